/** The body of a request to the event endpoint, up to its first wrong envelope, in UTF-8. */
import {
  type Decoded,
  type Decoder,
  entriesOf,
  type FieldMap,
  isMap,
  isNumeric,
  MAX_EVENT_BYTES,
  MAX_NESTING,
  parseJson,
  slicesOf,
  Timestamp,
  tooDeep,
  tooLarge,
  Unreadable,
  type Value,
} from '../../../plugin/index.js';
import { NestingError } from '../../../plugin/internal/decoding.js';
import { asText, Labels, labelName } from '../common/labels.js';
import { Malformed } from '../common/malformed.js';
import { envelopesIn } from './envelopes.js';

/** What Splunk files an event under, beside its host. */
export const FILING_KEYS = ['source', 'sourcetype', 'index'] as const;

const EPOCH = /^(\d{1,20})(?:\.(\d*))?$/;
/** Seconds have at most 11 digits until the year 5138. More are milliseconds, microseconds or nanoseconds. */
const MAX_SECOND_DIGITS = 11;

/** Reads a time since 1970, digit for digit. */
export function epochTime(text: string): Timestamp | undefined {
  const [, whole, fraction = ''] = EPOCH.exec(text.trim()) ?? [];
  if (whole === undefined) return undefined;
  const point = whole.length - 3 * Math.max(0, Math.ceil((whole.length - MAX_SECOND_DIGITS) / 3));
  const digits = (whole + fraction).padEnd(point + 9, '0');
  return new Timestamp(Number(digits.slice(0, point + 3)), Number(digits.slice(point + 3, point + 9)));
}

/** Some clients write a number in the form 1.7E9. */
function timeOf(time: Value): Value {
  const text = asText(time);
  return epochTime(isNumeric(time) && /e/i.test(text) ? Number(text).toFixed(6) : text) ?? time;
}

const isGiven = (value: Value | undefined): value is Value => value !== undefined && value !== null && value !== '';
const canHoldLabels = (value: Value | undefined): boolean => value === undefined || isMap(value);

/** What the agent says of an event stands in `[splunk]`, which the event's own fields cannot replace. */
function fieldsOf(envelope: FieldMap): FieldMap {
  const { event = null, time, host, fields: indexed } = envelope;
  const fields: FieldMap = isMap(event) ? event : { message: asText(event) };
  const splunk: FieldMap = {};
  if (isGiven(time)) fields['@timestamp'] = timeOf(time);
  for (const key of FILING_KEYS) if (isGiven(envelope[key])) splunk[key] = asText(envelope[key]);
  if (isGiven(host) && fields.host === undefined) fields.host = { name: asText(host) };
  else if (isGiven(host)) splunk.host = asText(host);
  if (isMap(indexed)) {
    const labels = new Labels(canHoldLabels(fields.labels) && canHoldLabels(fields.numeric_labels) ? fields : splunk);
    for (const [name, value] of entriesOf(indexed)) labels.add(labelName(name), value);
  }
  if (fields.splunk !== undefined) fields._splunk = fields.splunk;
  fields.splunk = Object.keys(splunk).length > 0 ? splunk : undefined;
  return fields;
}

function readEnvelope(bytes: Buffer): Decoded {
  if (bytes.length > MAX_EVENT_BYTES) return tooLarge(bytes);
  try {
    const envelope = parseJson(bytes.toString(), MAX_NESTING + 1);
    if (isMap(envelope) && envelope.event !== undefined) return fieldsOf(envelope);
  } catch (error) {
    if (error instanceof NestingError) return tooDeep(bytes);
    if (!(error instanceof SyntaxError)) throw error;
  }
  return new Unreadable('LB_EVENT_UNREADABLE', 'This is not valid JSON with an `event`.', bytes);
}

function* piecesOf(body: Buffer): Iterable<Buffer> {
  let done = 0;
  try {
    for (const [start, end] of envelopesIn(body)) {
      done = end;
      yield body.subarray(start, end);
    }
  } catch (error) {
    if (!(error instanceof Malformed)) throw error;
    yield body.subarray(done);
  }
}

export default function createDecoder(): Decoder {
  return (body) => slicesOf(piecesOf(body), (piece) => piece.length, readEnvelope);
}
