import { Judgement } from '../admission.js';
import { type BacklogEnds, type ChunkPlace, type ListedChunk, OLDEST_BATCHES } from '../backlog.js';
import { LeaseHolder } from '../lease.js';
import { addCount, countReplayed, outputCounter } from '../ledger.js';
import type {
  Applicant,
  BatchLease,
  Chunk,
  ChunkLease,
  Consumer,
  DeadLetterStore,
  EnqueuedBatch,
  EnqueueResult,
  NewBatch,
  Queue,
  QueueContents,
  QueueLimits,
  QueueSnapshot,
  Refusal,
} from '../queue.js';
import type { SpillRecords } from '../spill/records.js';
import type { TenantUsageStore } from '../tenant-usage.js';
import { type Account, tenantsOf } from '../tenants.js';
import { Accounts } from './accounts.js';
import { Backlogs, contentsOf } from './backlogs.js';
import { Batches } from './batches.js';
import { DeadLetters } from './dead-letters.js';
import { Dispatcher, type Settle } from './dispatcher.js';
import { EmbeddedKeyed } from './keyed.js';
import { Lanes } from './lanes.js';
import { EmbeddedPositions } from './positions.js';
import { TABLE, type Tally } from './records.js';
import { embeddedSpill } from './spill.js';
import type { Storage } from './storage.js';
import { emptyTally } from './tally.js';
import { embeddedTenantUsage, recordCounts } from './tenant-usage.js';
import type { Transaction } from './transaction.js';

const ONLY_SHARD = 0;

const holding = ({ events, bytes, spilled }: QueueContents, oldestAt: number | undefined): QueueContents => ({
  events,
  bytes,
  ...(spilled && { spilled }),
  ...(oldestAt !== undefined && { oldestAt }),
});

export class EmbeddedQueue implements Queue {
  readonly isShared = false;
  readonly deadLetters: DeadLetterStore;
  readonly positions: EmbeddedPositions;
  readonly keyed: EmbeddedKeyed;
  readonly spill: SpillRecords;
  readonly tenantUsage: TenantUsageStore;
  private readonly charges: Accounts;
  private readonly batches: Batches;
  private readonly backlogs: Backlogs;
  private readonly letters: DeadLetters;
  private readonly dispatcher: Dispatcher;
  private readonly blank: Tally;
  private readonly recounted: Promise<void>;
  /** What the caps say of one tally. `refusal` is asked for every request, and tallies change far less often. */
  private judged: { tally: Tally; storeRoom: number; caps: Judgement } | undefined;

  constructor(
    private readonly storage: Storage,
    readonly pipeline: string,
    private limits: QueueLimits,
  ) {
    this.blank = emptyTally(pipeline);
    this.charges = new Accounts(storage.index, pipeline);
    this.batches = new Batches(storage.index, pipeline, this.charges);
    this.positions = new EmbeddedPositions(storage, pipeline);
    this.keyed = new EmbeddedKeyed(storage, pipeline);
    this.tenantUsage = embeddedTenantUsage(storage, pipeline);
    this.backlogs = new Backlogs(storage, pipeline, this.charges, limits.backlogs);
    this.spill = embeddedSpill(storage, pipeline, this.backlogs);
    this.letters = new DeadLetters(storage, pipeline, limits.deadLetters);
    this.dispatcher = new Dispatcher(storage, this.batches, new Lanes(this.batches, () => this.tally), this.settle);
    this.recounted = this.recountIfNeeded();
    this.deadLetters = {
      page: (cursor, limit) => this.letters.page(cursor, limit),
      shardStarts: async () => [undefined],
      read: (ids) => this.letters.read(ids),
      groups: () => this.letters.groups(),
      purge: (ids) => this.letters.purge(ids),
      replay: (ids, work) => this.replay(ids, work.parked, work.batches),
    };
  }

  refusal(incomingBytes = 0): Refusal | undefined {
    const stall = this.storage.writer.stall();
    if (stall) return { cause: 'unreachable', message: stall.message };
    return this.storage.disk.refusal() ?? this.judge().refusal(incomingBytes);
  }

  refusalFor(applicant: Applicant, incomingBytes = 0): Refusal | undefined {
    return this.refusal(incomingBytes) ?? this.judge().ownRefusal(applicant, incomingBytes);
  }

  accounts(): readonly Account[] {
    return this.tally.accounts ?? [];
  }

  setLimits(limits: QueueLimits): void {
    this.limits = limits;
    this.backlogs.limits = limits.backlogs;
    this.letters.limits = limits.deadLetters;
    this.judged = undefined;
  }

  fullness(): number {
    const stored = this.judge().stored;
    const room = this.storage.disk.roomBytes;
    return Math.max(stored / this.limits.maxBytes, room > 0 ? stored / (stored + room) : 1);
  }

  opened(): Promise<void> {
    return this.recounted;
  }

  shardOf(): number {
    return ONLY_SHARD;
  }

  async enqueue(batch: NewBatch): Promise<EnqueueResult> {
    const { idempotencyKeys = [], positions = [] } = batch;
    const result = await this.storage.writer.write((transaction): EnqueueResult => {
      const stale = positions.filter((change) => !this.positions.holds(transaction, change));
      if (stale.length > 0) return { stale };
      const knownKeys = this.batches.claimKeys(transaction, idempotencyKeys, this.limits.idempotencyWindowMs);
      if (knownKeys.length > 0) return { knownKeys };
      for (const change of positions) this.positions.apply(transaction, change);
      if (batch.state) this.keyed.apply(transaction, batch.state);
      this.batches.add(transaction, batch);
      return { stored: { id: batch.id, shard: ONLY_SHARD } };
    }, 'intake');
    if ('stored' in result) this.dispatcher.wake();
    return result;
  }

  async unsettled(batches: EnqueuedBatch[]): Promise<EnqueuedBatch[]> {
    return batches.filter(({ id }) => this.batches.has(id));
  }

  leaseHolder(): LeaseHolder {
    return new LeaseHolder(this.positions);
  }

  consume(handle: (lease: BatchLease) => Promise<void>, concurrency: number): Consumer {
    return this.dispatcher.consume(handle, concurrency);
  }

  takeChunk(output: string, tenant?: string): Promise<ChunkLease | undefined> {
    return this.backlogs.take(output, tenant, this.settle);
  }

  listChunks(output: string, after: ChunkPlace | undefined, limit: number): Promise<ListedChunk[]> {
    return this.storage.writer.read(async () => this.backlogs.list(output, after, limit, this.settle));
  }

  backlogEnds(output: string, tenant?: string): Promise<BacklogEnds> {
    return this.storage.writer.read(async () => ({
      newestAt: this.backlogs.newestAt(output),
      batches: this.batches.oldestIds(OLDEST_BATCHES, tenant),
    }));
  }

  async moveBacklog(from: string, to: string): Promise<number> {
    const events = await this.backlogs.move(from, to);
    await this.enforceLimits();
    return events;
  }

  purgeBacklog(output: string): Promise<number> {
    return this.backlogs.purge(output);
  }

  snapshot(): Promise<QueueSnapshot> {
    return this.storage.writer.read(() => this.takeSnapshot());
  }

  private async takeSnapshot(): Promise<QueueSnapshot> {
    const { counts, queued, backlogs, deadLetters } = this.tally;
    const keyed = this.keyed.sizes();
    return {
      ...(keyed.length > 0 && { keyed: Object.fromEntries(keyed) }),
      ...tenantsOf(this.charges.withTimes(this.tally)),
      counts: { ...counts },
      queued: { ...queued, ...holding(queued, queued.batches > 0 ? this.batches.oldestAt() : undefined) },
      backlogs: Object.fromEntries(
        backlogs.map((backlog) => [
          backlog.output,
          holding(contentsOf(backlog), this.backlogs.oldestAt(backlog.output)),
        ]),
      ),
      deadLetters: holding(deadLetters, deadLetters.events > 0 ? this.letters.oldestAt() : undefined),
    };
  }

  /** Drops what the limits say must go. A failure is logged by the writer, and the next round tries again. */
  async enforceLimits(): Promise<void> {
    await Promise.allSettled([this.backlogs.trim(), this.letters.evict()]);
  }

  close(): void {
    this.dispatcher.close();
  }

  private get tally(): Tally {
    return this.storage.state.tallies.get(this.pipeline) ?? this.blank;
  }

  private judge(): Judgement {
    const { tally } = this;
    const storeRoom = this.storage.disk.roomBytes;
    if (this.judged?.tally !== tally || (tally.accounts && this.judged.storeRoom !== storeRoom)) {
      const usage = {
        ...tally,
        backlogs: Object.fromEntries(tally.backlogs.map((one) => [one.output, contentsOf(one)])),
        accounts: tally.accounts ?? [],
        sendersOf: (output: string) => this.backlogs.sendersOf(output),
        storeRoom,
      };
      this.judged = { tally, storeRoom, caps: new Judgement(usage, this.limits) };
    }
    return this.judged.caps;
  }

  /** It is the pipeline's first change. A disk that is full holds it up, but not the opening of the queue. */
  private async recountIfNeeded(): Promise<void> {
    if (!this.charges.areLost(this.tally)) return;
    const { writer } = this.storage;
    const recount = (transaction: Transaction) => this.charges.recount(transaction);
    const wake = () => this.dispatcher.wake();
    await writer.write(recount).then(wake, () => void writer.writeEventually(recount, 'ordinary').then(wake, () => {}));
  }

  private readonly settle: Settle = async (take, { counts, parked, deadLetters }, kind = 'ordinary') => {
    const settled = await this.storage.writer.writeEventually((transaction) => {
      if (!take(transaction)) return false;
      recordCounts(transaction, this.pipeline, counts);
      for (const chunk of parked) this.backlogs.park(transaction, chunk);
      for (const letter of deadLetters) this.letters.add(transaction, letter);
      return true;
    }, kind);
    if (parked.length > 0 || deadLetters.length > 0) await this.enforceLimits();
    return settled;
  };

  private async replay(ids: string[], parked: Chunk[], batches: NewBatch[]): Promise<boolean> {
    const replayed = await this.storage.writer.write((transaction) => {
      if (!this.letters.takeAll(transaction, ids)) return false;
      for (const chunk of parked) {
        this.backlogs.park(transaction, chunk);
        addCount(transaction.tally(this.pipeline).counts, outputCounter(chunk.output, 'routed'), chunk.events);
      }
      for (const batch of batches) this.batches.add(transaction, batch);
      countReplayed(transaction.tally(this.pipeline).counts, batches);
      return true;
    });
    this.dispatcher.wake();
    await this.enforceLimits();
    await this.storage.compactor.compactTable(TABLE.letter);
    return replayed;
  }
}
