// Hands the slices of a reprocess out to the workers. A claim whose holder has died goes to the next that asks, with the
// place at which its work stopped. Figures are stored with that place, so none is counted twice.
import { type ArchiveObject, listObjects, objectAt } from '../../../lib/archive/objects.js';
import {
  type Claim,
  type Cursor,
  endJob,
  type Failure,
  FIGURES,
  type Figures,
  hasEnded,
  type Job,
  MAX_FAILURES,
  SLICE_EVENTS,
  type Wait,
} from '../../../lib/archive/reprocess/job.js';
import type { JobStore } from '../../../lib/archive/reprocess/job-store.js';
import type { BlobStore } from '../../../lib/blobs/blob-store.js';
import { newId } from '../../../lib/queue/ids.js';
import { RENEW_MS } from '../../../lib/queue/lease.js';
import { type Periodic, repeat } from '../../../lib/util/periodic.js';
import type { ArchiveContext } from '../archive/context.js';

export const HOLDER_PREFIX = 'reprocess-';
const ALIVE_MS = 6000;
const LISTED_AHEAD = 1000;
const MAX_NODES = 100;

export interface Progress {
  figures: Figures;
  failures: Failure[];
  /** It is absent once the claim's work is done. */
  place: Claim['place'] | undefined;
}

/** The job has ended, the worker stops, or another worker has the claim. */
export class Interrupted extends Error {}

function eventsIn(slice: Cursor | undefined): number {
  return slice ? Math.min(SLICE_EVENTS, (objectAt(slice.key)?.events ?? 0) - slice.from) : 0;
}

/** One worker's claims on one job. It has one at a time. */
export class Claims {
  private readonly holder: string;
  private readonly renewal: Periodic;
  private ahead: ArchiveObject[] = [];

  constructor(
    private readonly context: ArchiveContext,
    private readonly jobs: JobStore,
    private readonly store: BlobStore,
    /** This is the job as it was last stored. */
    public job: Job,
  ) {
    this.holder = `${HOLDER_PREFIX}${job.id}-${newId()}`;
    this.renewal = repeat(RENEW_MS, () => this.renew(), context.log);
  }

  /** How many workers are at it. */
  get workers(): number {
    return Math.max(1, this.job.claims.filter(({ holder }) => holder !== '').length);
  }

  /** Gives nothing if all that is left is in other hands. With nothing left at all, it ends the job. */
  async take(): Promise<Claim | undefined> {
    await this.update(async (job) => {
      if (hasEnded(job) || this.mineIn(job)) return;
      // The living are listed after the job was read, so none who has just made a claim is missed.
      const alive = await this.renew();
      const mine = { holder: this.holder, node: this.context.nodeName, wait: undefined };
      const abandoned = job.claims.find(({ holder }) => !alive.includes(holder));
      job.wait = undefined;
      if (abandoned) Object.assign(abandoned, mine);
      else if (job.cursor) {
        job.claims.push({ ...mine, slice: job.cursor, place: { segment: 0, record: 0 }, scanned: 0 });
        job.cursor = await this.after(job.cursor);
      } else if (job.claims.length === 0) endJob(job, 'done');
    });
    return hasEnded(this.job) ? undefined : this.mineIn(this.job);
  }

  /** What was sent counts even if the job has been cancelled meanwhile. Throws `Interrupted`. */
  async record({ figures, failures, place }: Progress): Promise<void> {
    await this.withMine((claim, job) => {
      const left = eventsIn(claim.slice) - claim.scanned;
      const scanned = place ? Math.min(figures.scanned, left) : left;
      for (const name of FIGURES) job.figures[name] += name === 'scanned' ? scanned : figures[name];
      job.failures = [...job.failures, ...failures].slice(0, MAX_FAILURES);
      job.nodes = [...new Set([...job.nodes, claim.node])].slice(0, MAX_NODES);
      if (place) Object.assign(claim, { place, scanned: claim.scanned + scanned, wait: undefined });
      else job.claims.splice(job.claims.indexOf(claim), 1);
    });
  }

  /** Says why the claim's work stands still, or that it does not. Throws `Interrupted`. */
  async note(wait: Wait | undefined): Promise<void> {
    await this.withMine((claim) => Object.assign(claim, { wait }));
  }

  /** It is for a fault that may come before a claim is made. */
  async noteFault(wait: Wait): Promise<void> {
    await this.update((job) => {
      Object.assign(this.mineIn(job) ?? job, { wait });
    });
  }

  async fail(reason: string): Promise<void> {
    await this.update((job) => endJob(job, 'failed', [reason]));
  }

  /** If the store cannot be reached, the others get the claim with time. */
  async close(): Promise<void> {
    await this.renewal.stop();
    await this.withMine((claim) => Object.assign(claim, { holder: '', wait: undefined })).catch(() => {});
    await this.context.queue.positions.renew(this.holder, 0).catch(() => {});
  }

  private mineIn({ claims }: Job): Claim | undefined {
    return claims.find(({ holder }) => holder === this.holder);
  }

  private async withMine(change: (claim: Claim, job: Job) => void): Promise<void> {
    let claim: Claim | undefined;
    await this.update((job) => {
      claim = this.mineIn(job);
      if (claim) change(claim, job);
    });
    if (!claim || hasEnded(this.job)) throw new Interrupted();
  }

  private async update(change: (job: Job) => void | Promise<void>): Promise<void> {
    const job = await this.jobs.update(this.job.id, change);
    if (!job) throw new Interrupted();
    this.job = job;
  }

  private renew(): Promise<string[]> {
    return this.context.queue.positions.renew(this.holder, ALIVE_MS);
  }

  private async after({ key, from }: Cursor): Promise<Cursor | undefined> {
    if (from + SLICE_EVENTS < (objectAt(key)?.events ?? 0)) return { key, from: from + SLICE_EVENTS };
    const known = this.ahead.findIndex((object) => object.key === key);
    this.ahead = known < 0 ? [] : this.ahead.slice(known);
    const next = this.ahead[1] ?? (await this.listAfter(key));
    return next && { key: next.key, from: 0 };
  }

  private async listAfter(after: string): Promise<ArchiveObject | undefined> {
    const listed: ArchiveObject[] = [];
    for await (const object of listObjects(this.store, this.context.queue.pipeline, this.job.request, { after })) {
      if (listed.push(object) === LISTED_AHEAD) break;
    }
    this.ahead = listed;
    return listed[0];
  }
}
