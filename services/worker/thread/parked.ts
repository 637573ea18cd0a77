// How events wait in a scope's backlog: as a chunk, with a note for each. The notes of a join are as in version 1 of
// waiting lines, so that earlier releases can read them.
import type { Parked } from '../../../lib/engine/keyed/parking.js';
import { Event, type Origin } from '../../../lib/event/event.js';
import { NO_RETRIES, packChunk, unpackChunk } from '../../../lib/queue/chunk.js';
import { newId } from '../../../lib/queue/ids.js';
import type { Chunk } from '../../../lib/queue/queue.js';
import { backlogOf, nameOf, useOf } from '../../../lib/queue/scopes.js';
import { eventIdOf, restoreEvent, type StoredEvent, storeEvent } from '../../../lib/queue/stored-event.js';
import { groupBy } from '../../../lib/util/group-by.js';

/** What an event has beside its stored form. */
export interface EventNote {
  /** This keeps later copies from repeating the ids of earlier ones. */
  children: number;
  replay?: Pick<Origin, 'onlyOutput' | 'onlyPath'>;
}

interface ParkedNote extends EventNote {
  /** The key. */
  stream: string;
  arrivedAt: number;
  /** A join has neither: its scope names its filter, and a chunk goes by the id of its first event. */
  filter?: string;
  chunk?: string;
}

export function eventNote({ children, origin: { onlyOutput, onlyPath } }: Event): EventNote {
  return { children, replay: (onlyOutput ?? onlyPath) === undefined ? undefined : { onlyOutput, onlyPath } };
}

export function restoreNoted(stored: StoredEvent, { children, replay }: EventNote): Event {
  const { fields, metadata, origin, position, path } = restoreEvent(stored);
  return Object.assign(new Event(fields, { ...origin, ...replay }, position, path), { metadata, children });
}

/** The stored form of an event of which only the identity matters. */
export const storeEmpty = ({ origin, position, path }: Event): StoredEvent =>
  storeEvent(new Event({}, origin, position, path));

function packScope(scope: string, parked: Parked[], withOriginal: (event: StoredEvent) => StoredEvent): Promise<Chunk> {
  const use = useOf(scope);
  const notes = parked.map(({ note: { id: _id, ...note }, key, filter, event }, at): ParkedNote => {
    const place = use === 'join' ? undefined : { filter, chunk: at === 0 ? newId() : undefined };
    return { ...note, stream: key, ...eventNote(event), ...place };
  });
  const events = parked.map(({ event }) => (use === 'sum' ? storeEmpty(event) : withOriginal(storeEvent(event))));
  const dueAt = notes.reduce((first, { arrivedAt }) => Math.min(first, arrivedAt), Number.POSITIVE_INFINITY);
  return packChunk(backlogOf(scope), events, NO_RETRIES, dueAt, notes);
}

export function packParked(parked: Parked[], withOriginal: (event: StoredEvent) => StoredEvent): Promise<Chunk[]> {
  const chunks = [...groupBy(parked, ({ scope }) => scope)].flatMap(([scope, ofScope]) =>
    [...groupBy(ofScope, ({ event }) => event.origin.tenant).values()].map((own) =>
      packScope(scope, own, withOriginal),
    ),
  );
  return Promise.all(chunks);
}

/** Its event is decoded only when asked for, which for most members of a join is never. */
export class StoredParked implements Parked {
  readonly filter: string;
  readonly key: string;
  readonly note: Parked['note'];
  private restored: Event | undefined;

  constructor(
    readonly scope: string,
    readonly stored: StoredEvent,
    private readonly written: ParkedNote,
    /** The name of its chunk, and its index there. */
    readonly chunk: string,
    readonly index: number,
  ) {
    const { stream, children: _children, replay: _replay, ...note } = written;
    this.filter = useOf(scope) === 'join' ? nameOf(scope) : (written.filter as string);
    this.key = stream;
    this.note = { ...note, id: eventIdOf(stored) };
  }

  get event(): Event {
    this.restored ??= restoreNoted(this.stored, this.written);
    return this.restored;
  }
}

/** Throws `LB_DATA_CORRUPT` or `LB_DATA_NEWER`. */
export function unpackParked(scope: string, payload: Buffer): { name: string; parked: StoredParked[] } {
  const { events, notes } = unpackChunk<ParkedNote>(payload);
  const name = (useOf(scope) !== 'join' && notes[0]?.chunk) || eventIdOf(events[0] as StoredEvent);
  return { name, parked: events.map((one, at) => new StoredParked(scope, one, notes[at] as ParkedNote, name, at)) };
}
