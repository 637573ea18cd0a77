// Gathers the records that wait in the queue into few, large objects.
import { hourOf, keyOf } from '../../../lib/archive/objects.js';
import { type RecordHead, unpackRecords } from '../../../lib/archive/record.js';
import type { BlobStore } from '../../../lib/blobs/blob-store.js';
import { LogboomError } from '../../../lib/errors/index.js';
import { ARCHIVE_BACKLOG, ARCHIVE_COUNTERS } from '../../../lib/queue/archive-backlog.js';
import type { Counts } from '../../../lib/queue/ledger.js';
import type { ChunkLease, Queue } from '../../../lib/queue/queue.js';
import { groupBy } from '../../../lib/util/group-by.js';
import type { Log } from '../../../lib/util/log.js';

export const OBJECT_BYTES = 8 * 1024 * 1024;
const OBJECT_RECORDS = 5000;
/** Small records are taken and settled side by side, so that the store's round trips and syncs are shared. */
const SIDE_BY_SIDE = 64;

interface Held extends RecordHead {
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

  private async take(leases: ChunkLease[]): Promise<void> {
    for (let bytes = 0, wanted = 1; bytes < OBJECT_BYTES && leases.length < OBJECT_RECORDS; ) {
      const takes = await Promise.allSettled(
        Array.from({ length: wanted }, () => this.queue.takeChunk(ARCHIVE_BACKLOG)),
      );
      const taken = takes.flatMap((take) => (take.status === 'fulfilled' && take.value) || []);
      leases.push(...taken);
      if (taken.length < wanted) return;
      bytes += taken.reduce((sum, { payload }) => sum + payload.length, 0);
      wanted = Math.min(SIDE_BY_SIDE, 2 * wanted, Math.ceil(((OBJECT_BYTES - bytes) * leases.length) / (bytes + 1)));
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
    const key = keyOf(this.queue.pipeline, records, bytes);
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
