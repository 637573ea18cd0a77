// Cluster-wide counters that cannot travel with a settlement, such as refusals. Each process writes its own totals,
// so a write can be repeated, and what was counted during an outage of the store arrives after it. Readers add them up.
//
// The notes of processes that have ended are folded into an archive. Notes have no transactions, and none are
// needed: the archive for a cut-off is the sum of all notes last written before it, whoever works it out, and a
// reader takes the latest archive and the notes from its cut-off on.

import { newId } from '../../queue/ids.js';
import { addCount, addCounts, type Counts } from '../../queue/ledger.js';
import type { SharedNotes } from '../../queue/queue.js';
import { latestTime } from '../../util/clock.js';
import { Notes } from './notes.js';

const FOLD_AFTER_MS = 30 * 60_000;
const FOLD_STEP_MS = 5 * 60_000;
/** A note this old is left as it is, since it may soon be folded. The margin is for clocks that disagree. */
const REWRITE_WITHIN_MS = 10 * 60_000;

export const REFUSAL_PREFIX = 'refusals.';
export const inputTally = (id: string, term: 'segments' | 'events' | 'bytes') => `inputs.${term}.${id}`;
export const filterTally = (id: string, term: 'events' | 'failures' | 'seconds') => `filters.${term}.${id}`;
/** By the input's id. The failures are estimated from a sample. */
export const codecTally = (id: string, term: 'events' | 'failures') => `codecs.${term}.${id}`;
export const lookupTally = (id: string, term: string) => `lookups.${term}.${id}`;
/** The part of an output's `discarded` that was given to another output or pipeline, and so is not lost. */
export const movedTally = (id: string) => `outputs.moved.${id}`;
/** The events of an orphaned pipeline's batches that were purged. The ledger has them as `dropped`. */
export const PURGED_TALLY = 'batches.purged';
export const lastInputMark = (id: string) => `inputs.last.${id}`;

export interface Tallies {
  counts: Counts;
  /** Times, of which the latest counts. */
  marks: Record<string, number>;
}

interface Note extends Tallies {
  /** When it was written, or an archive's cut-off. */
  at: number;
  archive?: true;
}

const notesOf = (sharedNotes: SharedNotes, pipeline: string) => new Notes<Note>(sharedNotes, 'tallies', pipeline);

/** What `counts` has gained since it was `earlier`. */
export function gainOf(counts: Counts, earlier: Counts): Counts {
  const gain: Counts = {};
  for (const [name, count] of Object.entries(counts)) addCount(gain, name, Math.max(0, count - (earlier[name] ?? 0)));
  return gain;
}

/** The counters that start with `prefix`, by the rest of their names. */
export const countsUnder = (counts: Counts, prefix: string): [string, number][] =>
  Object.entries(counts).flatMap(([name, count]) =>
    name.startsWith(prefix) ? [[name.slice(prefix.length), count]] : [],
  );

function notesInForce(notes: Note[]): Note[] {
  const [archive] = notes.filter((note) => note.archive).sort((a, b) => b.at - a.at);
  return notes.filter((note) => (note.archive ? note === archive : note.at >= (archive?.at ?? 0)));
}

function totalOf(notes: Note[]): Tallies {
  const total: Tallies = { counts: {}, marks: {} };
  for (const { counts, marks } of notes) {
    addCounts(total.counts, counts);
    for (const [name, time] of Object.entries(marks)) total.marks[name] = Math.max(total.marks[name] ?? 0, time);
  }
  return total;
}

export async function readTallies(sharedNotes: SharedNotes, pipeline: string): Promise<Tallies> {
  return totalOf(notesInForce([...(await notesOf(sharedNotes, pipeline).read()).values()]));
}

export async function foldTallies(sharedNotes: SharedNotes, pipeline: string, now: number): Promise<void> {
  const notes = notesOf(sharedNotes, pipeline);
  const all = await notes.read();
  const cutOff = Math.floor((now - FOLD_AFTER_MS) / FOLD_STEP_MS) * FOLD_STEP_MS;
  const old = [...all].filter(([, note]) => note.at < cutOff);
  if (old.every(([, note]) => note.archive)) return;
  const inForce = notesInForce([...all.values()]);
  if (!inForce.some((note) => note.archive && note.at >= cutOff)) {
    const total = totalOf(inForce.filter((note) => note.at < cutOff));
    await notes.put(`until-${cutOff}`, { ...total, at: cutOff, archive: true });
  }
  for (const [key] of old) await notes.remove(key);
}

/** Counts something that happens once, such as an operator's action. */
export const addTally = (sharedNotes: SharedNotes, pipeline: string, name: string, amount: number): Promise<void> =>
  new TallyWriter(sharedNotes, pipeline).write({ counts: { [name]: amount }, marks: {} }, latestTime());

/** Publishes one process's totals. */
export class TallyWriter {
  private readonly notes: Notes<Note>;
  private key = newId();
  /** What this process's earlier notes hold. */
  private base: Counts = {};
  private written: { counts: Counts; at: number } | undefined;

  constructor(sharedNotes: SharedNotes, pipeline: string) {
    this.notes = notesOf(sharedNotes, pipeline);
  }

  async write({ counts, marks }: Tallies, now: number): Promise<void> {
    if (Object.keys(gainOf(counts, this.written?.counts ?? this.base)).length === 0) return;
    if (this.written && now - this.written.at > REWRITE_WITHIN_MS) {
      this.key = newId();
      this.base = this.written.counts;
      this.written = undefined;
    }
    await this.notes.put(this.key, { counts: gainOf(counts, this.base), marks, at: now });
    this.written = { counts: { ...counts }, at: now };
  }
}
