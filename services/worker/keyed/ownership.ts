import type { TenantHorizons } from '../../../lib/engine/keyed/horizons.js';
import { asBuffer } from '../../../lib/queue/envelope.js';
import { newId } from '../../../lib/queue/ids.js';
import { LEASES_END_MS, type Lease } from '../../../lib/queue/lease.js';
import type { Queue } from '../../../lib/queue/queue.js';
import { backlogOf } from '../../../lib/queue/scopes.js';
import type { LeaseTerm } from '../leased-task.js';
import type { OwnerProgress, RoundResult } from '../thread/keyed-protocol.js';
import type { OwnerThreadJob, ThreadPool } from '../thread-pool.js';
import { ChunkLeases } from './chunk-leases.js';
import type { RoundSize } from './round-size.js';
import { type Look, leaseAhead } from './tenant-horizons.js';

export interface OwnedScope {
  queue: Queue;
  pool: ThreadPool;
  scope: string;
  /** How long order waits for an earlier batch. */
  maxWaitMs: number;
  roundSize: RoundSize;
  /** Is set once all inputs have ended. The owner clears it when the states have been told. */
  hasInputEnded: boolean;
}

/**
 * One worker's time as the owner of a scope. It brings parked events to a filter thread, and stores the new state, how
 * far it has got and the events that go on in one step, which the lease fences.
 */
export class Ownership implements LeaseTerm {
  private readonly chunks: ChunkLeases;
  private job: OwnerThreadJob | undefined;
  /** This is the progress as it is stored. */
  private progress: OwnerProgress | undefined;
  private last: Pick<RoundResult, 'isFull' | 'hasMore' | 'idleUntil'> = { isFull: false, hasMore: false, idleUntil: 0 };
  /** All chunks up to this time are leased. */
  private horizon = 0;
  private tenants: TenantHorizons | undefined;
  /** Until then, a dead worker may still lease chunks that belong before those of this one. */
  private doubtUntil: number;
  private oldestBatch = { receivedAt: 0, since: 0 };

  constructor(
    private readonly owned: OwnedScope,
    private readonly record: Lease<OwnerProgress>,
  ) {
    this.chunks = new ChunkLeases(owned.queue, owned.scope);
    this.progress = record.inherited;
    this.doubtUntil = record.abandoned ? performance.now() + LEASES_END_MS : 0;
  }

  async round(): Promise<'more' | 'rest' | 'lost'> {
    const { chunks } = this;
    if (!(await this.record.isMine())) return 'lost';
    const look = this.owned.hasInputEnded ? undefined : await this.look();
    const settledUpTo = look?.settledUpTo ?? Number.POSITIVE_INFINITY;
    if (this.doubtUntil > 0 && !(await this.endDoubt())) return 'rest';
    // Leasing is much quicker than stepping, so it waits until the thread has dealt with what it has.
    if (!this.last.isFull && !this.last.hasMore) {
      this.tenants = look && (await leaseAhead(chunks, backlogOf(this.owned.scope), look));
      this.horizon = await chunks.leaseUpTo(settledUpTo);
    }
    const { horizon } = this;
    if (!chunks.hasUnsent && !this.last.hasMore && Math.max(horizon, this.tenants?.others ?? 0) < this.last.idleUntil)
      return 'rest';
    const result = await this.compute(horizon);
    if (result.commit && !(await this.commit(result.commit))) return 'lost';
    await chunks.end(result);
    this.last = result;
    if (horizon === Number.POSITIVE_INFINITY && !result.hasMore) this.owned.hasInputEnded = false;
    return result.hasMore || horizon < settledUpTo ? 'more' : 'rest';
  }

  async end(inOrder: boolean): Promise<void> {
    this.job?.end();
    await this.chunks.release();
    if (inOrder && performance.now() >= this.doubtUntil) await this.record.leave(this.progress);
  }

  /** Returns whether no chunk can be with a dead worker any more. */
  private async endDoubt(): Promise<boolean> {
    if (!(await this.chunks.hasAll())) {
      if (performance.now() < this.doubtUntil) return false;
      // What it could lease so far comes after the dead worker's chunks, and must not take their room.
      await this.chunks.release();
    }
    this.doubtUntil = 0;
    return true;
  }

  private async compute(horizon: number): Promise<RoundResult> {
    const { queue, pool, scope, roundSize } = this.owned;
    const start = this.job ? undefined : { scope, states: await queue.keyed.readAll(scope), progress: this.progress };
    this.job ??= pool.openOwner();
    try {
      return await this.job.round({
        start,
        chunks: this.chunks.takeUnsent(),
        horizon,
        tenants: this.tenants,
        ...roundSize.terms,
      });
    } catch (error) {
      roundSize.failed(error);
      throw error;
    }
  }

  /** Returns false if another worker has taken over. */
  private async commit({
    payload,
    receivedAt,
    tenant,
    state,
    progress,
  }: NonNullable<RoundResult['commit']>): Promise<boolean> {
    // No input made the batch, so it counts as no segment and no accepted event.
    const batch = { id: newId(), payload: asBuffer(payload), segments: 0, events: 0, receivedAt, tenant, state };
    const result = await this.owned.queue.enqueue({ ...batch, positions: [this.record.changeTo(progress)] });
    if (!('stored' in result)) return false;
    this.progress = progress;
    this.owned.roundSize.succeeded();
    return true;
  }

  private async look(): Promise<Look> {
    const now = Date.now();
    const snapshot = await this.owned.queue.snapshot();
    const receivedAt = Math.min(now, snapshot.queued.oldestAt ?? now);
    if (receivedAt !== this.oldestBatch.receivedAt) this.oldestBatch = { receivedAt, since: performance.now() };
    const isOverdue = performance.now() - this.oldestBatch.since > this.owned.maxWaitMs;
    return { snapshot, now, settledUpTo: isOverdue ? now : receivedAt };
  }
}
