// What keeps a reprocess from being safe. Each obstacle is a sentence that says why, and what to do.
import type { JobRequest } from '../../../lib/archive/reprocess/job.js';
import { pluginsOf } from '../../../lib/config/pipeline-config.js';
import type { Rerun } from '../../../lib/engine/filter.js';
import { startEncoder } from '../../../lib/engine/outputs/start.js';
import { suggest } from '../../../lib/util/nearest.js';
import { type LoadedConfig, type NamedOutput, namedOutputs, rulesOf } from './outputs.js';

export interface NamedConfig {
  name: string;
  config: LoadedConfig;
}

const USE_NEW_INDEX = 'Use --mode new-index.';

/** A lookup that does not say otherwise may do anything with its server. */
const ANY_LOOKUP: Rerun = { varies: 'asks a server, which may answer differently now', acts: 'calls a server again' };

class Obstacles {
  readonly all = new Set<string>();

  constructor(private readonly request: JobRequest) {}

  certain(text: string): void {
    this.all.add(text);
  }

  /** `accept` says when it is right to go on all the same. */
  risk(id: string, text: string, accept: string): void {
    if (!this.request.allow.includes(id)) this.all.add(`${text} ${accept}, add --allow ${id}.`);
  }
}

function checkFilters({ name, config }: NamedConfig, { mode }: JobRequest, decides: boolean, found: Obstacles): void {
  for (const { declaration, options, context } of pluginsOf(config.filters)) {
    const subject = `The ${declaration.name} filter ${context.id} of ${name}`;
    const isLookup = 'kind' in declaration && declaration.kind === 'lookup';
    const { varies, acts } = declaration.rerun?.(options) ?? (isLookup ? ANY_LOOKUP : {});
    const risks: string[] = [];
    if (declaration.keyed && decides) {
      const cause = `${subject} keeps state between events, so the same input may not give the same events again.`;
      if (mode === 'new-index') found.risk(context.id, cause, 'To run it on each thousand events apart');
      else found.certain(`${cause} ${USE_NEW_INDEX}`);
    }
    if (acts) risks.push(acts);
    if (varies && decides && mode === 'overwrite') risks.push(varies);
    if (risks.length === 0) continue;
    const conditions = [
      acts && 'that does no harm',
      risks.includes(varies ?? '') && 'it decides no index, drop or split',
    ];
    found.risk(context.id, `${subject} ${risks.join(', and ')}.`, `If ${conditions.filter(Boolean).join(' and ')}`);
  }
}

function checkDoubts(name: string, { id, rules }: NamedOutput, { mode }: JobRequest, found: Obstacles): void {
  for (const { modes, reason, isCertain } of rules?.doubts ?? []) {
    if (mode === 'new-index' || !modes.includes(mode)) continue;
    if (isCertain) found.certain(`Output ${id} of ${name} ${reason}. ${USE_NEW_INDEX}`);
    else found.risk(id, `Output ${id} of ${name} ${reason}.`, 'To go on all the same');
  }
}

function checkOutput(name: string, output: NamedOutput, request: JobRequest, found: Obstacles): void {
  const { id, rules, plugin } = output;
  const subject = `The ${plugin.declaration.name} output ${id}`;
  if (plugin.declaration.sendsTo)
    found.certain(
      `${subject} would pass the events to every output of another pipeline. Use -f with a config that has that pipeline's filters and output.`,
    );
  else if (plugin.declaration.listensOn) found.certain(`${subject} serves live figures, and takes no past events.`);
  else if (!rules && request.mode !== 'fill')
    found.certain(`${subject} has no documents to replace and no index. Only --mode fill can send to it.`);
  else if (!rules)
    found.risk(id, `${subject} cannot tell what it has had, so it would send every event again.`, 'If that is wanted');
  checkDoubts(name, output, request, found);
}

async function checkNext({ name, config }: NamedConfig, request: JobRequest, found: Obstacles): Promise<NamedOutput[]> {
  const ids = pluginsOf(config.outputs).map(({ context }) => context.id);
  for (const id of request.outputs.filter((one) => !ids.includes(one)))
    found.certain(`There is no output ${id} in ${name}, which has ${ids.join(', ') || 'none'}.${suggest(id, ids)}`);
  const outputs = await namedOutputs(config, request.outputs, request.index);
  for (const output of outputs) {
    checkOutput(name, output, request, found);
    await startEncoder(output.plugin);
  }
  for (const { id, plugin } of request.index === undefined ? [] : await namedOutputs(config, request.outputs)) {
    if (plugin.options.index === request.index) found.certain(`Output ${id} writes to ${request.index} already.`);
  }
  return outputs;
}

/** Old documents are removed through the new output of the same id, so that must reach them. */
async function checkOld({ name, config }: NamedConfig, outputs: NamedOutput[], request: JobRequest, found: Obstacles) {
  for (const old of await namedOutputs(config, request.outputs)) {
    checkDoubts(name, old, request, found);
    const now = outputs.find(({ id }) => id === old.id)?.rules;
    if (!now || !old.rules || now.cluster === old.rules.cluster) continue;
    const text = `Output ${old.id} wrote to ${old.rules.cluster} under ${name}, and writes to ${now.cluster} now.`;
    found.risk(old.id, text, 'If that is the same cluster');
  }
}

/** A named output that the old config lacks may have had its documents written under another's id. */
async function checkRenamed({ name, config }: NamedConfig, next: NamedConfig, request: JobRequest, found: Obstacles) {
  const idsOf = ({ outputs }: LoadedConfig) => pluginsOf(outputs).map(({ context }) => context.id);
  if (request.outputs.every((id) => idsOf(config).includes(id))) return;
  for (const plugin of pluginsOf(config.outputs)) {
    const { id } = plugin.context;
    if (idsOf(next.config).includes(id)) continue;
    const text = `Output ${id} of ${name} is not in ${next.name}, so the documents that came of it would stay beside the new ones.`;
    if (plugin.declaration.sendsTo) found.risk(id, `${text} ${USE_NEW_INDEX}`, 'To leave them');
    else if (await rulesOf(plugin))
      found.risk(id, `${text} Give \`id => "${id}"\` to the output that takes its place.`, 'To leave them');
  }
}

/** The `olds` are all run. Only in an overwrite does it matter whether they do what they did then. */
export async function obstaclesTo(request: JobRequest, next: NamedConfig, olds: NamedConfig[]): Promise<string[]> {
  const found = new Obstacles(request);
  const overwrites = request.mode === 'overwrite';
  const outputs = await checkNext(next, request, found);
  checkFilters(next, request, true, found);
  for (const old of olds.filter(({ config }) => config !== next.config)) {
    checkFilters(old, request, overwrites, found);
    if (overwrites) await checkOld(old, outputs, request, found);
    if (request.mode !== 'new-index') await checkRenamed(old, next, request, found);
  }
  return [...found.all];
}
