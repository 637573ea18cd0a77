import { handOver } from '../hand-over.js';
import { newId } from '../ids.js';
import { addCount, eventCounter, STORE_COUNTERS } from '../ledger.js';
import type { BatchLease, Outcome } from '../queue.js';
import type { TakenJob } from './jobs.js';
import type { BatchRecord } from './records.js';
import { type Settlement, settle } from './settle.js';
import type { Shard } from './shard.js';
import type { Content } from './take.js';

export type AfterSettling = (outcome: Outcome) => Promise<void>;

/** A batch that this process has leased. */
export class LeasedBatch {
  readonly shard: Shard;
  /** Replaced if the lock is lost, and the job then comes back to this process. */
  job: TakenJob;
  state: 'working' | 'settling' | 'settled' | 'returned' | 'postponed' = 'working';
  /** The `performance.now()` at which settling first failed. */
  stuckSince: number | undefined;
  /** The last checkpoint that this lease knows of. */
  #reached: Pick<BatchRecord, 'checkpoint' | 'progress'> = {};

  constructor(shard: Shard, job: TakenJob) {
    this.shard = shard;
    this.job = job;
  }

  /** Reads the batch. A job whose batch is gone is finished here, and gives no lease. */
  async lease(
    content: Content | undefined,
    afterSettling: AfterSettling,
    keepsOrder: boolean,
  ): Promise<BatchLease | undefined> {
    const { shard, job } = this;
    const { id } = job;
    const [payload, text] = await this.#read(content);
    if (text === null) {
      await shard.call((client) => shard.jobs.complete(client, job));
      this.state = 'settled';
      return undefined;
    }
    const {
      segments,
      events,
      receivedAt,
      tenant,
      strikes = 0,
      interruptions = 0,
      ...reached
    } = JSON.parse(text) as BatchRecord;
    this.#reached = reached;
    const progress = () => this.#reached.progress;
    return {
      id,
      // A payload that Redis evicted is handed out empty, so that it is counted and shown as corrupt.
      payload: payload ?? Buffer.alloc(0),
      segments,
      events,
      receivedAt,
      tenant,
      strikes,
      interruptions: interruptions + job.stalls,
      addStrikes: (change) => this.#mark('strikes', change),
      get progress() {
        return progress();
      },
      checkpoint: (outcome, text) => this.#checkpoint(outcome, text, afterSettling),
      settle: (outcome) => this.#settle(segments, outcome, afterSettling),
      release: () => this.release(),
      postpone: () => this.#postpone(keepsOrder),
    };
  }

  async release(): Promise<void> {
    if (this.state !== 'working') return;
    this.state = 'returned';
    await this.shard.call((client) => this.shard.jobs.giveBack(client, this.job));
  }

  /** It is for a handler that neither settled nor released it. */
  async abandon(): Promise<void> {
    if (this.state === 'working') await Promise.all([this.#mark('interruptions', 1), this.release()]);
  }

  async #read([record, inline]: Content = [null, null]): Promise<[payload: Buffer | null, record: string | null]> {
    const { shard } = this;
    const { id } = this.job;
    const payload = handOver.take(id) ?? inline;
    if (payload && record) return [payload, record.toString()];
    // The payload is read first: if only it is missing, no settlement can have come between the two.
    return shard.fetch((client) =>
      Promise.all([
        payload ?? client.getBuffer(`${shard.prefix}payload:${id}`),
        client.hget(`${shard.prefix}batches`, id),
      ]),
    );
  }

  async #postpone(keepsOrder: boolean): Promise<void> {
    if (this.state !== 'working') return;
    this.state = 'postponed';
    const { shard, job } = this;
    await shard.call((client) => (keepsOrder ? shard.jobs.giveBack(client, job) : shard.jobs.sendToBack(client, job)));
  }

  async #mark(field: 'strikes' | 'interruptions', change: number): Promise<void> {
    await this.shard.run('markBatch', { id: this.job.id, field, change });
  }

  async #settle(segments: number, outcome: Outcome & { corruptSegments?: number }, afterSettling: AfterSettling) {
    if (this.state === 'settling' || this.state === 'settled') return false;
    this.state = 'settling';
    const counts = { ...outcome.counts };
    addCount(counts, STORE_COUNTERS.segmentsCorrupt, outcome.corruptSegments ?? 0);
    addCount(counts, STORE_COUNTERS.segmentsSettled, segments - (outcome.corruptSegments ?? 0));
    // Should another's checkpoint keep the batch from settling, the sweeper gives it a new job.
    const isSettled = await this.#record({
      script: 'settleBatch',
      lease: { id: this.job.id, token: this.job.token, after: this.#reached.checkpoint },
      outcome: { ...outcome, counts },
      alongside: (client) => this.shard.jobs.complete(client, this.job),
    });
    this.state = 'settled';
    if (isSettled) await afterSettling(outcome);
    return isSettled;
  }

  async #checkpoint(outcome: Outcome, progress: string, afterSettling: AfterSettling): Promise<boolean> {
    if (this.state === 'settling' || this.state === 'settled') return false;
    const events = outcome.counts[eventCounter('in')] ?? 0;
    const lease = { id: this.job.id, token: newId(), after: this.#reached.checkpoint, progress, events };
    if (!(await this.#record({ script: 'checkpointBatch', lease, outcome }))) {
      // If this fails, the job comes back when its lock ends.
      await this.release().catch(() => {});
      return false;
    }
    this.#reached = { checkpoint: lease.token, progress };
    await afterSettling(outcome);
    return true;
  }

  async #record(settlement: Settlement): Promise<boolean> {
    const onFailure = () => {
      this.stuckSince ??= performance.now();
    };
    const isRecorded = await settle(this.shard, { ...settlement, onFailure });
    this.stuckSince = undefined;
    return isRecorded;
  }
}
