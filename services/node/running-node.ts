import { hostname } from 'node:os';
import type { QueueStore } from '../../lib/queue/queue.js';
import { Cluster } from '../admin/cluster.js';
import type { Reloads } from '../admin/own-pipeline.js';
import { type Admin, startAdmin } from '../admin/server.js';
import { addressedInputs, linkingOutputs } from './addresses.js';
import type { ApiSettings } from './api-settings.js';
import { shareFieldReads } from './field-reads.js';
import type { Host, Plan } from './plan.js';
import { ReloadRecord } from './reload-record.js';
import { RunningPipeline } from './running-pipeline.js';
import { openStore } from './store.js';
import { EarlyPool } from './threads.js';

const NEVER = new Promise<never>(() => {});

/** One process's pipelines, on their shared store, and its API. */
export class RunningNode {
  readonly pipelines: RunningPipeline[] = [];
  /** This counts the reloads of all pipelines, and of their list. */
  readonly reloads: Reloads = { successes: 0, failures: 0 };
  readonly reloadRecord = new ReloadRecord(this);
  private lastChange: Promise<unknown> = Promise.resolve();
  private admin: Admin | undefined;
  private phase: 'starting' | 'running' | 'stopping' = 'starting';

  static async start(host: Host, plans: Plan[], api: ApiSettings | undefined): Promise<RunningNode> {
    // The first threads load their plugins while this one opens the store.
    const pools = plans.map((plan) => new EarlyPool(plan));
    const node = new RunningNode(host, host.versions?.store ?? (await openStore(host.settings, host.log)));
    node.pipelines.push(...(await Promise.all(plans.map((plan) => node.pipelineOf(plan)))));
    shareFieldReads(plans);
    host.capacity?.connect(node.store);
    // Whatever can fail, as a port that is in use does, comes before a worker takes a batch.
    try {
      for (const pipeline of node.pipelines) await pipeline.startInputs();
    } catch (error) {
      await node.each((pipeline) => pipeline.stopInputs());
      throw error;
    }
    node.admin = api && (await node.startApi(api));
    await Promise.all(node.pipelines.map((pipeline, index) => pipeline.startWork(pools[index] as EarlyPool)));
    node.phase = 'running';
    return node;
  }

  private constructor(
    readonly host: Host,
    private readonly store: QueueStore,
  ) {}

  get apiUrl(): string | undefined {
    return this.admin?.url;
  }

  /** A reload and the switch to a version never overlap. */
  inTurn(change: () => Promise<void>): Promise<void> {
    const done = this.lastChange.then(change);
    this.lastChange = done.catch(() => undefined);
    return done;
  }

  /** If it cannot start, nothing of it is left. */
  async add(plan: Plan): Promise<void> {
    const pipeline = await this.pipelineOf(plan);
    await pipeline.startInputs();
    try {
      await pipeline.startWork(new EarlyPool(pipeline.plan));
    } catch (error) {
      await pipeline.stopInputs();
      throw error;
    }
    this.pipelines.push(pipeline);
  }

  /** What it has not delivered stays in its queue. The API always has a pipeline to show, so `forget` comes later. */
  async retire(pipeline: RunningPipeline): Promise<void> {
    await pipeline.stopInputs();
    if (pipeline.plan.settings['queue.drain']) await pipeline.drain();
    await pipeline.stopWork();
  }

  forget(pipeline: RunningPipeline): void {
    this.pipelines.splice(this.pipelines.indexOf(pipeline), 1);
  }

  /** Resolves only when all inputs are finite: once they have ended, and what they gave is delivered. */
  async finished(): Promise<void> {
    await this.each((pipeline) => pipeline.inputsEnded ?? NEVER);
    await this.alongHops((pipeline) => pipeline.delivered());
    await this.alongHops(async (pipeline) => {
      await pipeline.delivered();
      await pipeline.endKeyedFilters();
    });
  }

  /** Once `hopeless` resolves, it no longer waits for a queue to drain. */
  async stop(hopeless: Promise<void>): Promise<void> {
    this.phase = 'stopping';
    await this.each((pipeline) => pipeline.stopInputs());
    const drained = this.alongHops((pipeline) => pipeline.plan.settings['queue.drain'] && pipeline.drain());
    await Promise.race([drained, hopeless]);
    await this.each((pipeline) => pipeline.stopWork());
    await this.admin?.close();
    await this.host.capacity?.disconnect();
    await this.store.close();
  }

  private async each(step: (pipeline: RunningPipeline) => unknown): Promise<void> {
    await Promise.all(this.pipelines.map(step));
  }

  /** What one pipeline delivers may be new work for the next, so each that can pass events on adds a round. */
  private async alongHops(step: (pipeline: RunningPipeline) => unknown): Promise<void> {
    const hops = this.pipelines.filter(({ plan }) => linkingOutputs(plan.config).length > 0).length;
    for (let round = 0; round <= hops; round++) await this.each(step);
  }

  private pipelineOf(plan: Plan): Promise<RunningPipeline> {
    const find = (address: string) => this.pipelines.flatMap((pipeline) => pipeline.linkAt(address) ?? [])[0];
    const queueOf = (pipeline: string) => this.pipelines.find(({ id }) => id === pipeline)?.queue;
    return RunningPipeline.open(plan, { host: this.host, store: this.store, find, queueOf });
  }

  private startApi(api: ApiSettings): Promise<Admin> {
    const { roles, settings, log } = this.host;
    return startAdmin({
      ...api,
      roles,
      name: settings['node.name'] ?? hostname(),
      logLevel: settings['log.level'],
      cluster: new Cluster(this.store, () => this.pipelines.map(({ view }) => view)),
      reloads: this.reloads,
      notReady: () => this.notReady(),
      log,
    });
  }

  /** To take the process out of a load balancer for one full queue would stop the other pipelines too. */
  private notReady(): string | undefined {
    if (this.phase !== 'running') return `The process is ${this.phase}.`;
    const fed = this.pipelines.filter(({ plan: { config } }) => config.inputs.length > addressedInputs(config).length);
    const reasons = (fed.length > 0 ? fed : this.pipelines).map(({ view }) => view.notReady());
    return reasons.every(Boolean) ? reasons[0] : undefined;
  }
}
