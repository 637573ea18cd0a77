import { type Command, Option } from 'commander';
import { loadSettings } from '../lib/config/settings/folder.js';
import { allSettings } from '../lib/config/settings/index.js';
import { kind as kinds } from '../lib/config/settings/kinds.js';
import { olderNames } from '../lib/config/settings/logstash.js';

/** They are keyed by the first part of a setting's name. */
const GROUPS: [RegExp, string][] = [
  [/^(path\.data|queue\.)/, 'Queue settings:'],
  [/^(path|config|pipeline)\./, 'Pipeline settings:'],
  [/^dead_letter_queue\./, 'Dead-letter settings:'],
  [/^archive\./, 'Archive settings:'],
  [/^ingest\./, 'Ingest settings:'],
  [/^api\./, 'API settings:'],
];

/** Gives a command every setting as a flag. Its help lists those that match `listed`. */
export function addSettingFlags(command: Command, listed = /./): Command {
  for (const [name, { kind, doc, short, support, noFlag, default: fallback }] of allSettings) {
    if (noFlag) continue;
    const value = kind.placeholder ? `<${kind.placeholder}>` : '[true|false]';
    const text = `${doc.replaceAll('`', '')}${fallback && fallback !== 'false' ? ` (default: ${fallback})` : ''}`;
    const option = new Option(`${short ? `-${short}, ` : ''}--${name} ${value}`, text);
    if (kind === kinds.paths) option.argParser((path, earlier) => (earlier ? `${earlier},${path}` : path));
    option.helpGroup(GROUPS.find(([names]) => names.test(name))?.[1] ?? 'Other settings:');
    command.addOption(option.hideHelp(support !== undefined || !listed.test(name)));
  }
  for (const name of Object.keys(olderNames)) command.addOption(new Option(`--${name} <VALUE>`).hideHelp());
  return command;
}

/** Flags count before a command's name as well as after it. */
const settingsOf = (command: Command) => loadSettings(command.optsWithGlobals(), process.env);

/** It is for a command that loads a config, which may name plugins from outside. */
export async function settingsWithPlugins(command: Command) {
  const { withPlugins } = await import('../services/node/plugins/discover.js');
  return withPlugins(settingsOf(command));
}
