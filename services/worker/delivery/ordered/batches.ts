// A batch goes straight to an ordered output only if nothing older is still on its way. Otherwise it joins the backlog.
import { setTimeout as sleep } from 'node:timers/promises';
import type { BacklogEnds } from '../../../../lib/queue/backlog.js';
import type { RetryHistory } from '../../../../lib/queue/chunk.js';
import { timeOfId } from '../../../../lib/queue/ids.js';
import type { BatchLease, Queue } from '../../../../lib/queue/queue.js';
import type { Items } from '../../../../plugin/output.js';
import { allUnsent, type Delivery, type OutputChannel } from '../channel.js';
import { Shipment } from '../shipment.js';

/** A batch that this worker has leased. */
interface Turn {
  lease: BatchLease;
  /** Some of its events are parked, so the rest must follow them. */
  isParking: boolean;
  /** Resolves, as soon as that is known, with whether all its events reached their end without parking. */
  isThrough: Promise<boolean>;
  end(isThrough: boolean): void;
}

async function within(ms: number, answer: Promise<boolean>): Promise<boolean> {
  if (!Number.isFinite(ms)) return answer;
  const timer = new AbortController();
  return Promise.race([answer, sleep(ms, false, timer)]).finally(() => timer.abort());
}

export class OrderedBatches {
  private readonly turns = new Map<string, Turn>();
  /** The place in the backlog that was last given out, when batches come one at a time. */
  private lastPlace = 0;

  /** With `oneAtATime`, the order is that in which batches are handed out. Otherwise it is that of their ids, within each tenant. */
  constructor(
    private readonly queue: Queue,
    private readonly channel: OutputChannel,
    private readonly oneAtATime: boolean,
  ) {}

  /** Returns what to call once the batch is out of hand. */
  enter(lease: BatchLease): () => void {
    let end: Turn['end'] = () => {};
    const isThrough = new Promise<boolean>((resolve) => {
      end = resolve;
    });
    const turn = { lease, isParking: false, isThrough, end };
    this.turns.set(lease.id, turn);
    return () => {
      turn.end(false);
      if (this.turns.get(lease.id) === turn) this.turns.delete(lease.id);
    };
  }

  async deliver(
    items: Items,
    history: RetryHistory,
    patienceMs: number,
    lease: BatchLease,
    last: boolean,
  ): Promise<Delivery> {
    const turn = this.turns.get(lease.id);
    const delivery = await this.send(items, history, patienceMs, lease);
    if (turn && delivery.parks.length > 0) turn.isParking = true;
    if (turn?.isParking || last) turn?.end(!turn.isParking);
    return delivery;
  }

  private async send(items: Items, history: RetryHistory, patienceMs: number, lease: BatchLease): Promise<Delivery> {
    const { queue, channel } = this;
    if (items.count === 0) return channel.deliveryOf(allUnsent(items), 0, history);
    // The store reports its own outages.
    const ends = await queue.backlogEnds(channel.id, this.oneAtATime ? undefined : lease.tenant).catch(() => undefined);
    const isClear = ends !== undefined && ends.newestAt === undefined && !this.turns.get(lease.id)?.isParking;
    channel.health.isBehind = !isClear;
    const results =
      isClear && (await within(patienceMs, this.olderAreThrough(lease, ends)))
        ? await new Shipment(channel, items, { patienceMs, historyOf: () => history, blocked: new Set() }).run()
        : allUnsent(items);
    if (isClear) this.lastPlace = 0;
    const receivedAt = this.placeOf(lease, ends?.newestAt);
    const delivery = channel.deliveryOf(results, items.count, history);
    return { ...delivery, parks: delivery.parks.map((park) => ({ ...park, receivedAt })) };
  }

  /** Waits for the older batches that this worker has. Of one that is elsewhere, nothing can be known. */
  private async olderAreThrough({ id }: BatchLease, { batches }: BacklogEnds): Promise<boolean> {
    if (this.oneAtATime) return true;
    const older = batches.filter((other) => other < id).map((other) => this.turns.get(other));
    if (!batches.includes(id) || older.includes(undefined)) return false;
    for (const turn of older) if (!(await turn?.isThrough)) return false;
    return true;
  }

  /** The times in ids never go back within an ingest process, as times of receipt can. */
  private placeOf({ id, receivedAt }: BatchLease, newestAt = 0): number {
    const own = Math.max(receivedAt, timeOfId(id));
    if (!this.oneAtATime) return own;
    // The clocks of several ingest nodes may differ, so each batch is put behind all that waits.
    this.lastPlace = Math.max(own, newestAt > this.lastPlace ? newestAt + 1 : this.lastPlace);
    return this.lastPlace;
  }
}
