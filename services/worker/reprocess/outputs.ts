// The outputs of a config as a reprocess uses them. The main thread makes their senders, and its own thread their encoders.
import { loadPipeline } from '../../../lib/config/load/index.js';
import { type ConfiguredPlugin, type PipelineSource, pluginsOf } from '../../../lib/config/pipeline-config.js';
import type { DocumentRules } from '../../../lib/engine/outputs/documents.js';
import type { HostedOutput } from '../../../lib/engine/outputs/privileges.js';
import * as plugins from '../../../plugins/index.js';
import { workerCatalog } from '../catalog.js';

export const loadForWorker = (source: PipelineSource) => loadPipeline(source, workerCatalog(plugins));

export type LoadedConfig = Awaited<ReturnType<typeof loadForWorker>>;
export type Output = ConfiguredPlugin<HostedOutput>;

export interface NamedOutput {
  id: string;
  /** Its place among all outputs of its config. */
  at: number;
  plugin: Output;
  rules: DocumentRules | undefined;
}

export const rulesOf = async ({ declaration, options, context }: Output): Promise<DocumentRules | undefined> =>
  declaration.documents?.(options, context);

function withOptions(plugin: Output, changes: Record<string, unknown>): Output {
  const { context } = plugin;
  const isSet = (name: string) => (name in changes ? changes[name] !== undefined : context.isSet(name));
  return { ...plugin, options: { ...plugin.options, ...changes }, context: { ...context, isSet } };
}

/** Those of `ids` that the config has, in its order. With `index`, they write there. */
export async function namedOutputs(config: LoadedConfig, ids: string[], index?: string): Promise<NamedOutput[]> {
  const named: NamedOutput[] = [];
  for (const [at, plugin] of pluginsOf(config.outputs).entries()) {
    const { id } = plugin.context;
    if (!ids.includes(id)) continue;
    const rules = await rulesOf(plugin);
    named.push({ id, at, plugin: withOptions(plugin, rules?.optionsFor(index) ?? {}), rules });
  }
  return named;
}
