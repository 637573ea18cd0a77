import { fileURLToPath } from 'node:url';
import { readSources } from '../../lib/config/load/sources.js';
import type { PipelineSource } from '../../lib/config/pipeline-config.js';
import { listedPipelines, namesPipeline, solePipeline, variablesOf } from '../../lib/config/settings/folder.js';
import { invalidSetting, type Settings } from '../../lib/config/settings/index.js';

export const BUILTIN_PATH = fileURLToPath(new URL('../../cli/builtin.conf', import.meta.url));

/** For a command that works on one pipeline: of those in pipelines.yml, the only one or that of `pipeline.id`. */
function chosenPipeline(settings: Settings): Settings {
  const listed = listedPipelines(settings, process.env).map((pipeline) => pipeline.settings);
  if (listed.length <= 1) return listed[0] ?? solePipeline(settings).settings;
  const chosen = listed.find((pipeline) => pipeline['pipeline.id'] === settings['pipeline.id']);
  if (chosen) return chosen;
  const ids = listed.map((pipeline) => pipeline['pipeline.id']);
  throw invalidSetting(`Choose a pipeline of pipelines.yml with --pipeline.id: ${ids.join(', ')}.`);
}

export const usesBuiltin = (settings: Settings): boolean => !namesPipeline(chosenPipeline(settings));

/** The pipeline that the settings name, or the built-in one. */
export const pipelineSourceOf = async (given: Settings): Promise<PipelineSource> => sourceOf(chosenPipeline(given));

/** All pipelines of pipelines.yml, or else the one that the settings name, with what their settings lack here. */
export async function namedSourcesOf(given: Settings, onlyChosen: boolean) {
  const listed = listedPipelines(given, process.env);
  const wanted = listed.filter(({ settings }) => !onlyChosen || settings['pipeline.id'] === given['pipeline.id']);
  const pipelines = wanted.length > 0 ? wanted : [{ ...solePipeline(given), settings: chosenPipeline(given) }];
  if (!pipelines.every(({ settings }) => namesPipeline(settings)))
    throw invalidSetting('Name a config with -f, or a folder that has a pipelines.yml with --path.settings.');
  const nameOf = (settings: Settings) =>
    listed.length > 1 ? `<config string of ${settings['pipeline.id']}>` : undefined;
  return {
    sources: await Promise.all(pipelines.map(({ settings }) => sourceOf(settings, nameOf(settings)))),
    warnings: pipelines.flatMap(({ warnings }) => warnings),
  };
}

/** The settings that decide what a config's text means. */
export const languageOf = (settings: Settings): Pick<PipelineSource, 'ecs' | 'supportEscapes'> => ({
  ecs: settings['pipeline.ecs_compatibility'] === 'disabled' ? 'disabled' : 'v8',
  supportEscapes: settings['config.support_escapes'],
});

async function sourceOf(settings: Settings, name = '<config string>'): Promise<PipelineSource> {
  const { 'path.config': path, 'config.string': text } = settings;
  if (path !== undefined && text !== undefined)
    throw invalidSetting('Give the pipeline with -f or with -e, not with both.');
  return {
    id: settings['pipeline.id'],
    sources: text === undefined ? await readSources(path ?? BUILTIN_PATH) : [{ name, text }],
    ...languageOf(settings),
    variables: variablesOf(settings, process.env),
  };
}
