import { LogboomError } from '../../../lib/errors/index.js';
import { packBatch, unpackBatch } from '../../../lib/queue/batch.js';
import { packDeadLetter } from '../../../lib/queue/dead-letter.js';
import type { Counts } from '../../../lib/queue/ledger.js';
import type { BatchLease, Outcome } from '../../../lib/queue/queue.js';
import { codecOf } from '../../../lib/queue/segment.js';
import { addLedgerCounts } from '../../../lib/queue/tenant-usage.js';
import type { Log } from '../../../lib/util/log.js';
import { ThreadDeath } from '../filter-thread.js';
import type { ReadWriteLock } from '../read-write-lock.js';
import { RestartableJob } from '../restartable-job.js';
import {
  type Leftovers,
  PART_RECORDS,
  type Part,
  type PartLimit,
  type Place,
  type Stored,
} from '../thread/protocol.js';
import { isResumed } from '../thread/resumed.js';
import type { ThreadPool } from '../thread-pool.js';
import { type Progress, packProgress, unpackProgress } from './progress.js';
import { afterDeath, afterStep, blamesSegment, partLimitOf, WIDE_STEP } from './search.js';

/** A batch that was in progress at this many crashes runs alone and in steps, so that a further crash is its own. */
const SUSPECT_INTERRUPTIONS = 2;

export interface DeliveredPart {
  outcome: Outcome;
  /** The items' memory, where nothing points into it any more. */
  spare: ArrayBuffer[];
}

export interface BatchHost {
  pool: ThreadPool;
  log: Log;
  /** One lock is for the pipeline's threads, and one for those of the whole process. */
  gates: { own: ReadWriteLock; process: ReadWriteLock };
  /** This process's part of the ledger. */
  counts: Counts;
  deliver(part: Part, lease: BatchLease, store: (leftovers: Leftovers[]) => Promise<Stored>): Promise<DeliveredPart>;
  /** Whether the rest of a batch should go back to the queue. */
  shouldYield(lease: BatchLease): Promise<boolean>;
}

/** Another worker has moved the batch on. */
class LeaseLost extends Error {}

const nothing = (): Outcome => ({ counts: {}, parked: [], deadLetters: [] });

/** Takes one batch part by part. Each part's outcome is stored with the place after it, and is then forgotten. */
export class BatchRun {
  private progress: Progress;
  private readonly job: RestartableJob;
  /** For this many more records the batch is suspected of killing the process. Any one part lies within them. */
  private suspectRecords: number;

  constructor(
    private readonly lease: BatchLease,
    private readonly host: BatchHost,
  ) {
    const { running, ...progress } = unpackProgress(lease.progress);
    if (running !== undefined) progress.search = afterDeath(progress.search, running, 'the process ended');
    this.progress = progress;
    this.suspectRecords = lease.interruptions >= SUSPECT_INTERRUPTIONS || running !== undefined ? PART_RECORDS : 0;
    const { payload, tenant } = lease;
    this.job = new RestartableJob(host.pool, { kind: 'batch', payload, tenant, from: progress.place }, host.log);
  }

  /** Ends with the batch settled, given back, or leased by another worker. */
  async run(): Promise<void> {
    try {
      while (await (blamesSegment(this.progress.search) ? this.setAsideSegment() : this.step())) {
        if (await this.host.shouldYield(this.lease)) return await this.lease.release();
      }
    } catch (error) {
      if (!(error instanceof LeaseLost)) throw error;
    } finally {
      this.job.end();
    }
  }

  private get partLimit(): PartLimit {
    const { search } = this.progress;
    if (search) return partLimitOf(search);
    return this.suspectRecords > 0 ? { records: WIDE_STEP } : {};
  }

  /** Returns whether there is more to do. */
  private async step(): Promise<boolean> {
    const { job, host, lease, partLimit } = this;
    let part: Part;
    let outcome: Outcome;
    try {
      const made = await this.guarded(partLimit, () => job.nextPart(partLimit));
      const store = (leftovers: Leftovers[]) => this.guarded(partLimit, () => job.store(made, leftovers));
      const delivered = await host.deliver(made, lease, store);
      job.recycle(delivered.spare);
      [part, outcome] = [made, delivered.outcome];
    } catch (error) {
      this.narrow(error, partLimit);
      return true;
    }
    if (partLimit.setAside && part.records > 0) this.report(partLimit.setAside);
    this.suspectRecords -= part.records;
    this.progress.search = afterStep(this.progress.search, part.records);
    return this.record(outcome, part.next);
  }

  /** A fault of our own in a thread is hunted like a death, since it too may come of one event. */
  private narrow(error: unknown, { records }: PartLimit): void {
    const death = error instanceof ThreadDeath && error.wasAtWork ? error : undefined;
    if (!(error instanceof LogboomError) || !(death || error.code === 'LB_INTERNAL')) throw error;
    this.host.log.error(error.describe(), error.code);
    this.progress.search = afterDeath(this.progress.search, records, death?.how ?? error.message, death?.record);
  }

  /** A step of a search runs alone. It is marked in the store for as long as the thread is at it, and no longer. */
  private guarded<T>({ records: running }: PartLimit, call: () => Promise<T>): Promise<T> {
    const { gates, pool } = this.host;
    if (running === undefined) return gates.process.together(() => gates.own.together(call));
    const marked = async () => {
      await pool.warm();
      await this.checkpoint(nothing(), running);
      try {
        return await call();
      } finally {
        await this.checkpoint(nothing());
      }
    };
    return this.suspectRecords > 0
      ? gates.process.alone(marked)
      : gates.process.together(() => gates.own.alone(marked));
  }

  /** It is for a request that cannot even be decoded. A replay enqueues it as it is. */
  private async setAsideSegment(): Promise<boolean> {
    const { place, search } = this.progress;
    const segments = unpackBatch(this.lease.payload);
    const segment = segments[place.segment];
    if (!segment) return this.record(nothing(), undefined);
    const codec = codecOf(segment.source.format);
    const reason = `Decoding this input${codec ? ` with the ${codec.name} codec` : ''} killed its worker, also when it ran alone: ${search?.cause}.`;
    // What a keyed filter has released counts as no segment.
    const counted = isResumed(segment.source.format) ? 0 : 1;
    const letter = await packDeadLetter(
      { stage: 'batch', code: 'LB_BATCH_POISON', reason, eventId: segment.id },
      {
        kind: 'batch',
        payload: await packBatch([segment]),
        segments: counted,
        events: segment.events,
        tenant: this.lease.tenant,
      },
    );
    this.report(reason);
    this.progress = { place, corrupt: this.progress.corrupt + counted, config: this.progress.config };
    const next = place.segment + 1 < segments.length ? { segment: place.segment + 1, record: 0 } : undefined;
    return this.record({ ...nothing(), deadLetters: [letter] }, next);
  }

  private report(reason: string): void {
    this.host.log.error(new LogboomError('LB_BATCH_POISON', reason).describe(), 'LB_BATCH_POISON');
  }

  /** Returns whether there is more to do. */
  private async record(outcome: Outcome, next: Place | undefined): Promise<boolean> {
    if (next) {
      this.progress.place = next;
      this.job.moveTo(next);
      await this.checkpoint(outcome);
    } else {
      this.job.end();
      if (!(await this.lease.settle({ ...outcome, corruptSegments: this.progress.corrupt }))) return false;
    }
    addLedgerCounts(this.host.counts, outcome.counts);
    return next !== undefined;
  }

  private async checkpoint(outcome: Outcome, running?: number): Promise<void> {
    if (!(await this.lease.checkpoint(outcome, packProgress({ ...this.progress, running })))) throw new LeaseLost();
  }
}
