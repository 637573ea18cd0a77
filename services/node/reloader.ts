import { setTimeout as sleep } from 'node:timers/promises';
import { listedPipelines } from '../../lib/config/settings/folder.js';
import { invalidSetting, type ReadSettings } from '../../lib/config/settings/index.js';
import { messageOf } from '../../lib/errors/index.js';
import { checkAddresses } from './addresses.js';
import { announcePipeline } from './announce.js';
import { shareFieldReads } from './field-reads.js';
import { type Draft, lostSection, type Plan, preparePlan, readDraft } from './plan.js';
import { discoverPlugins } from './plugins/discover.js';
import type { ReloadRecord } from './reload-record.js';
import type { RunningNode } from './running-node.js';
import type { RunningPipeline } from './running-pipeline.js';

/** A file that an editor is still writing reads differently after this long. */
const SETTLE_MS = 100;

/** Brings the running pipelines in line with the files. One that cannot be changed does not hold back the others. */
export class Reloader {
  private readonly record: ReloadRecord;
  private last: Promise<void> = Promise.resolve();
  private stopped = false;

  constructor(private readonly node: RunningNode) {
    this.record = node.reloadRecord;
  }

  /** Reloads never overlap. `asked` also tries again what failed before. */
  reload(asked: boolean): Promise<void> {
    this.last = this.node.inTurn(async () => (this.stopped ? undefined : this.run(asked)));
    return this.last;
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await this.last;
  }

  private async run(asked: boolean): Promise<void> {
    const { node, record } = this;
    const attempts = () => node.reloads.successes + node.reloads.failures;
    const before = attempts();
    if (asked) record.tryAgain();
    try {
      discoverPlugins(node.host.settings);
      await this.converge(this.readList());
      record.unchanged(undefined);
      if (attempts() > before)
        for (const warning of checkAddresses(node.pipelines.map(({ plan }) => plan.config)))
          node.host.log.warn(warning);
    } catch (error) {
      record.failed(undefined, messageOf(error), error);
    }
    if (asked && attempts() === before) node.host.log.info('SIGHUP: nothing has changed.');
    for (const { plan } of asked ? node.pipelines : [])
      if (plan.deployed)
        plan.log.info(`The config's files are not read, since version ${plan.deployed.number} is deployed.`);
  }

  private readList(): ReadSettings[] {
    const { settings, listed } = this.node.host;
    if (!listed) return this.node.pipelines.map(({ plan }) => ({ settings: plan.settings, warnings: [] }));
    const pipelines = listedPipelines(settings, process.env);
    if (pipelines.length === 0) throw invalidSetting('pipelines.yml is gone, or lists no pipeline.');
    return pipelines;
  }

  private running(id: string): RunningPipeline | undefined {
    return this.node.pipelines.find((pipeline) => pipeline.id === id);
  }

  private async converge(wanted: ReadSettings[]): Promise<void> {
    const { node, record } = this;
    const ids = wanted.map(({ settings }) => settings['pipeline.id']);
    record.keepOnly(ids);
    const plans: Plan[] = [];
    for (const one of wanted) {
      const plan = await this.prepare(one);
      if (plan) plans.push(plan);
    }
    // A pipeline that was renamed, and broken in the same edit, goes on under its old name.
    const complete = ids.every((id) => this.running(id) || plans.some(({ config }) => config.id === id));
    const removed = node.pipelines.filter(
      ({ id, plan }) => complete && !ids.includes(id) && plan.settings['pipeline.reloadable'],
    );
    const staying = node.pipelines.filter(
      (pipeline) => !removed.includes(pipeline) && !plans.some(({ config }) => config.id === pipeline.id),
    );
    checkAddresses([...staying.map(({ plan }) => plan.config), ...plans.map(({ config }) => config)]);
    if (plans.length + removed.length === 0) return;
    const running = () => node.pipelines.map(({ plan }) => plan);
    shareFieldReads([...running(), ...plans]);
    await this.apply(plans, removed).finally(() => shareFieldReads(running()));
  }

  /** Gives nothing for a pipeline that is unchanged, or cannot be used. */
  private async prepare(wanted: ReadSettings): Promise<Plan | undefined> {
    const id = wanted.settings['pipeline.id'];
    const running = this.running(id)?.plan;
    if (running?.settings['pipeline.reloadable'] === false) return undefined;
    let draft: Draft | undefined;
    try {
      const deployed = running ? running.deployed : await this.node.host.versions?.of(wanted.settings).deployed();
      draft = await readDraft(wanted, running, deployed);
      if (draft.fingerprint === running?.fingerprint) this.record.unchanged(id);
      if (draft.fingerprint === running?.fingerprint || this.record.hasFailed(id, draft.fingerprint)) return undefined;
      await sleep(SETTLE_MS);
      draft = await readDraft(wanted, draft, deployed);
      const lost = running && lostSection(running, draft);
      if (lost) throw invalidSetting(`The new config has no ${lost}. Restart the process if that is meant.`);
      return await preparePlan(this.node.host, draft);
    } catch (error) {
      this.record.failed(id, draft?.fingerprint ?? messageOf(error), error);
      return undefined;
    }
  }

  /** Removals and changes come first, since a new pipeline may want their ports. */
  private async apply(plans: Plan[], removed: RunningPipeline[]): Promise<void> {
    const { node } = this;
    const added = plans.filter(({ config }) => !this.running(config.id));
    await Promise.all(removed.map((pipeline) => node.retire(pipeline)));
    for (const plan of plans.filter((one) => !added.includes(one))) await this.start(plan);
    for (const plan of added) await this.start(plan);
    const complete = added.every(({ config }) => this.running(config.id));
    for (const pipeline of removed) {
      if (!complete) await node.add(await preparePlan(node.host, pipeline.plan));
      node.forget(pipeline);
      if (complete) this.record.succeeded(pipeline.id, 'is no longer listed, and has stopped. Its queue is kept');
    }
  }

  private async start(plan: Plan): Promise<void> {
    const { id, hash } = plan.config;
    const running = this.running(id);
    try {
      await (running ? running.reload(plan) : this.node.add(plan));
    } catch (error) {
      this.record.failed(id, plan.fingerprint, error);
      return;
    }
    for (const warning of plan.warnings) plan.log.warn(warning);
    announcePipeline(this.running(id)?.plan ?? plan);
    this.record.succeeded(id, `${running ? 'is reloaded' : 'has started'}, with config ${hash}`);
  }
}
