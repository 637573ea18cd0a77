// Takes a reprocess from its request to its start. Every worker tries, and the first to finish a step stores it.
import { readLatestKey } from '../../../lib/archive/latest.js';
import { type ArchiveObject, listObjects, objectAt } from '../../../lib/archive/objects.js';
import {
  endJob,
  type Job,
  type JobRequest,
  nameOf,
  needsAddresses,
  type Plan,
  type Wait,
} from '../../../lib/archive/reprocess/job.js';
import type { JobStore } from '../../../lib/archive/reprocess/job-store.js';
import { BlobError, type BlobStore } from '../../../lib/blobs/blob-store.js';
import { LogboomError } from '../../../lib/errors/index.js';
import { ARCHIVE_BACKLOG } from '../../../lib/queue/archive-backlog.js';
import { memberOf } from '../../../lib/status/numbers.js';
import type { ArchiveContext } from '../archive/context.js';
import { HOLDER_PREFIX } from './claims.js';
import { Configs } from './configs.js';
import { obstaclesTo } from './obstacles.js';
import { findOldConfigs } from './old-configs.js';

/** Input that was received just before the range's end may still be on its way into the queue. */
const ARRIVAL_MS = 2000;

interface Assessment {
  plan: Plan;
  first: ArchiveObject | undefined;
  obstacles: string[];
  notes: string[];
}

/** A fault of the queue's store passes, and any other of ours would come again. */
export const isLasting = (error: unknown): error is LogboomError =>
  error instanceof LogboomError && !/^LB_(QUEUE_|REDIS_|DISK_)/.test(error.code);

function adviceOnMissing({ mode, outputs, whereWas }: JobRequest): string {
  const allowed = outputs.map((id) => `--allow ${id}`).join(' ');
  const waiver =
    mode === 'fill' && whereWas === undefined ? ` If it gave events the same index, add ${allowed} instead.` : '';
  return `Give that config with --was FILE.${waiver}`;
}

export class Planner {
  constructor(
    private readonly context: ArchiveContext,
    private readonly jobs: JobStore,
    private readonly store: BlobStore,
  ) {}

  async advance(job: Job): Promise<void> {
    const change = await this.decide(job).catch((error) => {
      if (error instanceof BlobError)
        return waitFor({ text: `The archive cannot be read. ${error.message}`, fault: true });
      if (!isLasting(error)) throw error;
      return (stored: Job) => endJob(stored, 'refused', [error.message]);
    });
    await this.jobs.update(job.id, (stored) => {
      if (stored.state === job.state) change(stored);
    });
  }

  /** It is assessed at once, so that a refusal comes early, and again when all of its input is in the archive. */
  private async decide(job: Job): Promise<(stored: Job) => void> {
    const wait = await this.reasonToWait(job);
    if (wait && job.state === 'waiting') return waitFor(wait);
    const { plan, first, obstacles, notes } = await this.assess(job);
    if (obstacles.length > 0) return (stored) => endJob(stored, 'refused', obstacles);
    if (wait) return (stored) => Object.assign(stored, { state: 'waiting', wait, notes, plan });
    if (!first) return (stored) => endJob(stored, 'refused', ['The archive has no input of that time.']);
    const diff = { holder: '', node: '', place: { segment: 0, record: 0 }, scanned: 0 };
    const claims = job.request.dryRun && plan.olds.length > 0 ? [diff] : [];
    const cursor = { key: first.key, from: 0 };
    return (stored) =>
      Object.assign(stored, { state: 'running', startedAt: Date.now(), wait: undefined, notes, plan, cursor, claims });
  }

  /** What is delivered after its document was replaced or removed would undo that. */
  private async reasonToWait({ id, request: { to, outputs, mode, dryRun } }: Job): Promise<Wait | undefined> {
    const { queue } = this.context;
    const arriving = Date.now() < to + ARRIVAL_MS;
    const { queued, backlogs } = await queue.snapshot();
    const holds = (name: string) => (memberOf(backlogs, name)?.oldestAt ?? to) < to;
    if (arriving || (queued.oldestAt ?? to) < to) return { text: 'Input of that time is still in the queue.' };
    if (holds(ARCHIVE_BACKLOG)) return { text: 'Input of that time is still on its way into the archive.' };
    const behind = mode === 'overwrite' && !dryRun ? outputs.find(holds) : undefined;
    if (behind) return { text: `Events of that time, or older, still wait in the backlog of output ${behind}.` };
    const holders = (await queue.positions.renew(HOLDER_PREFIX, 0)).filter((name) => name.startsWith(HOLDER_PREFIX));
    return holders.some((name) => !name.includes(id)) ? { text: 'An earlier reprocess is still stopping.' } : undefined;
  }

  private async assess(job: Job): Promise<Assessment> {
    const { request } = job;
    const configs = new Configs(this.context, this.jobs);
    const objects: ArchiveObject[] = [];
    for await (const object of listObjects(this.store, this.context.queue.pipeline, request)) objects.push(object);
    await this.requireSameArchive(job);
    const next = request.config ? await configs.identify(request.config) : await configs.running();
    await configs.labelOf(next);
    const needsOld = needsAddresses(request) || request.whereWas !== undefined;
    const { olds, missing } =
      needsOld || request.dryRun ? await findOldConfigs(job, objects, configs, this.jobs) : { olds: [], missing: [] };
    const named = async (ref: Plan['next']) => ({ name: nameOf(ref), config: await configs.load(ref) });
    const obstacles = await obstaclesTo(
      request,
      await named(next),
      await Promise.all(olds.map(({ ref }) => named(ref))),
    );
    const isCovered = request.was.length > 0;
    if (needsOld && !isCovered) obstacles.push(...missing.map((text) => `${text} ${adviceOnMissing(request)}`));
    const notes = missing.map(
      (text) => `${text} ${isCovered ? '--was stands in for it.' : 'No diff is shown for it.'}`,
    );
    const total = objects.reduce((sum, { events }) => sum + events, 0);
    return { plan: { next, olds, total }, first: objects[0], obstacles, notes };
  }

  /** Workers that each have a folder of their own would otherwise pass over most of the input in silence. */
  private async requireSameArchive({ request }: Job): Promise<void> {
    const { sharedNotes, queue, nodeName, retentionMs } = this.context;
    const latest = objectAt((await readLatestKey(sharedNotes, queue.pipeline)) ?? '');
    if (!latest || latest.last < Math.max(request.from, Date.now() - retentionMs)) return;
    if ((await this.store.list({ prefix: latest.key, limit: 1 })).blobs.length > 0) return;
    throw new LogboomError(
      'LB_REPROCESS_REFUSED',
      `The archive of ${nodeName} lacks ${latest.key}, which was written last. All workers need the same archive.url, and a folder must be shared between them.`,
    );
  }
}

const waitFor = (wait: Wait) => (stored: Job) => {
  stored.wait = wait;
};
