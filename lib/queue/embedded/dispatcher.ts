import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../errors/index.js';
import { handOver } from '../hand-over.js';
import { eventCounter } from '../ledger.js';
import { Places } from '../places.js';
import { type BatchLease, type Consumer, type Outcome, POSTPONE_MS, POSTPONED_REST_MS } from '../queue.js';
import type { Batches } from './batches.js';
import { diskError } from './faults.js';
import { type Lanes, laneOf } from './lanes.js';
import type { BatchRecord, Checkpoint } from './records.js';
import type { Storage } from './storage.js';
import type { Change, Kind } from './writer.js';

/** A batch that comes back waits this long, so that a handler which always gives it back does not spin. */
const RETURN_MS = 50;
const REREAD_MS = 1000;

/** Removes or advances something by `take` and, if that held, records the outcome in the same commit. */
export type Settle = (take: Change<boolean>, outcome: Outcome, kind?: Kind) => Promise<boolean>;

interface Subscriber {
  handle(lease: BatchLease): Promise<void>;
  places: Places;
  paused: boolean;
  running: Set<Promise<void>>;
  /** Ends when the latest batch has been read. Reads overlap, and handlers still start in order. */
  lastRead: Promise<unknown>;
}

/** Hands one pipeline's batches to its consumers. It remembers only those in progress and those that came back. */
export class Dispatcher {
  private readonly subscribers = new Set<Subscriber>();

  constructor(
    private readonly storage: Storage,
    private readonly batches: Batches,
    private readonly lanes: Lanes,
    private readonly settle: Settle,
  ) {}

  consume(handle: Subscriber['handle'], concurrency: number): Consumer {
    const subscriber: Subscriber = {
      handle,
      places: new Places(concurrency),
      paused: false,
      running: new Set(),
      lastRead: Promise.resolve(),
    };
    this.subscribers.add(subscriber);
    queueMicrotask(() => this.wake());
    return {
      pause: async () => {
        subscriber.paused = true;
      },
      resume: async () => {
        subscriber.paused = false;
        this.wake();
      },
      leave: (tenants) => {
        if (subscriber.places.leave(tenants)) this.wake();
      },
      setConcurrency: (concurrency) => {
        if (subscriber.places.resize(concurrency)) this.wake();
      },
      close: async () => {
        this.subscribers.delete(subscriber);
        await Promise.all(subscriber.running);
      },
    };
  }

  /** Fills every free place of every consumer. */
  wake(): void {
    for (const subscriber of this.subscribers) {
      while (!subscriber.paused && subscriber.places.hasPlace) {
        const next = this.lanes.take(subscriber.places);
        if (!next) break;
        this.start(subscriber, next.sequence, next.record);
      }
    }
  }

  close(): void {
    this.subscribers.clear();
  }

  /** Whether no batch waits for a consumer's place. */
  private get isCaughtUp(): boolean {
    return this.subscribers.size > 0 && this.lanes.areEmpty;
  }

  private start(subscriber: Subscriber, sequence: number, record: BatchRecord): void {
    const leavePlace = subscriber.places.take(laneOf(record));
    const run = this.run(subscriber, sequence, record).finally(() => {
      leavePlace();
      subscriber.running.delete(run);
      this.wake();
    });
    subscriber.running.add(run);
  }

  private async run(subscriber: Subscriber, sequence: number, record: BatchRecord): Promise<void> {
    const { attempts, payloads, disk, log } = this.storage;
    const interruptions = attempts.count(sequence);
    const payload = handOver.take(record[1]) ?? payloads.read(record[0]);
    const reading = Promise.allSettled([payload, attempts.add(sequence, 1), subscriber.lastRead]);
    subscriber.lastRead = reading.then(() => {});
    const [read] = await reading;

    if (read.status === 'rejected') {
      log.error(diskError(disk.folder, read.reason).describe(), 'read a batch');
      await attempts.add(sequence, -1);
      setTimeout(() => this.giveBack(sequence, record), REREAD_MS).unref();
    } else if (subscriber.paused || !this.subscribers.has(subscriber)) {
      await attempts.add(sequence, -1);
      this.giveBack(sequence, record);
    } else {
      const { lease, end } = this.lease(subscriber, sequence, record, read.value, interruptions);
      try {
        await subscriber.handle(lease);
      } catch (error) {
        log.error(`Batch ${lease.id} failed, and is tried again: ${messageOf(error)}`, 'batch handler');
      }
      await end();
    }
  }

  private lease(subscriber: Subscriber, sequence: number, record: BatchRecord, payload: Buffer, interruptions: number) {
    const { attempts, writer } = this.storage;
    const [, id, segments, events, receivedAt, strikes] = record;
    /** It is set by whatever comes first: settling, releasing, or the handler's end. */
    let ending: Promise<unknown> | undefined;
    const comeBack = () => sleep(RETURN_MS).then(() => this.giveBack(sequence, record));
    let last = record[6] ?? undefined;
    const leave = async (next: () => unknown) => {
      if (ending) return;
      const uncounted = attempts.add(sequence, -1);
      ending = uncounted.then(next);
      await uncounted;
    };
    const release = () => leave(comeBack);

    const lease: BatchLease = {
      id,
      payload,
      segments,
      events,
      receivedAt,
      tenant: record[7] ?? undefined,
      interruptions,
      strikes,
      addStrikes: (change) => writer.write((transaction) => this.batches.addStrikes(transaction, sequence, change)),
      get progress() {
        return last?.[1];
      },
      checkpoint: async (outcome, progress) => {
        const next: Checkpoint = [(last?.[0] ?? 0) + 1, progress];
        const step = { last, next, events: outcome.counts[eventCounter('in')] ?? 0 };
        const advance: Change<boolean> = (transaction) => this.batches.checkpoint(transaction, sequence, step);
        const isRecorded = await this.settle(advance, outcome);
        if (isRecorded) last = next;
        else await release();
        return isRecorded;
      },
      settle: async (outcome) => {
        const isInHand = ending === undefined;
        ending ??= Promise.resolve();
        const corrupt = outcome.corruptSegments ?? 0;
        const remove: Change<boolean> = (transaction) => this.batches.remove(transaction, sequence, last, corrupt);
        const settled = await this.settle(remove, outcome, this.isCaughtUp ? 'unhurried' : 'ordinary');
        if (settled || !this.batches.get(sequence)) attempts.forget(sequence);
        else if (isInHand) {
          ending = undefined;
          await release();
        }
        return settled;
      },
      release,
      postpone: () => leave(() => this.postpone(subscriber, sequence, record)),
    };
    // The consumer's place stays taken until the batch is back, so that no later batch overtakes it.
    return { lease, end: () => (ending ??= comeBack()) };
  }

  private async postpone(subscriber: Subscriber, sequence: number, record: BatchRecord): Promise<void> {
    if (subscriber.places.keepsOrder) return sleep(POSTPONE_MS).then(() => this.giveBack(sequence, record));
    const rejoin = () => {
      this.lanes.sendToBack(sequence, record);
      this.wake();
    };
    setTimeout(rejoin, POSTPONE_MS).unref();
    await sleep(POSTPONED_REST_MS);
  }

  private giveBack(sequence: number, record: BatchRecord): void {
    this.lanes.giveBack(sequence, record);
    this.wake();
  }
}
