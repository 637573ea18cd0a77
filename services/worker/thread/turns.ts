// A thread works for one job at a time, so that the pulse names the job to which a crash or a hang belongs. A job that
// waits for a filter's answers gives up its turn until they come.
import { pulse } from '../../../lib/util/pulse.js';
import { TenantLine } from '../tenant-line.js';

/** Well within the shortest time after which a silent thread counts as stalled. */
const BEAT_MS = 25;
/** On a thread that tenants share, a part ends after about this long. */
const SHARED_TURN_MS = 100;

class Turns {
  private isTaken = false;
  /** Jobs that have their answers go first, since all of their events are in memory. */
  private readonly resuming: (() => void)[] = [];
  private readonly starting = new TenantLine<() => void>();
  private job = 0;
  private tenant: string | undefined;
  private since = 0;
  /** Requests are read one at a time. To choose among tenants, all that have come must be read before each turn. */
  private readsAhead = false;
  private readonly waiting = new Set<number>();

  /** Runs `work` in its tenant's turn, once all of that tenant's that came before it is done or waits. */
  async take(job: number, work: () => Promise<void>, tenant?: string): Promise<void> {
    this.readsAhead ||= tenant !== undefined;
    if (this.readsAhead && !this.isTaken) {
      this.isTaken = true;
      setImmediate(() => this.handOn());
    }
    await this.begin(job, tenant, (resolve) => this.starting.push(tenant, resolve));
    try {
      await work();
    } finally {
      this.end();
    }
  }

  /** Whether the job whose turn it is should end its part, so that other tenants get theirs. */
  isOverdue(): boolean {
    return this.starting.isShared && performance.now() - this.since > SHARED_TURN_MS;
  }

  /** It is for the job whose turn it is. To wait is no stall, as long as the thread could do other work. */
  readonly wait = async <T>(answers: Promise<T>): Promise<T> => {
    const { job, tenant } = this;
    const beats = setInterval(() => pulse.beat(), BEAT_MS);
    this.waiting.add(job);
    this.end();
    try {
      return await answers;
    } finally {
      clearInterval(beats);
      await this.begin(job, tenant, (resolve) => this.resuming.push(resolve));
      this.waiting.delete(job);
    }
  };

  private async begin(job: number, tenant: string | undefined, joinLine: (resolve: () => void) => void): Promise<void> {
    if (this.isTaken) await new Promise<void>(joinLine);
    this.isTaken = true;
    this.job = job;
    this.tenant = tenant;
    if (this.readsAhead) this.since = performance.now();
    pulse.enterJob(job);
  }

  /** Between turns only a filter's own callbacks run, so a crash then is put down to the job that has waited longest. */
  private end(): void {
    const [longest = 0] = this.waiting;
    pulse.enterJob(longest);
    if (this.since > 0) this.starting.charge(this.tenant, performance.now() - this.since);
    // The questions go out, and the answers that have come are read, before more events are taken into memory.
    if ((this.waiting.size > 0 || this.readsAhead) && this.resuming.length === 0) setImmediate(() => this.handOn());
    else this.handOn();
  }

  private handOn(): void {
    const next = this.resuming.shift() ?? this.starting.shift();
    this.isTaken = next !== undefined;
    next?.();
  }
}

/** This thread's own. */
export const turns = new Turns();
