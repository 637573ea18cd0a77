// Finds and loads the configs that a reprocess names.
import { type ConfigRef, keyOf, type SentConfig } from '../../../lib/archive/reprocess/job.js';
import type { JobStore } from '../../../lib/archive/reprocess/job-store.js';
import { traitsOf } from '../../../lib/config/ids/traits.js';
import { type PipelineSource, type PluginIds, pluginsOf } from '../../../lib/config/pipeline-config.js';
import { PluginRegistry } from '../../../lib/queue/plugin-registry.js';
import { type Place, sourceOfBundle } from '../../../lib/versions/folder.js';
import { VersionHistory } from '../../../lib/versions/history.js';
import type { ArchiveContext } from '../archive/context.js';
import { type LoadedConfig, loadForWorker } from './outputs.js';

export class Configs {
  readonly history: VersionHistory;
  private readonly place: Place;
  private readonly loaded = new Map<string, Promise<LoadedConfig>>();

  constructor(
    private readonly context: ArchiveContext,
    private readonly jobs: JobStore,
  ) {
    this.history = new VersionHistory(context.queue.positions);
    this.place = { like: context.source, dataPath: context.dataPath };
  }

  /** A config from the queue is code, which only a node that takes deploys may run. */
  canRun(ref: ConfigRef): boolean {
    return ref.kind === 'running' ? ref.hash === this.context.hash : this.context.takesStoredConfigs;
  }

  /** A stored version is preferred, since it outlasts the next change of the config. */
  async running(): Promise<ConfigRef> {
    const { hash, takesStoredConfigs } = this.context;
    const current = takesStoredConfigs ? await this.history.current() : undefined;
    return current ? { kind: 'version', number: current.number } : { kind: 'running', hash };
  }

  /** The config whose text has this hash, if it can still be had. */
  async withHash(hash: string): Promise<ConfigRef | undefined> {
    const records = this.context.takesStoredConfigs ? await this.history.poll() : [];
    const record = records.findLast((one) => one.hash === hash && one.content && one.phase !== 'refused');
    if (record) return { kind: 'version', number: record.number };
    return hash === this.context.hash ? { kind: 'running', hash } : undefined;
  }

  async identify(sent: SentConfig): Promise<ConfigRef> {
    const source = await sourceOfBundle(await this.jobs.bundle(sent), this.place);
    return { kind: 'sent', ...sent, ids: await this.idsOf(source) };
  }

  async sourceOf(ref: ConfigRef): Promise<PipelineSource> {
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
