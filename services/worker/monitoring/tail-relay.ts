import { newId } from '../../../lib/queue/ids.js';
import type { SharedNotes } from '../../../lib/queue/queue.js';
import {
  hasNews,
  noTailMatches,
  type TailMatches,
  type TailRequest,
  type TailUpdate,
  tailChannel,
} from '../../../lib/status/records/control.js';
import { TailAllowance } from '../../../lib/status/records/tail-allowance.js';

const GREET_EVERY_MS = 1000;

interface Relayed {
  found: TailMatches;
  allowance: TailAllowance;
  postedAt: number;
  place: { run: string; number: number; before: number };
}

/** Passes what this worker's threads pick for the live tails on to their watchers. */
export class TailRelay {
  private tails = new Map<string, Relayed>();

  constructor(
    private readonly sharedNotes: SharedNotes,
    private readonly worker: string,
  ) {}

  follow(orders: TailRequest[]): void {
    const fresh = () => ({
      found: noTailMatches(),
      allowance: new TailAllowance(),
      postedAt: Number.NEGATIVE_INFINITY,
      place: { run: newId(), number: 0, before: 0 },
    });
    this.tails = new Map(orders.map(({ id }) => [id, this.tails.get(id) ?? fresh()]));
  }

  add(id: string, more: TailMatches): void {
    const tail = this.tails.get(id);
    tail?.allowance.gather(tail.found, more);
  }

  async post(): Promise<void> {
    for (const [id, tail] of this.tails) {
      if (!hasNews(tail.found) && performance.now() - tail.postedAt < GREET_EVERY_MS) continue;
      const post: TailUpdate = { ...tail.found, ...tail.place, worker: this.worker };
      tail.place.number++;
      tail.place.before += post.events.length + post.leftOut;
      // The end is repeated, since a message on a channel can be missed.
      tail.found = { ...noTailMatches(), end: post.end };
      tail.postedAt = performance.now();
      await this.sharedNotes.publish(tailChannel(id), JSON.stringify(post));
    }
  }
}
