// `logboom deploy` and `logboom rollback`.
import { hostname, userInfo } from 'node:os';
import { namesPipeline } from '../../../lib/config/settings/folder.js';
import { invalidSetting, type Settings } from '../../../lib/config/settings/index.js';
import type { ChangeAnswer, ChangeRequest } from '../../../lib/status/api/versions.js';
import { collectBundle } from '../../../lib/versions/collect.js';
import { catalog } from '../../../services/node/config.js';
import { discoverPlugins } from '../../../services/node/plugins/discover.js';
import { namedSourcesOf } from '../../../services/node/source.js';
import type { ApiClient } from '../api.js';
import { note } from '../print.js';
import { type FollowFlags, follow } from './follow.js';
import { versionNumber } from './history.js';

interface Flags extends FollowFlags {
  'path.config'?: string;
  pipeline?: string;
  message?: string;
  watch?: number;
  tolerance?: number;
  force?: boolean;
}

function userName(): string {
  try {
    return userInfo().username;
  } catch {
    // A container may run under an id that has no name.
    return `uid ${process.getuid?.()}`;
  }
}

function requestOf({ message, watch, tolerance }: Flags): ChangeRequest {
  if (tolerance !== undefined && watch === undefined) throw invalidSetting('--tolerance needs --watch.');
  return { author: `${userName()}@${hostname()}`, message, watch_seconds: watch && watch / 1000, tolerance };
}

/** A pipeline that nothing names is left to the API, which knows what its process runs. */
async function configsOf(settings: Settings, { pipeline }: Flags) {
  const chosen = { ...settings, 'pipeline.id': pipeline ?? settings['pipeline.id'] };
  const { sources } = await namedSourcesOf(chosen, pipeline !== undefined);
  const other = sources.find(({ id }) => pipeline !== undefined && id !== pipeline);
  if (other) throw invalidSetting(`pipelines.yml has no pipeline ${pipeline}.`);
  const isNamed = (id: string) => pipeline !== undefined || id !== 'main' || !namesPipeline(settings);
  const configs = [];
  for (const { id, sources: texts } of sources) {
    const { bundle, notes } = await collectBundle(texts, catalog);
    for (const text of notes) note(text);
    configs.push({ pipeline: isNamed(id) ? id : undefined, config: bundle });
  }
  return configs;
}

/** All configs are read before the first is sent. Each pipeline then switches by itself, and a failure ends the rest. */
export async function deployCommand(api: ApiClient, flags: Flags, [path]: string[]): Promise<void> {
  if (path !== undefined && flags['path.config'] !== undefined)
    throw invalidSetting('Name the config once, with or without -f.');
  const request = { ...requestOf(flags), force: flags.force };
  discoverPlugins(api.settings);
  const settings =
    path === undefined ? api.settings : { ...api.settings, 'path.config': path, 'config.string': undefined };
  for (const config of await configsOf(settings, flags))
    await follow(api, await api.postConfig<ChangeAnswer>('api/versions', { ...request, ...config }), flags);
}

export async function rollbackCommand(api: ApiClient, flags: Flags, [target]: string[]): Promise<void> {
  const to = target === undefined || target === 'files' ? target : versionNumber(target);
  const request = { ...requestOf(flags), pipeline: flags.pipeline, to };
  await follow(api, await api.postConfig<ChangeAnswer>('api/versions/rollback', request), flags);
}
