/** A push request as it came, but uncompressed and, if it is JSON, in UTF-8. */
import {
  type Decoded,
  type Decoder,
  type FieldMap,
  MAX_EVENT_BYTES,
  sliceOf,
  slicesOf,
  tooLarge,
  Unreadable,
} from '../../../plugin/index.js';
import { newerData } from '../../../plugin/internal/decoding.js';
import { Labels, labelName } from '../common/labels.js';
import { Malformed } from '../common/malformed.js';
import { json } from './json.js';
import type { Encoding, Pairs, Stream } from './model.js';
import { protobuf } from './protobuf.js';

export const encodings = { protobuf, json };

interface Found {
  read(entry: Buffer): Decoded;
  entry: Buffer;
  /** Every event has a copy of its stream's labels, so they count with each. */
  size: number;
}

function unreadable(error: unknown, bytes: Buffer): Unreadable {
  if (!(error instanceof Malformed)) throw error;
  return new Unreadable('LB_EVENT_UNREADABLE', `The entry is not valid for Loki. ${error.message}`, bytes);
}

/** Gives the function that reads one entry of a stream. Its dead letter is a request, so that it can be replayed. */
function entryReader(stream: Stream, encoding: Encoding): Found['read'] {
  let shared: Pairs | undefined;
  return (bytes) => {
    if (bytes.length + stream.labels.length > MAX_EVENT_BYTES) return tooLarge(encoding.request(stream.labels, bytes));
    try {
      shared ??= encoding.labels(stream.labels).map(([name, value]) => [labelName(name), value]);
      const { time, line, metadata } = encoding.entry(bytes);
      const fields: FieldMap = { '@timestamp': time, message: line };
      const labels = new Labels(fields);
      for (const [name, value] of shared) labels.add(name, value);
      for (const [name, value] of metadata) labels.add(labelName(name), value);
      return fields;
    } catch (error) {
      return unreadable(error, encoding.request(stream.labels, bytes));
    }
  };
}

function* entriesIn(request: Buffer, streams: Stream[], encoding: Encoding): Iterable<Found> {
  for (const stream of streams) {
    const read = entryReader(stream, encoding);
    for (let index = 0; index < stream.bounds.length; index += 2) {
      const entry = request.subarray(stream.bounds[index], stream.bounds[index + 1]);
      yield { read, entry, size: entry.length + stream.labels.length };
    }
  }
}

export default function createDecoder(options: { encoding: keyof typeof encodings }): Decoder {
  if (!Object.hasOwn(encodings, options.encoding)) throw newerData('batch', `a Loki request as ${options.encoding}`);
  const encoding = encodings[options.encoding];
  return (request) => {
    try {
      const entries = entriesIn(request, encoding.streams(request), encoding);
      return slicesOf(
        entries,
        ({ size }) => size,
        ({ read, entry }) => read(entry),
      );
    } catch (error) {
      return [sliceOf(() => [unreadable(error, request)])];
    }
  };
}
