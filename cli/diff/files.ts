// The files that `logboom diff` reads.
import type { Arrivals } from '../../lib/diff/arrivals.js';
import type { Expected } from '../../lib/diff/expected.js';
import { type Mapping, readMapping } from '../../lib/diff/field-types.js';
import { parseObject } from '../../lib/engine/codecs/json/records.js';
import { LogboomError, messageOf } from '../../lib/errors/index.js';
import { createEvent } from '../../lib/event/create.js';
import type { Event, Origin } from '../../lib/event/event.js';
import { type FieldMap, isMap } from '../../lib/event/values.js';
import { newId } from '../../lib/queue/ids.js';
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

/** A line that was left out would make the proof a false one, so one that is too long ends it. */
async function* filledLines(source: Source, charset: string | undefined) {
  for await (const lines of linesOf(source, { charset, fromLine: 1, onRead() {} })) {
    const tooLong = lines.find(({ text }) => text === undefined);
    if (tooLong) throw badInput(`Line ${tooLong.number} of ${source.name} is over ${formatBytes(MAX_EVENT_BYTES)}.`);
    yield lines.filter((line): line is { number: number; text: string } => line.text?.trim() !== '');
  }
}

export async function* arrivalsInFile(
  source: Source,
  { charset, isJson, now, warn }: Reading,
): AsyncGenerator<Arrivals> {
  const placeOf = ({ position }: Event) => `line ${position}`;
  // Each group is received a moment after the last, which is how a line knows to wait for the next group.
  const originAt = (time: number): Origin => ({ id: newId(), received: new Timestamp(time) });
  let [origin, events, characters, hasWarned] = [originAt(now), [] as Event[], 0, false];
  const fieldsOf = (text: string, number: number): FieldMap => {
    const fields = isJson ? parseObject(text) : { message: text };
    if (fields || hasWarned) return fields ?? { message: text, tags: ['_jsonparsefailure'] };
    hasWarned = true;
    warn(
      `Line ${number} of ${source.name} is not a JSON object, so it is tagged _jsonparsefailure. Give plain logs with --lines.`,
    );
    return fieldsOf(text, number);
  };
  for await (const lines of filledLines(source, charset)) {
    for (const { number, text } of lines) {
      events.push(createEvent(fieldsOf(text, number), origin, number));
      characters += text.length;
      if (events.length < GROUP_EVENTS && characters < GROUP_CHARACTERS) continue;
      yield { events, placeOf };
      [origin, events, characters] = [originAt(origin.received.ms + 1), [], 0];
    }
  }
  yield { events, placeOf };
}

/** A line may also be a hit of a search, as tools that export an index write it. */
export async function* expectedIn(source: Source, charset: string | undefined): AsyncGenerator<Expected> {
  for await (const lines of filledLines(source, charset)) {
    for (const { number, text } of lines) {
      const line = parseObject(text);
      if (!line)
        throw badInput(
          `Line ${number} of ${source.name} is not a JSON object. Have Logstash write with codec => json_lines.`,
        );
      const fields = line._index !== undefined && isMap(line._source) ? line._source : line;
      if (fields['@metadata'] !== undefined) fields['@metadata'] = undefined;
      yield { fields, place: `line ${number}` };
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
