// Moves backlogs out of the queue. One worker does it at a time, but nothing depends on that: it leases no chunk, and
// each swap is one step that fails if the chunks have changed.
import { setTimeout as sleep } from 'node:timers/promises';
import { ARCHIVE_BACKLOG } from '../../../lib/queue/archive-backlog.js';
import type { ListedChunk } from '../../../lib/queue/backlog.js';
import { spilledOf } from '../../../lib/queue/contents.js';
import { newId } from '../../../lib/queue/ids.js';
import type { Lease } from '../../../lib/queue/lease.js';
import type { Queue, QueueContents } from '../../../lib/queue/queue.js';
import { scopeOfBacklog } from '../../../lib/queue/scopes.js';
import type { SpillObjects } from '../../../lib/queue/spill/objects.js';
import { merge, stubOf } from '../../../lib/queue/spill/payloads.js';
import type { SpillReport } from '../../../lib/status/records/spill-report.js';
import type { Log } from '../../../lib/util/log.js';
import type { OutputChannel } from '../delivery/channel.js';
import { LeasedTask, type LeaseTerm } from '../leased-task.js';
import { bytesOf, groupsOf } from './groups.js';
import { Walk } from './walk.js';

/** From this fullness on, all is spilled that takes clearly more room than its reference will. */
const PRESSED_AT = 0.25;
const LEAST_BYTES_WHEN_PRESSED = 2048;
/** With room to spare, only a backlog that is stuck and this old is spilled, and only in objects of some size. */
const OLD_MS = 30_000;
const LEAST_BYTES = 64 * 1024;
const CALLS_AT_ONCE = 4;
const REST_AFTER_FAULT_MS = 1000;
const TREND_MS = 60_000;

export interface SpillContext {
  queue: Queue;
  channels: OutputChannel[];
  /** The most that this pipeline's objects may take. */
  maxBytes: number | undefined;
  log: Log;
}

/** Ends only when all calls have, so that none goes on behind a failure. */
async function forEachAtOnce<Item>(items: Item[], call: (item: Item) => Promise<void>): Promise<void> {
  const left = [...items];
  const work = async () => {
    for (let item = left.shift(); item !== undefined; item = left.shift()) await call(item);
  };
  const results = await Promise.allSettled(Array.from({ length: CALLS_AT_ONCE }, work));
  for (const result of results) if (result.status === 'rejected') throw result.reason;
}

class SpillTerm implements LeaseTerm {
  room: SpillReport['room'];
  private readonly walks = new Map<string, Walk>();
  private readonly trend: { at: number; bytes: number }[] = [];
  private roomBytes = Number.POSITIVE_INFINITY;
  /** The size of the object that last found no room, until there is room for it. */
  private neededBytes: number | undefined;

  constructor(
    private readonly context: SpillContext,
    private readonly objects: SpillObjects,
    private readonly lease: Lease<never>,
  ) {}

  async round(): Promise<'more' | 'rest' | 'lost'> {
    if (this.lease.lost.aborted) return 'lost';
    const { backlogs } = await this.context.queue.snapshot();
    if (Object.keys(backlogs).length === 0) this.neededBytes = undefined;
    await this.measure(spilledOf(backlogs).bytes);
    // Neither must wait for the other: a store that is full can still be cleared, and one may forbid deleting.
    const steps = [this.collect(), ...Object.entries(backlogs).map(([output, backlog]) => this.spill(output, backlog))];
    const results = await Promise.allSettled(steps);
    if (results.some(({ status }) => status === 'rejected')) await sleep(REST_AFTER_FAULT_MS);
    return results.some((result) => result.status === 'fulfilled' && result.value) ? 'more' : 'rest';
  }

  async end(inOrder: boolean): Promise<void> {
    this.room = undefined;
    if (inOrder) await this.lease.leave(undefined);
  }

  private async measure(bytes: number): Promise<void> {
    const { trend } = this;
    const at = performance.now();
    // While the backlog shrinks, there is no time at which the room would end.
    if (bytes < (trend[0]?.bytes ?? 0)) trend.length = 0;
    trend.push({ at, bytes });
    const [first] = trend as [(typeof trend)[number]];
    if (at - first.at > TREND_MS) trend.shift();
    const { maxBytes = Number.POSITIVE_INFINITY } = this.context;
    this.roomBytes = Math.max(0, Math.min(maxBytes - bytes, (await this.objects.freeBytes()) ?? maxBytes));
    if (this.roomBytes >= (this.neededBytes ?? 0)) this.neededBytes = undefined;
    const bytesPerSecond = at - first.at < 1000 ? 0 : (1000 * (bytes - first.bytes)) / (at - first.at);
    const roomBytes = Number.isFinite(this.roomBytes) ? this.roomBytes : undefined;
    this.room = { bytes: roomBytes, bytesPerSecond: Math.round(bytesPerSecond), isFull: this.isFull };
  }

  private get isFull(): boolean {
    return this.neededBytes !== undefined;
  }

  /** Says whether there may be more. */
  private async collect(): Promise<boolean> {
    const { spill } = this.context.queue;
    const garbage = await spill.garbage();
    await forEachAtOnce(garbage, ({ shard, key }) => this.objects.delete(key).then(() => spill.forget(shard, key)));
    return garbage.length > 0;
  }

  /** Says whether there may be more. */
  private async spill(output: string, backlog: QueueContents): Promise<boolean> {
    const { queue, channels } = this.context;
    const channel = channels.find(({ id }) => id === output);
    const leastBytes = this.leastBytesOf(output, backlog, channel);
    if (backlog.bytes - (backlog.spilled?.bytes ?? 0) < leastBytes) return false;
    const walk = this.walks.get(output) ?? new Walk(queue, output);
    this.walks.set(output, walk);
    const { chunks, hasMore } = await walk.next();
    // Order and the names of gathered objects depend on each chunk being what it was, where it was.
    const mayMerge = channel && !channel.ordering && !channel.gathering;
    const groups = mayMerge ? groupsOf(chunks) : chunks.map((chunk) => [chunk]);
    const worthwhile = groups.filter((group) => bytesOf(group) >= leastBytes);
    await forEachAtOnce(worthwhile, (group) => this.move(output, group));
    return hasMore && !this.isFull;
  }

  private leastBytesOf(output: string, { oldestAt = 0 }: QueueContents, channel: OutputChannel | undefined): number {
    if (output === ARCHIVE_BACKLOG || scopeOfBacklog(output)) return Number.POSITIVE_INFINITY;
    if (this.context.queue.fullness() >= PRESSED_AT) return LEAST_BYTES_WHEN_PRESSED;
    const isOld = Date.now() - oldestAt >= OLD_MS && (channel?.health.stuck ?? true);
    return isOld ? LEAST_BYTES : Number.POSITIVE_INFINITY;
  }

  /** Makes one object of the chunks, or several if they are too large once opened. */
  private async move(output: string, chunks: ListedChunk[]): Promise<void> {
    const { spill, pipeline } = this.context.queue;
    if (this.isFull) return;
    const read = await Promise.all(chunks.map(async ({ handle }) => ({ handle, payload: await spill.peek(handle) })));
    const left = read.flatMap(({ handle, payload }) => (payload ? { handle, payload } : []));
    while (left[0]) {
      const { shard } = left[0].handle;
      const { payload, count } = await merge(left.map((one) => one.payload));
      if (!this.takeRoom(payload.length)) return;
      const reference = {
        key: `${encodeURIComponent(pipeline.toWellFormed())}.spill/${newId()}`,
        bytes: payload.length,
      };
      await spill.announce(shard, reference.key);
      await this.objects.write(reference.key, payload);
      const handles = left.splice(0, count).map(({ handle }) => handle);
      if (!(await spill.swap(output, handles, reference, await stubOf(reference))))
        await spill.announce(shard, reference.key, 0);
    }
  }

  private takeRoom(bytes: number): boolean {
    if (bytes <= this.roomBytes) {
      this.roomBytes -= bytes;
      return true;
    }
    this.neededBytes = bytes;
    this.context.log.warn('The spill store is full, so backlogs stay in the queue.', 'spill full');
    return false;
  }
}

/** A worker's share in spilling. */
export class Spiller {
  private readonly task: LeasedTask<never>;
  private term: SpillTerm | undefined;

  constructor(
    private readonly context: SpillContext,
    private readonly objects: SpillObjects,
  ) {
    const { queue, log } = context;
    this.task = new LeasedTask({ queue, log, isWorking: () => true }, { set: 'spill', key: 'backlogs' }, (lease) => {
      this.term = new SpillTerm(context, objects, lease);
      return this.term;
    });
  }

  report(): SpillReport {
    return { maxBytes: this.context.maxBytes, fault: this.objects.fault, room: this.term?.room };
  }

  stop(): Promise<void> {
    return this.task.stop();
  }
}
