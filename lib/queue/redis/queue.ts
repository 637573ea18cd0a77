import { Judgement } from '../admission.js';
import type { BacklogEnds, ChunkPlace, ListedChunk } from '../backlog.js';
import type { KeyedStore } from '../keyed.js';
import { LeaseHolder } from '../lease.js';
import type {
  Applicant,
  BatchLease,
  ChunkLease,
  Consumer,
  DeadLetterStore,
  EnqueuedBatch,
  EnqueueResult,
  NewBatch,
  Outcome,
  Positions,
  Queue,
  QueueLimits,
  QueueSnapshot,
  Refusal,
} from '../queue.js';
import { POSITION_SHARD } from '../queue.js';
import type { SpillRecords } from '../spill/records.js';
import type { TenantUsageStore } from '../tenant-usage.js';
import { type Account, tenantsOf } from '../tenants.js';
import { AccountAudit } from './audit.js';
import { backlogEnds, emptyBacklog, listChunks, takeChunk } from './backlogs.js';
import { RedisConsumer } from './consumer.js';
import type { StoreContext } from './context.js';
import { RedisDeadLetters } from './dead-letters.js';
import { storeBatch } from './enqueue.js';
import { redisKeyed } from './keyed.js';
import { digestOf } from './keys.js';
import { redisPositions } from './positions.js';
import type { Shard } from './shard.js';
import { Shards } from './shards.js';
import { redisSpill } from './spill.js';
import { redisTenantUsage } from './tenant-usage.js';
import { batched, endsWithin, repeat } from './timing.js';
import { trim } from './trim.js';
import { parseHolders, parseUsage, totalUsage, type UsageReply } from './usage.js';

const TRIM_MS = 1000;
const AUDIT_MS = 1000;
/** How long a call waits for housekeeping that would be done a little later anyway. */
const COURTESY_MS = 300;
const IDS_PER_STEP = 1000;

export class RedisQueue implements Queue {
  readonly pipeline: string;
  readonly isShared = true;
  readonly deadLetters: DeadLetterStore;
  readonly positions: Positions;
  readonly keyed: KeyedStore;
  readonly spill: SpillRecords;
  readonly tenantUsage: TenantUsageStore;
  #limits: QueueLimits;
  readonly #context: StoreContext;
  readonly #shards: Shards;
  readonly #opened: Promise<void>;
  /** Worked out when first asked for after a change. */
  #admission: { refusal: Refusal | undefined; fullness: number; caps: Judgement } | undefined;
  #turn = 0;
  #hasEnqueued = false;

  constructor(pipeline: string, limits: QueueLimits, context: StoreContext) {
    this.pipeline = pipeline;
    this.#limits = limits;
    this.#context = context;
    this.#shards = new Shards(pipeline, context, this.#forgetAdmission);
    this.deadLetters = new RedisDeadLetters(this.#shards, (parked) => this.#afterStoring({ parked, deadLetters: [] }));
    this.positions = redisPositions(this.#shards.at(POSITION_SHARD));
    this.keyed = redisKeyed(this.#shards.at(POSITION_SHARD));
    this.tenantUsage = redisTenantUsage(this.#shards);
    this.spill = redisSpill(this.#shards, context);
    this.#opened = this.#open();
    repeat(TRIM_MS, context.closed, () => this.#opened.then(this.#trim));
    const audit = new AccountAudit();
    repeat(AUDIT_MS, context.closed, () => audit.run(this.#shards.known()));
  }

  setLimits(limits: QueueLimits): void {
    this.#limits = limits;
    this.#forgetAdmission();
  }

  refusal(incomingBytes = 0): Refusal | undefined {
    const { refusal, caps } = this.#admit();
    return refusal ?? caps.refusal(incomingBytes);
  }

  refusalFor(applicant: Applicant, incomingBytes = 0): Refusal | undefined {
    return this.refusal(incomingBytes) ?? this.#admit().caps.ownRefusal(applicant, incomingBytes);
  }

  accounts(): Account[] {
    return this.#shards.known().flatMap((shard) => shard.holders.accounts);
  }

  fullness(): number {
    return this.#admit().fullness;
  }

  opened(): Promise<void> {
    return this.#opened;
  }

  shardOf(idempotencyKey: string): number {
    return digestOf(idempotencyKey).readUInt32BE() % this.#context.shardCount;
  }

  async enqueue(batch: NewBatch): Promise<EnqueueResult> {
    const shard = this.#shardFor(batch);
    const { isFirst, knownKeys, stale } = await storeBatch(shard, batch, Math.ceil(this.#limits.idempotencyWindowMs));
    this.#forgetAdmission();
    // The plugins' ids may have made the shard's keys already, so a process's own first batch lists the pipeline too.
    if (isFirst || !this.#hasEnqueued) await endsWithin(COURTESY_MS, this.#shards.register()).catch(() => {});
    this.#hasEnqueued = true;
    if (stale.length > 0) return { stale };
    return knownKeys.length > 0 ? { knownKeys } : { stored: { id: batch.id, shard: shard.index } };
  }

  async unsettled(batches: EnqueuedBatch[]): Promise<EnqueuedBatch[]> {
    const waiting = new Set<EnqueuedBatch>();
    for (const index of new Set(batches.map((batch) => batch.shard))) {
      const shard = this.#shards.at(index);
      const own = batches.filter((batch) => batch.shard === index);
      for (let start = 0; start < own.length; start += IDS_PER_STEP) {
        const some = own.slice(start, start + IDS_PER_STEP);
        const records = await shard.call((client) =>
          client.hmget(`${shard.prefix}batches`, ...some.map(({ id }) => id)),
        );
        for (const [position, batch] of some.entries()) if (records[position]) waiting.add(batch);
      }
    }
    return batches.filter((batch) => waiting.has(batch));
  }

  leaseHolder(): LeaseHolder {
    return new LeaseHolder(this.positions);
  }

  consume(handle: (lease: BatchLease) => Promise<void>, concurrency: number): Consumer {
    const [shards, context, afterSettling] = [this.#shards, this.#context, this.#afterStoring];
    return new RedisConsumer({ shards, context, handle, concurrency, afterSettling });
  }

  async takeChunk(output: string, tenant?: string): Promise<ChunkLease | undefined> {
    return takeChunk(await this.#knownShards(), { output, tenant }, this.#afterStoring);
  }

  async listChunks(output: string, after: ChunkPlace | undefined, limit: number): Promise<ListedChunk[]> {
    await this.#opened;
    return listChunks(this.#shards.known(), { output, after, limit }, this.#afterStoring);
  }

  async backlogEnds(output: string, tenant?: string): Promise<BacklogEnds> {
    await this.#opened;
    return backlogEnds(this.#shards.known(), output, tenant);
  }

  async moveBacklog(from: string, to: string): Promise<number> {
    if (from === to) return 0;
    const events = await emptyBacklog(await this.#shards.all(), from, to);
    await this.#trimSoon();
    return events;
  }

  async purgeBacklog(output: string): Promise<number> {
    return emptyBacklog(await this.#shards.all(), output);
  }

  async snapshot(): Promise<QueueSnapshot> {
    const shards = await this.#shards.all();
    const replies = await Promise.all(shards.map((shard) => shard.run<UsageReply>('usage', { withLedger: true })));
    const accounts = replies.flatMap((reply) => parseHolders(reply).accounts);
    return { ...totalUsage(replies.map(parseUsage)), ...tenantsOf(accounts) };
  }

  async #open(): Promise<void> {
    const pollOthers = async () => {
      const others = (await this.#shards.all()).filter((shard) => !this.#shards.own.includes(shard));
      await Promise.all(others.map((shard) => shard.poll()));
    };
    await Promise.allSettled([pollOthers(), ...this.#shards.own.map((shard) => shard.poll())]);
    this.#forgetAdmission();
  }

  /** Spares a call that comes often the search for new shards, once the first is done. */
  async #knownShards(): Promise<Shard[]> {
    await endsWithin(COURTESY_MS, this.#opened);
    return this.#shards.known();
  }

  #shardFor({ idempotencyKeys: [key] = [], positions = [] }: NewBatch): Shard {
    if (positions.length > 0) return this.#shards.at(POSITION_SHARD);
    return key === undefined ? this.#nextShard() : this.#shards.at(this.shardOf(key));
  }

  /** Each in turn, passing over those that are down. */
  #nextShard(): Shard {
    const usable = this.#shards.own.filter((shard) => !shard.intakeFault());
    const turn = this.#turn++;
    return usable[turn % usable.length] ?? this.#shards.at(turn % this.#context.shardCount);
  }

  readonly #forgetAdmission = (): void => {
    this.#admission = undefined;
  };

  #admit() {
    if (this.#admission) return this.#admission;
    const shards = this.#shards.known();
    const servers = shards.flatMap((shard) => shard.server ?? []);
    const usage = {
      ...totalUsage(shards.map((shard) => shard.usage)),
      accounts: this.accounts(),
      sendersOf: (output: string) => shards.flatMap((shard) => shard.holders.senders.get(output) ?? []),
      // Batches are spread evenly, so the fullest server decides.
      storeRoom: Math.min(...servers.map((server) => server.roomBytes() * new Set(servers).size)),
    };
    const caps = new Judgement(usage, this.#limits);
    const fullness = Math.max(caps.stored / this.#limits.maxBytes, ...servers.map((server) => server.fullness()));
    this.#admission = { refusal: this.#refusalByStore(), fullness, caps };
    return this.#admission;
  }

  #refusalByStore(): Refusal | undefined {
    const { own } = this.#shards;
    const [fault, ...others] = own.map((shard) => shard.intakeFault());
    if (fault && others.every(Boolean)) return { cause: 'unreachable', message: fault.message };
    // One full server is enough, since a batch with an idempotency key can go to no other.
    const full = own.find((shard) => shard.isReachable && (shard.server?.fullness() ?? 0) >= 1)?.server;
    return full && { cause: 'store_full', message: full.fullMessage() };
  }

  readonly #trim = batched(() => {
    const reachable = this.#shards.known().filter((shard) => shard.isReachable);
    return trim(reachable, this.#limits);
  });

  async #trimSoon(): Promise<void> {
    await endsWithin(COURTESY_MS, this.#trim()).catch(() => {});
  }

  readonly #afterStoring = async ({ parked, deadLetters }: Pick<Outcome, 'parked' | 'deadLetters'>): Promise<void> => {
    const mayOverflow = parked.some((chunk) => this.#limits.backlogs[chunk.output]?.whenFull === 'drop_oldest');
    if (mayOverflow || deadLetters.length > 0) await this.#trimSoon();
  };
}
