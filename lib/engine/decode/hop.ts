// Events on their way from one pipeline to another. Each is a line of three JSON texts with tabs between them: its
// head, its fields and its `@metadata`. Rarely a fourth has the fields again, where plain JSON cannot hold them.
import { LogboomError, messageOf } from '../../errors/index.js';
import { Event, type Origin } from '../../event/event.js';
import { isOrdinaryBigint } from '../../event/json-exact.js';
import { parseStored, stringifyStored } from '../../event/stored-json.js';
import { type FieldMap, getKey, isMap, setKey, type Value } from '../../event/values.js';
import type { Segment, SegmentFormat } from '../../queue/segment.js';
import { cellsOf, type ProvenanceCells, provenanceOf } from '../../queue/stored-event.js';
import { parseTimestamp } from '../../text/dates/iso-timestamp.js';
import { Timestamp } from '../../text/dates/timestamp.js';
import type { Slice } from './slice.js';

export const HOP_VERSION = 1;
/** Stands before each route in an id. No other part of an id starts with a letter after its dot. */
export const ROUTE_MARK = '.r';
const SLICE_BYTES = 512 * 1024;
const NEWLINE = 10;

type Keys = string[];
/** `times` lead from `[fields, metadata]` to the values that are timestamps, since the fields are the very JSON that a backlog would reuse. */
type Head = [origin: string, receivedAt: number, position: number, times: Keys[], ...provenance: ProvenanceCells];

interface Findings {
  times: Keys[];
  /** Whether JSON loses more than the type of those, as it does of NaN. */
  hasLoss: boolean;
}

function survey(container: object, keys: Keys, found: Findings): Findings {
  for (const key of Object.keys(container)) {
    const value = (container as FieldMap)[key];
    if (!key.isWellFormed()) found.hasLoss = true;
    if (typeof value === 'number') found.hasLoss ||= !(Math.abs(value) <= Number.MAX_SAFE_INTEGER);
    else if (typeof value === 'bigint') found.hasLoss ||= !isOrdinaryBigint(value);
    else if (value instanceof Timestamp) found.times.push([...keys, key]);
    else if (Array.isArray(value) || isMap(value)) survey(value, [...keys, key], found);
  }
  return found;
}

/** What goes before and after an event's fields. */
export function hopFrame(event: Event): [before: string, after: string] {
  const { origin, fields, metadata } = event;
  // Events that a filter made share their position, and each must be an event of its own in the next pipeline.
  const [id, position] = event.path === '' ? [origin.id, event.position] : [event.id, 0];
  const { times, hasLoss } = survey([fields, metadata], [], { times: [], hasLoss: false });
  const head: Head = [id, origin.received.ms, position, times, ...cellsOf(origin)];
  const again = hasLoss ? `\t${stringifyStored(fields)}` : '';
  return [`${JSON.stringify(head)}\t`, `\t${metadata ? stringifyStored(metadata) : ''}${again}\n`];
}

function restoreTime(parts: Value, keys: Keys): void {
  let container = parts as FieldMap;
  for (const key of keys.slice(0, -1)) container = getKey(container, key) as FieldMap;
  const key = keys.at(-1) as string;
  const time = parseTimestamp(String(getKey(container, key)));
  if (time) setKey(container, key, time);
}

function readLine(line: string, route: string, last: Origin | undefined): Event {
  const [head = '', document = '', metadataText, again] = line.split('\t');
  const [upstream, receivedAt, position, times, ...cells] = JSON.parse(head) as Head;
  const id = upstream + ROUTE_MARK + route;
  const fields = parseStored(again ?? document) as FieldMap;
  const origin = last?.id === id ? last : { id, received: new Timestamp(receivedAt), ...provenanceOf(cells) };
  const event = new Event(fields, origin, position);
  if (metadataText) event.metadata = parseStored(metadataText) as FieldMap;
  for (const keys of times) restoreTime([fields, event.metadata ?? null], keys);
  return event;
}

/** An event's id is the one that it had, with the route in it: the same on a rerun, and another by another way. */
export function hopDecoder(
  { version, route }: Extract<SegmentFormat, { kind: 'hop' }>,
  steps: ((events: Event[]) => void)[],
): (segment: Segment) => Iterable<Slice> {
  if (version > HOP_VERSION) throw new LogboomError('LB_DATA_NEWER', 'A later release sent events to this pipeline.');

  function read(bytes: Buffer, first: number): Omit<Slice, 'again'> {
    const events: Event[] = [];
    const failed: Slice['failed'] = [];
    for (const line of bytes.toString().split('\n').filter(Boolean)) {
      try {
        events.push(readLine(line, route, events.at(-1)?.origin));
      } catch (error) {
        const position = first + events.length + failed.length;
        failed.push({ position, code: 'unreadable_event', reason: messageOf(error), bytes: Buffer.from(`${line}\n`) });
      }
    }
    for (const step of steps) step(events);
    return { events, failed };
  }

  return function* slices({ bytes }) {
    for (let start = 0, position = 0; start < bytes.length; ) {
      const end = bytes.indexOf(NEWLINE, start + SLICE_BYTES) + 1 || bytes.length;
      const [part, first] = [bytes.subarray(start, end), position];
      const slice = read(part, first);
      position += slice.events.length + slice.failed.length;
      start = end;
      yield { ...slice, again: () => read(part, first).events };
    }
  };
}
