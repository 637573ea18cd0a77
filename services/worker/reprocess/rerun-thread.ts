import { Worker } from 'node:worker_threads';
import { BlobError } from '../../../lib/blobs/blob-store.js';
import { CLOSE_MILLIS } from '../../../lib/engine/lifecycle.js';
import { plainFault } from '../../../lib/errors/fault.js';
import { LogboomError, messageOf } from '../../../lib/errors/index.js';
import { withDeadline } from '../../../lib/util/deadline.js';
import { Pulse } from '../../../lib/util/pulse.js';
import { StallClock } from '../stall-clock.js';
import type { Reply, Request, Setup, Step, StepRequest, ThreadData } from './thread/protocol.js';

const MIB = 1024 * 1024;
const TICK_MS = 500;
/** Loading a pipeline gives no signs of life, and large dictionaries or Ruby make it slow. */
const LOAD_MS = 300_000;
/** A lookup gives none either while it waits for its server. */
const LOOKUP_MS = 60_000;

export class ThreadEnded extends Error {}

/** The main thread's side of the reprocessing thread. Calls must not overlap. */
export class RerunThread {
  private readonly worker: Worker;
  private readonly ticks: NodeJS.Timeout;
  private death: ThreadEnded | undefined;
  private waiting: { kind: Request['kind']; answer(reply: Reply | ThreadEnded): void } | undefined;

  constructor(setup: Setup, { maxHeapBytes, stallMs }: { maxHeapBytes: number; stallMs: number }) {
    const pulse = new Pulse();
    this.worker = new Worker(new URL('./thread/main.js', import.meta.url), {
      workerData: { setup, pulse: pulse.memory } satisfies ThreadData,
      resourceLimits: { maxOldGenerationSizeMb: maxHeapBytes / MIB, maxYoungGenerationSizeMb: 48 },
    });
    this.worker.on('message', (reply: Reply) => this.waiting?.answer(reply));
    this.worker.on('error', (error) => this.die(messageOf(error)));
    this.worker.on('exit', (code) => this.die(`exit code ${code}`));
    const clock = new StallClock(pulse, TICK_MS);
    const check = () => {
      const limitMs = this.waiting?.kind === 'step' ? stallMs + LOOKUP_MS + pulse.longestLimitMs : LOAD_MS;
      if (clock.read(this.waiting !== undefined) >= limitMs) this.die(`it got no further for ${limitMs / 1000} s`);
    };
    this.ticks = setInterval(check, TICK_MS).unref();
  }

  async start(): Promise<void> {
    await this.ask({ kind: 'start' });
  }

  step(request: Omit<StepRequest, 'kind'>): Promise<Step> {
    return this.ask({ kind: 'step', ...request }) as Promise<Step>;
  }

  diff(): Promise<string> {
    return this.ask({ kind: 'diff' }) as Promise<string>;
  }

  /** A call that is under way rejects. */
  async close(): Promise<void> {
    if (!this.waiting) await withDeadline(CLOSE_MILLIS, () => this.ask({ kind: 'close' })).catch(() => {});
    this.die('it was stopped');
  }

  /** Rejects with `ThreadEnded`, with a `BlobError` of the archive, or with a `LogboomError`. */
  private async ask(request: Request): Promise<unknown> {
    if (this.death) throw this.death;
    this.worker.postMessage(request);
    const reply = await new Promise<Reply | ThreadEnded>((answer) => {
      this.waiting = { kind: request.kind, answer };
    });
    this.waiting = undefined;
    if (reply instanceof ThreadEnded) throw reply;
    if ('result' in reply) return reply.result;
    const { code, message } = reply.error;
    throw code ? new LogboomError(code, message) : new BlobError(plainFault('archive', message));
  }

  private die(cause: string): void {
    clearInterval(this.ticks);
    this.death ??= new ThreadEnded(cause);
    this.waiting?.answer(this.death);
    // A thread that hangs in a call to the system ends only when that returns, so nothing waits for this.
    void this.worker.terminate();
  }
}
