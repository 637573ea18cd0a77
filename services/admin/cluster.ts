import { LogboomError } from '../../lib/errors/index.js';
import { PluginRegistry } from '../../lib/queue/plugin-registry.js';
import type { Queue, QueueStore, SharedNotes } from '../../lib/queue/queue.js';
import type { PauseAnswer } from '../../lib/status/api/control.js';
import type { History, HistoryRange } from '../../lib/status/api/history.js';
import type { PipelineStatus, Status, Verdict } from '../../lib/status/api/index.js';
import { certificateWarnings } from '../../lib/status/certificates.js';
import { readFacts } from '../../lib/status/facts.js';
import { configuredOutputs } from '../../lib/status/findings/plugin-status.js';
import { nodeStatus, pauseStatus, pipelineStatus, pipelineWarnings } from '../../lib/status/findings/status.js';
import { gravest } from '../../lib/status/findings/verdict.js';
import { isoTime } from '../../lib/status/numbers.js';
import { Control } from '../../lib/status/records/control.js';
import { readHistory } from '../../lib/status/records/history.js';
import { type NodeReport, readReports } from '../../lib/status/records/node-report.js';
import { readRecent } from '../../lib/status/records/recent.js';
import { readTenantLedger } from '../../lib/status/tenants/figures.js';
import { VERSION } from '../../lib/util/version.js';
import type { OwnPipeline } from './own-pipeline.js';

const NEVER = 2 ** 50;

/** Where there are several pipelines, it says which one it is about. */
function overallVerdict(pipelines: (readonly [string, PipelineStatus])[]): Verdict {
  const verdicts = pipelines.map(([id, { verdict }]) => {
    const about = pipelines.length > 1 ? `Pipeline ${id}: ` : '';
    return { ...verdict, text: about + verdict.text, summary: about + verdict.summary };
  });
  return gravest(verdicts) as Verdict;
}

/** Every pipeline and process that shares this process's store. */
export class Cluster {
  constructor(
    private readonly store: QueueStore,
    /** The pipelines that this process runs now. There is always one. */
    readonly owned: () => OwnPipeline[],
  ) {}

  /** The pipeline that a request is about when it names none. */
  get own(): OwnPipeline {
    return this.owned()[0] as OwnPipeline;
  }

  ownPipeline(id = this.own.id): OwnPipeline {
    const pipeline = this.ownIf(id);
    if (pipeline) return pipeline;
    throw new LogboomError('LB_API_NOT_FOUND', `This process runs no pipeline ${JSON.stringify(id)}.`);
  }

  /** What makes the store unsafe, as last seen. It does not ask the store. */
  storeWarnings(): string[] {
    return this.store.warnings();
  }

  get sharedNotes(): SharedNotes {
    return this.store.sharedNotes;
  }

  async queue(pipeline = this.own.id): Promise<Queue> {
    if (!this.ownIf(pipeline) && !(await this.store.pipelines()).includes(pipeline)) {
      throw new LogboomError('LB_API_NOT_FOUND', `There is no pipeline ${JSON.stringify(pipeline)}.`);
    }
    return this.open(pipeline);
  }

  /** Those of all pipelines that run, or have state in the store. */
  async queues(): Promise<Queue[]> {
    const ids = new Set([...this.owned().map(({ id }) => id), ...(await this.store.pipelines())]);
    return [...ids].map((id) => this.open(id));
  }

  async outputsOf(pipeline: string): Promise<Set<string>> {
    return configuredOutputs({ nodes: await this.nodesOf(pipeline), own: this.ownIf(pipeline) });
  }

  /** Without `eventContent`, senders that are named by a field of their events are left out. */
  async status({ eventContent = false } = {}): Promise<Status> {
    const [stored, nodes] = await Promise.all([this.store.pipelines(), readReports(this.sharedNotes)]);
    const pipelines = await Promise.all(
      [...new Set([...this.owned().map(({ id }) => id), ...stored])].map(async (id) => {
        const facts = await readFacts(this.sharedNotes, this.open(id), nodes);
        const tenantLedger = await readTenantLedger(this.open(id), facts.snapshot);
        return [id, pipelineStatus({ ...facts, tenantLedger, own: this.ownIf(id) }, eventContent)] as const;
      }),
    );
    const warnings = await Promise.all(pipelines.map(([id, status]) => this.warningsOf(id, status)));
    return {
      version: VERSION,
      time: isoTime(Date.now()),
      pipeline: this.own.id,
      own_pipelines: this.owned().map(({ id }) => id),
      verdict: overallVerdict(pipelines),
      pipelines: Object.fromEntries(pipelines),
      nodes: nodes.map(nodeStatus),
      warnings: [
        ...this.store.warnings(),
        ...nodes.flatMap(({ name, reloadError }) => (reloadError ? [`On ${name}: ${reloadError}`] : [])),
        ...new Set(nodes.flatMap(({ name, tenantsError }) => (tenantsError ? `On ${name}: ${tenantsError}` : []))),
        ...certificateWarnings(nodes, Date.now()),
        ...warnings.flat(),
      ],
    };
  }

  async history(id: string | undefined, range: HistoryRange): Promise<History> {
    const { pipeline } = await this.queue(id);
    // The recent readings first: a step that closes in between is then read twice, and not missed.
    const recent = await readRecent(this.sharedNotes, pipeline);
    return readHistory(this.sharedNotes, { pipeline, range }, recent?.steps ?? {}, Date.now());
  }

  async pause(id: string | undefined, reason: string | undefined): Promise<PauseAnswer> {
    const { pipeline } = await this.queue(id);
    const pause = await new Control(this.sharedNotes, pipeline).pause(reason);
    return { pipeline, paused: pauseStatus(pause, await this.nodesOf(pipeline)) };
  }

  async resume(id: string | undefined): Promise<PauseAnswer> {
    const { pipeline } = await this.queue(id);
    await new Control(this.sharedNotes, pipeline).resume();
    return { pipeline, paused: null };
  }

  private async warningsOf(id: string, status: PipelineStatus): Promise<string[]> {
    const hasOrphans = Object.values(status.outputs).some(({ orphaned }) => orphaned);
    const known = hasOrphans ? await new PluginRegistry(this.open(id)).known('output') : undefined;
    const destinations = known?.removed.flatMap((one) => (one.description ? [[one.id, one.description] as const] : []));
    return pipelineWarnings(id, status, new Map(destinations));
  }

  private async nodesOf(pipeline: string): Promise<NodeReport[]> {
    return (await readReports(this.sharedNotes)).filter((node) => node.pipeline === pipeline);
  }

  ownIf(pipeline: string): OwnPipeline | undefined {
    return this.owned().find(({ id }) => id === pipeline);
  }

  /** Looking at another pipeline must not evict its dead letters by this one's limits. */
  private open(pipeline: string): Queue {
    const deadLetters = { maxBytes: NEVER, maxAgeMs: NEVER, whenFull: 'block' } as const;
    return this.store.queue(
      pipeline,
      this.ownIf(pipeline)?.limits ?? { ...this.own.limits, backlogs: {}, deadLetters },
    );
  }
}
