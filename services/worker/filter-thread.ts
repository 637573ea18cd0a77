import { Worker } from 'node:worker_threads';
import { CLOSE_MILLIS } from '../../lib/engine/lifecycle.js';
import { LogboomError, messageOf } from '../../lib/errors/index.js';
import { Pulse } from '../../lib/util/pulse.js';
import { StallClock } from './stall-clock.js';
import type { StoreCall, StoreReply } from './thread/keyed-protocol.js';
import type { Notice, Reply, Request, Result, StateChange, ThreadData, ThreadSetup, Watch } from './thread/protocol.js';

const MIB = 1024 * 1024;
/** Large enough that a run's events die young. Twice as much took 20 MiB more, for a hundredth less CPU. */
const YOUNG_GENERATION_MIB = 24;
const MAX_TICK_MS = 500;
/** Loading a pipeline gives no signs of life, and large dictionaries or Ruby make it slow. */
const START_MS = 300_000;

export interface ThreadOptions {
  setup: ThreadSetup;
  maxHeapBytes: number;
  /** How long a thread with work may get no further. */
  stallMs: number;
}

/** A thread's death, as one of the jobs that waited for it sees it. */
export class ThreadDeath extends LogboomError {
  /** `record` is the one of the job's part that was among the filters. */
  constructor(
    readonly how: string,
    readonly wasAtWork: boolean,
    readonly record?: number,
  ) {
    super('LB_THREAD_DIED', `A filter thread ended: ${how}.`);
  }
}

export class FilterThread {
  /** When it last had nothing to do. */
  idleAt = performance.now();
  death: LogboomError | undefined;
  ready = false;
  /** The time that it had worked when that was last asked. Loading the pipeline does not count. */
  private activeMs = 0;
  /** Resolves once it is ready or dead. */
  readonly started: Promise<void>;
  private endStart = () => {};
  private mustClose = false;
  private endClose = () => {};
  private readonly pulse = new Pulse();
  private readonly ticks: NodeJS.Timeout;
  private readonly worker: Worker;
  private readonly waiting = new Map<number, { resolve(result: Result): void; reject(error: Error): void }>();

  constructor(
    { setup, maxHeapBytes, stallMs }: ThreadOptions,
    onNotice: (notice: Notice) => void,
    onCall: (call: StoreCall) => Promise<unknown>,
  ) {
    this.started = new Promise((resolve) => {
      this.endStart = resolve;
    });
    this.ticks = this.enforceDeadline(stallMs);
    this.worker = new Worker(new URL('./thread/main.js', import.meta.url), {
      workerData: { setup, pulse: this.pulse.memory } satisfies ThreadData,
      resourceLimits: { maxOldGenerationSizeMb: maxHeapBytes / MIB, maxYoungGenerationSizeMb: YOUNG_GENERATION_MIB },
    });
    this.worker.on('message', (message: Reply | Notice | StateChange | StoreCall) => {
      if ('state' in message) this.changeState(message);
      else if ('call' in message) void this.serve(message.call, onCall(message));
      else if ('job' in message) this.receive(message);
      else onNotice(message);
    });
    this.worker.on('error', (error) => this.die(messageOf(error)));
    this.worker.on('exit', (code) => this.die(`exit code ${code}`));
  }

  get load(): number {
    return this.waiting.size;
  }

  ask(request: Request): Promise<Result> {
    if (this.death) return Promise.reject(this.death);
    if (this.load === 0) this.idleAt = performance.now();
    this.worker.postMessage(request);
    return new Promise((resolve, reject) => this.waiting.set(request.job, { resolve, reject }));
  }

  recycle(job: number, memory: ArrayBuffer[]): void {
    this.worker.postMessage({ job, type: 'recycle', memory } satisfies Request, memory);
  }

  end(job: number): void {
    this.worker.postMessage({ job, type: 'end' } satisfies Request);
  }

  watch(watch: Watch): void {
    this.worker.postMessage(watch);
  }

  takeBusySeconds(): number {
    if (!this.ready || this.death) return 0;
    const before = this.activeMs;
    this.activeMs = this.worker.performance.eventLoopUtilization().active;
    return Math.max(0, this.activeMs - before) / 1000;
  }

  async stop(): Promise<void> {
    if (this.mustClose && !this.death) await this.closeFilters();
    if (!this.death) await this.worker.terminate();
  }

  private changeState(change: StateChange): void {
    if (change.state === 'closed') this.endClose();
    else {
      this.ready = true;
      this.mustClose = change.mustClose;
      this.takeBusySeconds();
      this.endStart();
    }
  }

  /** The thread limits that time itself. The limit here is for one that is too busy to hear. */
  private async closeFilters(): Promise<void> {
    this.mustClose = false;
    const timer = setTimeout(() => this.endClose(), CLOSE_MILLIS + MAX_TICK_MS);
    await new Promise<void>((resolve) => {
      this.endClose = resolve;
      this.worker.postMessage('close');
    });
    clearTimeout(timer);
  }

  private enforceDeadline(stallMs: number): NodeJS.Timeout {
    const tickMs = Math.min(MAX_TICK_MS, stallMs / 4);
    const clock = new StallClock(this.pulse, tickMs);
    const check = () => {
      const limitMs = this.ready ? stallMs + this.pulse.longestLimitMs : Math.max(stallMs, START_MS);
      if (clock.read(this.load > 0 || !this.ready) < limitMs) return;
      this.die(`it got no further for ${limitMs / 1000} s (pipeline.stall_timeout)`);
      // A thread that hangs in a call to the system ends only when that returns, so nothing waits for this.
      void this.worker.terminate();
    };
    return setInterval(check, tickMs).unref();
  }

  private async serve(call: number, answer: Promise<unknown>): Promise<void> {
    const reply = await answer.then(
      (result): StoreReply => ({ call, result }),
      (error): StoreReply => {
        const code = error instanceof LogboomError ? error.code : 'LB_INTERNAL';
        return { call, error: { code, message: messageOf(error) } };
      },
    );
    this.worker.postMessage(reply);
  }

  private receive(reply: Reply): void {
    const waiter = this.waiting.get(reply.job);
    this.waiting.delete(reply.job);
    if ('error' in reply) waiter?.reject(new LogboomError(reply.error.code, reply.error.message));
    else waiter?.resolve(reply.result);
  }

  private die(cause: string): void {
    const { pulse, ready } = this;
    clearInterval(this.ticks);
    // No batch is to blame for a thread that never got as far as running one.
    this.death ??= ready
      ? new ThreadDeath(cause, false)
      : new LogboomError('LB_THREAD_START', `A filter thread could not start: ${cause.replace(/\.$/, '')}.`);
    for (const [job, { reject }] of this.waiting)
      reject(ready && pulse.isAt(job) ? new ThreadDeath(cause, true, pulse.record) : this.death);
    this.waiting.clear();
    this.endClose();
    this.endStart();
  }
}
