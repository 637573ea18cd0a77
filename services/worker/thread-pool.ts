import { LogboomError } from '../../lib/errors/index.js';
import type { DecisionStore } from '../../lib/queue/keyed.js';
import { FilterThread, type ThreadOptions } from './filter-thread.js';
import type { EncodedItems } from './items.js';
import type { RoundRequest, RoundResult, StoreCall } from './thread/keyed-protocol.js';
import type { Leftovers, Notice, Part, PartLimit, Request, Stored, Watch, Work } from './thread/protocol.js';

/** A thread costs some 70 MiB, so another starts only when the present ones have had work waiting for this long. */
const GROW_AFTER_MS = 1000;
/** A thread that could not start, as when a dictionary is broken on disk, is tried again after this long. */
const RETRY_START_MS = 60_000;

export interface PoolOptions extends ThreadOptions {
  maxThreads: number;
}

/** A batch or chunk on its thread. Calls must not overlap, and `end` must follow, whatever happened. */
export interface ThreadJob {
  nextPart(partLimit: PartLimit): Promise<Part>;
  store(items: EncodedItems[], leftovers: Leftovers[]): Promise<Stored>;
  /** The memory of a part's items may be written to again. */
  recycle(memory: ArrayBuffer[]): void;
  end(): void;
}

/** The owner of a keyed filter's state, on its thread. */
export interface OwnerThreadJob {
  round(request: RoundRequest): Promise<RoundResult>;
  end(): void;
}

export class ThreadPool {
  /** Where the threads' keyed filters keep their decisions. It is set before the first job. */
  store: DecisionStore | undefined;
  onNotice: ((notice: Notice) => void) | undefined;
  /** How many threads have died and been replaced. */
  deaths = 0;
  private threads: FilterThread[];
  private watched: Watch | undefined;
  private lastJob = 0;
  private closed = false;
  private grownAt = performance.now();

  constructor(private readonly options: PoolOptions) {
    this.threads = [this.startThread()];
  }

  get size(): number {
    return this.threads.filter((thread) => !thread.death).length;
  }

  /** The time that the threads have worked since the last call. */
  takeBusySeconds(): number {
    return this.threads.reduce((sum, thread) => sum + thread.takeBusySeconds(), 0);
  }

  /** Tells the threads, and those that start later, of the live tails. */
  watch(watch: Watch): void {
    if (watch.tails.length === 0 && !this.watched) return;
    this.watched = watch.tails.length > 0 ? watch : undefined;
    for (const thread of this.threads) thread.watch(watch);
  }

  open(work: Work): ThreadJob {
    const job = ++this.lastJob;
    let thread: FilterThread | undefined;
    return {
      nextPart: async (partLimit) => {
        const request: Request = thread ? { job, type: 'next', partLimit } : { job, type: 'start', work, partLimit };
        thread ??= this.choose();
        return thread.ask(request) as Promise<Part>;
      },
      store: (items, leftovers) =>
        (thread as FilterThread).ask({ job, type: 'store', items, leftovers }) as Promise<Stored>,
      recycle: (memory) => thread?.recycle(job, memory),
      end: () => thread?.end(job),
    };
  }

  openOwner(): OwnerThreadJob {
    const job = ++this.lastJob;
    const thread = this.choose();
    return {
      round: (round) => thread.ask({ job, type: 'own', round }) as Promise<RoundResult>,
      end: () => thread.end(job),
    };
  }

  /** Resolves once a new job would not have to wait for its thread to load the pipeline. */
  async warm(): Promise<void> {
    await this.choose().started;
  }

  async close(): Promise<void> {
    this.closed = true;
    await Promise.all(this.threads.map((thread) => thread.stop()));
  }

  private startThread(): FilterThread {
    const thread = new FilterThread(
      this.options,
      (notice) => this.onNotice?.(notice),
      (call) => this.callStore(call),
    );
    if (this.watched) thread.watch(this.watched);
    return thread;
  }

  private async callStore(call: StoreCall): Promise<unknown> {
    const store = this.store as DecisionStore;
    return call.method === 'read' ? store.read(...call.args) : store.decide(...call.args);
  }

  private choose(): FilterThread {
    if (this.closed) throw new LogboomError('LB_THREAD_START', 'No filter thread starts while the pipeline stops.');
    this.forgetDead();
    if (this.shouldGrow()) {
      this.threads.push(this.startThread());
      this.grownAt = performance.now();
    }
    // A thread that is still loading may take seconds, or fail.
    const ready = this.threads.filter((thread) => thread.ready);
    return (ready.length > 0 ? ready : this.threads).reduce((best, thread) =>
      thread.load < best.load ? thread : best,
    );
  }

  private forgetDead(): void {
    const failure = this.threads.find((thread) => thread.death && !thread.ready)?.death;
    this.deaths += this.threads.length - this.size;
    this.threads = this.threads.filter((thread) => !thread.death);
    if (!failure || this.threads.length === 0) return;
    this.grownAt = performance.now() + RETRY_START_MS;
    this.onNotice?.({ warning: `${failure.message} The others go on.` });
  }

  private shouldGrow(): boolean {
    if (this.threads.length === 0) return true;
    const since = performance.now() - GROW_AFTER_MS;
    const saturated = this.threads.every((thread) => thread.load > 0 && thread.idleAt < since);
    return saturated && this.grownAt < since && this.threads.length < this.options.maxThreads;
  }
}
