// The names of the archive's objects. A name says enough that a listing alone can plan a reprocess:
//
//   main/2027-01-01/09/1798794000123-1798794029950-48210-5be1a0c47d23-9f2c41d07b6e.lba
//   pipeline/day/hour/first receipt-last receipt-events-config-digest
import { createHash } from 'node:crypto';
import type { BlobStore } from '../blobs/blob-store.js';
import type { ArchiveRecord, RecordHead } from './record.js';

export const HOUR_MS = 3_600_000;

/** A batch starts with a checksum of all of it, so no more of it need be hashed. */
const BATCH_CHECKSUM_END = 12;
const NAME = /^[^/]+\/\d{4}-\d\d-\d\d\/\d\d\/(\d{13})-(\d{13})-(\d+)-(\w+)-[\da-f]+\.lba$/;

/** Times of receipt, in milliseconds since 1970. `to` is the first that lies outside. */
export interface TimeRange {
  from: number;
  to: number;
}

export const ALL_TIME: TimeRange = { from: 0, to: Number.POSITIVE_INFINITY };

export interface ArchiveObject extends RecordHead {
  key: string;
  bytes: number;
}

export const hourOf = (time: number): number => Math.floor(time / HOUR_MS) * HOUR_MS;

function folderOf(pipeline: string, time: number): string {
  const text = new Date(time).toISOString();
  return `${pipeline}/${text.slice(0, 10)}/${text.slice(11, 13)}/`;
}

/** The records must be of one hour and one config. The same records get the same name, so a retry adds no copy. */
export function keyOf(pipeline: string, records: ArchiveRecord[]): string {
  const first = records.reduce((oldest, record) => Math.min(oldest, record.first), Number.POSITIVE_INFINITY);
  const last = records.reduce((newest, record) => Math.max(newest, record.last), 0);
  const events = records.reduce((sum, record) => sum + record.events, 0);
  const hash = createHash('sha256');
  for (const { batch } of records) hash.update(batch.subarray(0, BATCH_CHECKSUM_END));
  const digest = hash.digest('hex').slice(0, 12);
  const digits = (time: number) => String(Math.floor(time)).padStart(13, '0');
  return `${folderOf(pipeline, first)}${digits(first)}-${digits(last)}-${events}-${records[0]?.config}-${digest}.lba`;
}

/** Gives nothing for a key that the archive did not make, which is then neither read nor deleted. */
export function objectAt(key: string, bytes = 0): ArchiveObject | undefined {
  const [, first, last, events, config] = NAME.exec(key) ?? [];
  if (config === undefined) return undefined;
  return { key, bytes, first: Number(first), last: Number(last), events: Number(events), config };
}

/** The objects that may hold input of the range, oldest first. With `after`, only those behind that key. */
export async function* listObjects(
  store: BlobStore,
  pipeline: string,
  { from, to }: TimeRange,
  { after: start = folderOf(pipeline, from), signal }: { after?: string; signal?: AbortSignal } = {},
): AsyncGenerator<ArchiveObject> {
  for (let after: string | undefined = start; after !== undefined; ) {
    const page = await store.list({ prefix: `${pipeline}/`, after, signal });
    for (const { key, bytes } of page.blobs) {
      const object = objectAt(key, bytes);
      if (object && object.first >= to) return;
      if (object && object.last >= from) yield object;
    }
    after = page.next;
  }
}
