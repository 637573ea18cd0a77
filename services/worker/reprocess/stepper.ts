// Gets the steps of a slice from the thread. It works one step ahead, and gets past an event that kills the thread.
import type { Claim, Cursor } from '../../../lib/archive/reprocess/job.js';
import { LogboomError } from '../../../lib/errors/index.js';
import type { ArchiveContext } from '../archive/context.js';
import { Interrupted } from './claims.js';
import { RerunThread, ThreadEnded } from './rerun-thread.js';
import type { Setup, Step } from './thread/protocol.js';

/** After each death, a step is this many times smaller. */
const NARROWING = 16;

export class Stepper {
  private thread: RerunThread | undefined;
  private isClosed = false;

  constructor(
    private readonly setup: Setup,
    private readonly context: ArchiveContext,
  ) {}

  /** `limitOf` gives the most events of the next step. */
  async *steps(slice: Cursor, start: Claim['place'], limitOf: () => number): AsyncGenerator<Step> {
    const search = { limit: Number.POSITIVE_INFINITY };
    const begin = (place: Claim['place']) => {
      const step = this.step(slice, place, limitOf(), search);
      step.catch(() => {});
      return step;
    };
    let ahead: Promise<Step> | undefined = begin(start);
    try {
      while (ahead) {
        const step: Step = await ahead;
        ahead = step.next && begin(step.next);
        yield step;
      }
    } finally {
      await ahead?.catch(() => {});
    }
  }

  diff(): Promise<string> {
    return this.onThread((thread) => thread.diff()).catch(asFailure);
  }

  async close(): Promise<void> {
    if (this.isClosed) return;
    this.isClosed = true;
    await this.thread?.close();
  }

  private async step(slice: Cursor, place: Claim['place'], most: number, search: { limit: number }): Promise<Step> {
    for (;;) {
      const limit = Math.min(most, search.limit);
      try {
        return await this.onThread((thread) => thread.step({ slice, place, limit }));
      } catch (error) {
        if (!(error instanceof ThreadEnded)) throw error;
        search.limit = limit === 1 ? Number.POSITIVE_INFINITY : Math.ceil(limit / NARROWING);
        if (limit > 1) continue;
        const setAside = `It killed the thread, also when it ran alone: ${error.message}.`;
        return this.onThread((thread) => thread.step({ slice, place, limit, setAside })).catch(asFailure);
      }
    }
  }

  private async onThread<T>(call: (thread: RerunThread) => Promise<T>): Promise<T> {
    if (this.isClosed) throw new Interrupted();
    try {
      return await call(this.thread ?? (await this.startThread()));
    } catch (error) {
      if (error instanceof ThreadEnded) this.thread = undefined;
      throw this.isClosed ? new Interrupted() : error;
    }
  }

  private async startThread(): Promise<RerunThread> {
    const thread = new RerunThread(this.setup, this.context);
    this.thread = thread;
    await thread.start().catch(asFailure);
    if (this.isClosed) throw new Interrupted();
    return thread;
  }
}

/** It is for a death that no event can be blamed for. */
function asFailure(error: unknown): never {
  if (!(error instanceof ThreadEnded)) throw error;
  throw new LogboomError('LB_REPROCESS_FAILED', `Its thread ended: ${error.message.replace(/\.$/, '')}.`);
}
