// Gathers the records that wait in the queue into few, large objects.
import { hourOf, keyOf } from '../../../lib/archive/objects.js';
import { type ArchiveRecord, unpackRecords } from '../../../lib/archive/record.js';
import type { BlobStore } from '../../../lib/blobs/blob-store.js';
import { LogboomError } from '../../../lib/errors/index.js';
import { ARCHIVE_BACKLOG, ARCHIVE_COUNTERS } from '../../../lib/queue/archive-backlog.js';
import type { ListedChunk } from '../../../lib/queue/backlog.js';
import type { Counts } from '../../../lib/queue/ledger.js';
import type { ChunkLease, Queue } from '../../../lib/queue/queue.js';
import { groupBy } from '../../../lib/util/group-by.js';
import type { Log } from '../../../lib/util/log.js';

export const OBJECT_BYTES = 8 * 1024 * 1024;
const OBJECT_RECORDS = 5000;
/** Small records are taken and settled side by side, so that the store's round trips and syncs are shared. */
const SIDE_BY_SIDE = 64;

interface Held extends ArchiveRecord {
  lease: ChunkLease;
}

const settle = (lease: ChunkLease, counts: Counts) => lease.settle({ counts, parked: [], deadLetters: [] });

export class ArchiveWriter {
  constructor(
    private readonly queue: Queue,
    private readonly store: BlobStore,
    private readonly log: Log,
    private readonly onWritten: (key: string) => Promise<void>,
  ) {}

  /** Writes about one object's worth, and says whether there was any. What it could not write stays in the queue. */
  async writeOldest(signal: AbortSignal): Promise<boolean> {
    const leases: ChunkLease[] = [];
    try {
      await this.take(leases);
      const held = (await Promise.all(leases.map((lease) => this.read(lease)))).flat();
      held.sort((a, b) => a.first - b.first);
      for (const group of groupBy(held, ({ first, config }) => `${hourOf(first)} ${config}`).values())
        await this.write(group, signal);
      return leases.length > 0;
    } catch (error) {
      await Promise.allSettled(leases.map((lease) => lease.release()));
      throw error;
    }
  }

  /** They are listed first, since a store that is asked for the next free chunk must pass all that are held already. */
  private async take(leases: ChunkLease[]): Promise<void> {
    let bytes = 0;
    for (let after: ListedChunk | undefined; bytes < OBJECT_BYTES && leases.length < OBJECT_RECORDS; ) {
      const page = await this.queue.listChunks(ARCHIVE_BACKLOG, after, SIDE_BY_SIDE);
      const wanted: ListedChunk[] = [];
      for (const chunk of page) {
        if (chunk.isLeased || bytes >= OBJECT_BYTES) continue;
        wanted.push(chunk);
        bytes += chunk.bytes;
      }
      const takes = await Promise.allSettled(wanted.map((chunk) => chunk.take()));
      leases.push(...takes.flatMap((take) => (take.status === 'fulfilled' && take.value) || []));
      if (page.length < SIDE_BY_SIDE) return;
      after = page.at(-1);
    }
  }

  /** A record that was damaged in the queue would make the records behind it in its object unreadable. */
  private async read(lease: ChunkLease): Promise<Held[]> {
    try {
      const [record] = [...unpackRecords(lease.payload)];
      if (record) return [{ ...record, lease }];
    } catch (error) {
      if (!(error instanceof LogboomError) || error.code !== 'LB_DATA_CORRUPT') throw error;
    }
    this.log.error(`A batch of ${lease.events} events was delivered, but damaged in the queue before it was archived.`);
    await settle(lease, { [ARCHIVE_COUNTERS.lost]: lease.events });
    return [];
  }

  private async write(records: Held[], signal: AbortSignal): Promise<void> {
    const bytes = Buffer.concat(records.map(({ lease }) => lease.payload));
    const key = keyOf(this.queue.pipeline, records);
    await this.store.put(key, bytes, { signal });
    await this.onWritten(key);
    for (let start = 0; start < records.length; start += SIDE_BY_SIDE) {
      const settled = records
        .slice(start, start + SIDE_BY_SIDE)
        .map(({ lease, events }) =>
          settle(lease, { [ARCHIVE_COUNTERS.events]: events, [ARCHIVE_COUNTERS.bytes]: lease.payload.length }),
        );
      await Promise.all(settled);
    }
  }
}
