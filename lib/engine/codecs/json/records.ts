/** Parses the values that `spans.ts` finds. The `json` and `json_lines` codecs share it. */

import { parseJson } from '../../../event/json.js';
import { NestingError } from '../../../event/json-exact.js';
import { JsonShapes } from '../../../event/json-shapes.js';
import { type FieldMap, getKey, isMap, type Value } from '../../../event/values.js';
import { MAX_EVENT_BYTES, MAX_NESTING } from '../../../util/limits.js';
import { type Decoded, SLICE_BYTES, textIn, tooDeep, tooLarge, Unreadable, withoutCr } from '../decoder.js';
import { compileTarget } from '../target.js';
import { membersInPieces } from './pieces.js';
import { membersOf, type Span, SpanScanner } from './spans.js';

/** The records on this thread that were not JSON. Whoever reads it also resets it. */
export const jsonFailures = { count: 0 };

/** Text that should have been JSON. */
class NotJson {
  constructor(readonly text: string) {}
}

export type Parsed = Decoded | NotJson;

/** The value, or the error that says why there is none. */
function attempt(text: string, maxNesting: number): Value | SyntaxError {
  try {
    return parseJson(text, maxNesting);
  } catch (error) {
    if (error instanceof SyntaxError) return error;
    throw error;
  }
}

const shapes = new JsonShapes();

/** The text's one object, if that is all it holds. */
export function parseObject(text: string): FieldMap | undefined {
  const value = shapes.read(text) ?? attempt(text, MAX_NESTING);
  return value instanceof SyntaxError || !isMap(value) ? undefined : value;
}

/** The text's one array of objects, if that is all it holds. */
export function parseObjects(text: string): FieldMap[] | undefined {
  const value = attempt(text, MAX_NESTING + 1);
  return Array.isArray(value) && value.every(isMap) ? value : undefined;
}

function parseOne(bytes: Buffer, { kind, start, end }: Span): Parsed {
  if (end - start > MAX_EVENT_BYTES) return tooLarge(bytes.subarray(start, end));
  const value = kind === 'text' ? null : attempt(bytes.toString('utf8', start, end), MAX_NESTING);
  if (value instanceof NestingError) return tooDeep(bytes.subarray(start, end));
  return value instanceof SyntaxError || !isMap(value) ? new NotJson(textIn(bytes, start, end)) : value;
}

/** An array that is not valid is one text, as in Logstash. In a large one, only the member that is not valid is. */
function parseMembers(bytes: Buffer, span: Span): Parsed[] {
  if (span.events === 0) return [];
  if (span.end - span.start <= SLICE_BYTES) {
    const inside =
      span.kind === 'array' ? bytes.subarray(span.start + 1, span.end - 1) : bytes.subarray(span.start, span.end);
    const objects = membersInPieces(inside, parseObjects) ?? parseObjects(`[${inside}]`);
    if (objects) return objects;
  }
  const members = membersOf(bytes, span).map((member) => parseOne(bytes, member));
  const isBroken = span.kind === 'array' && members.some((member) => member instanceof NotJson);
  return isBroken ? [new NotJson(textIn(bytes, span.start, span.end))] : members;
}

export function parseSpans(bytes: Buffer, spans: Span[]): Parsed[] {
  const parsed: Parsed[] = [];
  for (const span of spans) {
    if (span.kind === 'object' || span.kind === 'text') parsed.push(parseOne(bytes, span));
    else for (const member of parseMembers(bytes, span)) parsed.push(member);
  }
  return parsed;
}

/** Parses all of a short text. If no JSON at all is in it, it stays in one piece, as in Logstash. */
export function parseWhole(bytes: Buffer): Parsed[] {
  const scanner = new SpanScanner(bytes);
  const spans: Span[] = [];
  for (let span = scanner.next(); span; span = scanner.next()) spans.push(span);
  const parsed = parseSpans(bytes, spans);
  const onlyText = parsed.length > 0 && parsed.every((record) => record instanceof NotJson);
  return onlyText ? [new NotJson(textIn(bytes))] : parsed;
}

/** Gives the step from a parsed record to an event's fields. */
export function compilePlacement(target: string | undefined): (record: Parsed) => Decoded {
  const place = compileTarget(target);
  return (record) => {
    if (record instanceof NotJson) {
      jsonFailures.count++;
      return { message: record.text, tags: ['_jsonparsefailure'] };
    }
    if (target === undefined || record instanceof Unreadable) return record;
    return place(record);
  };
}

/** An event's own `event.original`, or an `event` that is no object, stands. */
function keepOriginal(fields: FieldMap, text: string): void {
  const { event } = fields;
  if (event === undefined || event === null) fields.event = { original: withoutCr(text) };
  else if (isMap(event) && getKey(event, 'original') === undefined) event.original = withoutCr(text);
}

/** Does as `compilePlacement`, for an object that is all of its text, which may then be kept as its original. */
export function compileLonePlacement(target: string | undefined, keepsOriginal: boolean) {
  const place = compilePlacement(target);
  return (object: FieldMap, text: string): FieldMap => {
    const fields = place(object) as FieldMap;
    if (keepsOriginal) keepOriginal(fields, text);
    return fields;
  };
}
