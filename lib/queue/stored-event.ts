import { Event, type Origin } from '../event/event.js';
import { parseStored, stringifyStored } from '../event/stored-json.js';
import { type FieldMap, isMap } from '../event/values.js';
import { parseTimestamp } from '../text/dates/iso-timestamp.js';
import { Timestamp } from '../text/dates/timestamp.js';

/** What makes an event's id and its "now". */
export interface EventIdentity {
  segment: string;
  receivedAt: number;
  position: number;
  path: string;
}

/** Whose event it is. Both are absent where no tenants file was in force. */
export type Provenance = Pick<Origin, 'tenant' | 'identity'>;

/** How a stored row ends. An earlier release passes over it. */
export type ProvenanceCells = [tenant?: string | null, identity?: string];

export function cellsOf({ tenant, identity }: Provenance): ProvenanceCells {
  if (identity !== undefined) return [tenant ?? null, identity];
  return tenant === undefined ? [] : [tenant];
}

export const provenanceOf = ([tenant, identity]: ProvenanceCells): Provenance => ({
  ...(typeof tenant === 'string' && { tenant }),
  ...(identity !== undefined && { identity }),
});

/** An event as backlogs and dead letters keep it. Each byte string is in the form of `stringifyStored`, or empty for none. */
export interface StoredEvent extends EventIdentity, Provenance {
  document: Buffer;
  metadata: Buffer;
  /** The event as it was received, before any filter, with its `@metadata` inside. */
  original: Buffer;
}

export const NO_BYTES = Buffer.alloc(0);

export const identityOf = ({ segment, receivedAt, position, path }: EventIdentity): EventIdentity => ({
  segment,
  receivedAt,
  position,
  path,
});

/** An event's `@timestamp` is always a timestamp, so it needs no mark, and most documents are then plain JSON. */
function documentText(fields: FieldMap): string {
  const time = fields['@timestamp'];
  return stringifyStored(time instanceof Timestamp ? { ...fields, '@timestamp': time.toString() } : fields);
}

function readDocument(text: string): FieldMap {
  const fields = parseStored(text) as FieldMap;
  const time = fields['@timestamp'];
  if (typeof time === 'string') fields['@timestamp'] = parseTimestamp(time) ?? time;
  return fields;
}

export function storeEvent(event: Event): StoredEvent {
  return {
    segment: event.origin.id,
    receivedAt: event.origin.received.ms,
    position: event.position,
    path: event.path,
    tenant: event.origin.tenant,
    identity: event.origin.identity,
    document: Buffer.from(documentText(event.fields)),
    metadata: event.metadata ? Buffer.from(stringifyStored(event.metadata)) : NO_BYTES,
    original: NO_BYTES,
  };
}

/** The form of `StoredEvent.original`. */
export const wholeEventJson = ({ fields, metadata }: Event): Buffer =>
  Buffer.from(documentText({ ...fields, '@metadata': metadata }));

/** Reads what `wholeEventJson` wrote. */
export function readEvent(json: Buffer, origin: Origin, position: number): Event {
  const fields = readDocument(json.toString());
  const event = new Event(fields, origin, position);
  const metadata = fields['@metadata'];
  if (isMap(metadata)) {
    event.metadata = metadata;
    fields['@metadata'] = undefined;
  }
  return event;
}

const originOf = ({ segment, receivedAt, tenant, identity }: EventIdentity & Provenance): Origin => ({
  id: segment,
  received: new Timestamp(receivedAt),
  tenant,
  identity,
});

export function restoreEvent(stored: StoredEvent): Event {
  const event = new Event(readDocument(stored.document.toString()), originOf(stored), stored.position, stored.path);
  if (stored.metadata.length > 0) event.metadata = parseStored(stored.metadata.toString()) as FieldMap;
  return event;
}

export const eventIdOf = (identity: EventIdentity): string =>
  new Event({}, originOf(identity), identity.position, identity.path).id;

type EventRow = [
  segment: string,
  receivedAt: number,
  position: number,
  path: string,
  children: number,
  fields: FieldMap,
  metadata?: FieldMap | null,
  ...provenance: ProvenanceCells,
];

/** A whole event as one text, with its id and `@metadata`, for state that holds events. */
export function eventToText({ origin, position, path, children, fields, metadata }: Event): string {
  const row = [origin.id, origin.received.ms, position, path, children, fields];
  const cells = cellsOf(origin) as (string | null)[];
  return stringifyStored(metadata || cells.length > 0 ? [...row, metadata ?? null, ...cells] : row);
}

export function eventFromText(text: string): Event {
  const [segment, receivedAt, position, path, children, fields, metadata, ...cells] = parseStored(text) as EventRow;
  const event = new Event(
    fields,
    originOf({ segment, receivedAt, position, path, ...provenanceOf(cells) }),
    position,
    path,
  );
  return Object.assign(event, { children, metadata: metadata ?? undefined });
}
