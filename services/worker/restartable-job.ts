import type { Log } from '../../lib/util/log.js';
import { ThreadDeath } from './filter-thread.js';
import type { Leftovers, Part, PartLimit, Place, Stored, Work } from './thread/protocol.js';
import type { ThreadJob, ThreadPool } from './thread-pool.js';

/** Threads that keep dying of no job's doing are left alone for a while, since each new one costs a start. */
const MAX_BYSTANDER_DEATHS = 20;

/** A batch or chunk that goes on in a new thread, with nothing sent twice, when another job kills the one it is on. */
export class RestartableJob {
  private job: ThreadJob | undefined;
  /** Whether the job on the thread stands where the last part ended. */
  private inStep = true;

  constructor(
    private readonly pool: ThreadPool,
    private work: Work,
    private readonly log: Log,
  ) {}

  nextPart(partLimit: PartLimit = {}): Promise<Part> {
    this.inStep = partLimit.setAside === undefined;
    return this.outlasting((job) => job.nextPart(partLimit));
  }

  store(part: Part, leftovers: Leftovers[]): Promise<Stored> {
    return this.outlasting(async (job, isNew) => {
      if (isNew) {
        // A new thread must come by the part's originals again.
        this.inStep = false;
        await job.nextPart({ records: part.records + (part.next?.within?.records ?? 0) });
      }
      return job.store(part.items, leftovers);
    });
  }

  /** The last part is done with, and the batch goes on from here. */
  moveTo(from: Place): void {
    this.work = { kind: 'batch', payload: this.work.payload, tenant: this.work.tenant, from };
    if (!this.inStep) this.end();
  }

  recycle(memory: ArrayBuffer[]): void {
    if (memory.length > 0) this.job?.recycle(memory);
  }

  /** A further call starts anew, at the last place. */
  end(): void {
    this.job?.end();
    this.job = undefined;
  }

  private async outlasting<T>(call: (job: ThreadJob, isNew: boolean) => Promise<T>): Promise<T> {
    for (let deaths = 1; ; deaths++) {
      const isNew = !this.job;
      this.job ??= this.pool.open(this.work);
      try {
        return await call(this.job, isNew);
      } catch (error) {
        this.end();
        if (!(error instanceof ThreadDeath) || error.wasAtWork || deaths === MAX_BYSTANDER_DEATHS) throw error;
        this.log.error(error.describe(), error.code);
      }
    }
  }
}
