// Counts dead letters by field and cause. The store counts them by kind of fault, and the rest is in their heads.
import { STORE_COUNTERS } from '../../../lib/queue/ledger.js';
import type { DeadLetterGroup, DeadLetterStore, Queue } from '../../../lib/queue/queue.js';
import { sumOf } from '../../../lib/status/numbers.js';
import { causeOf } from './causes.js';
import type { LetterGroup } from './protocol.js';
import { scanLetters } from './scan.js';

const MAX_SORTED_LETTERS = 20_000;
const MAX_CAUSES = 200;
/** While letters keep coming, a sorting that took longer than this is followed by a rest of many times its length. */
const QUICK_MS = 100;
const REST_FACTOR = 10;

const REMOVALS = [
  STORE_COUNTERS.deadLettersReplayed,
  STORE_COUNTERS.deadLettersPurged,
  STORE_COUNTERS.deadLettersEvicted,
];

const kindOf = ({ stage, code, output }: Omit<DeadLetterGroup, 'count'>): string =>
  JSON.stringify([stage, code, output]);
const mostFirst = (a: DeadLetterGroup, b: DeadLetterGroup): number => b.count - a.count;

async function sortOldest(store: DeadLetterStore): Promise<LetterGroup[]> {
  const groups = new Map<string, LetterGroup>();
  for (const entry of (await scanLetters(store, {}, MAX_SORTED_LETTERS)).pages.flat()) {
    const { stage, code, output } = entry;
    const named = { stage, code, output, ...causeOf(entry) };
    const key = JSON.stringify(named);
    groups.set(key, { ...named, count: (groups.get(key)?.count ?? 0) + 1 });
  }
  return [...groups.values()].sort(mostFirst).slice(0, MAX_CAUSES);
}

/** The counts always add up to the store's. */
function withRest(kinds: DeadLetterGroup[], sorted: LetterGroup[]): LetterGroup[] {
  return kinds.flatMap((kind) => {
    const own = sorted.filter((group) => kindOf(group) === kindOf(kind));
    const rest = kind.count - sumOf(own, ({ count }) => count);
    if (rest < 0) return [kind];
    return rest > 0 ? [...own, { ...kind, count: rest }] : own;
  });
}

/** One pipeline's. */
export class LetterGroups {
  private last: { removed: number; kept: number; groups: Promise<LetterGroup[]>; restUntil: number } | undefined;

  async read(queue: Queue): Promise<LetterGroup[]> {
    const store = queue.deadLetters;
    const [kinds, { counts }] = await Promise.all([store.groups(), queue.snapshot()]);
    // Between them, these two show any change of the store.
    const removed = sumOf(REMOVALS, (counter) => counts[counter] ?? 0);
    const kept = sumOf(kinds, ({ count }) => count);
    const { last } = this;
    const isUsable = last?.removed === removed && (last.kept === kept || performance.now() < last.restUntil);
    return withRest(kinds, await (isUsable ? last.groups : this.sort(store, removed, kept))).sort(mostFirst);
  }

  private async sort(store: DeadLetterStore, removed: number, kept: number): Promise<LetterGroup[]> {
    const began = performance.now();
    const sorting = { removed, kept, groups: sortOldest(store), restUntil: Number.POSITIVE_INFINITY };
    this.last = sorting;
    try {
      const groups = await sorting.groups;
      const took = performance.now() - began;
      sorting.restUntil = took > QUICK_MS ? performance.now() + REST_FACTOR * took : 0;
      return groups;
    } catch (error) {
      this.last = undefined;
      throw error;
    }
  }
}
