/** A push request in JSON: with `stream` and `values`, or with the older `labels` and `entries`. */
import { entriesOf, isMap, parseJson, Timestamp, type Value } from '../../../plugin/index.js';
import { OPEN_LIST, OPEN_MAP } from '../../../plugin/internal/json-spans.js';
import { Walker } from '../common/json-walker.js';
import { asText } from '../common/labels.js';
import { Malformed } from '../common/malformed.js';
import { parseLabels } from './labels.js';
import { type Encoding, type Entry, type Pairs, type Stream, tally } from './model.js';

const NO_LABELS = Buffer.from('{}');
const NANOS = /^-?\d{1,21}$/;
const NANOS_PER_MS = 1_000_000n;

function parsed(bytes: Buffer): Value {
  try {
    return parseJson(bytes.toString());
  } catch (error) {
    if (error instanceof SyntaxError) throw new Malformed('Its JSON is not valid, or is nested too deep.');
    throw error;
  }
}

function timeOf(given: Value | undefined): Entry['time'] {
  const isDigits =
    (typeof given === 'string' || typeof given === 'number' || typeof given === 'bigint') && NANOS.test(String(given));
  if (!isDigits) return given;
  const nanos = BigInt(given);
  const rest = ((nanos % NANOS_PER_MS) + NANOS_PER_MS) % NANOS_PER_MS;
  return new Timestamp(Number((nanos - rest) / NANOS_PER_MS), Number(rest));
}

function pairsOf(value: Value | undefined, what: string): Pairs {
  if (value === undefined || value === null) return [];
  if (!isMap(value)) throw new Malformed(`${what} must be an object.`);
  // Loki has only text, so a sender that writes a number means the same label as one that quotes it.
  return [...entriesOf(value)].map(([name, member]) => [
    name,
    isMap(member) || member === null ? member : asText(member),
  ]);
}

function readEntry(bytes: Buffer): Entry {
  const value = parsed(bytes);
  const parts = isMap(value) ? [value.ts ?? value.timestamp, value.line, value.structuredMetadata] : value;
  const [time, line, metadata] = Array.isArray(parts) ? parts : [];
  if (line === undefined) throw new Malformed('An entry must have a time and a line.');
  return { time: timeOf(time), line: asText(line), metadata: pairsOf(metadata, 'Structured metadata') };
}

function findEntries(walker: Walker, count: () => void): Stream {
  const stream: Stream = { labels: NO_LABELS, bounds: [] };
  const entry = () => {
    count();
    const first = walker.peek();
    if (first !== OPEN_LIST && first !== OPEN_MAP) throw walker.expected('an entry, such as ["NANOSECONDS", "LINE"],');
    stream.bounds.push(walker.skip(), walker.at);
  };
  count();
  walker.object((key) => {
    if (key === 'values' || key === 'entries') walker.list(entry);
    else if (key === 'stream' || key === 'labels') stream.labels = walker.bytes.subarray(walker.skip(), walker.at);
    else walker.skip();
  });
  return stream;
}

export const json: Encoding = {
  streams(request) {
    const count = tally();
    const walker = new Walker(request);
    const streams: Stream[] = [];
    do {
      let hasStreams = false;
      walker.object((key) => {
        if (key !== 'streams') return void walker.skip();
        hasStreams = true;
        walker.list(() => streams.push(findEntries(walker, count)));
      });
      if (!hasStreams) throw new Malformed('It has no `streams`.');
    } while (walker.peek() !== undefined);
    return streams;
  },
  labels(bytes) {
    const value = parsed(bytes);
    return typeof value === 'string' ? parseLabels(value) : pairsOf(value, 'The labels of a stream');
  },
  entry: readEntry,
  request: (labels, entry) =>
    Buffer.concat([
      Buffer.from('{"streams":[{"stream":'),
      labels,
      Buffer.from(',"values":['),
      entry,
      Buffer.from(']}]}'),
    ]),
};
