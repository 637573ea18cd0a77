/** An OTLP request for logs, as it came, but uncompressed and, if it is JSON, in UTF-8. */

import {
  type Decoded,
  type Decoder,
  type FieldMap,
  MAX_EVENT_BYTES,
  type RecordSlice,
  SLICE_BYTES,
  sliceOf,
  tooDeep,
  tooLarge,
  Unreadable,
} from '../../../../plugin/index.js';
import { newerData } from '../../../../plugin/internal/decoding.js';
import { Malformed } from '../../common/malformed.js';
import { type AttributeMode, compileMapping } from './ecs.js';
import { json } from './json.js';
import { type Encoding, type Group, type LogRecord, sharedBytes, TooDeep } from './model.js';
import { protobuf } from './protobuf.js';

export const encodings = { protobuf, json };

interface Options {
  encoding: keyof typeof encodings;
  attributes: AttributeMode;
}

const NO_SCOPE = { name: '', version: '', attributes: [] };

function unreadable(error: unknown, bytes: Buffer): Unreadable {
  if (!(error instanceof Malformed)) throw error;
  if (error instanceof TooDeep) return tooDeep(bytes);
  return new Unreadable('LB_EVENT_UNREADABLE', `The log record is not valid OTLP. ${error.message}`, bytes);
}

/** Gives the function that reads one record of a group. Its dead letter is a request, so that it can be replayed. */
function recordReader(request: Buffer, group: Group, encoding: Encoding, mode: AttributeMode) {
  let fieldsOf: ((record: LogRecord) => FieldMap) | undefined;
  const alone = (start: number, end: number) => encoding.request(group, request.subarray(start, end));
  return (start: number, end: number): Decoded => {
    if (end - start + sharedBytes(group) > MAX_EVENT_BYTES) return tooLarge(alone(start, end));
    try {
      fieldsOf ??= compileMapping(
        group.resource ? encoding.resource(group.resource) : [],
        group.scope ? encoding.scope(group.scope) : NO_SCOPE,
        mode,
      );
      return fieldsOf(encoding.record(request, start, end));
    } catch (error) {
      return unreadable(error, alone(start, end));
    }
  };
}

interface Pending {
  read: ReturnType<typeof recordReader>;
  start: number;
  end: number;
}

const sliceFor = (records: Pending[]): RecordSlice =>
  sliceOf(() => records.map(({ read, start, end }) => read(start, end)));

export default function createDecoder(options: Options): Decoder {
  if (!Object.hasOwn(encodings, options.encoding)) throw newerData('batch', `OTLP as ${options.encoding}`);
  const encoding = encodings[options.encoding];
  return function* parts(request) {
    let groups: Group[];
    try {
      groups = encoding.groups(request);
    } catch (error) {
      yield sliceOf(() => [unreadable(error, request)]);
      return;
    }
    let records: Pending[] = [];
    let size = 0;
    for (const group of groups) {
      const read = recordReader(request, group, encoding, options.attributes);
      for (let index = 0; index < group.bounds.length; index += 2) {
        const start = group.bounds[index] ?? 0;
        const end = group.bounds[index + 1] ?? 0;
        records.push({ read, start, end });
        size += end - start + sharedBytes(group) + 2;
        if (size < SLICE_BYTES) continue;
        yield sliceFor(records);
        records = [];
        size = 0;
      }
    }
    if (records.length > 0) yield sliceFor(records);
  };
}
