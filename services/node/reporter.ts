import { hostname } from 'node:os';
import { isDeepStrictEqual } from 'node:util';
import { type ConfiguredPlugin, pluginsOf } from '../../lib/config/pipeline-config.js';
import { addCount, addCounts, type Counts } from '../../lib/queue/ledger.js';
import type { Queue, SharedNotes } from '../../lib/queue/queue.js';
import type { Segment } from '../../lib/queue/segment.js';
import { CertificateLog, certificatesOf } from '../../lib/status/certificates.js';
import { rounded } from '../../lib/status/numbers.js';
import { Recorder } from '../../lib/status/recorder.js';
import {
  type DeployReport,
  type NodeReport,
  type PluginTypes,
  publishReport,
  REPORT_INTERVAL_MS,
  withdrawReport,
} from '../../lib/status/records/node-report.js';
import { Samples } from '../../lib/status/records/samples.js';
import {
  inputTally,
  lastInputMark,
  REFUSAL_PREFIX,
  type Tallies,
  TallyWriter,
} from '../../lib/status/records/tallies.js';
import { SenderWindow } from '../../lib/status/senders/counter.js';
import { SenderNotes } from '../../lib/status/senders/index.js';
import { type Periodic, repeat } from '../../lib/util/periodic.js';
import { VERSION } from '../../lib/util/version.js';
import type { Worker } from '../worker/worker.js';
import type { Config } from './config.js';
import { configPartsOf } from './config-parts.js';
import type { Plan } from './plan.js';
import { parsersOf, Watching } from './watching.js';

export function pluginTypesOf({ inputs, filters, outputs }: Config): PluginTypes {
  const typesOf = (plugins: ConfiguredPlugin<{ name: string }>[]) =>
    Object.fromEntries(plugins.map(({ context, declaration }) => [context.id, declaration.name]));
  return { inputs: typesOf(inputs), filters: typesOf(pluginsOf(filters)), outputs: typesOf(pluginsOf(outputs)) };
}

/** Tells the cluster once a second what this process sees, and takes its turn at recording the history. */
export class Reporter {
  reloadError: string | undefined;
  private readonly startedAt = Date.now();
  private readonly addresses = new SenderWindow('address', this.startedAt);
  private readonly tags = new SenderWindow('tag', this.startedAt);
  private readonly tallies: TallyWriter;
  private readonly senders: SenderNotes;
  private readonly watching: Watching | undefined;
  /** These are the tallies of the workers that reloads have replaced, and of what other pipelines have sent. */
  private readonly kept: Tallies = { counts: {}, marks: {} };
  private readonly keptLedger: Counts = {};
  private readonly certificateLog = new CertificateLog();
  private samples: Samples | undefined;
  private recorder: Recorder | undefined;
  private usage = { cpu: process.cpuUsage(), loop: performance.eventLoopUtilization() };
  private configParts: NodeReport['configParts'];
  private deploy: DeployReport = {};
  private lastReport: NodeReport | undefined;
  private hadSenders = false;
  private worker: Worker | undefined;
  private periodic: Periodic | undefined;

  /** Make it before the inputs open, so that it sees their first events. */
  constructor(
    private readonly id: string,
    private plan: Plan,
    private readonly sharedNotes: SharedNotes,
  ) {
    const { config, ingest } = plan;
    this.tallies = new TallyWriter(sharedNotes, config.id);
    this.senders = new SenderNotes(sharedNotes, config.id);
    this.watching = Watching.isOn(plan) ? new Watching(id, plan, sharedNotes) : undefined;
    ingest?.onAccepted(({ source: { sender, format }, events, bytes }) => {
      this.addresses.current.add(sender, events, bytes.length);
      if (format.kind === 'forward') this.tags.current.add(format.tag, events, bytes.length);
    });
  }

  /** Called again after each reload. */
  start(queue: Queue, plan: Plan, worker: Worker | undefined): void {
    if (this.worker && this.worker !== worker) {
      addCounts(this.kept.counts, this.worker.figures.tallies);
      addCounts(this.keptLedger, this.worker.counts);
    }
    this.plan = plan;
    this.worker = worker;
    this.watching?.follow(worker, plan);
    this.configParts = configPartsOf(plan);
    this.samples = new Samples(this.sharedNotes, plan.config.id, plan.config.hash);
    this.recorder = new Recorder(this.id, this.sharedNotes, queue, this.samples);
    const turn = async () => {
      await this.publish();
      const facts = await this.recorder?.turn();
      this.watching?.keepWatch(facts, () => (this.recorder as Recorder).facts());
    };
    this.periodic ??= repeat(REPORT_INTERVAL_MS, turn, plan.log);
  }

  /** A change goes out at once, since other nodes wait for it. */
  async reportDeploy(deploy: DeployReport): Promise<void> {
    if (isDeepStrictEqual(deploy, this.deploy)) return;
    this.deploy = deploy;
    if (this.lastReport) await publishReport(this.sharedNotes, { ...this.lastReport, ...this.aboutConfig() });
  }

  /** It is for a segment that another pipeline has put into this one's queue. */
  countHop({ source: { input }, events, bytes, receivedAt }: Segment): void {
    const { counts, marks } = this.kept;
    addCount(counts, inputTally(input, 'segments'), 1);
    addCount(counts, inputTally(input, 'events'), events);
    addCount(counts, inputTally(input, 'bytes'), bytes.length);
    marks[lastInputMark(input)] = receivedAt;
  }

  /** This process's tallies, and its part of the ledger. */
  counts(): Counts {
    const { counts } = this.totals();
    for (const ledger of [this.keptLedger, this.worker?.counts ?? {}]) addCounts(counts, ledger);
    return counts;
  }

  async stop(): Promise<void> {
    await this.periodic?.stop();
    this.lastReport = undefined;
    // Another process takes up the watch once this one's report has gone, and must find all saved by then.
    await Promise.allSettled([this.watching?.stop()]);
    await Promise.allSettled([
      this.tallies.write(this.totals(), Date.now()),
      withdrawReport(this.sharedNotes, this.id),
    ]);
  }

  private async publish(): Promise<void> {
    const now = Date.now();
    const figures = this.worker?.figures;
    const rates = [this.addresses, this.tags, figures?.senders].flatMap((window) => window?.turn(now) ?? []);
    const postsSenders = rates.length > 0 || this.hadSenders;
    this.hadSenders = rates.length > 0;
    this.lastReport = this.report();
    // Together, so that a store which syncs each commit needs only one.
    await Promise.all([
      publishReport(this.sharedNotes, this.lastReport),
      this.tallies.write(this.totals(), now),
      this.watching?.post(),
      postsSenders && this.senders.post(this.id, rates),
      ...(figures?.takeSamples() ?? []).map((sample) => this.samples?.add(sample)),
    ]);
  }

  private totals(): Tallies {
    const { counts, marks } = structuredClone(this.kept);
    addCounts(counts, this.worker?.figures.tallies ?? {});
    const { refusals = {}, inputs = {} } = this.plan.ingest?.stats() ?? {};
    for (const [cause, count] of Object.entries(refusals)) counts[REFUSAL_PREFIX + cause] = count;
    for (const [id, input] of Object.entries(inputs)) {
      for (const term of ['segments', 'events', 'bytes'] as const) addCount(counts, inputTally(id, term), input[term]);
      if (input.lastAt !== undefined) marks[lastInputMark(id)] = input.lastAt;
    }
    return { counts, marks };
  }

  private report(): NodeReport {
    const { roles, settings, config, ingest } = this.plan;
    const refusal = ingest?.refusal();
    const { inputs, filters, outputs } = pluginTypesOf(config);
    const certificates = certificatesOf(config);
    this.certificateLog.update(certificates, this.plan.log);
    return {
      id: this.id,
      name: settings['node.name'] ?? hostname(),
      pid: process.pid,
      roles,
      version: VERSION,
      pipeline: config.id,
      ...this.aboutConfig(),
      startedAt: this.startedAt,
      refusal: refusal?.message,
      refusalCause: refusal?.cause,
      maxBytes: ingest && settings['queue.max_bytes'],
      reloadError: this.reloadError,
      tenantsError: ingest?.tenantsError,
      plugins: { ...(ingest && { inputs }), ...(roles.includes('worker') && { filters, outputs }) },
      parsers: this.worker && parsersOf(config),
      process: this.usageSinceLastReport(),
      connections: ingest?.stats().connections,
      ...(certificates.length > 0 && { certificates }),
      pollers: ingest?.pollReports(),
      ...this.worker?.report(),
    };
  }

  private aboutConfig(): Pick<NodeReport, 'configHash' | 'configParts' | 'deploy'> {
    const { config, settings } = this.plan;
    const deploy = settings['deploy.enabled'] ? this.deploy : undefined;
    return { configHash: config.hash, configParts: this.configParts, deploy };
  }

  private usageSinceLastReport(): NodeReport['process'] {
    const { user, system } = process.cpuUsage(this.usage.cpu);
    const { active, idle } = performance.eventLoopUtilization(this.usage.loop);
    this.usage = { cpu: process.cpuUsage(), loop: performance.eventLoopUtilization() };
    const millis = Math.max(REPORT_INTERVAL_MS, active + idle);
    const cpu = rounded((user + system) / 1000 / millis);
    return { load: rounded(active / millis), cpu, rssBytes: process.memoryUsage.rss() };
  }
}
