// One worker's share of one reprocess: it claims slices and sends them, for as long as live traffic leaves room.
import { setTimeout as sleep } from 'node:timers/promises';
import { type Claim, type Job, keyOf, noFigures, type Plan, type Wait } from '../../../lib/archive/reprocess/job.js';
import type { JobStore } from '../../../lib/archive/reprocess/job-store.js';
import { BlobError, type BlobStore } from '../../../lib/blobs/blob-store.js';
import type { ArchiveContext } from '../archive/context.js';
import { applyStep } from './apply.js';
import { Claims, Interrupted } from './claims.js';
import { Configs } from './configs.js';
import { Destination } from './destination.js';
import { namedOutputs } from './outputs.js';
import { isLasting } from './planner.js';
import { Stepper } from './stepper.js';

const STEP_EVENTS = 4000;
/** Under a rate limit, a step has the events of about this long. */
const PACED_STEP_MS = 500;
/** Live traffic is behind once a batch has been in the queue for this long. */
const BEHIND_MS = 2000;
/** A cluster that is always a little behind, or whose clocks differ, still gets one step after this long. */
const LONGEST_GIVING_WAY_MS = 30_000;
const LOOK_MS = 500;

export class Shift {
  readonly claims: Claims;
  private readonly stopping = new AbortController();
  private readonly destinations: Destination[] = [];
  private stepper: Stepper | undefined;
  /** When the events so far may all have been sent, at the job's rate. */
  private pacedUntil = 0;

  constructor(
    private readonly context: ArchiveContext,
    private readonly jobs: JobStore,
    store: BlobStore,
    job: Job,
  ) {
    this.claims = new Claims(context, jobs, store, job);
  }

  /** Returns when there is nothing to claim, or after a fault. The next call goes on from what was stored. */
  async work(): Promise<void> {
    const { claims } = this;
    try {
      while (!this.stopping.signal.aborted) {
        const claim = await claims.take();
        if (!claim) return;
        await this.run(claim);
      }
    } catch (error) {
      if (error instanceof Interrupted) return;
      if (isLasting(error)) return claims.fail(`On ${this.context.nodeName}: ${error.message}`);
      if (!(error instanceof BlobError)) throw error;
      await claims.noteFault({ text: `The archive cannot be read. ${error.message}`, fault: true });
    }
  }

  /** Makes `work` return soon. What it was sending is sent again by whoever goes on. */
  async interrupt(): Promise<void> {
    this.stopping.abort();
    await Promise.all([this.stepper?.close(), this.closeDestinations()]);
  }

  /** It comes after `work` has returned. */
  async close(): Promise<void> {
    await this.interrupt();
    await this.claims.close();
  }

  private async run({ slice, place }: Claim): Promise<void> {
    const { claims } = this;
    const { id, request } = claims.job;
    const stepper = this.stepper ?? (await this.open());
    if (this.stopping.signal.aborted) throw new Interrupted();
    const destinations = [...this.destinations];
    await this.giveWay();
    if (!slice) {
      await this.jobs.putDiffs(id, await stepper.diff());
      return claims.record({ figures: noFigures(), failures: [], place: undefined });
    }
    for await (const step of stepper.steps(slice, place, () => this.stepEvents)) {
      await this.pace(step.events.length);
      await this.giveWay();
      await claims.record(await applyStep(step, request, destinations, (wait, ms) => this.pause(wait, ms)));
    }
  }

  private async closeDestinations(): Promise<void> {
    await Promise.all(this.destinations.splice(0).map((one) => one.close()));
  }

  private async open(): Promise<Stepper> {
    const { context } = this;
    const { request, plan } = this.claims.job;
    const { next, olds } = plan as Plan;
    const configs = new Configs(context, this.jobs);
    const programs = olds.map(async (old) => ({
      ...old,
      ...(await configs.programOf(old.ref)),
      isNext: keyOf(old.ref) === keyOf(next),
    }));
    const setup = {
      archiveUrl: context.url,
      request,
      olds: await Promise.all(programs),
      next: await configs.programOf(next),
    };
    await this.closeDestinations();
    const outputs = request.dryRun ? [] : await namedOutputs(await configs.load(next), request.outputs, request.index);
    for (const output of outputs) this.destinations.push(await Destination.start(output, context.log));
    if (this.stopping.signal.aborted) throw new Interrupted();
    this.stepper = new Stepper(setup, context);
    return this.stepper;
  }

  /** This worker's share of the job's events a second. A dry run sends nothing, so no limit holds it back. */
  private get rate(): number {
    const { rate = Number.POSITIVE_INFINITY, dryRun } = this.claims.job.request;
    return dryRun ? Number.POSITIVE_INFINITY : rate / this.claims.workers;
  }

  private get stepEvents(): number {
    return Math.max(1, Math.min(STEP_EVENTS, Math.floor((this.rate * PACED_STEP_MS) / 1000)));
  }

  /** Time in which it stood still is not made up for. */
  private async pace(events: number): Promise<void> {
    const now = performance.now();
    this.pacedUntil = Math.max(this.pacedUntil || now, now - PACED_STEP_MS) + (1000 * events) / this.rate;
    if (this.pacedUntil > now) await this.pause(undefined, this.pacedUntil - now);
  }

  private async giveWay(): Promise<void> {
    const { queue, isPaused } = this.context;
    const until = performance.now() + LONGEST_GIVING_WAY_MS;
    for (;;) {
      const { oldestAt = Number.POSITIVE_INFINITY } = (await queue.snapshot()).queued;
      if (isPaused()) await this.pause({ text: 'The workers are paused.' }, LOOK_MS);
      else if (Date.now() - oldestAt > BEHIND_MS && performance.now() < until)
        await this.pause({ text: 'Live traffic is behind, and goes first.' }, LOOK_MS);
      else return;
    }
  }

  /** It keeps looking at the job, so that a cancel need not wait for the end of a long back-off. */
  private async pause(wait: Wait | undefined, ms: number): Promise<void> {
    const { signal } = this.stopping;
    const until = performance.now() + ms;
    do {
      if (signal.aborted) throw new Interrupted();
      await this.claims.note(wait);
      await sleep(Math.max(1, Math.min(LOOK_MS, until - performance.now())), undefined, { signal }).catch(() => {});
    } while (performance.now() < until);
  }
}
