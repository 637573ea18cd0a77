// Asks a pipeline's workers to watch for one live tail, and hears what they find.
import { LogboomError } from '../../../lib/errors/index.js';
import type { SharedNotes } from '../../../lib/queue/queue.js';
import {
  Control,
  MAX_TAILS,
  type TailRequest,
  type TailUpdate,
  tailChannel,
} from '../../../lib/status/records/control.js';

export const RENEW_MS = 1500;
export const MAX_TAIL_MS = 3_600_000;
export const TIME_LIMIT = 'A tail ends after an hour. Start it again to go on.';
const WORKER_GONE_MS = 5000;

export class TailOrder {
  private readonly control: Control;
  private readonly heardAt = new Map<string, number>();
  private unsubscribe: (() => Promise<void>) | undefined;

  constructor(
    private readonly sharedNotes: SharedNotes,
    pipeline: string,
    private readonly request: TailRequest,
  ) {
    this.control = new Control(sharedNotes, pipeline);
  }

  /** How many have been heard lately. */
  get workers(): number {
    for (const [worker, at] of this.heardAt) if (performance.now() - at > WORKER_GONE_MS) this.heardAt.delete(worker);
    return this.heardAt.size;
  }

  /** If it throws, it leaves nothing behind. */
  async open(receive: (post: TailUpdate) => void): Promise<void> {
    const { id } = this.request;
    try {
      this.unsubscribe = await this.sharedNotes.subscribe(tailChannel(id), (text) => {
        const post = JSON.parse(text) as TailUpdate;
        this.heardAt.set(post.worker, performance.now());
        receive(post);
      });
      await this.renew();
      if (!(await this.control.read()).tails.some((tail) => tail.id === id)) {
        throw new LogboomError('LB_TAIL_LIMIT', `The pipeline already has ${MAX_TAILS} live tails.`);
      }
    } catch (error) {
      await this.cancel();
      throw error;
    }
  }

  renew(): Promise<void> {
    return this.control.orderTail(this.request);
  }

  /** Stops listening, and leaves the order to another process that serves it, or to expire. */
  async leave(): Promise<void> {
    await Promise.allSettled([this.unsubscribe?.()]);
  }

  /** An order that cannot be taken back expires. */
  async cancel(): Promise<void> {
    await Promise.allSettled([this.control.cancelTail(this.request.id), this.leave()]);
  }
}
