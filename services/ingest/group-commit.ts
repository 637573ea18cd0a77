import { SharedCodecState } from '../../lib/engine/decode/shared-state.js';
import { packBatch } from '../../lib/queue/batch.js';
import { handOver } from '../../lib/queue/hand-over.js';
import { newId } from '../../lib/queue/ids.js';
import type { Counts } from '../../lib/queue/ledger.js';
import {
  type Applicant,
  type EnqueuedBatch,
  type EnqueueResult,
  type NewBatch,
  POSITION_SHARD,
  type PositionChange,
  type Positions,
  type Queue,
} from '../../lib/queue/queue.js';
import type { Segment } from '../../lib/queue/segment.js';
import { addUsageRuns } from '../../lib/queue/tenant-usage.js';
import { BATCH_BYTES, BATCH_EVENTS } from '../../lib/util/limits.js';
import { freeIfWhole } from '../../lib/util/memory.js';
import { Refused } from './admission.js';
import { Linger } from './linger.js';

/** What several submissions may come to. Each batch costs milliseconds, and this size took a tenth less CPU than half of it. */
export const GROUP_BYTES = 2 * BATCH_BYTES;
/** These two are for each tenant. */
const MAX_ENQUEUES = 4;
/** Beyond this many enqueues only a full batch starts another, since each batch has its price all the way on. */
const MAX_PARTIAL_ENQUEUES = 2;
/** Packing copies its input, so large bodies take turns. */
const MAX_ENQUEUING_BYTES = 8 * BATCH_BYTES;
const MAX_ENQUEUES_OF_ALL = 32;
/** A tenant with no enqueue under way and at most this much waiting does not wait for others' large bodies. */
const SMALL_BYTES = BATCH_BYTES / 4;

export type CommitResult = 'stored' | 'duplicate';

/** Segments of one tenant that are stored together or not at all. */
interface Submission {
  segments: Segment[];
  bytes: number;
  events: number;
  key: string | undefined;
  position: PositionChange | undefined;
  shard: number | undefined;
  /** It is there if the sender can still be told to try again later. */
  applicant: Applicant | undefined;
  resolve(result: CommitResult): void;
  reject(error: unknown): void;
}

/** One tenant's submissions that wait, and its enqueues that are under way. */
class Line {
  waiting: Submission[] = [];
  bytes = 0;
  events = 0;
  enqueues = 0;
  /** The submissions in those enqueues. */
  underWay = 0;

  constructor(
    readonly tenant: string | undefined,
    readonly linger: Linger,
  ) {}

  /** How much longer it should wait for more. It does not if one more like the last would not fit. */
  get lingerMs(): number {
    const { bytes = 0, events = 0 } = this.waiting.at(-1) ?? {};
    const hasRoom = this.bytes + bytes <= GROUP_BYTES && this.events + events <= BATCH_EVENTS;
    return hasRoom ? this.linger.waitMs(this.waiting.length) : 0;
  }

  get mayEnqueue(): boolean {
    const full = this.bytes >= GROUP_BYTES || this.events >= BATCH_EVENTS;
    return this.waiting.length > 0 && this.enqueues < (full ? MAX_ENQUEUES : MAX_PARTIAL_ENQUEUES);
  }

  add(submission: Submission): void {
    this.waiting.push(submission);
    this.bytes += submission.bytes;
    this.events += submission.events;
  }

  /** The oldest submission, and the later ones that fit with it in size and shard. */
  takeBatch(): Submission[] {
    const batch: Submission[] = [];
    const rest: Submission[] = [];
    let bytes = 0;
    let events = 0;
    let shard: number | undefined;
    for (const next of this.waiting) {
      const fits = bytes + next.bytes <= GROUP_BYTES && events + next.events <= BATCH_EVENTS;
      const sameShard = shard === undefined || next.shard === undefined || next.shard === shard;
      if (batch.length > 0 && !(fits && sameShard)) {
        rest.push(next);
        continue;
      }
      batch.push(next);
      bytes += next.bytes;
      events += next.events;
      shard ??= next.shard;
    }
    this.waiting = rest;
    this.bytes -= bytes;
    this.events -= events;
    return batch;
  }

  fail(error: unknown): void {
    for (const submission of this.waiting) submission.reject(error);
    this.waiting = [];
    this.bytes = 0;
    this.events = 0;
  }
}

function acceptedUsage(tenant: string, segments: Segment[]): Counts {
  const counts: Counts = {};
  const runs = segments.map(({ receivedAt: time, events, bytes }) => ({ tenant, time, events, bytes: bytes.length }));
  addUsageRuns(counts, { term: 'accepted' }, runs);
  return counts;
}

/** Puts the segments of a tenant that arrive together into one batch. Tenants take turns. */
export class GroupCommit {
  readonly #queue: Queue;
  readonly #codecState: SharedCodecState;
  readonly #onStored: (segments: Segment[], batch: EnqueuedBatch) => void;
  readonly #keysInFlight = new Map<string, Promise<CommitResult>>();
  /** The tenant whose turn is next comes first. */
  readonly #lines = new Map<string | undefined, Line>();
  /** They outlast their lines, which are empty between an answer and the next request. */
  readonly #lingers = new Map<string | undefined, Linger>();
  #lingering: NodeJS.Timeout | undefined;
  #enqueues = 0;
  #enqueuingBytes = 0;
  #scheduled = false;

  constructor(queue: Queue, onStored: (segments: Segment[], batch: EnqueuedBatch) => void) {
    this.#queue = queue;
    this.#codecState = new SharedCodecState(queue.positions);
    this.#onStored = onStored;
  }

  get positions(): Positions {
    return this.#queue.positions;
  }

  /**
   * Resolves once the segments are durable, or an earlier copy with the same idempotency key is. With an `applicant`, it
   * rejects with `Refused` when the queue has no room for them.
   */
  commit(segments: Segment[], key?: string, applicant?: Applicant): Promise<CommitResult> {
    if (key === undefined) return this.#submit(segments, key, applicant);
    const first = this.#keysInFlight.get(key);
    if (first) return first.then(() => 'duplicate');
    const result = this.#submit(segments, key, applicant).finally(() => this.#keysInFlight.delete(key));
    this.#keysInFlight.set(key, result);
    return result;
  }

  /** Stores the segments and moves the position in one step. If it has moved already, they count as a duplicate. */
  advance(segments: Segment[], position: PositionChange): Promise<CommitResult> {
    return this.#submit(segments, undefined, undefined, position);
  }

  #submit(segments: Segment[], key?: string, applicant?: Applicant, position?: PositionChange) {
    return new Promise<CommitResult>((resolve, reject) => {
      let bytes = 0;
      let events = 0;
      for (const segment of segments) {
        bytes += segment.bytes.length;
        events += segment.events;
      }
      const shard = key === undefined ? position && POSITION_SHARD : this.#queue.shardOf(key);
      const tenant = segments[0]?.source.tenant;
      const line = this.#lines.get(tenant) ?? this.#newLine(tenant);
      this.#lines.set(tenant, line);
      line.add({ segments, bytes, events, key, position, shard, applicant, resolve, reject });
      this.#schedule();
    });
  }

  #newLine(tenant: string | undefined): Line {
    const linger = this.#lingers.get(tenant) ?? new Linger();
    this.#lingers.set(tenant, linger);
    return new Line(tenant, linger);
  }

  /** Whether the line waits for more, in which case it is looked at again in time. */
  #lingersFor(line: Line): boolean {
    const { lingerMs } = line;
    if (lingerMs === 0) return false;
    this.#lingering ??= setTimeout(() => {
      this.#lingering = undefined;
      this.#schedule();
    }, lingerMs);
    return true;
  }

  /** Runs after this turn of the event loop, so that all sockets that are ready have had their say. */
  #schedule(): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
    setImmediate(() => {
      this.#scheduled = false;
      for (let line = this.#nextLine(); line; line = this.#nextLine()) void this.#store(line);
    });
  }

  #nextLine(): Line | undefined {
    if (this.#enqueues >= MAX_ENQUEUES_OF_ALL) return undefined;
    const isBusy = this.#enqueuingBytes >= MAX_ENQUEUING_BYTES;
    for (const line of this.#lines.values()) {
      if (!line.mayEnqueue || (isBusy && (line.enqueues > 0 || line.bytes > SMALL_BYTES))) continue;
      if (this.#lingersFor(line)) continue;
      this.#lines.delete(line.tenant);
      this.#lines.set(line.tenant, line);
      return line;
    }
    return undefined;
  }

  async #store(line: Line): Promise<void> {
    const batch = line.takeBatch();
    const bytes = batch.reduce((sum, submission) => sum + submission.bytes, 0);
    this.#enqueuingBytes += bytes;
    this.#enqueues++;
    line.enqueues++;
    line.underWay += batch.length;
    try {
      let rest = batch;
      while (rest.length > 0) rest = await this.#storeNew(line, rest);
    } catch (error) {
      for (const submission of batch) submission.reject(error);
      if (!(error instanceof Refused)) this.#failWaiting(error);
    }
    line.underWay -= batch.length;
    this.#enqueues--;
    this.#enqueuingBytes -= bytes;
    if (--line.enqueues === 0 && line.waiting.length === 0) this.#lines.delete(line.tenant);
    if (this.#lines.size > 0) this.#schedule();
  }

  /** Returns those that must be packed again, because others in the batch were stored before. */
  async #storeNew(line: Line, batch: Submission[]): Promise<Submission[]> {
    const segments = batch.flatMap((submission) => submission.segments);
    const result = await this.#enqueue(batch, segments);
    // This comes before the answers, or a sender that sends again at once would be counted twice.
    line.linger.answered(line.underWay + line.waiting.length);
    if ('stored' in result) {
      for (const submission of batch) submission.resolve('stored');
      this.#onStored(segments, result.stored);
      return [];
    }
    const declined = new Set<unknown>('stale' in result ? result.stale : result.knownKeys);
    const isDuplicate = ({ key, position }: Submission) => declined.has(key ?? position);
    for (const submission of batch) if (isDuplicate(submission)) submission.resolve('duplicate');
    return batch.filter((submission) => !isDuplicate(submission));
  }

  async #enqueue(batch: Submission[], segments: Segment[]): Promise<EnqueueResult> {
    const keys = batch.map((submission) => submission.key).filter((key) => key !== undefined);
    const payload = await packBatch(await this.#codecState.attach(segments));
    // Only now is the stored size known, and the queue may have filled up while the bodies were on their way.
    const applicant = batch.every((submission) => submission.applicant) && batch[0]?.applicant;
    const refusal = applicant && this.#queue.refusalFor(applicant, payload.length);
    if (refusal) {
      // Each request might fit by itself, so none is told that it never will.
      const mayFitAlone = refusal.cause === 'too_large' && batch.length > 1;
      throw new Refused(mayFitAlone ? { ...refusal, cause: 'queue_full' } : refusal);
    }
    const tenant = segments[0]?.source.tenant;
    return this.#enqueueAndHandOver({
      ...(tenant !== undefined && { tenant, usage: acceptedUsage(tenant, segments) }),
      id: newId(),
      payload,
      segments: segments.length,
      events: batch.reduce((sum, submission) => sum + submission.events, 0),
      receivedAt: segments.reduce((oldest, segment) => Math.min(oldest, segment.receivedAt), Infinity),
      idempotencyKeys: keys.length > 0 ? keys : undefined,
      positions: batch.flatMap((submission) => submission.position ?? []),
    });
  }

  /** A worker can have the batch before the queue has answered, so the payload is offered first. */
  async #enqueueAndHandOver(batch: NewBatch): Promise<EnqueueResult> {
    const isHandedOver = handOver.offer(batch.id, batch.payload);
    const result = await this.#queue.enqueue(batch);
    if (!isHandedOver) freeIfWhole(batch.payload);
    return result;
  }

  /** Those in line would meet the same fault, each after its own deadline. Their senders should hear at once. */
  #failWaiting(error: unknown): void {
    for (const line of this.#lines.values()) {
      line.fail(error);
      if (line.enqueues === 0) this.#lines.delete(line.tenant);
    }
  }
}
