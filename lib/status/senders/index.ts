// The cluster's senders. Each process posts the rates that it sees, and the recorder keeps the senders' baselines.
import type { SharedNotes } from '../../queue/queue.js';
import type { SenderKind, SenderStatus } from '../api/index.js';
import { isoTime, memberOf, rounded, sumOf, tableOf } from '../numbers.js';
import { type Board, catchesUpUntil, type Habit, isShown } from '../records/board.js';
import { Notes } from '../records/notes.js';
import { seriesKey } from '../volume/minute-counter.js';
import { type Baseline, NO_BASELINE, nextBaseline, RECENT_SECONDS, stateByHabit, usualRate } from './baselines.js';
import { type SenderRates, TRACKED_SENDERS } from './counter.js';

const KINDS = ['address', 'tag', 'field'] as const;
/** The stored note and its one field have this name. */
const BASELINES_KEY = 'habits';
const RATES_TTL_MS = 4000;
const FORGET_AFTER_MS = 6 * 3_600_000;
const SHOWN_SENDERS = 20;
const SHOWN_LARGEST = 5;

type Baselines = Record<SenderKind, [name: string, baseline: Baseline][]>;

export interface SenderFacts {
  rates: SenderRates[];
  baselines: Baselines | undefined;
}

/** How far what the processes see of a kind is what is being sent. `scale` corrects its rates. */
export type Visibility = Record<SenderKind, { reliable: boolean; scale: number }>;

export class SenderNotes {
  private readonly notes: Notes<{ rates?: SenderRates[]; habits?: Baselines }>;

  constructor(sharedNotes: SharedNotes, pipeline: string) {
    this.notes = new Notes(sharedNotes, 'senders', pipeline);
  }

  post(node: string, rates: SenderRates[]): Promise<void> {
    return rates.length > 0 ? this.notes.put(node, { rates }, RATES_TTL_MS) : this.notes.remove(node);
  }

  keep(baselines: Baselines): Promise<void> {
    return this.notes.put(BASELINES_KEY, { habits: baselines }, FORGET_AFTER_MS);
  }

  async read(): Promise<SenderFacts> {
    const notes = await this.notes.read();
    return {
      rates: [...notes.values()].flatMap(({ rates }) => rates ?? []),
      baselines: notes.get(BASELINES_KEY)?.habits,
    };
  }
}

/** All senders of one kind that are remembered or seen now. */
function merge(facts: SenderFacts, kind: SenderKind, scale: number) {
  const posts = facts.rates.filter((rates) => rates.kind === kind);
  const baselines = facts.baselines?.[kind] ?? [];
  const senders = new Map(baselines.map(([name, baseline]) => [name, { name, baseline, rate: 0, byteRate: 0 }]));
  for (const [name, events, bytes] of posts.flatMap(({ rows }) => rows)) {
    const sender = senders.get(name) ?? { name, baseline: NO_BASELINE, rate: 0, byteRate: 0 };
    senders.set(name, { ...sender, rate: sender.rate + events * scale, byteRate: sender.byteRate + bytes * scale });
  }
  return {
    senders: [...senders.values()],
    total: scale * sumOf(posts, ({ total }) => total),
    unlisted: scale * sumOf(posts, ({ unlisted }) => unlisted),
    usualOfAll: sumOf(baselines, ([, baseline]) => usualRate(baseline) ?? 0),
  };
}

export function nextBaselines(facts: SenderFacts, visibility: Visibility, seconds: number, now: number): Baselines {
  const weight = (baseline: Baseline) => Math.max(baseline.mean, baseline.recentEvents / RECENT_SECONDS);
  return tableOf(KINDS, (kind) => {
    const { senders, unlisted, usualOfAll } = merge(facts, kind, visibility[kind].scale);
    return senders
      .map(({ name, baseline, rate, byteRate }): [string, Baseline] => {
        // A small sender that the processes have no room to list has not gone silent.
        const reliable = visibility[kind].reliable && (rate > 0 || baseline.mean >= 2 * unlisted);
        return [name, nextBaseline(baseline, { rate, byteRate, seconds, now, usualOfAll, reliable })];
      })
      .filter(([, baseline]) => now - baseline.lastSeenAt < FORGET_AFTER_MS)
      .sort(([, a], [, b]) => weight(b) - weight(a))
      .slice(0, TRACKED_SENDERS);
  });
}

const busiestFirst = (a: SenderStatus, b: SenderStatus) =>
  b.events_per_second - a.events_per_second || b.recent_events - a.recent_events;

/** After a break, what a sender has held back comes as a burst, which is no surge. */
function habitOf(board: Board | undefined, key: string, usual: number, now: number): Habit | undefined {
  if (!isShown(board, now)) return undefined;
  const [burst, pause] = memberOf(board.habits, key) ?? [0, 0];
  return [burst + (now < catchesUpUntil(board.resumed) ? (usual * board.resumed.missedMs) / 1000 : 0), pause];
}

function sendersOfKind(
  facts: SenderFacts,
  kind: SenderKind,
  scale: number,
  now: number,
  board?: Board,
): SenderStatus[] {
  const { senders, total, usualOfAll } = merge(facts, kind, scale);
  const all = senders.map(({ name, baseline, rate, byteRate }): SenderStatus => {
    const usual = usualRate(baseline);
    return {
      kind,
      name,
      events_per_second: rounded(rate),
      bytes_per_second: rounded(byteRate),
      share: total > 0 ? rounded(Math.min(1, rate / total)) : 0,
      recent_events: Math.round(Math.max(baseline.recentEvents, rate)),
      recent_bytes: Math.round(Math.max(baseline.recentBytes, byteRate)),
      usual_events_per_second: usual === null ? null : rounded(usual),
      state: stateByHabit(baseline, rate, usualOfAll, habitOf(board, seriesKey(kind, name), baseline.mean, now)),
      last_seen_at: isoTime(rate > 0 ? now : baseline.lastSeenAt),
    };
  });
  const largest = all.sort((a, b) => b.bytes_per_second - a.bytes_per_second).slice(0, SHOWN_LARGEST);
  const isNotable = (sender: SenderStatus) =>
    sender.state === 'surged' || sender.state === 'silent' || largest.includes(sender);
  return all.sort(busiestFirst).filter((sender, rank) => rank < SHOWN_SENDERS || isNotable(sender));
}

export const topSenders = (facts: SenderFacts, visibility: Visibility, now: number, board?: Board): SenderStatus[] =>
  KINDS.flatMap((kind) => sendersOfKind(facts, kind, visibility[kind].scale, now, board)).sort(busiestFirst);
