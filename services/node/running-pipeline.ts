import { setTimeout as sleep } from 'node:timers/promises';
import { pluginsOf } from '../../lib/config/pipeline-config.js';
import type { PipelineLink, PipelineLinks } from '../../lib/engine/outputs/privileges.js';
import { messageOf } from '../../lib/errors/index.js';
import { newId } from '../../lib/queue/ids.js';
import type { Queue, QueueStore } from '../../lib/queue/queue.js';
import type { DeployReport } from '../../lib/status/records/node-report.js';
import { type Periodic, repeat } from '../../lib/util/periodic.js';
import type { OwnPipeline, Reloads } from '../admin/own-pipeline.js';
import type { Ingest } from '../ingest/ingest.js';
import { decorationsOf } from '../ingest/intake.js';
import type { ThreadPool } from '../worker/thread-pool.js';
import { Worker } from '../worker/worker.js';
import { addressedInputs } from './addresses.js';
import { archiveSettingsOf } from './archive-settings.js';
import { queueLimitsOf } from './config.js';
import { endKeyedFilters, untilDelivered } from './delivered.js';
import { linkTo } from './pipeline-link.js';
import type { Host, Plan } from './plan.js';
import { PluginIdKeeper } from './plugin-ids.js';
import { pluginTypesOf, Reporter } from './reporter.js';
import { searchTargetsOf } from './search-targets.js';
import { EarlyPool, isOrdered, threadsOf } from './threads.js';

/** After the outputs are cut off, the time that the queue has to take what they left. */
const SETTLE_GRACE_MS = 5000;
const PAUSE_CHECK_MS = 250;
const ID_CHECK_MS = 1000;

export interface PipelineContext {
  host: Host;
  store: QueueStore;
  find: PipelineLinks['find'];
  queueOf(pipeline: string): Queue | undefined;
}

/** One pipeline's roles in this process, on its queue. */
export class RunningPipeline {
  readonly reloads: Reloads = { successes: 0, failures: 0 };
  /** What the API knows of it. */
  view: OwnPipeline;
  private readonly node = newId();
  private readonly ingest: Ingest | undefined;
  private readonly reporter: Reporter;
  private worker: Worker | undefined;
  /** No worker runs while the plugins' ids are `unknown`, since it could give one output's events to another. */
  private ids: 'unknown' | 'known' | 'stored' = 'unknown';
  private idCheck: Periodic | undefined;
  private lastChange: Promise<unknown> = Promise.resolve();

  /** Gives the plugins the ids that the queue has for them, if it can be read. It starts nothing. */
  static async open(plan: Plan, surroundings: PipelineContext): Promise<RunningPipeline> {
    const { host, store } = surroundings;
    const queue = store.queue(plan.config.id, { ...queueLimitsOf(plan.settings, plan.config), backlogs: {} });
    await queue.opened();
    const keeper = new PluginIdKeeper(host, queue);
    return new RunningPipeline((await keeper.lookUp(plan))?.plan ?? plan, surroundings, queue, keeper);
  }

  private constructor(
    public plan: Plan,
    private readonly surroundings: PipelineContext,
    readonly queue: Queue,
    private readonly keeper: PluginIdKeeper,
  ) {
    this.ingest = plan.ingest;
    this.reporter = new Reporter(this.node, plan, surroundings.store.sharedNotes);
    this.view = this.describe();
    this.setLimits();
  }

  get id(): string {
    return this.plan.config.id;
  }

  /** Why it runs an earlier config than the one on disk, for the status. */
  set reloadError(message: string | undefined) {
    this.reporter.reloadError = message;
  }

  reportDeploy(report: DeployReport): Promise<void> {
    return this.reporter.reportDeploy(report);
  }

  async startInputs(): Promise<void> {
    await this.ingest?.start(this.queue, this.surroundings.queueOf);
  }

  async startWork(pool: EarlyPool): Promise<void> {
    await this.takeUp(this.plan, pool);
    this.publish();
    this.idCheck = repeat(ID_CHECK_MS, () => this.inTurn(() => this.checkIds()), this.plan.log);
  }

  /** Goes over to another config. If that fails, the old one goes on. */
  reload(checked: Plan): Promise<void> {
    return this.inTurn(async () => this.switchTo((await this.keeper.lookUp(checked))?.plan ?? checked));
  }

  linkAt(address: string): PipelineLink | undefined {
    const plugin = addressedInputs(this.plan.config).find((input) => input.address === address)?.plugin;
    if (!plugin) return undefined;
    const { id, ecs } = plugin.context;
    const source = { input: id, ecs, sender: 'pipeline', decorations: decorationsOf(plugin) };
    return linkTo(this.queue, source, (segment) => this.reporter.countHop(segment));
  }

  /** It is there only if all its inputs are finite. */
  get inputsEnded(): Promise<void> | undefined {
    return this.ingest?.finished;
  }

  /** Waits for what its own inputs gave, and for all that other pipelines have sent it so far. */
  async delivered(): Promise<void> {
    await this.idsKnown();
    const { config } = this.plan;
    const batches = addressedInputs(config).length > 0 ? undefined : this.ingest?.ownBatches();
    if (this.worker) await untilDelivered(this.queue, config, this.worker, batches);
  }

  async endKeyedFilters(): Promise<void> {
    if (this.worker) await endKeyedFilters(this.queue, this.plan.config, this.worker);
  }

  async stopInputs(): Promise<void> {
    await this.ingest?.stop();
  }

  async drain(): Promise<void> {
    await this.idsKnown();
    const { worker } = this;
    if (!worker) return;
    const untilPaused = async () => {
      while (!worker.isPaused) await sleep(PAUSE_CHECK_MS, undefined, { ref: false });
    };
    await Promise.race([untilDelivered(this.queue, this.plan.config, worker), untilPaused()]);
    if (worker.isPaused)
      this.plan.log.warn('The workers are paused, so the queue is not drained. It keeps its events.');
  }

  async stopWork(): Promise<void> {
    await this.idCheck?.stop();
    await this.stopWorker();
    await this.reporter.stop();
  }

  private inTurn(change: () => Promise<void>): Promise<void> {
    const done = this.lastChange.then(change);
    this.lastChange = done.catch(() => undefined);
    return done;
  }

  private async switchTo(next: Plan): Promise<void> {
    const pool = new EarlyPool(next);
    // What a new input takes must not meet the old filters.
    await this.worker?.block(true);
    try {
      await this.ingest?.replace(next.config.inputs);
    } catch (error) {
      await Promise.all([pool.close(), this.worker?.block(false)]);
      throw error;
    }
    await this.stopWorker();
    try {
      await this.takeUp(next, pool);
    } catch (error) {
      await this.takeUp(this.plan, new EarlyPool(this.plan));
      await this.ingest?.replace(this.plan.config.inputs);
      throw error;
    } finally {
      this.publish();
    }
  }

  /** Starts the worker of a config whose inputs are open, once its ids are agreed. */
  private async takeUp(plan: Plan, pool: EarlyPool): Promise<void> {
    try {
      const identified = await this.keeper.register(plan);
      const next = { ...(identified?.plan ?? plan), ingest: this.ingest };
      if (next.config !== plan.config) this.ingest?.rename(next.config.inputs);
      this.worker = identified && (await this.startWorker(next, await pool.takeFor(next)));
      this.ids = identified ? (identified.stored ? 'stored' : 'known') : 'unknown';
      this.plan = next;
    } finally {
      await pool.close();
    }
  }

  /** Catches up with a queue that could not be read or written, or that has lost the ids. */
  private async checkIds(): Promise<void> {
    if (this.ids === 'stored' && !(await this.keeper.areForgotten())) return;
    const identified = await this.keeper.register(this.plan);
    if (!identified) return;
    if (this.ids !== 'unknown' && identified.plan === this.plan) {
      this.ids = identified.stored ? 'stored' : 'known';
      return;
    }
    await this.stopWorker();
    try {
      await this.takeUp(this.plan, new EarlyPool(identified.plan));
    } catch (error) {
      this.ids = 'unknown';
      this.plan.log.error(`The worker cannot start, and is tried again: ${messageOf(error)}`, 'worker-start');
    }
    this.publish();
  }

  private async idsKnown(): Promise<void> {
    while (this.ids === 'unknown' && this.plan.roles.includes('worker')) await sleep(PAUSE_CHECK_MS);
  }

  private publish(): void {
    this.view = this.describe();
    this.setLimits();
    this.reporter.start(this.queue, this.plan, this.worker);
  }

  /** A cap under a wrong id could drop the events of another output. */
  private setLimits(): void {
    const { limits } = this.view;
    this.queue.setLimits(this.ids === 'unknown' ? { ...limits, backlogs: {} } : limits);
  }

  private async startWorker(plan: Plan, pool: ThreadPool | undefined): Promise<Worker | undefined> {
    if (!pool) return undefined;
    const { config, files, settings, log } = plan;
    const shared = {
      node: this.node,
      sharedNotes: this.surroundings.store.sharedNotes,
      queue: this.queue,
      config,
      files,
      log,
      pool,
      router: this.surroundings.host.versions?.routerFor(plan),
      archive: archiveSettingsOf(plan),
      maxSpillBytes: settings['queue.spill.max_bytes'],
    };
    const sole = settings['pipeline.ordered'] === 'true' && settings['queue.url'] !== undefined;
    const links = { from: config.id, find: this.surroundings.find };
    try {
      return await Worker.start({ ...shared, threads: threadsOf(plan), ordered: isOrdered(plan), sole, links });
    } catch (error) {
      await pool.close();
      throw error;
    }
  }

  private async stopWorker(): Promise<void> {
    const cutOff = sleep(this.plan.settings['pipeline.shutdown_timeout']);
    // Work that an unreachable queue cannot settle stays in it, and is run again.
    await Promise.race([this.worker?.stop(cutOff), cutOff.then(() => sleep(SETTLE_GRACE_MS))]);
  }

  private describe(): OwnPipeline {
    const { settings, config, source } = this.plan;
    return {
      id: config.id,
      ephemeralId: crypto.randomUUID(),
      limits: queueLimitsOf(settings, config),
      outputs: pluginsOf(config.outputs).map((output) => output.context.id),
      plugins: pluginTypesOf(config),
      config,
      source,
      searchTargets: searchTargetsOf(config),
      workers: threadsOf(this.plan),
      ordered: isOrdered(this.plan),
      reloads: this.reloads,
      counts: () => this.reporter.counts(),
      outputsDown: () => this.worker?.outputsDown ?? [],
      notReady: () => this.notReady(),
    };
  }

  private notReady(): string | undefined {
    const refusal = (this.ingest ?? this.queue).refusal();
    // A full queue stops intake, but is all the more work for a worker.
    return this.ingest || refusal?.cause === 'unreachable' ? refusal?.message : undefined;
  }
}
