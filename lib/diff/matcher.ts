// Pairs the documents of two streams that have no ids in common, and whose order differs a little: Logstash's workers
// overtake each other, and each side may have events that the other lacks. Memory is bounded by a window.
import { entriesOf, type FieldMap, isMap, type Value, WholeFloat } from '../event/values.js';

/** How far a document may be from its place. Logstash has 125 events in flight for each worker, by default. */
export const WINDOW_DOCUMENTS = 8000;
const WINDOW_CHARACTERS = 12_000_000;
/** How many documents are looked at as the counterpart of one. */
const MAX_CANDIDATES = 24;
const MIN_LIKENESS = 0.5;

export interface Document {
  fields: FieldMap;
}

interface Entry<Item> {
  item: Item;
  /** Its number in its stream. */
  ordinal: number;
  key: string;
}

export interface MatchRules<Ours, Theirs> {
  /** Whether a field may differ between two documents that are the same event. */
  isUnsteady(field: string): boolean;
  agree(ours: Ours, theirs: Theirs): boolean;
  /** Is called once for each document, with its counterpart if it has one. */
  settle(ours: Ours | undefined, theirs: Theirs | undefined): void;
}

function textOf(value: Value): string {
  if (Array.isArray(value)) return `[${value.map(textOf)}]`;
  if (value instanceof WholeFloat) return String(value.value);
  return isMap(value)
    ? `{${entriesOf(value)
        .map(([key, one]) => `${key}:${textOf(one)}`)
        .sort()}}`
    : String(value);
}

/** Each innermost field with its value, as one text. */
function leavesOf(fields: FieldMap, skips: (field: string) => boolean, parent = '', all: string[] = []): string[] {
  for (const [key, value] of entriesOf(fields)) {
    const field = `${parent}[${key}]`;
    if (isMap(value)) leavesOf(value, skips, field, all);
    else if (field !== '[@version]' && !skips(field)) all.push(`${field}${textOf(value)}`);
  }
  return all;
}

/** The documents of one stream that have no counterpart yet, oldest first. */
class Pool<Item> {
  readonly entries = new Set<Entry<Item>>();
  private readonly byKey = new Map<string, Set<Entry<Item>>>();
  private characters = 0;
  added = 0;
  /** The highest ordinal that has been paired. */
  reached = -1;

  get isFull(): boolean {
    return this.entries.size > WINDOW_DOCUMENTS || this.characters > WINDOW_CHARACTERS;
  }

  /** Those that lie this far behind one that has been paired. */
  overtakenBy(distance: number): Entry<Item>[] {
    return [...this.entries].filter(({ ordinal }) => ordinal < this.reached - distance);
  }

  olderHalf(): Entry<Item>[] {
    return [...this.entries].slice(0, Math.ceil(this.entries.size / 2));
  }

  add(entry: Entry<Item>): void {
    this.entries.add(entry);
    this.byKey.set(entry.key, (this.byKey.get(entry.key) ?? new Set()).add(entry));
    this.characters += entry.key.length;
  }

  remove(entry: Entry<Item>): void {
    if (!this.entries.delete(entry)) return;
    const alike = this.byKey.get(entry.key);
    if (alike?.delete(entry) && alike.size === 0) this.byKey.delete(entry.key);
    this.characters -= entry.key.length;
  }

  find(key: string, fits: (item: Item) => boolean): Entry<Item> | undefined {
    let tries = 0;
    for (const entry of this.byKey.get(key) ?? []) {
      if (fits(entry.item)) return entry;
      if (++tries === 10 * MAX_CANDIDATES) break;
    }
    return undefined;
  }
}

export class Matcher<Ours extends Document, Theirs extends Document> {
  private readonly ours = new Pool<Ours>();
  private readonly theirs = new Pool<Theirs>();
  /** The ordinal of the counterpart of each of our latest documents that has one. */
  private readonly counterparts = new Map<number, number>([[-1, -1]]);
  private hasEnded = false;

  constructor(private readonly rules: MatchRules<Ours, Theirs>) {}

  /** Whether their stream should be read next. */
  get wantsTheirs(): boolean {
    return this.theirs.entries.size < this.ours.entries.size;
  }

  addOurs(item: Ours): void {
    const entry = { item, ordinal: this.ours.added++, key: this.keyOf(item) };
    const other = this.theirs.find(entry.key, (theirs) => this.rules.agree(item, theirs));
    if (other) this.pair(entry, other);
    else this.ours.add(entry);
  }

  addTheirs(item: Theirs): void {
    const entry = { item, ordinal: this.theirs.added++, key: this.keyOf(item) };
    const other = this.ours.find(entry.key, (ours) => this.rules.agree(ours, item));
    if (other) this.pair(other, entry);
    else this.theirs.add(entry);
  }

  endTheirs(): void {
    this.hasEnded = true;
    this.makeRoom();
  }

  /** Settles what has waited long enough. Our pool may be full for as long as reading on can still empty it. */
  makeRoom(): void {
    const { ours, theirs } = this;
    const isStuck = () => theirs.isFull || (ours.isFull && (this.hasEnded || !this.wantsTheirs));
    if (!isStuck()) return;
    this.pairAlike(ours.overtakenBy(WINDOW_DOCUMENTS / 4));
    this.giveUp(ours.overtakenBy(WINDOW_DOCUMENTS / 2), theirs.overtakenBy(WINDOW_DOCUMENTS / 2));
    if (!isStuck()) return;
    // Next to nothing is the same on both sides, so that nothing shows how far each has come.
    this.pairAlike(ours.olderHalf());
    this.giveUp(ours.isFull ? ours.olderHalf() : [], theirs.isFull ? theirs.olderHalf() : []);
  }

  finish(): void {
    this.pairAlike([...this.ours.entries]);
    this.giveUp([...this.ours.entries], [...this.theirs.entries]);
  }

  private giveUp(ours: Entry<Ours>[], theirs: Entry<Theirs>[]): void {
    for (const entry of ours) {
      this.ours.remove(entry);
      this.rules.settle(entry.item, undefined);
    }
    for (const entry of theirs) {
      this.theirs.remove(entry);
      this.rules.settle(undefined, entry.item);
    }
  }

  private leaves({ fields }: Document): string[] {
    return leavesOf(fields, (field) => this.rules.isUnsteady(field));
  }

  private keyOf(document: Document): string {
    return this.leaves(document).sort().join('\n');
  }

  private pair(ours: Entry<Ours>, theirs: Entry<Theirs>): void {
    this.ours.remove(ours);
    this.theirs.remove(theirs);
    this.ours.reached = Math.max(this.ours.reached, ours.ordinal);
    this.theirs.reached = Math.max(this.theirs.reached, theirs.ordinal);
    this.counterparts.set(ours.ordinal, theirs.ordinal);
    if (this.counterparts.size > 8 * WINDOW_DOCUMENTS)
      for (const ordinal of [...this.counterparts.keys()].slice(0, 2 * WINDOW_DOCUMENTS))
        this.counterparts.delete(ordinal);
    this.rules.settle(ours.item, theirs.item);
  }

  /** Pairs documents that differ: first by the values that they share, and then by their places. */
  private pairAlike(ours: Entry<Ours>[]): void {
    if (ours.length === 0) return;
    const holders = new Map<string, Set<Entry<Theirs>>>();
    const leavesBy = new Map([...this.theirs.entries].map((entry) => [entry, this.leaves(entry.item)]));
    for (const [entry, leaves] of leavesBy)
      for (const leaf of leaves) holders.set(leaf, (holders.get(leaf) ?? new Set()).add(entry));
    // The surest pairs go first, or a document without a counterpart could take that of another.
    const proposals = ours.map((entry) => ({ entry, ...this.likest(entry, holders, leavesBy) }));
    for (const { entry, best: proposed } of proposals.sort((a, b) => b.likeness - a.likeness)) {
      const best = proposed && (leavesBy.has(proposed) ? proposed : this.likest(entry, holders, leavesBy).best);
      if (!best) continue;
      for (const leaf of leavesBy.get(best) ?? []) holders.get(leaf)?.delete(best);
      leavesBy.delete(best);
      this.pair(entry, best);
    }
    const byOrdinal = new Map([...this.theirs.entries].map((entry) => [entry.ordinal, entry]));
    for (const entry of ours) {
      const neighbour = byOrdinal.get((this.counterparts.get(entry.ordinal - 1) ?? Number.NaN) + 1);
      if (neighbour && this.ours.entries.has(entry) && this.theirs.entries.has(neighbour)) this.pair(entry, neighbour);
    }
  }

  /** Likeness is by characters, so that a shared message outweighs a few shared labels. */
  private likest(ours: Entry<Ours>, holders: Map<string, Set<Entry<Theirs>>>, leavesBy: Map<Entry<Theirs>, string[]>) {
    const leaves = new Set(this.leaves(ours.item));
    const sizeOf = (all: Iterable<string>) => [...all].reduce((sum, leaf) => sum + leaf.length, 0);
    const rarestFirst = [...leaves].flatMap((leaf) => holders.get(leaf) ?? []).sort((a, b) => a.size - b.size);
    const candidates = new Set<Entry<Theirs>>();
    for (const holding of rarestFirst)
      for (const entry of holding) if (candidates.size >= MAX_CANDIDATES || !candidates.add(entry)) break;
    let found: { best?: Entry<Theirs>; likeness: number } = { likeness: 0 };
    const size = sizeOf(leaves);
    for (const entry of candidates) {
      const others = leavesBy.get(entry) as string[];
      const [shared, otherSize] = [sizeOf(others.filter((leaf) => leaves.has(leaf))), sizeOf(others)];
      // A parse that failed on one side leaves few fields there, so the smaller document decides what is enough.
      if (shared < MIN_LIKENESS * Math.min(size, otherSize)) continue;
      const likeness = shared / (size + otherSize);
      if (likeness > found.likeness) found = { best: entry, likeness };
    }
    return found;
  }
}
