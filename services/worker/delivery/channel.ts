// The delivery policy: all that happens between an encoded item and its fate, for every kind of output.

import { setTimeout as sleep } from 'node:timers/promises';
import type { RunningSender } from '../../../lib/engine/outputs/sender.js';
import { messageOf } from '../../../lib/errors/index.js';
import type { RetryHistory } from '../../../lib/queue/chunk.js';
import { addCount, type Counts, outputCounter } from '../../../lib/queue/ledger.js';
import type { BatchLease, ChunkLease } from '../../../lib/queue/queue.js';
import type { Log } from '../../../lib/util/log.js';
import type { Gathering, Items, SendResult } from '../../../plugin/output.js';
import type { Leftovers } from '../thread/protocol.js';
import { backoffMs, type DeliveryOptions } from './backoff.js';
import type { Combiner, CombinerChannel } from './combiner.js';
import { OutputHealth, SILENT_WHEN_GATHERING_MS } from './health.js';
import { Limiter } from './limiter.js';
import { RequestSize } from './request-size.js';
import { Selection } from './selection.js';
import { type ItemResults, noResults, Shipment, type ShipmentChannel } from './shipment.js';

/** The rest between requests to a destination that pushes back even on one at a time. */
const THROTTLE_PAUSE_MS = 100;

/** Where a part's items come from. */
export interface Source {
  /** The very object that the runner was given. */
  lease: BatchLease | ChunkLease;
  /** No further part follows. */
  last: boolean;
}

export interface Delivery extends Leftovers {
  counts: Counts;
  /** The indices of the items that the output gave up. */
  discarded: number[];
  /** Every request was read to its end, so no socket still points into the items' memory. */
  memoryFree: boolean;
}

/** Decides when the items of an ordered output may go. */
export interface Ordering {
  deliver(items: Items, history: RetryHistory, patienceMs: number, source: Source): Promise<Delivery>;
}

const isThrottled = (result: SendResult): boolean =>
  result.kind === 'answered'
    ? [...(result.verdicts?.values() ?? [])].some((verdict) => verdict.kind === 'hold' && verdict.throttled)
    : result.kind === 'unavailable' && result.throttled === true;

export class OutputChannel implements ShipmentChannel, CombinerChannel {
  readonly health: OutputHealth;
  readonly limiter: Limiter;
  readonly tenantRequests = new RequestSize();
  /** This is the mean of the last items that were gathered. */
  meanItemBytes = 0;
  maxRequestBytes: number;
  /** It is set for an output whose events must not overtake each other. */
  ordering: Ordering | undefined;
  /** The worker sets it where it takes several batches at a time, and the sender allows it. */
  combiner: Combiner | undefined;
  private closed = false;

  constructor(
    readonly id: string,
    readonly sender: RunningSender,
    readonly options: DeliveryOptions,
    log: Log,
  ) {
    this.health = new OutputHealth(id, options, log, sender.gathering && SILENT_WHEN_GATHERING_MS);
    this.limiter = new Limiter(sender.concurrency, sender.maxConcurrency);
    this.maxRequestBytes = sender.maxRequestBytes;
  }

  /**
   * Sends what the output takes now, and says what to store. It never waits out a back-off. When the output is too
   * slow for `patienceMs`, the items are parked, so that it does not hold up the others.
   */
  async deliver(items: Items, history: RetryHistory, patienceMs: number, source?: Source): Promise<Delivery> {
    if (this.ordering && source) return this.ordering.deliver(items, history, patienceMs, source);
    if (items.count > 0 && this.gathering) this.meanItemBytes = items.body().length / items.count;
    const lease = source?.lease;
    // A backlog's drainer would not take more chunks to fill the wait.
    const combiner = lease && 'interruptions' in lease ? this.combiner : undefined;
    const terms = { patienceMs, tenant: lease?.tenant, combiner, historyOf: () => history };
    const results = this.gathering ? allUnsent(items) : await new Shipment(this, items, terms).run();
    return this.deliveryOf(results, items.count, history);
  }

  /** What to count and to store of `count` items. */
  deliveryOf(results: ItemResults, count: number, history: RetryHistory): Delivery {
    const { unsent, onHold, retried, dead, discarded, conflicts, repaired, memoryFree } = results;
    const counts: Counts = {};
    const undelivered = unsent.length + onHold.length + retried.length + dead.length + discarded.length;
    addCount(counts, outputCounter(this.id, 'delivered'), count - undelivered);
    addCount(counts, outputCounter(this.id, 'repaired'), repaired.length);
    addCount(counts, outputCounter(this.id, 'discarded'), discarded.length);
    addCount(counts, outputCounter(this.id, 'conflicts'), conflicts.length);
    addCount(counts, outputCounter(this.id, 'dead'), dead.length);
    if (dead[0]) this.health.refused(dead[0].fault);
    const namesSenders = this.options.backlog_max_bytes !== undefined && this.options.when_full === 'block';
    return { counts, dead, discarded, parks: this.parksOf(results, history), memoryFree, namesSenders };
  }

  get gathering(): Gathering | undefined {
    return this.sender.gathering;
  }

  /** Sends gathered items, and returns whether all were delivered. */
  async sendWhole(items: Items): Promise<boolean> {
    return (await this.attempt(items, Number.POSITIVE_INFINITY))?.kind === 'answered';
  }

  /** What is under way fails, and is parked. */
  async close(): Promise<void> {
    this.closed = true;
    await this.sender.close();
  }

  attempt(request: Items, patienceMs: number, tenant?: string): Promise<SendResult | undefined> {
    return this.attemptWhenFree(() => request, request.count, patienceMs, tenant);
  }

  async attemptWhenFree(
    make: () => Items,
    events: number,
    patienceMs: number,
    tenant?: string,
  ): Promise<SendResult | undefined> {
    const slot = this.health.open ? await this.limiter.acquire(patienceMs, tenant, events) : undefined;
    if (!slot) return undefined;
    try {
      if (this.closed || !this.health.begin()) return undefined;
      const request = make();
      const answer = await this.sender.send(request).catch(unexpectedFailure);
      const result = this.gathering ? allOrNothing(answer) : answer;
      if (result.kind === 'unavailable') this.health.unavailable(result.fault);
      else this.health.answered();
      if (tenant !== undefined && result.kind === 'answered') {
        const answered = { events: request.count, startedAt: slot.startedAt, endedAt: performance.now() };
        this.tenantRequests.note(answered, this.limiter.limit);
      }
      if (isThrottled(result)) {
        if (this.limiter.limit === 1) await sleep(THROTTLE_PAUSE_MS);
        this.limiter.shrink(slot);
      } else if (result.kind === 'answered')
        this.limiter.grow(slot, this.sender.maxConcurrency ? request.body().length : 0);
      return result;
    } finally {
      this.limiter.release(slot);
    }
  }

  private parksOf({ unsent, onHold, retried, delay }: ItemResults, history: RetryHistory): Leftovers['parks'] {
    const now = Date.now();
    const waitMs = backoffMs(this.options, history.waits);
    if (delay) this.health.delayed(delay, waitMs);
    const waits = history.waits + 1;
    const atOnce = { history, dueAt: now, waitMs: 0, graceMs: this.gathering?.waitMs };
    const whenOnHold = { history: { tries: history.tries, waits }, dueAt: now + waitMs, waitMs };
    const whenRetried = { ...whenOnHold, history: { tries: history.tries + 1, waits } };
    const parks = [
      { ...whenRetried, indices: retried },
      { ...whenOnHold, indices: onHold },
      { ...atOnce, indices: unsent },
    ].filter((park) => park.indices.length > 0);
    if (!this.ordering || !parks[0]) return parks;
    // They stay together and in order. The tries were those of the events in front, and end with them.
    const indices = [...retried, ...onHold, ...unsent].sort((a, b) => a - b);
    const tries = retried.length > 0 || indices.length === unsent.length ? parks[0].history.tries : 0;
    return [{ ...parks[0], history: { ...parks[0].history, tries }, indices }];
  }
}

export const allUnsent = (items: Items): ItemResults => ({ ...noResults(), unsent: Selection.whole(items).indices });

function unexpectedFailure(error: unknown): SendResult {
  const reason = messageOf(error);
  return { kind: 'unavailable', fault: { code: 'send_failed', reason, summary: reason } };
}

function allOrNothing(result: SendResult): SendResult {
  if (result.kind !== 'answered') return { ...result, kind: 'unavailable' };
  return result.verdicts?.size ? unexpectedFailure('The output took only some of the events.') : result;
}
