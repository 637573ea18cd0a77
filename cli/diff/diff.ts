// `logboom diff`: what a change of config does to events.
import { loadPipeline } from '../../lib/config/load/index.js';
import { type PipelineSource, pluginsOf } from '../../lib/config/pipeline-config.js';
import { invalidSetting, type Settings } from '../../lib/config/settings/index.js';
import { candidatesOf } from '../../lib/diff/candidates.js';
import { compareConfigs } from '../../lib/diff/configs.js';
import { compareWithExpected, type Selection } from '../../lib/diff/expected.js';
import { referencesOf } from '../../lib/diff/fields.js';
import type { DiffReport } from '../../lib/diff/report.js';
import type { TrialConfig } from '../../lib/diff/trial.js';
import { suggest } from '../../lib/util/nearest.js';
import { codecs, filters, outputs } from '../../plugins/index.js';
import { writtenInputs } from '../../services/ingest/sample.js';
import { pipelineSourceOf } from '../../services/node/source.js';
import { workerCatalog } from '../../services/worker/catalog.js';
import { note, print } from '../client/print.js';
import { findSource } from '../send/source.js';
import { chosenInput } from '../try-input.js';
import { type EventFlags, eventsOf, isFromFile } from './events.js';
import { expectedIn, mappingIn } from './files.js';
import { AGAINST_LOGSTASH, reportJson, reportText } from './print.js';

interface Flags extends EventFlags {
  expected?: string;
  output?: string;
  ignore?: string[];
  mapping?: string;
  json?: boolean;
}

const said = new Set<string>();

/** Two configs mostly have the same things to say. */
function sayOnce(text: string): void {
  if (!said.has(text)) note(text);
  said.add(text);
}

const warn = (text: string): void => sayOnce(`warning: ${text}`);
const catalog = workerCatalog({ filters, outputs, codecs });

const sourceAt = (path: string, settings: Settings): Promise<PipelineSource> =>
  pipelineSourceOf({ ...settings, 'path.config': path });

/** Events from anywhere but a file have been through their input already. */
async function decorationOf(source: PipelineSource, flags: Flags) {
  return isFromFile(flags)
    ? (await chosenInput(source, { events: true, input: flags.input }, sayOnce))?.decorate
    : undefined;
}

async function betweenConfigs(paths: [string, string], flags: Flags, settings: Settings): Promise<DiffReport> {
  if (flags.output !== undefined) throw invalidSetting('--output applies only with --expected.');
  const mapping = flags.mapping === undefined ? undefined : mappingIn(flags.mapping);
  const events = await eventsOf(flags, settings, warn);
  const [oldSource, newSource] = [await sourceAt(paths[0], settings), await sourceAt(paths[1], settings)];
  const [old, now] = await candidatesOf(oldSource, newSource, (source) => loadPipeline(source, catalog));
  old.decorate = await decorationOf(oldSource, flags);
  now.decorate = await decorationOf(newSource, flags);
  return compareConfigs(old, now, events, { ignore: flags.ignore, mapping, warn });
}

function selectionOf(config: TrialConfig, output: string | undefined): Selection | undefined {
  if (output === undefined) return undefined;
  const ids = pluginsOf(config.outputs).map(({ context }) => context.id);
  if (!ids.includes(output))
    throw invalidSetting(
      `The config has no output "${output}".${suggest(output, ids)} It has: ${ids.join(', ') || 'none'}.`,
    );
  return ({ items }) => items.some((item) => item.output.id === output);
}

async function againstLogstash(path: string, expected: string, flags: Flags, settings: Settings): Promise<DiffReport> {
  if (flags.mapping !== undefined) throw invalidSetting('--mapping applies only to two configs.');
  if (expected === '-' && (flags.events ?? flags.lines) === '-')
    throw invalidSetting('Only one of the files can be standard input.');
  const events = await eventsOf(flags, settings, warn);
  const documents = expectedIn(await findSource(expected, 'diff CONFIG --expected'), flags.charset);
  const source = await sourceAt(path, settings);
  // Outputs name passwords and certificates, which a proof of the filters alone should not need.
  const load = () => loadPipeline(source, flags.output === undefined ? { ...catalog, output: undefined } : catalog);
  return compareWithExpected({ load, decorate: await decorationOf(source, flags) }, events, documents, {
    ignore: flags.ignore,
    inputs: writtenInputs(source).map(({ node }) => node.name.value),
    takes: selectionOf(await load(), flags.output),
    warn,
  });
}

function compare(first: string, second: string | undefined, flags: Flags, settings: Settings): Promise<DiffReport> {
  const invalid = flags.ignore?.find((name) => !referencesOf(name));
  if (invalid !== undefined) throw invalidSetting(`--ignore "${invalid}" is no field. Write name or [outer][inner].`);
  if ((settings['path.config'] ?? settings['config.string']) !== undefined && settings['path.settings'] === undefined)
    throw invalidSetting('Name the configs after `diff`, without -f or -e.');
  if (second !== undefined && flags.expected === undefined) return betweenConfigs([first, second], flags, settings);
  if (second === undefined && flags.expected !== undefined)
    return againstLogstash(first, flags.expected, flags, settings);
  throw invalidSetting('Give two configs, or one with --expected FILE.');
}

export async function diffCommand(first: string, second: string | undefined, flags: Flags, settings: Settings) {
  const report = await compare(first, second, flags, settings);
  process.exitCode = report.different > 0 ? 1 : 0;
  if (flags.json) print(reportJson(report));
  else process.stdout.write(`${reportText(report, flags.expected === undefined ? undefined : AGAINST_LOGSTASH)}\n`);
  // With --limit, a read of standard input may still be waiting.
  process.stdout.write('', () => process.exit());
}
