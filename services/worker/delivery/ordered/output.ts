// An output whose events must not overtake each other. Whichever worker leases the oldest chunk of its backlog sends,
// and the others wait for that lease to end, so no worker has to be chosen.
import type { BacklogEnds, ListedChunk } from '../../../../lib/queue/backlog.js';
import type { RetryHistory } from '../../../../lib/queue/chunk.js';
import { timeOfId } from '../../../../lib/queue/ids.js';
import { LEASES_END_MS } from '../../../../lib/queue/lease.js';
import type { ChunkLease, Queue } from '../../../../lib/queue/queue.js';
import { NO_TENANT } from '../../../../lib/queue/tenants.js';
import type { Items } from '../../../../plugin/output.js';
import { allUnsent, type Delivery, type Ordering, type OutputChannel, type Source } from '../channel.js';
import { OrderedBatches } from './batches.js';
import { ChunkSequence } from './chunk-sequence.js';
import { Pass } from './pass.js';

const SEQUENCE_CHUNKS = 256;
/** This counts stored bytes, which are compressed. */
const SEQUENCE_BYTES = 1024 * 1024;
/** A request that is bisected repeats its older half, which must not be far behind the newer by then. */
const SEQUENCE_SPAN_MS = 5 * 60_000;

export class OrderedOutput implements Ordering {
  readonly batches: OrderedBatches;
  private readonly pass = new Pass();
  private sequence: ChunkSequence | undefined;
  /** After a chunk that failed, the next goes alone. */
  private isWary = false;
  /** Chunks up to `free` have waited long enough for older batches. Those up to `next` have waited `since`. */
  private patience: { free: number; next: number; since: number } | undefined;

  constructor(
    private readonly queue: Queue,
    private readonly channel: OutputChannel,
    private readonly oneAtATime: boolean,
    private readonly runChunk: (lease: ChunkLease) => Promise<void>,
  ) {
    this.batches = new OrderedBatches(queue, channel, oneAtATime);
  }

  async deliver(items: Items, history: RetryHistory, patienceMs: number, { lease, last }: Source): Promise<Delivery> {
    if (!('output' in lease)) return this.batches.deliver(items, history, patienceMs, lease, last);
    if (lease.output === this.channel.id && this.sequence) return this.sequence.deliver(lease, items, history);
    return this.channel.deliveryOf(allUnsent(items), items.count, history);
  }

  /** Sends the next chunks of the backlog, and says whether to go on at once. */
  async drain(): Promise<boolean> {
    const { queue, channel, pass } = this;
    // The batches are read first: one that settles in between has then left its chunks in the list.
    const ends = await queue.backlogEnds(channel.id);
    const horizon = this.horizonOf(ends);
    const horizons = await this.horizonsOfTenants(ends, horizon);
    if (ends.newestAt === undefined) pass.forget();
    const listed = ends.newestAt === undefined ? [] : await queue.listChunks(channel.id, pass.after, SEQUENCE_CHUNKS);
    const before = pass.after;
    const chunks = this.choose(this.ripeOf(listed, horizon, horizons));
    const goesOn = chunks.length > 0 && (await this.send(chunks));
    // Another tenant's older batch may yet put a chunk before that place, so the pass cannot go on from there.
    if (pass.after && pass.after.receivedAt > horizon && horizons.size > 0) pass.restart();
    else if (chunks.length === 0 && pass.after !== before) return true;
    if (chunks.length > 0) return goesOn;
    if (listed.length === 0) channel.health.isBehind = false;
    if (pass.isDue) pass.restart();
    return false;
  }

  /**
   * The time up to which no older batch can still join the backlog. A batch that never settles, or an ingest node
   * whose clock is behind, must not stop the output, so no chunk waits for much longer than a dead worker's leases.
   */
  private horizonOf({ newestAt, batches }: BacklogEnds): number {
    if (newestAt === undefined) this.patience = undefined;
    if (newestAt === undefined || this.oneAtATime) return Number.POSITIVE_INFINITY;
    const now = performance.now();
    this.patience ??= { free: 0, next: newestAt, since: now };
    if (now - this.patience.since >= LEASES_END_MS)
      this.patience = { free: this.patience.next, next: newestAt, since: now };
    // A batch that came after the look is newer than all that was there.
    return Math.max(this.patience.free, Math.min(newestAt, ...batches.map(timeOfId)));
  }

  /** Order holds within a tenant, whose chunks therefore need not wait for the older batches of another. */
  private async horizonsOfTenants({ newestAt = 0 }: BacklogEnds, horizon: number): Promise<Map<string, number>> {
    const { queue, channel } = this;
    const accounts = horizon < newestAt ? queue.accounts().filter(({ output }) => output === channel.id) : [];
    const horizons = [...new Set(accounts.map(({ tenant }) => tenant))].map(async (tenant) => {
      const { batches } = await queue.backlogEnds(channel.id, tenant);
      return [tenant, Math.min(newestAt, ...batches.map(timeOfId))] as const;
    });
    return new Map(await Promise.all(horizons));
  }

  /** The first chunks, up to one before which an older batch may still put its own. */
  private ripeOf(listed: ListedChunk[], horizon: number, horizons: Map<string, number>): ListedChunk[] {
    const end = listed.findIndex(
      ({ receivedAt, tenant = NO_TENANT }) => receivedAt > Math.max(horizon, horizons.get(tenant) ?? 0),
    );
    return end < 0 ? listed : listed.slice(0, end);
  }

  /** The chunks that can go together now, from the first on. */
  private choose(listed: ListedChunk[]): ListedChunk[] {
    const { channel, pass } = this;
    const start = listed.findIndex((chunk) => chunk.isLeased || !pass.skips(chunk));
    const first = listed[start];
    if (!first || first.isLeased) return [];
    // A chunk that is not due is read only to learn which lanes it blocks.
    if (first.waitMs > 0) return channel.sender.laneOf ? [first] : [];
    if (this.isWary || channel.health.state === 'down') return [first];
    let bytes = first.bytes;
    const rest = listed.slice(start + 1);
    const end = rest.findIndex((chunk) => {
      bytes += chunk.bytes;
      const isTooMuch = bytes > SEQUENCE_BYTES || chunk.receivedAt - first.receivedAt > SEQUENCE_SPAN_MS;
      return isTooMuch || chunk.isLeased || chunk.waitMs > 0;
    });
    return [first, ...(end < 0 ? rest : rest.slice(0, end))];
  }

  private async send(chunks: ListedChunk[]): Promise<boolean> {
    const { channel, pass } = this;
    const isNewGround = chunks.some((chunk) => !pass.knows(chunk));
    const leases = await takeInOrder(chunks);
    if (leases.length === 0) return false;
    this.sequence = new ChunkSequence(channel, leases, pass.blocked, chunks[0]?.waitMs ?? 0);
    const remainders = await this.sequence.run(this.runChunk);
    this.sequence = undefined;
    this.isWary = !remainders;
    const canGoPast = remainders && channel.sender.laneOf && channel.health.state !== 'down';
    if (canGoPast) for (const [at, remainder] of remainders.entries()) pass.leave(chunks[at] as ListedChunk, remainder);
    // Starting again only after new ground keeps many short waits from starving the newer events.
    if (!canGoPast || pass.blocked.size === 0 || (isNewGround && pass.isDue)) pass.restart();
    return remainders !== undefined;
  }
}

/** Leases the first chunk, which keeps other workers out, and then as many of the others as follow without a gap. */
async function takeInOrder([first, ...others]: ListedChunk[]): Promise<ChunkLease[]> {
  const head = await first?.take();
  if (!head) return [];
  const rest = await Promise.all(others.map((chunk) => chunk.take().catch(() => undefined)));
  const gap = rest.indexOf(undefined);
  if (gap >= 0) await Promise.allSettled(rest.splice(gap).map((lease) => lease?.release()));
  return [head, ...(rest as ChunkLease[])];
}
