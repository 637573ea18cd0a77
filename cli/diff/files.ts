// The files that `logboom diff` reads.
import type { Arrivals } from '../../lib/diff/arrivals.js';
import type { Expected } from '../../lib/diff/expected.js';
import { type Mapping, readMapping } from '../../lib/diff/field-types.js';
import { parseObject, parseObjects } from '../../lib/engine/codecs/json/records.js';
import { LogboomError, messageOf } from '../../lib/errors/index.js';
import { createEvent } from '../../lib/event/create.js';
import type { Event, Origin } from '../../lib/event/event.js';
import { type FieldMap, isMap } from '../../lib/event/values.js';
import { newId } from '../../lib/queue/ids.js';
import { parseTimestamp } from '../../lib/text/dates/iso-timestamp.js';
import { Timestamp } from '../../lib/text/dates/timestamp.js';
import { readTextFile } from '../../lib/text/files/text-file.js';
import { MAX_EVENT_BYTES } from '../../lib/util/limits.js';
import { formatBytes } from '../../lib/util/units.js';
import { linesOf, type Source } from '../send/source.js';

export const GROUP_EVENTS = 500;
const GROUP_CHARACTERS = 1024 * 1024;

export const badInput = (message: string): LogboomError => new LogboomError('LB_DIFF_INPUT', message);

export interface Reading {
  charset: string | undefined;
  isJson: boolean;
  /** The time of receipt of the first events. */
  now: number;
  warn(text: string): void;
}

class Group implements Arrivals {
  readonly events: Event[] = [];
  readonly origin: Origin;
  private readonly lines: number[] = [];
  private characters = 0;

  constructor(receivedAt: number) {
    this.origin = { id: newId(), received: new Timestamp(receivedAt) };
  }

  get isFull(): boolean {
    return this.events.length >= GROUP_EVENTS || this.characters >= GROUP_CHARACTERS;
  }

  add(records: FieldMap[], line: number, characters: number): void {
    for (const fields of records) this.events.push(createEvent(fields, this.origin, this.lines.push(line) - 1));
    this.characters += characters;
  }

  readonly placeOf = placesOn(this.lines);
}

/** It is made apart from the group, since whoever keeps it for an example must not keep all the group's events. */
const placesOn =
  (lines: number[]) =>
  ({ position }: Event): string =>
    `line ${lines[position]}`;

/** A line that was left out would make the proof a false one, so one that is too long ends it. */
async function* filledLines(source: Source, charset: string | undefined) {
  for await (const lines of linesOf(source, { charset, fromLine: 1, onRead() {} })) {
    const tooLong = lines.find(({ text }) => text === undefined);
    if (tooLong) throw badInput(`Line ${tooLong.number} of ${source.name} is over ${formatBytes(MAX_EVENT_BYTES)}.`);
    yield lines.filter((line): line is { number: number; text: string } => line.text?.trim() !== '');
  }
}

/** The object on a line, or the objects of an array that fills it. */
function objectsOn(text: string, number: number, { name }: Source): FieldMap[] | undefined {
  const object = parseObject(text);
  if (object) return [object];
  if (!/^\s*(\[|\[?\s*\{)\s*$/.test(text)) return parseObjects(text);
  throw badInput(
    `Line ${number} of ${name} begins JSON that spans several lines. Put each event on one line, as \`jq -c '.'\` does.`,
  );
}

export async function* arrivalsInFile(source: Source, reading: Reading): AsyncGenerator<Arrivals> {
  const { charset, isJson, now, warn } = reading;
  let hasWarned = false;
  const recordsOn = (text: string, number: number): FieldMap[] => {
    const records = isJson ? objectsOn(text, number, source) : [{ message: text }];
    if (!records && !hasWarned) {
      hasWarned = true;
      warn(
        `Line ${number} of ${source.name} is not a JSON object, so it is tagged _jsonparsefailure. Give plain logs with --lines.`,
      );
    }
    return records ?? [{ message: text, tags: ['_jsonparsefailure'] }];
  };
  let group = new Group(now);
  for await (const lines of filledLines(source, charset)) {
    for (const { number, text } of lines) {
      group.add(recordsOn(text, number), number, text.length);
      if (!group.isFull) continue;
      yield group;
      // Each group is received a moment after the last, which is how a line knows to wait for the next group.
      group = new Group(group.origin.received.ms + 1);
    }
  }
  yield group;
}

/** A line may also be a hit of a search, as tools that export an index write it. */
function documentOf(object: FieldMap): FieldMap {
  const fields = object._index !== undefined && isMap(object._source) ? object._source : object;
  const time = fields['@timestamp'];
  if (typeof time === 'string') fields['@timestamp'] = parseTimestamp(time) ?? time;
  if (fields['@metadata'] !== undefined) fields['@metadata'] = undefined;
  return fields;
}

export async function* expectedIn(source: Source, charset: string | undefined): AsyncGenerator<Expected> {
  for await (const lines of filledLines(source, charset)) {
    for (const { number, text } of lines) {
      const objects = objectsOn(text, number, source);
      if (!objects)
        throw badInput(
          `Line ${number} of ${source.name} is not a JSON object. Have Logstash write with codec => json_lines.`,
        );
      for (const object of objects) yield { fields: documentOf(object), place: `line ${number}` };
    }
  }
}

export function mappingIn(path: string): Mapping {
  let mapping: Mapping | undefined;
  try {
    mapping = readMapping(JSON.parse(readTextFile(path)));
  } catch (error) {
    throw badInput(`${path} cannot be read as JSON: ${messageOf(error)}.`);
  }
  if (!mapping)
    throw badInput(`${path} holds no mapping with "properties". Save the answer to GET INDEX/_mapping there.`);
  return mapping;
}
