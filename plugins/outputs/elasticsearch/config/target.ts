// Logstash's rules for where documents go.
import { Event, type PluginContext, Timestamp } from '../../../../plugin/index.js';
import { optionTemplate } from '../../common/option-template.js';
import { brokenIndexRule, isDateMath, PLACEHOLDERS, quoted } from './names.js';
import type { ElasticsearchOptions } from './options.js';

const DAY = '%{+yyyy.MM.dd}';
const MAX_STREAM_PART_BYTES = 100;

export interface StreamName {
  type: string;
  dataset: string;
  namespace: string;
}

export interface StreamTarget {
  kind: 'stream';
  name: StreamName;
  autoRouting: boolean;
  syncFields: boolean;
}

export interface IndexTarget {
  kind: 'index';
  /** It still has its `%{...}`. */
  index: string;
  /** Takes the place of `index` on a cluster that has ILM. */
  alias: string | undefined;
  /** The config leaves `index` at Logstash's default. */
  standard: boolean;
}

export type Target = StreamTarget | IndexTarget;

const INDEX_OPTIONS = [
  ...['index', 'document_type', 'version', 'version_type', 'upsert', 'doc_as_upsert', 'retry_on_conflict'],
  ...['parent', 'join_field', 'retention_days'],
  ...['script', 'script_type', 'script_lang', 'script_var_name', 'scripted_upsert'],
  ...['template', 'template_name', 'template_overwrite', 'template_api'],
  ...['ilm_enabled', 'ilm_rollover_alias', 'ilm_pattern', 'ilm_policy'],
];
export const STREAM_OPTIONS = ['type', 'dataset', 'namespace', 'auto_routing', 'sync_fields'].map(
  (end) => `data_stream_${end}`,
);

export const defaultName = ({ ecs }: PluginContext): string => (ecs === 'disabled' ? 'logstash' : 'ecs-logstash');
export const streamText = ({ type, dataset, namespace }: StreamName): string => `${type}-${dataset}-${namespace}`;

/** An option that a data stream cannot have. */
function indexOption(options: ElasticsearchOptions, context: PluginContext): string | undefined {
  if (options.action !== undefined && options.action !== 'create') return 'action';
  if (context.isSet('manage_template') && options.manage_template) return 'manage_template';
  return INDEX_OPTIONS.find((name) => context.isSet(name));
}

function usesStream(options: ElasticsearchOptions, context: PluginContext): boolean {
  const conflict = indexOption(options, context);
  if (options.data_stream === 'true') {
    if (conflict) throw context.invalid(conflict, `This ${conflict} cannot be used with data_stream => true.`);
    if (context.ecs === 'disabled') throw context.invalid('data_stream', 'Data streams need ecs_compatibility on.');
    return true;
  }
  const eligible = context.ecs !== 'disabled' && !conflict;
  if (options.data_stream === undefined && eligible) return true;
  if (options.data_stream === 'auto' && eligible)
    context.warn('data_stream', 'As in Logstash, a written "auto" chooses an index. For a data stream, write true.');
  const stray = STREAM_OPTIONS.find((name) => context.isSet(name));
  if (stray) throw context.invalid(stray, 'This output does not write to a data stream. Set data_stream => true.');
  return false;
}

function streamTarget(options: ElasticsearchOptions, context: PluginContext): StreamTarget {
  for (const part of ['data_stream_dataset', 'data_stream_namespace'] as const) {
    const text = options[part];
    if (text === '' || Buffer.byteLength(text) > MAX_STREAM_PART_BYTES)
      throw context.invalid(part, `It must have 1 to ${MAX_STREAM_PART_BYTES} bytes.`);
    if (text.includes('%{')) throw context.invalid(part, "It takes no %{...}. Set the event's [data_stream] fields.");
    const rule = brokenIndexRule(`x${text}`);
    if (rule) throw context.invalid(part, `${quoted(text)} cannot be part of a data stream's name: ${rule}.`);
  }
  return {
    kind: 'stream',
    name: {
      type: options.data_stream_type,
      dataset: options.data_stream_dataset,
      namespace: options.data_stream_namespace,
    },
    autoRouting: options.data_stream_auto_routing,
    syncFields: options.data_stream_sync_fields,
  };
}

export function emptyEventAt(ms: number): Event {
  const time = new Timestamp(ms);
  return new Event({ '@timestamp': time }, { id: '', received: time }, 0);
}

/** Refuses a name that is wrong whatever the event's fields are. */
function checkIndex(option: string, index: string, context: PluginContext): void {
  optionTemplate(option, index, context);
  if (isDateMath(index)) return;
  const sample = emptyEventAt(Date.UTC(2024, 10, 22));
  const datesOnly = index.replace(PLACEHOLDERS, (placeholder) => (/^%\{[+{]/.test(placeholder) ? placeholder : 'x'));
  const rule = brokenIndexRule(optionTemplate(option, datesOnly, context).render(sample));
  if (rule) throw context.invalid(option, `${quoted(index)} cannot name an index: ${rule}.`);
}

function indexTarget(options: ElasticsearchOptions, context: PluginContext): IndexTarget {
  const standard = defaultName(context);
  const name = options.ilm_rollover_alias ?? standard;
  const customIndex = options.index !== undefined && options.index !== `${standard}-${DAY}`;
  const alias = options.ilm_enabled !== 'false' && (!customIndex || name !== standard) ? name : undefined;
  if (alias?.includes('%{')) throw context.invalid('ilm_rollover_alias', 'It takes no %{...}.');
  if (alias !== undefined) checkIndex('ilm_rollover_alias', alias, context);
  if (alias !== undefined && customIndex) context.warn('index', `The rollover alias ${alias} takes its place.`);
  if (alias === undefined) {
    for (const unused of ['ilm_rollover_alias', 'ilm_pattern', 'ilm_policy'].filter(context.isSet, context))
      context.warn(unused, 'It has no effect: ILM is off, or index is set and ilm_rollover_alias is not.');
  }
  const index = alias !== undefined ? `${alias}-${DAY}` : (options.index ?? `${standard}-${DAY}`);
  checkIndex('index', index, context);
  return { kind: 'index', index, alias, standard: !customIndex };
}

export const targetOf = (options: ElasticsearchOptions, context: PluginContext): Target =>
  usesStream(options, context) ? streamTarget(options, context) : indexTarget(options, context);

/** An index pattern for all that the output writes. Events that choose another type of data stream are outside it. */
export function wildcardOf(target: Target): string {
  if (target.kind === 'stream') return target.autoRouting ? `${target.name.type}-*-*` : streamText(target.name);
  const name = isDateMath(target.index) ? target.index.slice(1, -1) : target.index;
  return name
    .replace(PLACEHOLDERS, '*')
    .replace(/\{.*\}/, '*')
    .replace(/\*+/g, '*');
}
