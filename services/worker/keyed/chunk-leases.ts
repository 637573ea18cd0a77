import { isAhead } from '../../../lib/engine/keyed/owner.js';
import { packDeadLetter } from '../../../lib/queue/dead-letter.js';
import { HELD_COUNTERS } from '../../../lib/queue/held.js';
import { newId } from '../../../lib/queue/ids.js';
import { type Counts, eventCounter } from '../../../lib/queue/ledger.js';
import type { ChunkLease, Outcome, Queue } from '../../../lib/queue/queue.js';
import { backlogOf, useOf } from '../../../lib/queue/scopes.js';
import type { RoundRequest, RoundResult } from '../thread/keyed-protocol.js';

const CHUNKS_AT_ONCE = 8;
/** A round is given at most about this much that is new. */
const MAX_NEW_CHUNKS = 400;
const MAX_NEW_BYTES = 4 * 1024 * 1024;

/** The chunks of a scope's backlog that its owner has leased. */
export class ChunkLeases {
  private readonly leases = new Map<number, ChunkLease>();
  private count = 0;
  /** Those that the thread has not been given yet. */
  private readonly unsent: RoundRequest['chunks'] = [];

  constructor(
    private readonly queue: Queue,
    private readonly scope: string,
  ) {}

  get hasUnsent(): boolean {
    return this.unsent.length > 0;
  }

  takeUnsent(): RoundRequest['chunks'] {
    return this.unsent.splice(0);
  }

  /** Whether no chunk of the backlog is leased by another. It leases all that it can to find out. */
  async hasAll(): Promise<boolean> {
    await this.leaseUpTo(Number.POSITIVE_INFINITY);
    const all = (await this.queue.snapshot()).backlogs[backlogOf(this.scope)]?.events ?? 0;
    return all === [...this.leases.values()].reduce((sum, { events }) => sum + events, 0);
  }

  /**
   * Returns the time up to which all chunks, or all of a tenant's, are leased. Only a take that runs alone gets the earliest chunk and so
   * tells that time: several at once may all go to one shard, and pass over earlier chunks in another.
   */
  async leaseUpTo(time: number, tenant?: string): Promise<number> {
    for (;;) {
      const dueAt = await this.leaseOne(tenant);
      if (dueAt === Number.POSITIVE_INFINITY) return time;
      // A chunk from before a step back of the clock is no sign that the rest is too new.
      if (dueAt > time && !isAhead(dueAt)) return time;
      if (!this.hasRoom) return Math.min(time, dueAt) - 1;
      // All must have ended before one that failed is thrown, or a lease might be added after the others' release.
      for (const take of await Promise.allSettled(Array.from({ length: CHUNKS_AT_ONCE }, () => this.leaseOne(tenant))))
        if (take.status === 'rejected') throw take.reason;
    }
  }

  /** Call it once the round's commit is stored. */
  async end({ finished, replaced, corrupt }: RoundResult): Promise<void> {
    const ending = async (number: number, action: (lease: ChunkLease) => Promise<unknown>) => {
      await action(this.leases.get(number) as ChunkLease);
      this.leases.delete(number);
    };
    await Promise.all([
      ...finished.map((number) => ending(number, (lease) => lease.settle({ counts: {}, parked: [], deadLetters: [] }))),
      ...replaced.map((number) => ending(number, (lease) => lease.release())),
      ...corrupt.map(({ lease: number, reason }) =>
        ending(number, async (lease) => lease.settle(await this.setAside(lease, reason))),
      ),
    ]);
  }

  async release(): Promise<void> {
    await Promise.allSettled([...this.leases.values()].map((lease) => lease.release()));
    this.leases.clear();
    this.unsent.length = 0;
  }

  private get hasRoom(): boolean {
    const bytes = this.unsent.reduce((sum, { payload }) => sum + payload.length, 0);
    return this.unsent.length < MAX_NEW_CHUNKS && bytes < MAX_NEW_BYTES;
  }

  /** When the chunk was due, or infinity if there is none. */
  private async leaseOne(tenant: string | undefined): Promise<number> {
    const lease = await this.queue.takeChunk(backlogOf(this.scope), tenant);
    if (!lease) return Number.POSITIVE_INFINITY;
    this.leases.set(++this.count, lease);
    // A copy, since a message would take along all of the buffer that the payload is a view of.
    this.unsent.push({ lease: this.count, dueAt: lease.dueAt, payload: new Uint8Array(lease.payload) });
    return lease.dueAt;
  }

  private async setAside({ payload, events, tenant }: ChunkLease, reason: string): Promise<Outcome> {
    const head = { stage: 'batch', code: 'LB_DATA_CORRUPT', reason, eventId: newId() } as const;
    // The amounts of a sum are no events, and so are not in the ledger.
    const counts: Counts =
      useOf(this.scope) === 'sum' ? {} : { [HELD_COUNTERS.left]: events, [eventCounter('dead')]: events };
    return {
      counts,
      parked: [],
      deadLetters: [await packDeadLetter(head, { kind: 'chunk', payload, events, tenant })],
    };
  }
}
