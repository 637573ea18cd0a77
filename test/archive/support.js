import { keyOf } from '../../lib/archive/objects.js';
import { packRecord } from '../../lib/archive/record.js';
import { packBatch } from '../../lib/queue/batch.js';

export const NINE = Date.parse('2027-01-01T09:00:00Z');

const SOURCE = {
  input: 'http-1',
  ecs: 'v8',
  sender: '192.0.2.1',
  format: { kind: 'codec', codec: { name: 'json_lines', options: {} } },
};

/** A segment of `events` events, each with the segment's number as `n`. */
export const segment = (n, receivedAt, events = 1, source = SOURCE) => ({
  id: String(n).padStart(22, '0'),
  receivedAt,
  events,
  source,
  bytes: Buffer.from(`{"n":${n}}\n`.repeat(events)),
});

export async function recordOf(segments, config = 'abc') {
  const times = segments.map(({ receivedAt }) => receivedAt);
  const events = segments.reduce((sum, one) => sum + one.events, 0);
  return { first: Math.min(...times), last: Math.max(...times), events, config, batch: await packBatch(segments) };
}

/** Stores one object, with a record for each list of segments. */
export async function putObject(store, batches, { pipeline = 'main', config, change = (bytes) => bytes } = {}) {
  const records = await Promise.all(batches.map((segments) => recordOf(segments, config)));
  const bytes = Buffer.concat(records.map(packRecord));
  const key = keyOf(pipeline, records);
  await store.put(key, change(bytes));
  return key;
}

export async function collect(items) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}
