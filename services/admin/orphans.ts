// Empties a pipeline that no process runs any more, as after a change of `pipeline.id`.
import { setTimeout as sleep } from 'node:timers/promises';
import { ARCHIVE_BACKLOG, ARCHIVE_COUNTERS } from '../../lib/queue/archive-backlog.js';
import { eventCounter, outputCounter } from '../../lib/queue/ledger.js';
import { PluginRegistry } from '../../lib/queue/plugin-registry.js';
import type { BatchLease, Queue, SharedNotes } from '../../lib/queue/queue.js';
import { scopeOfBacklog } from '../../lib/queue/scopes.js';
import { addTally, movedTally, PURGED_TALLY } from '../../lib/status/records/tallies.js';

/** One call works for about this long. The caller repeats it while events remain. */
const CALL_MS = 5000;
const POLL_MS = 50;
const NOTHING = { parked: [], deadLetters: [] };

async function handOver(lease: BatchLease, to: Queue | undefined): Promise<boolean> {
  const { id, payload, segments, events, receivedAt, tenant } = lease;
  // With the key, a crash between the two steps does not move the batch twice.
  await to?.enqueue({ id, payload, segments, events, receivedAt, tenant, idempotencyKeys: [`moved-${id}`] });
  const counts = to ? {} : { [eventCounter('in')]: events, [eventCounter('dropped')]: events };
  return lease.settle({ counts, ...NOTHING });
}

async function emptyBatches(from: Queue, to: Queue | undefined, deadline: number): Promise<number> {
  let events = 0;
  const consumer = from.consume(async (lease) => {
    if (await handOver(lease, to)) events += lease.events;
  }, 8);
  try {
    while (performance.now() < deadline && (await from.snapshot()).queued.batches > 0) await sleep(POLL_MS);
  } finally {
    await consumer.close();
  }
  return events;
}

async function moveChunks(from: Queue, to: Queue, output: string, deadline: number): Promise<number> {
  const counterpart = (await new PluginRegistry(to).counterparts(from))(output);
  let moved = 0;
  while (performance.now() < deadline) {
    const lease = await from.takeChunk(output);
    if (!lease) break;
    const { payload, events, receivedAt, tenant } = lease;
    await to.deadLetters.replay([], {
      parked: [{ output: counterpart, payload, events, receivedAt, tenant, dueAt: 0 }],
      batches: [],
    });
    await lease.settle({ counts: { [outputCounter(output, 'discarded')]: events }, ...NOTHING });
    moved += events;
  }
  return moved;
}

/** Gives up what waits for the archive. Those events were delivered, so they count as no output's loss. */
export async function emptyArchiveBacklog(queue: Queue, deadline = performance.now() + CALL_MS): Promise<number> {
  let events = 0;
  while (performance.now() < deadline) {
    const lease = await queue.takeChunk(ARCHIVE_BACKLOG);
    if (!lease) break;
    if (await lease.settle({ counts: { [ARCHIVE_COUNTERS.lost]: lease.events }, ...NOTHING })) events += lease.events;
  }
  return events;
}

/** Gives batches to the pipeline `to`, and each backlog to the same output there. Without one they are discarded. */
export async function emptyPipeline(
  sharedNotes: SharedNotes,
  from: Queue,
  to: Queue | undefined,
): Promise<{ events: number; remaining: number }> {
  const deadline = performance.now() + CALL_MS;
  let events = await emptyBatches(from, to, deadline);
  if (!to) await addTally(sharedNotes, from.pipeline, PURGED_TALLY, events);
  // What waits for the archive is not moved: it was delivered, and belongs under its own pipeline's name.
  if (!to) events += await emptyArchiveBacklog(from, deadline);
  const isOutput = (name: string) => !scopeOfBacklog(name) && name !== ARCHIVE_BACKLOG;
  // Only a worker can tell which of a keyed filter's parked events have gone on already, so those stay.
  for (const output of Object.keys((await from.snapshot()).backlogs).filter(isOutput)) {
    const taken = await (to ? moveChunks(from, to, output, deadline) : from.purgeBacklog(output));
    if (to) await addTally(sharedNotes, from.pipeline, movedTally(output), taken);
    events += taken;
  }
  const { queued, backlogs } = await from.snapshot();
  if (to) delete backlogs[ARCHIVE_BACKLOG];
  return { events, remaining: Object.values(backlogs).reduce((sum, backlog) => sum + backlog.events, queued.events) };
}
