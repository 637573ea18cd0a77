// A process's side of `logboom deploy`. Nothing in this folder is loaded without `deploy.enabled`.
import type { Settings } from '../../../lib/config/settings/index.js';
import type { QueueStore } from '../../../lib/queue/queue.js';
import type { Log } from '../../../lib/util/log.js';
import { type Periodic, repeat } from '../../../lib/util/periodic.js';
import { queueLimitsOf } from '../config.js';
import type { Plan, Versions } from '../plan.js';
import type { RunningNode } from '../running-node.js';
import type { RunningPipeline } from '../running-pipeline.js';
import { openStore } from '../store.js';
import { Follower } from './follower.js';
import { PipelineVersions } from './pipeline-versions.js';

const CHECK_MS = 1000;

export class NodeVersions implements Versions {
  private readonly pipelines = new Map<string, PipelineVersions>();
  private readonly followers = new Map<RunningPipeline, Follower>();
  private check: Periodic | undefined;

  /** The store is opened before any config is read, since it says which one to run. */
  static async open(settings: Settings, log: Log): Promise<NodeVersions> {
    return new NodeVersions(await openStore(settings, log), log);
  }

  private constructor(
    readonly store: QueueStore,
    private readonly log: Log,
  ) {}

  /** `settings` are those of one pipeline. */
  of(settings: Settings): PipelineVersions {
    const id = settings['pipeline.id'];
    const open = () => this.store.queue(id, queueLimitsOf(settings, { outputs: [] }));
    const versions = this.pipelines.get(id) ?? new PipelineVersions(open(), this.store.sharedNotes, this.log);
    this.pipelines.set(id, versions);
    return versions;
  }

  routerFor(plan: Plan): ReturnType<Versions['routerFor']> {
    return this.of(plan.settings).routerFor(plan);
  }

  /** From now on each of the node's pipelines follows its history, also one that a reload adds. */
  follow(node: RunningNode): void {
    this.check = repeat(CHECK_MS, () => this.keepUp(node), this.log);
  }

  /** Waits for a switch that is under way. */
  async stop(): Promise<void> {
    await this.check?.stop();
    await Promise.all([...this.followers.values()].map((follower) => follower.stop()));
  }

  private async keepUp(node: RunningNode): Promise<void> {
    for (const pipeline of node.pipelines.filter((one) => !this.followers.has(one)))
      this.followers.set(pipeline, new Follower(node, pipeline, this.of(pipeline.plan.settings)));
    for (const [pipeline, follower] of this.followers) {
      if (node.pipelines.includes(pipeline)) continue;
      await follower.stop();
      this.followers.delete(pipeline);
    }
  }
}
