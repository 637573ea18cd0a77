// Writes one model of a push request in both encodings, with none of the product's code.
import { delimited } from './otlp-requests.js';

const varint = (value) => (value < 128n ? [Number(value)] : [Number(value % 128n) + 128, ...varint(value / 128n)]);
const text = (field, value) => delimited(field, Buffer.from(value));
const nameOf = (name) => (/^\w+$/.test(name) ? name : JSON.stringify(name));

const entryBytes = ({ time, line, metadata = {} }) => [
  delimited(1, Buffer.from([8, ...varint(time / 1_000_000_000n), 16, ...varint(time % 1_000_000_000n)])),
  text(2, line),
  ...Object.entries(metadata).map(([name, value]) => delimited(3, text(1, name), text(2, value))),
];

export function asProtobuf(streams) {
  return Buffer.concat(
    streams.map(({ labels, entries }) => {
      const pairs = Object.entries(labels).map(([name, value]) => `${nameOf(name)}=${JSON.stringify(value)}`);
      return delimited(
        1,
        text(1, `{${pairs.join(', ')}}`),
        ...entries.map((entry) => delimited(2, ...entryBytes(entry))),
      );
    }),
  );
}

export const asJson = (streams) =>
  JSON.stringify({
    streams: streams.map(({ labels, entries }) => ({
      stream: labels,
      values: entries.map(({ time, line, metadata }) => [String(time), line, ...(metadata ? [metadata] : [])]),
    })),
  });
