import { groupBy } from '../util/group-by.js';
import { type Format, sealDescribed, unsealDescribed } from './envelope.js';
import type { Chunk } from './queue.js';
import { cellsOf, type ProvenanceCells, provenanceOf, type StoredEvent } from './stored-event.js';

const CHUNK: Format = { name: 'backlog chunk', kind: 'c', version: 1 };

/** What the events of one chunk have been through. */
export interface RetryHistory {
  /** Failures that may be the events' own fault. They are bounded. */
  tries: number;
  /** Failures of any kind, which set the length of the next wait. */
  waits: number;
}

export const NO_RETRIES: RetryHistory = { tries: 0, waits: 0 };

interface Description extends RetryHistory {
  events: [segment: string, receivedAt: number, position: number, path: string, ...provenance: ProvenanceCells][];
  /** One for each event, where they wait for something other than an output. */
  notes?: unknown[];
}

/**
 * Each original lies beside its document, which repeats most of it, so it adds little once compressed. The chunk is due
 * at once, in the order of `dueAt`, unless the caller gives it a `waitMs`.
 */
export async function packChunk(
  output: string,
  events: StoredEvent[],
  history: RetryHistory,
  dueAt: number,
  notes?: unknown[],
): Promise<Chunk> {
  const description: Description = {
    tries: history.tries,
    waits: history.waits,
    events: events.map((event) => [event.segment, event.receivedAt, event.position, event.path, ...cellsOf(event)]),
    notes,
  };
  const parts = events.flatMap(({ document, metadata, original }) => [document, metadata, original]);
  return {
    output,
    payload: await sealDescribed(CHUNK, description, parts),
    events: events.length,
    receivedAt: events.reduce((oldest, event) => Math.min(oldest, event.receivedAt), Number.POSITIVE_INFINITY),
    dueAt,
    waitMs: 0,
    tenant: events[0]?.tenant,
  };
}

/** A chunk is charged to the tenant of its first event, so events of several are packed apart. */
export const byTenant = <Item extends Pick<StoredEvent, 'tenant'>>(items: Item[]): Item[][] => [
  ...groupBy(items, ({ tenant }) => tenant).values(),
];

export function unpackChunk<Note>(payload: Buffer): { events: StoredEvent[]; history: RetryHistory; notes: Note[] } {
  const { description, part } = unsealDescribed<Description>(CHUNK, payload);
  const events = description.events.map(([segment, receivedAt, position, path, ...cells], index) => ({
    segment,
    receivedAt,
    position,
    path,
    document: part(3 * index),
    metadata: part(3 * index + 1),
    original: part(3 * index + 2),
    ...(cells.length > 0 && provenanceOf(cells)),
  }));
  return {
    events,
    history: { tries: description.tries, waits: description.waits },
    notes: (description.notes ?? []) as Note[],
  };
}
