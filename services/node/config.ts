import { isDeepStrictEqual } from 'node:util';
import { loadPipeline } from '../../lib/config/load/index.js';
import { type PipelineSource, type PluginIds, pluginsOf } from '../../lib/config/pipeline-config.js';
import type { Settings } from '../../lib/config/settings/index.js';
import { compilePipeline } from '../../lib/engine/compile.js';
import type { LoadedFiles } from '../../lib/engine/loaded-files.js';
import { startEncoder } from '../../lib/engine/outputs/start.js';
import type { QueueLimits } from '../../lib/queue/queue.js';
import { commonInputOptions } from '../../plugin/input.js';
import { codecs, filters, inputs, outputs } from '../../plugins/index.js';
import { workerCatalog } from '../worker/catalog.js';
import type { DeliveryOptions } from '../worker/delivery/backoff.js';
import { pipelineSourceOf } from './source.js';

export const catalog = {
  ...workerCatalog({ filters, outputs, codecs }),
  input: { plugins: inputs, commonOptions: commonInputOptions },
};

const DEFAULT_INPUT = { name: '<default input>', text: 'input { stdin { type => stdin } }' };
const DEFAULT_OUTPUT = { name: '<default output>', text: 'output { stdout { codec => rubydebug } }' };

const load = (source: PipelineSource) => loadPipeline(source, catalog);

export type Config = Awaited<ReturnType<typeof load>>;

interface Loaded {
  source: PipelineSource;
  config: Config;
}

/** What the files say, which is all that tells whether they have changed. */
export const withoutIds = (source: PipelineSource): PipelineSource => ({ ...source, ids: undefined });

export async function loadWithIds(written: PipelineSource, ids: PluginIds): Promise<Loaded> {
  const source = { ...written, ids };
  return { source, config: await load(source) };
}

/** What was loaded `earlier` is not parsed again if it is unchanged. A `stored` config takes the place of the files. */
export async function loadConfig(settings: Settings, earlier?: Loaded, stored?: PipelineSource): Promise<Loaded> {
  const source = stored ?? (await pipelineSourceOf(settings));
  if (earlier && isDeepStrictEqual(withoutIds(source), withoutIds(earlier.source))) return earlier;
  const config = await load(source);
  if (stored || settings['config.string'] === undefined) return { source, config };
  if (config.inputs.length === 0) source.sources.push(DEFAULT_INPUT);
  if (config.outputs.length === 0) source.sources.push(DEFAULT_OUTPUT);
  return { source, config: await load(source) };
}

/** Builds what a filter thread will, to find the mistakes that only a plugin can see. */
export async function checkWorkerPlugins(config: Config): Promise<LoadedFiles> {
  const files: LoadedFiles = new Map();
  await compilePipeline(config, files);
  for (const output of pluginsOf(config.outputs)) {
    const { options, context } = output;
    await startEncoder(output);
    if (options.when_full === 'drop_oldest' && options.backlog_max_bytes === undefined) {
      throw context.invalid('when_full', 'drop_oldest needs a backlog_max_bytes at which to drop.');
    }
  }
  return files;
}

/** All that a worker and its threads need to run a config that is not the node's own. */
export async function loadSource(source: PipelineSource): Promise<Loaded & { files: LoadedFiles }> {
  const config = await load(source);
  return { source, config, files: await checkWorkerPlugins(config) };
}

export function queueLimitsOf(settings: Settings, config: Pick<Config, 'outputs'>): QueueLimits {
  const backlogs = pluginsOf(config.outputs).flatMap(({ options, context }) => {
    const { backlog_max_bytes: maxBytes, when_full: whenFull } = options as DeliveryOptions;
    return maxBytes === undefined ? [] : [[context.id, { maxBytes, whenFull }] as const];
  });
  return {
    maxBytes: settings['queue.max_bytes'],
    backlogs: Object.fromEntries(backlogs),
    deadLetters: {
      maxBytes: settings['dead_letter_queue.max_bytes'],
      maxAgeMs: settings['dead_letter_queue.retain.age'],
      whenFull: settings['dead_letter_queue.storage_policy'] === 'block' ? 'block' : 'drop_oldest',
    },
    idempotencyWindowMs: settings['queue.idempotency_window'],
  };
}
