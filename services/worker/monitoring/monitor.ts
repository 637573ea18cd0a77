import type { SharedNotes } from '../../../lib/queue/queue.js';
import { Control, type PauseSwitch } from '../../../lib/status/records/control.js';
import type { WorkerReport } from '../../../lib/status/records/node-report.js';
import type { Log } from '../../../lib/util/log.js';
import type { ThreadPool } from '../thread-pool.js';
import { WorkerFigures } from './figures.js';
import { LoadMeter } from './load-meter.js';
import { SampleRelay } from './sample-relay.js';
import { TailRelay } from './tail-relay.js';

/** The share of a thread's time that all tails together may take: little when the worker needs it, else more. */
const TAIL_SHARE_WHEN_BUSY = 0.02;
const TAIL_SHARE_WHEN_IDLE = 0.2;
const BUSY_LOAD = 0.5;

export interface MonitorOptions {
  /** The id of this process. */
  node: string;
  sharedNotes: SharedNotes;
  pool: ThreadPool;
  log: Log;
}

/** A worker's side of the monitoring: its figures, the live tails and the pause switch. */
export class WorkerMonitor {
  readonly figures = new WorkerFigures();
  readonly samples: SampleRelay;
  private readonly control: Control;
  private readonly relay: TailRelay;
  private readonly load: LoadMeter;
  private readonly pool: ThreadPool;

  /** `parallel` is how many filter threads can work at once. */
  constructor({ node, sharedNotes, pool, log }: MonitorOptions, pipeline: string, parallel: number) {
    this.pool = pool;
    this.control = new Control(sharedNotes, pipeline);
    this.samples = new SampleRelay(sharedNotes);
    this.relay = new TailRelay(sharedNotes, node);
    this.load = new LoadMeter(parallel);
    pool.onNotice = (notice) => {
      if ('warning' in notice) return log.warn(notice.warning);
      this.figures.add(notice);
      for (const [id, found] of notice.tails) this.relay.add(id, found);
    };
  }

  /** Serves the tails that are ordered, and tells `obey` of the switch. */
  async poll(obey: (pause: PauseSwitch | undefined) => Promise<void>): Promise<void> {
    const { pause, tails, samples } = await this.control.read();
    this.samples.orders = samples;
    const isIdle = tails.length > 0 && this.load.figures().load < BUSY_LOAD;
    this.pool.watch({ tails, timeShare: isIdle ? TAIL_SHARE_WHEN_IDLE : TAIL_SHARE_WHEN_BUSY });
    this.relay.follow(tails);
    await obey(pause);
    await this.relay.post();
  }

  /** Call it once a second. */
  turn(): Omit<WorkerReport, 'maxThreads'> {
    const { events, ...ofFilters } = this.figures.turn();
    this.load.turn(this.pool.takeBusySeconds(), events);
    return { ...this.load.figures(), threads: this.pool.size, ...ofFilters };
  }
}
