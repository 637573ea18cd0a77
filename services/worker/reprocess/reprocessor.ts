// Watches for a reprocess of the worker's pipeline. The code that does the work is loaded only when there is one.
import type { TimeRange } from '../../../lib/archive/objects.js';
import { endJob, hasEnded, type Job, type Plan, progressOf, waitOf } from '../../../lib/archive/reprocess/job.js';
import { JobStore } from '../../../lib/archive/reprocess/job-store.js';
import type { BlobStore } from '../../../lib/blobs/blob-store.js';
import { LogboomError, messageOf } from '../../../lib/errors/index.js';
import type { ArchiveReport } from '../../../lib/status/records/archive-report.js';
import { readReports } from '../../../lib/status/records/node-report.js';
import { type Periodic, repeat } from '../../../lib/util/periodic.js';
import type { ArchiveContext } from '../archive/context.js';
import type { Shift } from './shift.js';

const POLL_MS = 500;

const refsOf = ({ next, olds }: Plan) => [next, ...olds.map(({ ref }) => ref)];

export class Reprocessor {
  private readonly jobs: JobStore;
  private readonly loops: Periodic[];
  private seen: { job: Job; at: number } | undefined;
  private shift: Shift | undefined;
  private isFresh = false;
  private isStopping = false;

  constructor(
    private readonly context: ArchiveContext,
    private readonly store: BlobStore,
  ) {
    this.jobs = new JobStore(context.queue.positions);
    const round = () => this.round().catch((error) => this.warnOf(error));
    this.loops = [repeat(POLL_MS, () => this.look(), context.log), repeat(POLL_MS / 5, round, context.log)];
  }

  /** That of a reprocess which has not ended. */
  get range(): TimeRange | undefined {
    const job = this.seen?.job;
    return job && !hasEnded(job) ? job.request : undefined;
  }

  report(): ArchiveReport['reprocess'] {
    if (!this.seen) return undefined;
    const { job, at } = this.seen;
    const wait = waitOf(job);
    const stalled = wait?.fault && wait.text;
    return { id: job.id, state: job.state, progress: progressOf(job), failed: job.figures.failed, stalled, seenAt: at };
  }

  async stop(): Promise<void> {
    this.isStopping = true;
    await Promise.all([this.shift?.interrupt(), ...this.loops.map((loop) => loop.stop())]);
    await this.shift?.close();
  }

  private async look(): Promise<void> {
    const job = await this.jobs.latest().catch((error) => {
      this.warnOf(error);
      throw error;
    });
    this.seen = job && { job, at: Date.now() };
    this.isFresh = true;
  }

  /** It acts once on each look. */
  private async round(): Promise<void> {
    const job = this.seen?.job;
    if (!this.isFresh) return;
    this.isFresh = false;
    if (this.shift && (!job || hasEnded(job) || job.id !== this.shift.claims.job.id)) {
      await this.shift.close();
      this.shift = undefined;
    }
    if (!job || hasEnded(job)) return;
    await (job.state === 'running' ? this.work(job) : this.plan(job));
  }

  private async plan(job: Job): Promise<void> {
    const { config, was } = job.request;
    if ((config || was.length > 0) && !this.context.takesStoredConfigs) return;
    const { Planner } = await import('./planner.js');
    await new Planner(this.context, this.jobs, this.store).advance(job);
  }

  private async work(job: Job): Promise<void> {
    const { context, jobs, store } = this;
    const [{ Shift }, { Configs }] = await Promise.all([import('./shift.js'), import('./configs.js')]);
    const configs = new Configs(context, jobs);
    if (!refsOf(job.plan as Plan).every((ref) => configs.canRun(ref))) return this.failIfConfigIsGone(job);
    if (this.isStopping) return;
    this.shift ??= new Shift(context, jobs, store, job);
    await this.shift.work();
  }

  /** To go on under another config would leave documents that no later overwrite could account for. */
  private async failIfConfigIsGone({ id, plan }: Job): Promise<void> {
    const { sharedNotes, queue } = this.context;
    const label = refsOf(plan as Plan).find((ref) => ref.kind === 'running')?.label;
    const workers = (await readReports(sharedNotes)).filter((node) => node.pipeline === queue.pipeline && node.archive);
    if (label === undefined || workers.length === 0 || workers.some(({ archive }) => archive?.config === label)) return;
    const reason = `The config has changed, and no worker has the one that this reprocess began with (${label}).`;
    await this.jobs.update(id, (job) => endJob(job, 'failed', [reason]));
  }

  /** The queue's store reports its own outages. */
  private warnOf(error: unknown): void {
    if (error instanceof LogboomError && error.code !== 'LB_DATA_NEWER') return;
    this.context.log.warn(`This worker cannot take part in a reprocess now: ${messageOf(error)}`, 'reprocess');
  }
}
