// Each worker posts how events fare under the version that it runs, so that any node can judge a watch.
import { addCounts } from '../queue/ledger.js';
import type { SharedNotes } from '../queue/queue.js';
import { Notes } from '../status/records/notes.js';
import type { Signals } from './record.js';
import { SIGNAL } from './signals.js';

/** It is an hour more than the longest watch. */
const KEEP_MS = 25 * 3_600_000;
const MINUTE_MS = 60_000;
const KEPT_MINUTES = 60;
/** The time before is as long as the watch, but holds at least this much, if there is as much. */
const MIN_BEFORE_MS = 5 * MINUTE_MS;
const MIN_BEFORE_EVENTS = 1000;

export interface SignalNote {
  version: number;
  total: Signals;
  /** The last minutes in which it had work, each counted from 1970. */
  minutes: [minute: number, signals: Signals][];
}

export function addToNote(note: Omit<SignalNote, 'version'>, gain: Signals, now: number): void {
  const minute = Math.floor(now / MINUTE_MS);
  if (note.minutes.at(-1)?.[0] !== minute) note.minutes = [...note.minutes.slice(1 - KEPT_MINUTES), [minute, {}]];
  addCounts(note.minutes.at(-1)?.[1] as Signals, gain);
  addCounts(note.total, gain);
}

export class SignalNotes {
  private readonly notes: Notes<SignalNote>;

  constructor(sharedNotes: SharedNotes, pipeline: string) {
    this.notes = new Notes(sharedNotes, 'signals', pipeline);
  }

  post(worker: string, note: SignalNote): Promise<void> {
    return this.notes.put(worker, note, KEEP_MS);
  }

  /** All that the version has done. */
  async under(version: number): Promise<Signals> {
    const sum: Signals = {};
    for (const { total } of await this.of([version])) addCounts(sum, total);
    return sum;
  }

  /** The last work that these versions did, as the time before a watch of `forMs`. */
  async lately(versions: number[], forMs: number): Promise<Signals> {
    const minutes = (await this.of(versions)).flatMap((note) => note.minutes).sort(([a], [b]) => b - a);
    const earliest = (minutes[0]?.[0] ?? 0) - Math.max(forMs, MIN_BEFORE_MS) / MINUTE_MS;
    const sum: Signals = {};
    for (const [minute, signals] of minutes)
      if (minute >= earliest || (sum[SIGNAL.filtered] ?? 0) < MIN_BEFORE_EVENTS) addCounts(sum, signals);
    return sum;
  }

  private async of(versions: number[]): Promise<SignalNote[]> {
    return [...(await this.notes.read()).values()].filter(({ version }) => versions.includes(version));
  }
}
