// Finds and loads the configs that a reprocess names.
import { configLabel, hashOfLabel } from '../../../lib/archive/config-label.js';
import { type ConfigRef, keyOf, type SentConfig } from '../../../lib/archive/reprocess/job.js';
import type { JobStore } from '../../../lib/archive/reprocess/job-store.js';
import { traitsOf } from '../../../lib/config/ids/traits.js';
import { type PipelineSource, type PluginIds, pluginsOf } from '../../../lib/config/pipeline-config.js';
import { compilePipeline } from '../../../lib/engine/compile.js';
import type { LoadedFiles } from '../../../lib/engine/loaded-files.js';
import { LogboomError } from '../../../lib/errors/index.js';
import { PluginRegistry } from '../../../lib/queue/plugin-registry.js';
import { type Place, sourceOfBundle } from '../../../lib/versions/folder.js';
import { VersionHistory } from '../../../lib/versions/history.js';
import type { ArchiveContext } from '../archive/context.js';
import { type LoadedConfig, loadForWorker } from './outputs.js';
import type { Program } from './thread/protocol.js';

/** The content of an old version is deleted in time. */
export const isGone = (error: unknown): error is LogboomError =>
  error instanceof LogboomError && error.code === 'LB_VERSION_UNKNOWN';

function unlessGone(error: unknown): undefined {
  if (!isGone(error)) throw error;
}

export class Configs {
  readonly history: VersionHistory;
  private readonly place: Place;
  private readonly loaded = new Map<string, Promise<LoadedConfig>>();
  private readonly labels = new Map<string, string>();

  constructor(
    private readonly context: ArchiveContext,
    private readonly jobs: JobStore,
  ) {
    this.history = new VersionHistory(context.queue.positions);
    this.place = { like: context.source, dataPath: context.dataPath };
  }

  /** A config from the queue is code, which only a node that takes deploys may run. */
  canRun(ref: ConfigRef): boolean {
    return ref.kind === 'running' ? ref.label === this.context.label : this.context.takesStoredConfigs;
  }

  /** A stored version is preferred, since it outlasts the next change of the config. */
  async running(): Promise<ConfigRef> {
    const { label, takesStoredConfigs } = this.context;
    const current = takesStoredConfigs ? await this.history.current() : undefined;
    return current ? { kind: 'version', number: current.number } : { kind: 'running', label };
  }

  /** The config that has this label, if it can still be had. */
  async withLabel(label: string): Promise<ConfigRef | undefined> {
    const records = this.context.takesStoredConfigs ? await this.history.poll() : [];
    const alike = records.filter(
      ({ hash, content, phase }) => hash === hashOfLabel(label) && content && phase !== 'refused',
    );
    for (const { number } of alike.reverse()) {
      const ref = { kind: 'version', number } as const;
      if ((await this.labelOf(ref).catch(unlessGone)) === label) return ref;
    }
    return label === this.context.label ? { kind: 'running', label } : undefined;
  }

  /** It creates the config's filters, and so also finds the mistakes that only a plugin can see. */
  async labelOf(ref: ConfigRef): Promise<string> {
    const known = ref.kind === 'running' ? ref.label : this.labels.get(keyOf(ref));
    if (known !== undefined) return known;
    const [config, files] = [await this.load(ref), new Map() as LoadedFiles];
    await compilePipeline(config, files);
    const label = configLabel(config.hash, files);
    this.labels.set(keyOf(ref), label);
    return label;
  }

  /** The running config is run with its files as they were when it was loaded. */
  async programOf(ref: ConfigRef): Promise<Program> {
    return { source: await this.sourceOf(ref), files: ref.kind === 'running' ? this.context.files : new Map() };
  }

  async identify(sent: SentConfig): Promise<ConfigRef> {
    const source = await sourceOfBundle(await this.jobs.bundle(sent), this.place);
    return { kind: 'sent', ...sent, ids: await this.idsOf(source) };
  }

  private async sourceOf(ref: ConfigRef): Promise<PipelineSource> {
    if (ref.kind === 'running') return this.context.source;
    if (ref.kind === 'sent')
      return { ...(await sourceOfBundle(await this.jobs.bundle(ref), this.place)), ids: ref.ids };
    const source = await this.history.source(ref.number, this.place);
    if (source.ids) return source;
    // A version that has taken no batch yet has no record of its ids.
    return { ...source, ids: await this.idsOf(source) };
  }

  load(ref: ConfigRef): Promise<LoadedConfig> {
    const loading = this.loaded.get(keyOf(ref)) ?? this.sourceOf(ref).then(loadForWorker);
    this.loaded.set(keyOf(ref), loading);
    return loading;
  }

  /** The ids that its plugins would get in a deploy. An output's id is part of every `_id`. */
  private async idsOf(source: PipelineSource): Promise<PluginIds> {
    const { filters, outputs } = await loadForWorker(source);
    const registry = new PluginRegistry(this.context.queue);
    const filterTraits = pluginsOf(filters).map((one) => traitsOf(one));
    const outputTraits = pluginsOf(outputs).map((one) =>
      traitsOf(one, one.declaration.describe(one.options, one.context)),
    );
    const filter = (await registry.lookUp('filter', await Promise.all(filterTraits))).ids;
    const output = (await registry.lookUp('output', await Promise.all(outputTraits))).ids;
    return { input: [], filter, output };
  }
}
