import { loadPipeline } from '../../../lib/config/load/index.js';
import { type PipelineConfig, pluginsOf } from '../../../lib/config/pipeline-config.js';
import { compilePipeline } from '../../../lib/engine/compile.js';
import type { HostedOutput } from '../../../lib/engine/outputs/privileges.js';
import { startEncoder } from '../../../lib/engine/outputs/start.js';
import type { Pipeline } from '../../../lib/engine/pipeline.js';
import type { DecisionStore } from '../../../lib/queue/keyed.js';
import type { Encoder } from '../../../plugin/output.js';
import { type WorkerPlugins, workerCatalog } from '../catalog.js';
import { Observer } from './observer.js';
import type { Observations, ThreadSetup } from './protocol.js';

/** All that a thread compiles once. */
export interface Program {
  pipeline: Pipeline;
  outputs: { id: string; encode: Encoder }[];
  keepOriginals: boolean;
  observer: Observer;
}

async function patternSampler({ patterns }: ThreadSetup, config: PipelineConfig<unknown, unknown, HostedOutput>) {
  if (!patterns) return undefined;
  const { PatternSampler } = await import('../monitoring/pattern-sampler.js');
  const links = pluginsOf(config.outputs).flatMap(({ declaration }, index) => (declaration.sendsTo ? index : []));
  return new PatternSampler({ ...patterns, configHash: config.hash, links });
}

export async function compileProgram(
  setup: ThreadSetup,
  plugins: WorkerPlugins,
  report: (seen: Observations) => void,
  store: DecisionStore,
): Promise<Program> {
  const { source, files, keepOriginals } = setup;
  const config = await loadPipeline(source, workerCatalog(plugins));
  const outputs = pluginsOf(config.outputs).map(async (output) => ({
    id: output.context.id,
    encode: await startEncoder(output),
  }));
  const [pipeline, encoders] = await Promise.all([compilePipeline(config, files, store), Promise.all(outputs)]);
  const observer = new Observer(pipeline.meters, setup, report, await patternSampler(setup, config));
  return { pipeline, outputs: encoders, keepOriginals, observer };
}
