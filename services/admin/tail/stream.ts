// One watcher's live tail, as server-sent events.
import type { ServerResponse } from 'node:http';
import { newId } from '../../../lib/queue/ids.js';
import type { SharedNotes } from '../../../lib/queue/queue.js';
import type { TailEnd, TailMessage } from '../../../lib/status/api/control.js';
import { hasNews, noTailMatches, type TailUpdate } from '../../../lib/status/records/control.js';
import { TailAllowance } from '../../../lib/status/records/tail-allowance.js';
import type { Log } from '../../../lib/util/log.js';
import { type Periodic, repeat } from '../../../lib/util/periodic.js';
import { MAX_TAIL_MS, RENEW_MS, TailOrder, TIME_LIMIT } from './order.js';

/** How long a reader has to take the last message. */
const LAST_WORD_MS = 5000;

export class TailStream {
  private readonly order: TailOrder;
  private readonly allowance = new TailAllowance();
  private announced: number | undefined;
  private found = noTailMatches();
  private response: ServerResponse | undefined;
  private renewal: Periodic | undefined;
  private closed: Promise<void> | undefined;

  constructor(sharedNotes: SharedNotes, pipeline: string, condition: string) {
    this.order = new TailOrder(sharedNotes, pipeline, { id: newId(), condition });
  }

  /** Asks the workers to watch, or throws and leaves nothing behind. */
  open(): Promise<void> {
    return this.order.open((post) => this.receive(post));
  }

  /** Writes to a response whose head is sent, until one side ends it. */
  serve(response: ServerResponse, log: Log): void {
    this.response = response;
    const deadline = performance.now() + MAX_TAIL_MS;
    response.on('drain', () => this.flush());
    this.renewal = repeat(RENEW_MS, () => this.renew(deadline), log);
  }

  end(code: TailEnd['code'], message: string): void {
    const { response } = this;
    if (!response || this.closed) return;
    this.send({ type: 'end', code, message });
    response.end();
    setTimeout(() => response.writableFinished || response.destroy(), LAST_WORD_MS).unref();
    void this.close();
  }

  close(): Promise<void> {
    this.closed ??= (async () => {
      await this.renewal?.stop();
      await this.order.cancel();
    })();
    return this.closed;
  }

  private async renew(deadline: number): Promise<void> {
    if (performance.now() > deadline) return this.end('time_limit', TIME_LIMIT);
    this.flush();
    if (this.isWritable) this.response?.write(':\n\n');
    await this.order.renew();
  }

  private receive(post: TailUpdate): void {
    // Nothing is kept for a reader that is behind.
    const passed = this.isWritable ? post : { ...post, events: [], leftOut: post.leftOut + post.events.length };
    this.allowance.gather(this.found, passed);
    this.flush();
    if (post.end) this.end(post.end.code, post.end.message);
  }

  private get isWritable(): boolean {
    return this.response !== undefined && !this.closed && !this.response.writableNeedDrain;
  }

  private flush(): void {
    if (!this.isWritable) return;
    const { workers } = this.order;
    if (this.announced !== workers) this.send({ type: 'ready', workers });
    this.announced = workers;
    const { events, leftOut, tooLarge = 0, unchecked } = this.found;
    if (hasNews({ events, leftOut, unchecked }))
      this.send({ type: 'events', events, left_out: leftOut, too_large: tooLarge, unchecked });
    this.found = noTailMatches();
  }

  private send(message: TailMessage): void {
    this.response?.write(`data: ${JSON.stringify(message)}\n\n`);
  }
}
