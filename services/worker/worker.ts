import { availableParallelism } from 'node:os';
import { type PipelineConfig, pluginsOf } from '../../lib/config/pipeline-config.js';
import type { FilterDeclaration } from '../../lib/engine/filter.js';
import type { LoadedFiles } from '../../lib/engine/loaded-files.js';
import type { HostedOutput, PipelineLinks } from '../../lib/engine/outputs/privileges.js';
import { startSender } from '../../lib/engine/outputs/start.js';
import { handOver } from '../../lib/queue/hand-over.js';
import type { Counts } from '../../lib/queue/ledger.js';
import type { BatchLease, ChunkLease, Consumer, Queue } from '../../lib/queue/queue.js';
import { rounded } from '../../lib/status/numbers.js';
import type { PauseSwitch } from '../../lib/status/records/control.js';
import { type NodeReport, REPORT_INTERVAL_MS } from '../../lib/status/records/node-report.js';
import type { Log } from '../../lib/util/log.js';
import { freeIfWhole } from '../../lib/util/memory.js';
import { type Periodic, repeat } from '../../lib/util/periodic.js';
import type { Gathering } from '../../plugin/output.js';
import type { Archiving } from './archive/archiving.js';
import type { ArchiveSettings } from './archive/context.js';
import type { DeliveryOptions } from './delivery/backoff.js';
import { OutputChannel } from './delivery/channel.js';
import { Combiner } from './delivery/combiner.js';
import { GatheringTerm, type Range } from './delivery/gathering.js';
import { OrderedOutput } from './delivery/ordered/output.js';
import { Drainer } from './drainer.js';
import { Intake } from './intake.js';
import { KeyedWork } from './keyed/keyed-work.js';
import { LeasedTask } from './leased-task.js';
import type { WorkerFigures } from './monitoring/figures.js';
import { type MonitorOptions, WorkerMonitor } from './monitoring/monitor.js';
import { hearPeerAnswers } from './monitoring/peer-answers.js';
import { orderLease } from './order-lease.js';
import { Runner } from './runner.js';
import type { Spiller } from './spill/spiller.js';
import type { ThreadPool } from './thread-pool.js';

const INTAKE_CHECK_MS = 100;
const CONTROL_POLL_MS = 250;

export interface WorkerOptions extends MonitorOptions {
  config: PipelineConfig<unknown, FilterDeclaration, HostedOutput>;
  files: LoadedFiles;
  queue: Queue;
  threads: number;
  /** One batch at a time. */
  ordered: boolean;
  /** Of all workers that share the queue, only one takes batches. */
  sole: boolean;
  links: PipelineLinks;
  /** With it, a batch that another version of the config has begun is finished under that one. */
  router?: (own: OwnWork) => BatchRouter;
  archive?: ArchiveSettings;
  maxSpillBytes?: number | undefined;
  log: Log;
}

/** What a worker runs its own config with. */
export interface OwnWork {
  options: WorkerOptions;
  channels: OutputChannel[];
  runner: Runner;
  runnerOf(pool: ThreadPool, channels: OutputChannel[]): Runner;
}

/** Chooses the config under which each batch runs. */
export interface BatchRouter {
  runBatch(lease: BatchLease): Promise<void>;
  closeOutputs(): Promise<void>;
  stop(): Promise<void>;
}

/** Takes batches from the queue through the filters to the outputs, and drains the outputs' backlogs. */
export class Worker {
  private readonly runner: Runner;
  private readonly intake: Intake;
  private readonly monitor: WorkerMonitor;
  private readonly router: BatchRouter | undefined;
  private readonly orderedOutputs: OrderedOutput[] = [];
  private readonly drainers: Drainer[];
  private readonly checks: Periodic[];
  readonly keyed: KeyedWork;
  private readonly gatherers: LeasedTask<Range>[];
  private readonly order: LeasedTask<string> | undefined;
  private readonly archiving: Archiving | undefined;
  private spiller: Spiller | undefined;
  private standingBy: boolean;
  private isBlocked = false;
  private hurried = false;
  private cutOff = false;
  /** Made only once the pause switch has been read, and is off. */
  private consumer: Consumer | undefined;
  private pause: PauseSwitch | undefined;
  private leavingBatches = false;
  private consuming = false;
  private batchesInHand = 0;

  static async start(options: WorkerOptions): Promise<Worker> {
    const archiving = options.archive && (await import('./archive/archiving.js')).Archiving;
    const { objects } = options.queue.spill;
    const spilling = objects && (await import('./spill/spiller.js'));
    const channels = pluginsOf(options.config.outputs).map(async (output) => {
      const sender = await startSender(output, options.log, options.links);
      return new OutputChannel(output.context.id, sender, output.options as DeliveryOptions, options.log);
    });
    try {
      const worker = new Worker(options, await Promise.all(channels), archiving);
      const context = { ...options, channels: worker.channels, maxBytes: options.maxSpillBytes };
      worker.spiller = objects && spilling && new spilling.Spiller(context, objects);
      return worker;
    } catch (error) {
      await Promise.allSettled(channels.map(async (channel) => (await channel).close()));
      throw error;
    }
  }

  private constructor(
    private readonly options: WorkerOptions,
    private readonly channels: OutputChannel[],
    archiving: typeof Archiving | undefined,
  ) {
    const { queue, pool, threads, ordered, log, archive, sharedNotes } = options;
    const isPaused = () => this.isPaused;
    this.archiving =
      archive &&
      archiving &&
      new archiving({ ...archive, queue, sharedNotes, hash: options.config.hash, isPaused, log });
    this.runner = this.runnerOf(pool, channels);
    this.intake = new Intake(queue, this.runner, ordered);
    this.monitor = new WorkerMonitor(options, queue.pipeline, ordered ? 1 : Math.min(threads, availableParallelism()));
    this.router = options.router?.({ options, channels, runner: this.runner, runnerOf: this.runnerOf.bind(this) });
    for (const channel of ordered ? [] : channels.filter(({ sender }) => sender.combines))
      channel.combiner = new Combiner(channel, () => this.consumer?.setConcurrency(this.places));
    this.drainers = channels.filter(({ gathering }) => !gathering).map((channel) => this.drainerOf(channel));
    this.gatherers = channels.flatMap((channel) =>
      channel.gathering ? [this.gathererOf(channel, channel.gathering)] : [],
    );
    this.keyed = new KeyedWork({ queue, log, isWorking: () => this.consuming }, pool, options.config.filters);
    this.standingBy = options.sole;
    this.order = options.sole ? orderLease(queue, log, (mine) => this.takeTurn(mine)) : undefined;
    this.checks = [
      repeat(INTAKE_CHECK_MS, () => this.checkIntake(), log),
      repeat(REPORT_INTERVAL_MS, () => hearPeerAnswers(options.sharedNotes, queue.pipeline, channels), log),
      repeat(CONTROL_POLL_MS, () => this.monitor.poll((pause) => this.obey(pause)), log),
    ];
  }

  get figures(): WorkerFigures {
    return this.monitor.figures;
  }

  get isPaused(): boolean {
    return this.pause !== undefined;
  }

  /** What it has added to the ledger. */
  get counts(): Counts {
    return this.runner.counts;
  }

  get outputsDown(): string[] {
    return this.channels.filter(({ health }) => health.report().state === 'down').map(({ id }) => id);
  }

  /** While it is blocked, it takes no new batch. */
  async block(isBlocked: boolean): Promise<void> {
    this.isBlocked = isBlocked;
    await this.steerConsumer();
  }

  /** From now on, outputs that gather events send what they have. Returns how long each would have waited. */
  hurry(): Map<string, number> {
    this.hurried = true;
    return new Map(this.channels.map(({ id, gathering }) => [id, gathering?.waitMs ?? 0]));
  }

  /** Call it once a second. */
  report(): Pick<NodeReport, 'outputs' | 'worker'> {
    const outputs = this.channels.map(({ id, health, limiter }) => [
      id,
      { ...health.report(), concurrency: limiter.limit, saturation: rounded(limiter.saturation) },
    ]);
    const isIdle = this.batchesInHand === 0 && this.drainers.every((drainer) => drainer.isIdle);
    const pausedFor = isIdle ? this.pause?.since : undefined;
    return {
      outputs: Object.fromEntries(outputs),
      ...(this.spiller && { spill: this.spiller.report() }),
      ...(this.archiving && { archive: this.archiving.report() }),
      worker: { ...this.monitor.turn(), maxThreads: this.options.threads, pausedFor },
    };
  }

  /** Finishes the work in progress. What the outputs have not answered by `cutOff` is parked. */
  async stop(cutOff: Promise<unknown>): Promise<void> {
    await Promise.all(this.checks.map((check) => check.stop()));
    const finished = Promise.all([
      this.consumer?.close(),
      this.keyed.stop(),
      this.spiller?.stop(),
      ...[...this.drainers, ...this.gatherers].map((part) => part.stop()),
    ]);
    await Promise.race([finished, cutOff]);
    this.cutOff = true;
    await Promise.all([...this.channels.map((channel) => channel.close()), this.router?.closeOutputs()]);
    await finished;
    await this.router?.stop();
    await this.order?.stop();
    await this.archiving?.stop();
    await this.options.pool.close();
  }

  private runnerOf(pool: ThreadPool, channels: OutputChannel[]): Runner {
    const { log } = this.options;
    return new Runner(pool, channels, log, async (lease) => this.cutOff || this.intake.leaves(lease));
  }

  private drainerOf(channel: OutputChannel): Drainer {
    const { queue, ordered, sole, log } = this.options;
    const run = (lease: ChunkLease) => this.runner.runChunk(lease);
    // Where several processes each take one batch at a time, the pipeline as a whole has no order to keep.
    const oneAtATime = ordered && (sole || !queue.isShared);
    if (!(channel.options.ordered ?? (oneAtATime || channel.sender.needsOrder)))
      return new Drainer(queue, channel, run, log);
    const output = new OrderedOutput(queue, channel, oneAtATime, run);
    channel.ordering = output;
    this.orderedOutputs.push(output);
    return new Drainer(queue, channel, run, log, output);
  }

  private gathererOf(channel: OutputChannel, terms: Gathering): LeasedTask<Range> {
    const { queue, log } = this.options;
    const context = {
      queue,
      channel,
      terms,
      encode: (lease: ChunkLease) => this.runner.encodeChunk(lease),
      isHurried: () => this.hurried,
    };
    const isWorking = () => this.consumer !== undefined && !this.isPaused;
    return new LeasedTask(
      { queue, log, isWorking },
      { set: 'gathering output', key: channel.id },
      (record) => new GatheringTerm(context, record),
    );
  }

  private async checkIntake(): Promise<void> {
    for (const { limiter } of this.channels) limiter.sample();
    this.consumer?.setConcurrency(this.places);
    const { leavesAll, lanes } = await this.intake.judge();
    this.leavingBatches = leavesAll;
    this.consumer?.leave(lanes);
    await this.steerConsumer();
  }

  private async obey(pause: PauseSwitch | undefined): Promise<void> {
    if (pause && !this.pause) this.options.log.warn('The workers are paused. `logboom resume` lets them go on.');
    if (!pause && this.pause) this.options.log.info('The workers are resumed.');
    this.pause = pause;
    for (const drainer of this.drainers) drainer.paused = this.isPaused;
    if (!pause && !this.consumer && !this.standingBy && !this.isBlocked) this.startConsumer();
    await this.steerConsumer();
  }

  /** A term ends only when the batch in progress is settled, so that the next worker does not overtake it. */
  private async takeTurn(mine: boolean): Promise<void> {
    this.standingBy = !mine;
    if (mine) return;
    const { consumer } = this;
    this.consumer = undefined;
    this.consuming = false;
    await consumer?.close();
  }

  /** Enough batches to fill every output's requests and still keep the threads busy. */
  private get places(): number {
    if (this.options.ordered) return 1;
    const requestsOf = ({ sender, limiter, combiner }: OutputChannel) =>
      Math.max(sender.concurrency, limiter.limit) + (combiner?.guests ?? 0);
    return this.channels.reduce((sum, channel) => sum + requestsOf(channel), this.options.threads + 1);
  }

  private startConsumer(): void {
    this.consumer = this.options.queue.consume((lease) => this.runBatch(lease), this.places);
    this.consuming = true;
    handOver.isWanted = true;
  }

  private async steerConsumer(): Promise<void> {
    const wanted = !this.pause && !this.leavingBatches && !this.isBlocked;
    if (!this.consumer || wanted === this.consuming) return;
    this.consuming = wanted;
    await (wanted ? this.consumer.resume() : this.consumer.pause());
  }

  private async runBatch(lease: BatchLease): Promise<void> {
    this.batchesInHand++;
    this.archiving?.keep(lease);
    this.monitor.samples.offer(lease);
    const exits = this.orderedOutputs.map(({ batches }) => batches.enter(lease));
    try {
      await (this.router ?? this.runner).runBatch(lease);
      freeIfWhole(lease.payload);
    } finally {
      for (const exit of exits) exit();
      this.batchesInHand--;
    }
  }
}
