// Live tails that are read by short requests. A browser has six connections to a server for all its tabs, so a stream
// in each would leave none for anything else. The reader keeps its own place, so any process can answer it.
import { newId, timeOfId } from '../../../lib/queue/ids.js';
import { eventCounter } from '../../../lib/queue/ledger.js';
import type { Queue, SharedNotes } from '../../../lib/queue/queue.js';
import type { TailPage, TailPoll, TailPost } from '../../../lib/status/api/control.js';
import { Control, noTailMatches, type TailUpdate } from '../../../lib/status/records/control.js';
import { TailAllowance } from '../../../lib/status/records/tail-allowance.js';
import type { Log } from '../../../lib/util/log.js';
import { type Periodic, repeat } from '../../../lib/util/periodic.js';
import { MAX_TAIL_MS, RENEW_MS, TailOrder, TIME_LIMIT } from './order.js';

/** A tail that is not asked for so long has lost its reader. */
const LINGER_MS = 15_000;
/** A reader that is later than this learns from the counts what it has missed. */
const KEEP_POSTS_MS = 5000;

class PolledTail {
  askedAt = performance.now();
  readonly opened: Promise<void>;
  private readonly allowance = new TailAllowance();
  private kept: { at: number; post: TailPost }[] = [];
  /** It stands in for the count that a worker of an earlier release does not send. */
  private readonly heard = new Map<string, number>();
  private end: TailPage['end'] = null;

  constructor(readonly order: TailOrder) {
    this.opened = order.open((update) => this.receive(update));
  }

  page(seen: Record<string, number>): Omit<TailPage, 'id' | 'passed'> {
    this.askedAt = performance.now();
    const isNew = ({ run, number }: TailPost) => !Object.hasOwn(seen, run) || number > (seen[run] as number);
    return { workers: this.order.workers, posts: this.kept.map(({ post }) => post).filter(isNew), end: this.end };
  }

  private receive(update: TailUpdate): void {
    const found = noTailMatches();
    this.allowance.gather(found, update);
    const { events, leftOut, tooLarge = 0, unchecked } = found;
    const earlier = this.heard.get(update.worker) ?? 0;
    this.heard.set(update.worker, earlier + events.length + leftOut);
    const { run = update.worker, number = Date.now(), before = earlier } = update;
    const post = { run, number, before, events, left_out: leftOut, too_large: tooLarge, unchecked };
    const at = performance.now();
    this.kept = [...this.kept.filter((one) => at - one.at < KEEP_POSTS_MS), { at, post }];
    this.end ??= update.end ?? null;
  }
}

export class PolledTails {
  private readonly tails = new Map<string, PolledTail>();
  private renewal: Periodic | undefined;

  constructor(
    private readonly sharedNotes: SharedNotes,
    private readonly log: Log,
  ) {}

  async poll(queue: Queue, { id = newId(), condition = '', seen = {} }: TailPoll): Promise<TailPage> {
    const passed = (await queue.snapshot()).counts[eventCounter('out')] ?? 0;
    if (Date.now() - timeOfId(id) > MAX_TAIL_MS) {
      await this.stop(queue, id);
      return { id, passed, workers: 0, posts: [], end: { code: 'time_limit', message: TIME_LIMIT } };
    }
    const tail =
      this.tails.get(id) ?? new PolledTail(new TailOrder(this.sharedNotes, queue.pipeline, { id, condition }));
    this.tails.set(id, tail);
    await tail.opened.catch((error) => {
      this.tails.delete(id);
      throw error;
    });
    this.renewal ??= repeat(RENEW_MS, () => this.renew(), this.log);
    return { id, passed, ...tail.page(seen) };
  }

  async stop(queue: Queue, id: string): Promise<void> {
    await this.forget(id);
    await new Control(this.sharedNotes, queue.pipeline).cancelTail(id);
  }

  /** The orders stay for a moment, so that the workers go on counting for a reader that turns to another process. */
  async close(): Promise<void> {
    await this.renewal?.stop();
    await Promise.all([...this.tails.keys()].map((id) => this.forget(id)));
  }

  private async forget(id: string): Promise<void> {
    const tail = this.tails.get(id);
    this.tails.delete(id);
    await tail?.order.leave();
  }

  private async renew(): Promise<void> {
    for (const [id, { askedAt, order }] of this.tails)
      await (performance.now() - askedAt > LINGER_MS ? this.forget(id) : order.renew());
  }
}
