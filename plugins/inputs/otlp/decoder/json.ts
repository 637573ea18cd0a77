/**
 * OTLP's messages for logs in JSON. As the Collector does, it also takes what protobuf's own JSON writers make: keys
 * with underscores, and severities by name.
 */

import { type FieldMap, integer, isMap, parseJson, type Value, WholeFloat } from '../../../../plugin/index.js';
import { NestingError } from '../../../../plugin/internal/decoding.js';
import { Malformed } from '../../common/malformed.js';
import { jsonGroups } from './json-groups.js';
import { type Attributes, type Encoding, type LogRecord, TooDeep } from './model.js';
import { doubleOf, mapOf, timestampOf } from './scalars.js';
import { SEVERITY_NAMES } from './severity.js';

type Given = Value | undefined;

const INTEGER = /^-?\d{1,20}$/;
const MAX_NANOS = 2n ** 64n - 1n;
const EMPTY: FieldMap = {};

const isAbsent = (given: Given): given is null | undefined => given === undefined || given === null;
const wrongType = (what: string): Malformed => new Malformed(`A field that takes ${what} holds something else.`);

function objectOf(given: Given): FieldMap {
  if (isMap(given)) return given;
  if (isAbsent(given)) return EMPTY;
  throw wrongType('an object');
}

function listOf(given: Given): Value[] {
  if (Array.isArray(given)) return given;
  if (isAbsent(given)) return [];
  throw wrongType('an array');
}

function textOf(given: Given): string {
  if (typeof given === 'string') return given;
  if (isAbsent(given)) return '';
  throw wrongType('a string');
}

function integerOf(given: Given): number | bigint {
  if (typeof given === 'bigint' || (typeof given === 'number' && Number.isInteger(given))) return given;
  if (typeof given === 'string' && INTEGER.test(given)) return integer(BigInt(given));
  if (given instanceof WholeFloat) return integer(BigInt(given.value));
  if (isAbsent(given)) return 0;
  throw wrongType('an integer');
}

function floatOf(given: Value): Value {
  if (given instanceof WholeFloat) return given;
  const value = typeof given === 'object' || typeof given === 'boolean' ? Number.NaN : Number(given);
  if (Number.isNaN(value) && given !== 'NaN') throw wrongType('a number');
  return doubleOf(value);
}

function timeOf(given: Given): LogRecord['time'] {
  const nanos = BigInt(integerOf(given));
  if (nanos < 0n || nanos > MAX_NANOS) throw wrongType('nanoseconds since 1970');
  return timestampOf(nanos);
}

function severityOf(given: Given): number {
  const named = typeof given === 'string' && given.startsWith('SEVERITY_NUMBER_');
  return named ? SEVERITY_NAMES.indexOf(given.slice('SEVERITY_NUMBER_'.length)) + 1 : Number(integerOf(given)) | 0;
}

/** OTLP asks for hex, and protobuf's own JSON writers give base64. */
function idOf(given: Given): string {
  const text = textOf(given);
  return text.endsWith('=') ? Buffer.from(text, 'base64').toString('hex') : text.toLowerCase();
}

function anyValueOf(given: Given): Value {
  const any = objectOf(given);
  for (const key in any) {
    const value = any[key];
    if (isAbsent(value)) continue;
    switch (key) {
      case 'stringValue':
      case 'string_value':
      case 'bytesValue':
      case 'bytes_value':
        return textOf(value);
      case 'intValue':
      case 'int_value':
        return integerOf(value);
      case 'doubleValue':
      case 'double_value':
        return floatOf(value);
      case 'boolValue':
      case 'bool_value':
        if (typeof value !== 'boolean') throw wrongType('true or false');
        return value;
      case 'arrayValue':
      case 'array_value':
        return listOf(objectOf(value).values).map(anyValueOf);
      case 'kvlistValue':
      case 'kvlist_value':
        return mapOf(attributesOf(objectOf(value).values));
    }
  }
  return null;
}

const attributesOf = (given: Given): Attributes =>
  listOf(given).map((member) => {
    const pair = objectOf(member);
    return [textOf(pair.key), anyValueOf(pair.value)];
  });

function parse(bytes: Buffer, start = 0, end = bytes.length): FieldMap {
  try {
    return objectOf(parseJson(bytes.toString('utf8', start, end)));
  } catch (error) {
    if (error instanceof NestingError) throw new TooDeep();
    throw error instanceof SyntaxError ? new Malformed('It is not valid JSON.') : error;
  }
}

function readRecord(request: Buffer, start: number, end: number): LogRecord {
  const given = parse(request, start, end);
  return {
    time: timeOf(given.timeUnixNano ?? given.time_unix_nano),
    observedTime: timeOf(given.observedTimeUnixNano ?? given.observed_time_unix_nano),
    severityNumber: severityOf(given.severityNumber ?? given.severity_number),
    severityText: textOf(given.severityText ?? given.severity_text),
    body: anyValueOf(given.body),
    attributes: attributesOf(given.attributes),
    droppedAttributes: Number(integerOf(given.droppedAttributesCount ?? given.dropped_attributes_count)) >>> 0,
    flags: Number(integerOf(given.flags)) >>> 0,
    traceId: idOf(given.traceId ?? given.trace_id),
    spanId: idOf(given.spanId ?? given.span_id),
    eventName: textOf(given.eventName ?? given.event_name),
  };
}

export const json: Encoding = {
  groups: jsonGroups,
  resource: (bytes) => attributesOf(parse(bytes).attributes),
  scope(bytes) {
    const { name, version, attributes } = parse(bytes);
    return { name: textOf(name), version: textOf(version), attributes: attributesOf(attributes) };
  },
  record: readRecord,
  request({ resource = 'null', scope = 'null' }, record) {
    const pieces = ['{"resourceLogs":[{"resource":', resource, ',"scopeLogs":[{"scope":', scope, ',"logRecords":['];
    return Buffer.concat([...pieces, record, ']}]}]}'].map((piece) => Buffer.from(piece)));
  },
};
