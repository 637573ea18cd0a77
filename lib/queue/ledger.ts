/** Counters that only grow, by stored name. Stores add them up without knowing what they mean. */
export type Counts = Record<string, number>;

export const EVENT_TERMS = ['in', 'created', 'dropped', 'joined', 'dead', 'out', 'unrouted'] as const;
export type EventTerm = (typeof EVENT_TERMS)[number];

/** `conflicts` is a part of `discarded`, and `repaired` a part of `delivered`. */
export const OUTPUT_TERMS = ['routed', 'delivered', 'dead', 'discarded', 'conflicts', 'repaired'] as const;
export type OutputTerm = (typeof OUTPUT_TERMS)[number];

export const eventCounter = (term: EventTerm): string => `events.${term}`;

/** The id comes last, since it may hold any character. */
export const outputCounter = (output: string, term: OutputTerm): string => `outputs.${term}.${output}`;

/**
 * Counters that the store keeps by itself. It also adds to an output's `discarded` when its backlog is purged, moved
 * away or trimmed to its cap, and to `routed` when events are moved or replayed into it.
 */
export const STORE_COUNTERS = {
  segmentsAccepted: 'segments.accepted',
  segmentsSettled: 'segments.settled',
  segmentsCorrupt: 'segments.corrupt',
  /** The sums of `NewBatch.events` and of the payloads' sizes. */
  eventsAccepted: 'accepted.events',
  bytesAccepted: 'accepted.bytes',
  /** The part of those that came from dead letters. */
  eventsReplayed: 'replayed.events',
  bytesReplayed: 'replayed.bytes',
  deadLettersEvicted: 'dead_letters.evicted',
  deadLettersPurged: 'dead_letters.purged',
  deadLettersReplayed: 'dead_letters.replayed',
} as const;

export function addCount(counts: Counts, name: string, amount: number): void {
  if (amount !== 0) counts[name] = (counts[name] ?? 0) + amount;
}

export function addCounts(counts: Counts, more: Counts): void {
  for (const [name, amount] of Object.entries(more)) addCount(counts, name, amount);
}

export function countReplayed(counts: Counts, batches: { events: number; payload: Buffer }[]): void {
  for (const { events, payload } of batches) {
    addCount(counts, STORE_COUNTERS.eventsReplayed, events);
    addCount(counts, STORE_COUNTERS.bytesReplayed, payload.length);
  }
}

/** What inputs have brought. The store counts a replayed batch as it does any other. */
export const acceptedOf = (counts: Counts) => ({
  events: (counts[STORE_COUNTERS.eventsAccepted] ?? 0) - (counts[STORE_COUNTERS.eventsReplayed] ?? 0),
  bytes: (counts[STORE_COUNTERS.bytesAccepted] ?? 0) - (counts[STORE_COUNTERS.bytesReplayed] ?? 0),
});
