/** Loki's `PushRequest` in protobuf. Unknown fields are skipped. */
import { Timestamp } from '../../../plugin/index.js';
import { DELIMITED, delimitedField, tag, VARINT, WireReader } from '../common/protobuf.js';
import { parseLabels } from './labels.js';
import { type Encoding, type Entry, type Pairs, type Stream, tally } from './model.js';

const STREAMS = tag(1, DELIMITED);
const STREAM = { labels: tag(1, DELIMITED), entries: tag(2, DELIMITED) };
const ENTRY = { time: tag(1, DELIMITED), line: tag(2, DELIMITED), metadata: tag(3, DELIMITED) };
const TIME = { seconds: tag(1, VARINT), nanos: tag(2, VARINT) };
const PAIR = { name: tag(1, DELIMITED), value: tag(2, DELIMITED) };
const NO_LABELS = Buffer.alloc(0);

function readTime(reader: WireReader): Entry['time'] {
  let [seconds, nanos] = [0, 0];
  for (let found = reader.next(); found; found = reader.next()) {
    if (found === TIME.seconds) seconds = Number(reader.int64());
    else if (found === TIME.nanos) nanos = Number(reader.int64());
    else reader.skip(found);
  }
  const millis = Math.floor(nanos / 1e6);
  const ms = seconds * 1000 + millis;
  if (Math.abs(ms) > Timestamp.MAX_MS || Math.abs(nanos) >= 2 ** 31) return String(seconds);
  return new Timestamp(ms, nanos - millis * 1e6);
}

function readPair(reader: WireReader): Pairs[number] {
  const pair: Pairs[number] = ['', ''];
  for (let found = reader.next(); found; found = reader.next()) {
    if (found === PAIR.name) pair[0] = reader.text();
    else if (found === PAIR.value) pair[1] = reader.text();
    else reader.skip(found);
  }
  return pair;
}

function readEntry(bytes: Buffer): Entry {
  const reader = new WireReader(bytes);
  const entry: Entry = { time: undefined, line: '', metadata: [] };
  for (let found = reader.next(); found; found = reader.next()) {
    if (found === ENTRY.time) entry.time = readTime(reader.message());
    else if (found === ENTRY.line) entry.line = reader.text();
    else if (found === ENTRY.metadata) entry.metadata.push(readPair(reader.message()));
    else reader.skip(found);
  }
  return entry;
}

function findEntries(reader: WireReader, count: () => void): Stream {
  const stream: Stream = { labels: NO_LABELS, bounds: [] };
  count();
  for (let found = reader.next(); found; found = reader.next()) {
    if (found === STREAM.entries) {
      count();
      stream.bounds.push(reader.delimited(), reader.at);
    } else if (found === STREAM.labels) stream.labels = reader.slice();
    else reader.skip(found);
  }
  return stream;
}

export const protobuf: Encoding = {
  streams(request) {
    const count = tally();
    const reader = new WireReader(request);
    const streams: Stream[] = [];
    for (let found = reader.next(); found; found = reader.next()) {
      if (found === STREAMS) streams.push(findEntries(reader.message(), count));
      else reader.skip(found);
    }
    return streams;
  },
  labels: (bytes) => parseLabels(bytes.toString()),
  entry: readEntry,
  request: (labels, entry) => delimitedField(1, delimitedField(1, labels), delimitedField(2, entry)),
};
