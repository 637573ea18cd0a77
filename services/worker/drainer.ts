import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../lib/errors/index.js';
import type { ChunkLease, Queue } from '../../lib/queue/queue.js';
import type { Log } from '../../lib/util/log.js';
import type { OutputChannel } from './delivery/channel.js';
import type { OrderedOutput } from './delivery/ordered/output.js';
import { stayingSpilled } from './spill/staying.js';
import { costOfRequest, FULL_REQUEST } from './tenant-line.js';

const POLL_MS = 250;

/** Feeds one output from its backlog, whenever the output takes requests. */
export class Drainer {
  /** It starts so, since the workers may be paused. */
  paused = true;
  private taking = false;
  private stopping = false;
  private turn = 0;
  private usedOfTurn = 0;
  private readonly running = new Set<Promise<void>>();
  private readonly ended: Promise<void>;

  constructor(
    private readonly queue: Queue,
    private readonly channel: OutputChannel,
    private readonly run: (lease: ChunkLease) => Promise<void>,
    private readonly log: Log,
    /** Given for an output that keeps order, which then chooses the chunks. */
    private readonly ordered?: OrderedOutput,
  ) {
    this.ended = this.loop();
  }

  get isIdle(): boolean {
    return !this.taking && this.running.size === 0;
  }

  /** Takes no new chunk, and waits for those in progress. */
  async stop(): Promise<void> {
    this.stopping = true;
    await this.ended;
  }

  private async loop(): Promise<void> {
    while (!this.stopping) {
      // An output that is down needs only one chunk, to find out whether it is back.
      const room = this.channel.health.state === 'down' ? 1 : this.channel.limiter.limit;
      if (this.running.size >= room) await Promise.race(this.running);
      else if (!(await this.takeOne())) await sleep(POLL_MS);
    }
    await Promise.all(this.running);
  }

  private async takeOne(): Promise<boolean> {
    if (this.paused || !this.channel.health.open) return false;
    if (this.ordered) return this.drainInOrder(this.ordered);
    this.taking = true;
    // The store reports its own outages.
    const lease = await this.takeInTurn().catch(() => undefined);
    this.taking = false;
    if (!lease) return false;
    const task: Promise<void> = this.run(lease.isSpilled ? stayingSpilled(lease, this.queue) : lease)
      .catch((error) => this.log.debug(`A backlog chunk is left for another try: ${messageOf(error)}`))
      .finally(() => this.running.delete(task));
    this.running.add(task);
    return true;
  }

  /** The tenants that have events in the backlog take turns with the chunk that has been due longest, whosever it is. */
  private async takeInTurn(): Promise<ChunkLease | undefined> {
    const { queue, channel } = this;
    const accounts = queue.accounts().filter(({ output }) => output === channel.id);
    const tenants = [...new Set(accounts.map(({ tenant }) => tenant))].sort();
    const tenant = tenants.length > 1 ? tenants[this.turn % (tenants.length + 1)] : undefined;
    const own = tenant === undefined ? undefined : await queue.takeChunk(channel.id, tenant);
    this.usedOfTurn += own ? costOfRequest(own.events) : FULL_REQUEST;
    if (this.usedOfTurn >= FULL_REQUEST) [this.turn, this.usedOfTurn] = [this.turn + 1, 0];
    return own ?? queue.takeChunk(channel.id);
  }

  private async drainInOrder(output: OrderedOutput): Promise<boolean> {
    this.taking = true;
    // The store reports its own outages.
    const goesOn = await output.drain().catch(() => false);
    this.taking = false;
    return goesOn;
  }
}
