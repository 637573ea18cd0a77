import type { BacklogStore } from './backlog.js';
import type { QueueContents } from './contents.js';
import type { KeyedStore, ScopeSize, StateChanges } from './keyed.js';
import type { LeaseHolder } from './lease.js';
import type { Counts } from './ledger.js';
import type { Chunk, DeadLetterHead, Outcome } from './outcome.js';
import type { PositionChange, Positions } from './positions.js';
import type { SpillRecords } from './spill/records.js';
import type { SharedRates, TenantUsageStore } from './tenant-usage.js';
import type { Account, TenantContents } from './tenants.js';

export type { ChunkLease } from './backlog.js';
export type { QueueContents } from './contents.js';
export type { Chunk, DeadLetterHead, NewDeadLetter, Outcome } from './outcome.js';
export type { PositionChange, Positions } from './positions.js';

/** The durable state of all pipelines: in Redis, or embedded. */
export interface QueueStore {
  /** Opens a pipeline's queue, or returns the one already open, whose limits then stay. Never waits for a server. */
  queue(pipeline: string, limits: QueueLimits): Queue;
  /** Every pipeline that has state here, including those that no config names any more. */
  pipelines(): Promise<string[]>;
  readonly sharedNotes: SharedNotes;
  /** A store that only one process can open has none. */
  readonly sharedRates?: SharedRates;
  /** Settings of the store that break the delivery promise, as last seen. */
  warnings(): string[];
  close(): Promise<void>;
}

export interface QueueLimits {
  /** Batches and backlogs together. */
  maxBytes: number;
  /** They are keyed by output id. An output without an entry has no cap of its own. */
  backlogs: Record<string, { maxBytes: number; whenFull: 'block' | 'drop_oldest' }>;
  deadLetters: { maxBytes: number; maxAgeMs: number; whenFull: 'block' | 'drop_oldest' };
  idempotencyWindowMs: number;
}

/**
 * One pipeline's batches, backlogs, dead letters and ledger. When the store cannot be reached or written, a call
 * rejects with a `LogboomError` within two seconds, unless it says that it waits.
 */
export interface Queue extends BacklogStore {
  readonly pipeline: string;
  /**
   * Why no input should be taken from anybody now, or no batch with a payload of `incomingBytes`. It answers from
   * memory, and is at most about 250 ms behind.
   */
  refusal(incomingBytes?: number): Refusal | undefined;
  /** Does as `refusal`, and adds what stops only some: a tenant's part of the queue, and the full backlogs that they feed. */
  refusalFor(applicant: Applicant, incomingBytes?: number): Refusal | undefined;
  /** What tenants hold, without the times. It answers from memory, as `refusal` does. */
  accounts(): readonly Account[];
  /** It is for a config that was reloaded. */
  setLimits(limits: QueueLimits): void;
  /** How full the queue is, from 0 to 1 and beyond, by the tightest of `maxBytes` and the store's memory. */
  fullness(): number;
  /** Resolves once the first attempt to read the store has ended, well or not, so that `refusal` means something. */
  opened(): Promise<void>;
  /** The shard that holds an idempotency key. */
  shardOf(idempotencyKey: string): number;
  /**
   * Resolves once the batch is durable. It checks no cap: caps gate admission only. The payload's memory
   * is the caller's again afterwards.
   */
  enqueue(batch: NewBatch): Promise<EnqueueResult>;
  /** Those of these batches that are not settled yet. */
  unsettled(batches: EnqueuedBatch[]): Promise<EnqueuedBatch[]>;
  /**
   * Hands out batches, oldest first, at most `concurrency` at a time. It outlives outages of the store. Tenants take
   * turns, and have further places as `Places` says, unless `concurrency` is 1: that keeps the order of all batches.
   */
  consume(handle: (lease: BatchLease) => Promise<void>, concurrency: number): Consumer;
  readonly deadLetters: DeadLetterStore;
  readonly positions: Positions;
  /** Makes a new contender for leases, which give a job to one process at a time. */
  leaseHolder(): LeaseHolder;
  readonly keyed: KeyedStore;
  readonly spill: SpillRecords;
  readonly tenantUsage: TenantUsageStore;
  /** Each shard is read in one step, so the ledger balances at any moment. */
  snapshot(): Promise<QueueSnapshot>;
}

/** Who wants to add to a queue. */
export interface Applicant {
  /** It is absent where no tenants file is in force. */
  tenant?: string | undefined;
  /** As in `SegmentSource`. */
  sender?: string | undefined;
  /** The most that the tenant may hold, as a fraction of `QueueLimits.maxBytes`. */
  share?: number | undefined;
}

export interface Refusal {
  cause:
    | 'tenant_share'
    | 'unreachable'
    | 'queue_full'
    | 'store_full'
    | 'backlog_full'
    | 'dead_letters_full'
    | 'too_large';
  /** One sentence that names the limit or the fault. */
  message: string;
}

export interface NewBatch {
  id: string;
  /** It comes from `packBatch`. */
  payload: Buffer;
  segments: number;
  events: number;
  /** This is when its oldest segment was received. */
  receivedAt: number;
  /** The tenant in whose turn it is handed out, and who is charged for its bytes. */
  tenant?: string;
  /** Counts from `addUsage`, which are added if and when the batch is stored. */
  usage?: Counts;
  /** All of one shard, which then gets the batch. */
  idempotencyKeys?: string[];
  /** Made in the same step, each to a different position. The batch then goes to `POSITION_SHARD`. */
  positions?: PositionChange[];
  /** Keyed state that changes in the same step. The batch must also carry the lease that guards it. */
  state?: StateChanges;
}

/** It exists with any number of shards, so positions survive a change of that number. */
export const POSITION_SHARD = 0;

export interface EnqueuedBatch {
  id: string;
  shard: number;
}

/**
 * If any idempotency key is already known, or any change of a position is stale, nothing is stored or changed. The
 * earlier copy, or what moved the position, is durable by then. `stale` holds the very objects that were given.
 */
export type EnqueueResult = { stored: EnqueuedBatch } | { knownKeys: string[] } | { stale: PositionChange[] };

export interface Consumer {
  /** Takes no new batch. Those in progress go on. */
  pause(): Promise<void>;
  resume(): Promise<void>;
  /** From now on it leaves the batches of just these tenants in the queue, unless it keeps order. */
  leave(tenants: string[]): void;
  /** Changes how many batches it has in progress at most. One that keeps order goes on with one. */
  setConcurrency(concurrency: number): void;
  /** Takes no new batch and waits for the handlers that run. It ends even when the store is unreachable. */
  close(): Promise<void>;
}

export const POSTPONE_MS = 1000;
/** A consumer's place rests for this long after each, so that a long line of postponed batches takes no whole core. */
export const POSTPONED_REST_MS = 10;

/** A batch that its handler neither settles nor releases, or whose process dies, is handed out again. */
export interface BatchLease {
  readonly id: string;
  /** Its memory is the handler's alone, which may free it once the lease has ended. */
  readonly payload: Buffer;
  readonly segments: number;
  readonly events: number;
  readonly receivedAt: number;
  readonly tenant?: string | undefined;
  /** How often it was handed out before and neither settled nor released. There is no limit. */
  readonly interruptions: number;
  /** The sum of `addStrikes` so far. */
  readonly strikes: number;
  /** Durably marks, or clears, a suspicion that this batch kills its worker. */
  addStrikes(change: 1 | -1): Promise<void>;
  /** What the last checkpoint stored, under this lease or an earlier one. The store does not look into it. */
  readonly progress: string | undefined;
  /**
   * Records the outcome of a part of the batch, and a short text that says how far the work has come, in one step.
   * Returns false, having changed nothing, if the batch is settled or its last checkpoint is not the one that this
   * lease knows. The lease is then over, as if released. It waits as `settle` does, and must end before the next call.
   *
   * The events that the outcome counts as `in` leave the batch's `events`, and so the number queued.
   * The payload stays whole, so a release that knows no checkpoints starts again from the first event and loses none.
   */
  checkpoint(outcome: Outcome, progress: string): Promise<boolean>;
  /**
   * Records the outcome and deletes the batch in one step. Returns false, having changed nothing, where `checkpoint`
   * would. It waits out an outage of the store, and rejects only when the store is closed.
   */
  settle(outcome: Outcome & { corruptSegments?: number }): Promise<boolean>;
  /** Gives the batch back untouched, to be handed out again soon, without counting an interruption. */
  release(): Promise<void>;
  /**
   * As `release`, for a batch that this process cannot read: those that wait go first, and it is tried here about
   * once in `POSTPONE_MS`. A consumer that takes one batch at a time keeps their order, so nothing overtakes it there.
   */
  postpone(): Promise<void>;
}

export interface DeadLetterEntry extends DeadLetterHead {
  /** Given by the store. Safe in a URL. */
  id: string;
}

export interface DeadLetterGroup extends Pick<DeadLetterHead, 'stage' | 'code' | 'output'> {
  count: number;
}

/** Letters past their age, and with `drop_oldest` past the cap, are evicted by the store and counted. */
export interface DeadLetterStore {
  /** Letters come oldest first within a shard. One page never spans shards, and may be empty before the end. */
  page(cursor: string | undefined, limit: number): Promise<{ entries: DeadLetterEntry[]; next: string | undefined }>;
  /** The cursor at which each shard begins. A page whose `next` is one of them is the last of its shard. */
  shardStarts(): Promise<(string | undefined)[]>;
  /** Gives them in the order asked. A letter that is gone is `undefined`. */
  read(ids: string[]): Promise<({ entry: DeadLetterEntry; body: Buffer } | undefined)[]>;
  groups(): Promise<DeadLetterGroup[]>;
  /** Returns how many were there. */
  purge(ids: string[]): Promise<number>;
  /**
   * Swaps letters of one page for new work, in one step. Returns false, having changed nothing, if any is gone. Each
   * parked event counts as `routed` to its output, and the batch's segments as `accepted`.
   */
  replay(ids: string[], work: { parked: Chunk[]; batches: NewBatch[] }): Promise<boolean>;
}

export interface QueueSnapshot {
  counts: Counts;
  /** Batches not yet settled, whether waiting or leased. */
  queued: QueueContents & { batches: number; segments: number };
  /** They are keyed by output id. Empty backlogs are left out. */
  backlogs: Record<string, QueueContents>;
  deadLetters: QueueContents;
  /** They are keyed by scope. Absent when there is no keyed state. */
  keyed?: Record<string, ScopeSize>;
  /** They are keyed by name. Absent when no tenant holds anything. */
  tenants?: Record<string, TenantContents>;
}

/** Small notes and messages between the processes that share a store: node reports, history, the pause switch. */
export interface SharedNotes {
  /** Survives restarts. Without `ttlMs` it stays until removed. */
  put(group: string, key: string, text: string, ttlMs?: number): Promise<void>;
  remove(group: string, key: string): Promise<void>;
  /** The group's notes that have not expired. */
  read(group: string): Promise<Map<string, string>>;
  /** Reaches those who listen now, and is not stored. */
  publish(channel: string, text: string): Promise<void>;
  /** Resolves, once listening, with the function that ends it. */
  subscribe(channel: string, listener: (text: string) => void): Promise<() => Promise<void>>;
}
