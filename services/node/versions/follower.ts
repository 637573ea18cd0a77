// Keeps one running pipeline in line with its history: it loads what is being prepared, switches to what is current,
// and reports both. It also takes its turn at moving a deploy on.
import { LogboomError, messageOf } from '../../../lib/errors/index.js';
import type { DeployReport } from '../../../lib/status/records/node-report.js';
import { type Periodic, repeat } from '../../../lib/util/periodic.js';
import { currentOf, lastSwitch, openOf, type VersionRecord } from '../../../lib/versions/record.js';
import { announcePipeline } from '../announce.js';
import { shareFieldReads } from '../field-reads.js';
import type { Deployed, Plan } from '../plan.js';
import type { RunningNode } from '../running-node.js';
import type { RunningPipeline } from '../running-pipeline.js';
import type { PipelineVersions } from './pipeline-versions.js';
import { prepareVersion, storableFailure } from './preparation.js';

const POLL_MS = 250;
/** A node that cannot run the current version tries again this often, since a port or a secret may have come. */
const RETRY_MS = 10_000;

/** What every node that has read these records says alike. */
function reportOn(records: VersionRecord[]): DeployReport {
  const [last, open] = [lastSwitch(records), openOf(records)];
  const undone = last?.automatic && records.find(({ number }) => number === last.previous);
  return {
    due: last?.number,
    deployed: currentOf(records)?.number,
    rollout: open && { version: open.number, phase: open.phase },
    rollbacks: records.filter(({ automatic }) => automatic).length,
    rolledBack: undone && { version: undone.number, at: last.createdAt, reason: undone.reason ?? '' },
  };
}

export class Follower {
  private readonly loops: Periodic[];
  private records: VersionRecord[] | undefined;
  /** What was loaded while `from` ran, and waits for the switch. */
  private prepared: { version: number; from: Plan; plan: Plan } | undefined;
  private failed: { version: number; message: string; at: number } | undefined;
  private running: number | undefined;
  private announcedRollback: number | undefined;

  /** A switch takes seconds, in which the deploy must still be moved on, so each has a loop of its own. */
  constructor(
    private readonly node: RunningNode,
    private readonly pipeline: RunningPipeline,
    private readonly versions: PipelineVersions,
  ) {
    const { log } = pipeline.plan;
    this.loops = [repeat(POLL_MS, () => this.steer(), log), repeat(POLL_MS, () => this.follow(), log)];
  }

  async stop(): Promise<void> {
    await Promise.all(this.loops.map((loop) => loop.stop()));
  }

  private async steer(): Promise<void> {
    const records = await this.versions.history.poll();
    const { rolledBack } = reportOn(records);
    if (this.records && rolledBack && rolledBack.version !== this.announcedRollback) {
      const { version, reason } = rolledBack;
      this.pipeline.plan.log.warn(`Version ${version} is rolled back. ${reason} See \`logboom history ${version}\`.`);
    }
    this.announcedRollback = rolledBack?.version;
    this.records = records;
    await this.report();
    await this.versions.rollout.advance(records);
  }

  private async follow(): Promise<void> {
    const { records } = this;
    if (!records) return;
    await this.versions.restore(this.pipeline.plan, records);
    this.running = await this.versions.numberOf(this.pipeline.plan);
    const [due, open] = [lastSwitch(records), openOf(records)];
    // A store that loses its data gives a number out again, so an old failure must not outlast its deploy.
    if (![due, open].some((record) => record?.number === this.failed?.version)) this.failed = undefined;
    if (due && !this.follows(due) && this.mayTry(due)) await this.attempt(due, () => this.switchTo(due));
    if (open?.phase === 'preparing' && this.prepared?.version !== open.number && this.failed?.version !== open.number)
      await this.attempt(open, () => this.prepare(open));
    if (this.prepared && this.prepared.version !== openOf(this.records ?? [])?.number) this.prepared = undefined;
    await this.report();
  }

  private follows({ number, content }: VersionRecord): boolean {
    const { deployed } = this.pipeline.plan;
    return deployed?.content === content && (!deployed || deployed.number === number);
  }

  private mayTry({ number, phase }: VersionRecord): boolean {
    if (phase === 'failed') return false;
    return this.failed?.version !== number || performance.now() - this.failed.at > RETRY_MS;
  }

  private async report(): Promise<void> {
    const { records = [], failed, prepared, pipeline } = this;
    const due = lastSwitch(records);
    await pipeline.reportDeploy({
      ...reportOn(records),
      running: pipeline.plan.deployed?.number ?? this.running,
      follows: due && this.follows(due) ? due.number : undefined,
      ready: prepared?.version,
      failed: failed && { version: failed.version, message: failed.message },
    });
  }

  /** An outage of the store is no fault of the version, and only delays the step. */
  private async attempt(record: VersionRecord, step: () => Promise<void>): Promise<void> {
    const { pipeline } = this;
    try {
      await step();
      if (this.failed?.version === record.number) this.failed = undefined;
    } catch (error) {
      if (error instanceof LogboomError && /^LB_(QUEUE|REDIS)_/.test(error.code)) throw error;
      const message = storableFailure(error, pipeline.plan, await this.variablesOf(record));
      if (message !== this.failed?.message || record.number !== this.failed.version)
        pipeline.plan.log.error(`Version ${record.number} cannot run here, so the config stays. ${messageOf(error)}`);
      this.failed = { version: record.number, message, at: performance.now() };
    }
  }

  private async variablesOf({ number, content }: VersionRecord): Promise<string[]> {
    const bundle = content ? await this.versions.history.bundle(number).catch(() => undefined) : undefined;
    const texts = (bundle ?? this.pipeline.plan.source).sources.map(({ text }) => text);
    return [...new Set(texts.join('\n').match(/(?<=\$\{)[a-zA-Z_.][\w.]*/g))];
  }

  private async prepare({ number, content, origin }: VersionRecord): Promise<void> {
    const { node, pipeline } = this;
    const from = pipeline.plan;
    const deployed: Deployed | undefined = content ? await this.versions.version(number) : undefined;
    this.prepared = {
      version: number,
      from,
      plan: await prepareVersion(node, pipeline, deployed, origin === 'rollback'),
    };
  }

  private switchTo(record: VersionRecord): Promise<void> {
    const { node, pipeline } = this;
    return node.inTurn(async () => {
      if (!node.pipelines.includes(pipeline)) return;
      if (this.prepared?.version !== record.number || this.prepared.from !== pipeline.plan) await this.prepare(record);
      const { plan } = this.prepared as NonNullable<typeof this.prepared>;
      this.prepared = undefined;
      const running = () => node.pipelines.map((one) => one.plan);
      shareFieldReads([...running(), plan]);
      await pipeline.reload(plan).finally(() => shareFieldReads(running()));
      this.running = undefined;
      node.reloadRecord.succeeded(
        pipeline.id,
        `runs ${plan.deployed ? `version ${record.number}` : 'its files again'}, with config ${plan.config.hash}`,
      );
      for (const warning of plan.warnings) plan.log.warn(warning);
      announcePipeline(pipeline.plan);
    });
  }
}
