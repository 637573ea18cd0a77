// A batch is handed to the archive in the step that settles it, so it is either still in the queue or on its way.
import { hourOf } from '../../../lib/archive/objects.js';
import { packRecord } from '../../../lib/archive/record.js';
import { LogboomError } from '../../../lib/errors/index.js';
import { ARCHIVE_BACKLOG } from '../../../lib/queue/archive-backlog.js';
import { describeBatch, packBatch, unpackBatch } from '../../../lib/queue/batch.js';
import type { BatchLease, Chunk } from '../../../lib/queue/queue.js';
import { isReceived, type Segment } from '../../../lib/queue/segment.js';
import { groupBy } from '../../../lib/util/group-by.js';

type Described = Omit<Segment, 'bytes'>;

const isInput = ({ source }: Described): boolean => isReceived(source);

function chunkOf(batch: Buffer, segments: Described[], config: string): Chunk {
  const first = segments.reduce((oldest, { receivedAt }) => Math.min(oldest, receivedAt), Number.POSITIVE_INFINITY);
  const last = segments.reduce((newest, { receivedAt }) => Math.max(newest, receivedAt), 0);
  const events = segments.reduce((sum, segment) => sum + segment.events, 0);
  const payload = packRecord({ first, last, events, config, batch });
  return { output: ARCHIVE_BACKLOG, payload, events, receivedAt: first, dueAt: first, waitMs: 0 };
}

/** Only a batch that spans the turn of an hour, or is not all input, is packed again. */
export async function archiveChunksOf(payload: Buffer, config: string): Promise<Chunk[]> {
  const described = describeBatch(payload);
  const hours = new Set(described.filter(isInput).map(({ receivedAt }) => hourOf(receivedAt)));
  if (hours.size === 0) return [];
  if (hours.size === 1 && described.every(isInput)) return [chunkOf(payload, described, config)];
  const byHour = groupBy(unpackBatch(payload).filter(isInput), ({ receivedAt }) => hourOf(receivedAt));
  return Promise.all([...byHour.values()].map(async (some) => chunkOf(await packBatch(some), some, config)));
}

/** A damaged batch is kept whole as a dead letter. */
function unlessDamaged(error: unknown): Chunk[] {
  if (error instanceof LogboomError && error.code === 'LB_DATA_CORRUPT') return [];
  throw error;
}

/** Makes the lease's settlement park the batch for the archive too. Others know the lease by its identity. */
export function archiveOnSettling(lease: BatchLease, config: string): void {
  const settle = lease.settle.bind(lease);
  lease.settle = async (outcome) => {
    // A batch that ran has passed its checksum, so only one that failed is checked here.
    const chunks = async () => {
      if (outcome.deadLetters.some(({ head }) => head.stage === 'batch')) unpackBatch(lease.payload);
      return archiveChunksOf(lease.payload, config);
    };
    return settle({ ...outcome, parked: [...outcome.parked, ...(await chunks().catch(unlessDamaged))] });
  };
}
