// Reads archived input back. A crash between writing an object and settling its records archives them again, so a
// segment counts only where it comes first, in the order of keys and then of records.
import { buffer } from 'node:stream/consumers';
import { BlobError, type BlobStore } from '../blobs/blob-store.js';
import { plainFault } from '../errors/fault.js';
import { LogboomError, messageOf } from '../errors/index.js';
import { unpackBatch } from '../queue/batch.js';
import type { Segment } from '../queue/segment.js';
import { type ArchiveObject, HOUR_MS, hourOf, listObjects, type TimeRange } from './objects.js';
import { type ArchiveRecord, unpackRecords } from './record.js';

/** Neighbours overlap a little, so the last objects are needed again at once. */
const CACHED_OBJECTS = 3;

/** Input that was archived and cannot be read. */
export interface Damage {
  error: LogboomError;
  events: number;
}

/** A part of an object: the records that begin at these counts of its events. `to` is the first outside. */
export interface Slice {
  from: number;
  to: number;
}

const WHOLE: Slice = { from: 0, to: Number.POSITIVE_INFINITY };

interface Contents {
  records: ArchiveRecord[];
  /** What lies behind the last record that could be found. */
  rest?: Damage;
}

const isCorruption = (error: unknown): error is LogboomError =>
  error instanceof LogboomError && error.code === 'LB_DATA_CORRUPT';

const inObject = (key: string, { code, message }: LogboomError) => new LogboomError(code, `In ${key}: ${message}`);

function contentsOf({ key, events }: ArchiveObject, bytes: Buffer): Contents {
  const records: ArchiveRecord[] = [];
  const missing = () => events - records.reduce((sum, record) => sum + record.events, 0);
  try {
    for (const record of unpackRecords(bytes)) records.push(record);
    if (missing() > 0) throw new LogboomError('LB_DATA_CORRUPT', 'It has fewer events than its name says.');
    return { records };
  } catch (error) {
    if (isCorruption(error)) return { records, rest: { error: inObject(key, error), events: Math.max(0, missing()) } };
    throw error instanceof LogboomError ? inObject(key, error) : error;
  }
}

function segmentsIn(key: string, { batch, events }: ArchiveRecord): Segment[] | Damage {
  try {
    return unpackBatch(batch);
  } catch (error) {
    if (isCorruption(error)) return { error: inObject(key, error), events };
    throw error instanceof LogboomError ? inObject(key, error) : error;
  }
}

/** The records before the slice, and those in it. */
function cutAt(records: ArchiveRecord[], slice: Slice): [ArchiveRecord[], ArchiveRecord[]] {
  const [before, within]: [ArchiveRecord[], ArchiveRecord[]] = [[], []];
  let start = 0;
  for (const record of records) {
    if (start < slice.to) (start < slice.from ? before : within).push(record);
    start += record.events;
  }
  return [before, within];
}

/** Each call rejects with a `BlobError` if the store fails, and with `LB_DATA_NEWER` for a later format. */
export class ArchiveReader {
  private readonly cache = new Map<string, Contents>();
  private hour: { from: number; objects: ArchiveObject[] } | undefined;

  constructor(
    private readonly store: BlobStore,
    private readonly pipeline: string,
    private readonly range: TimeRange,
  ) {}

  /** Every segment of the range, once. Without `onDamage`, damage is thrown as `LB_DATA_CORRUPT`. */
  async *segments(onDamage?: (damage: Damage) => void): AsyncGenerator<Segment> {
    let earlier: ArchiveObject[] = [];
    for await (const object of listObjects(this.store, this.pipeline, this.range)) {
      earlier = earlier.filter(({ last }) => last >= object.first);
      for await (const found of this.batchesOf(object, WHOLE, earlier)) {
        if (Array.isArray(found)) yield* found;
        else if (onDamage) onDamage(found);
        else throw found.error;
      }
      earlier.push(object);
    }
  }

  /** The objects before this one that may hold the same segments. An hour is listed once. */
  async overlapping({ key, first }: ArchiveObject): Promise<ArchiveObject[]> {
    const from = hourOf(first);
    if (this.hour?.from !== from) {
      const objects: ArchiveObject[] = [];
      for await (const object of listObjects(this.store, this.pipeline, { from, to: from + HOUR_MS }))
        objects.push(object);
      this.hour = { from, objects };
    }
    return this.hour.objects.filter((object) => object.key < key && object.last >= first);
  }

  /** One entry for each record of the slice: its segments that lie in the range and came nowhere before. */
  async *batchesOf(object: ArchiveObject, slice: Slice, earlier: ArchiveObject[]): AsyncGenerator<Segment[] | Damage> {
    const { from, to } = this.range;
    const contents = await this.load(object);
    if (!contents) {
      const error = new LogboomError('LB_DATA_CORRUPT', `${object.key} was deleted while the archive was being read.`);
      yield { error, events: Math.min(slice.to, object.events) - slice.from };
      return;
    }
    const [before, within] = cutAt(contents.records, slice);
    const seen = await this.idsBefore(within, earlier, before);
    const isNew = ({ id }: Segment) => !seen.has(id) && seen.add(id);
    for (const record of within) {
      const found = record.last >= from && record.first < to ? segmentsIn(object.key, record) : [];
      yield Array.isArray(found)
        ? found.filter((segment) => segment.receivedAt >= from && segment.receivedAt < to && isNew(segment))
        : found;
    }
    if (contents.rest && slice.to >= object.events) yield contents.rest;
  }

  /** A copy has the same time of receipt, so only records of the same span of time are opened. */
  private async idsBefore(within: ArchiveRecord[], earlier: ArchiveObject[], before: ArchiveRecord[]) {
    const first = within.reduce((oldest, record) => Math.min(oldest, record.first), Number.POSITIVE_INFINITY);
    const last = within.reduce((newest, record) => Math.max(newest, record.last), 0);
    const overlaps = (other: { first: number; last: number }) => other.last >= first && other.first <= last;
    const ids = new Set<string>();
    const add = (key: string, records: ArchiveRecord[]) => {
      for (const record of records.filter(overlaps)) {
        const found = segmentsIn(key, record);
        if (Array.isArray(found)) for (const { id } of found) ids.add(id);
      }
    };
    for (const object of earlier.filter(overlaps)) add(object.key, (await this.load(object))?.records ?? []);
    add('the archive', before);
    return ids;
  }

  /** Gives nothing for an object that retention has deleted since it was listed. */
  private async load(object: ArchiveObject): Promise<Contents | undefined> {
    const contents = this.cache.get(object.key) ?? (await this.fetch(object));
    this.cache.delete(object.key);
    if (contents) this.cache.set(object.key, contents);
    for (const key of [...this.cache.keys()].slice(0, -CACHED_OBJECTS)) this.cache.delete(key);
    return contents;
  }

  private async fetch(object: ArchiveObject): Promise<Contents | undefined> {
    const body = await this.store.get(object.key);
    if (!body) return undefined;
    const bytes = await buffer(body).catch((error) => {
      throw new BlobError(plainFault('read_failed', `Reading ${object.key} broke off: ${messageOf(error)}.`));
    });
    return contentsOf(object, bytes);
  }
}
