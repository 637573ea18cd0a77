// The answer of `/api/pipeline`.
import type { PluginNode, StatementNode } from '../../lib/config/parser/ast.js';
import { placeOf } from '../../lib/config/parser/config-error.js';
import { parseConfig } from '../../lib/config/parser/index.js';
import {
  type ConfiguredPlugin,
  type PipelineConfig,
  type PipelineSource,
  pluginsOf,
} from '../../lib/config/pipeline-config.js';
import type { PluginDeclaration } from '../../lib/config/plugin.js';
import type { PipelineStatus, Status } from '../../lib/status/api/index.js';
import type { FailureSample, PipelineView, PluginView } from '../../lib/status/api/pipeline.js';
import { memberOf } from '../../lib/status/numbers.js';
import { maskedConfig } from './masked-config.js';

const SECTIONS = ['input', 'filter', 'output'] as const;

type Config = PipelineConfig<PluginDeclaration, PluginDeclaration, PluginDeclaration>;

interface Written {
  section: PluginView['section'];
  node: PluginNode;
  plugin: ConfiguredPlugin<PluginDeclaration>;
}

const nodesOf = (statements: StatementNode[]): PluginNode[] =>
  statements.flatMap((node) => (node.kind === 'plugin' ? [node] : node.branches.flatMap(({ body }) => nodesOf(body))));

/** Each plugin with its text. The loader keeps the written order, so the two lists match. */
function writtenPlugins(config: Config, { sources, supportEscapes }: PipelineSource): Written[] {
  const parsed = sources.flatMap((source) => parseConfig(source, { supportEscapes, warn() {} }));
  const loaded = { input: config.inputs, filter: pluginsOf(config.filters), output: pluginsOf(config.outputs) };
  return SECTIONS.flatMap((section) =>
    nodesOf(parsed.filter(({ name }) => name === section).flatMap(({ body }) => body)).flatMap((node, at) => {
      const plugin = loaded[section][at];
      return plugin ? [{ section, node, plugin }] : [];
    }),
  );
}

function figuresOf(section: Written['section'], id: string, status: PipelineStatus | undefined) {
  const untimed = { seconds: null, time_share: null };
  if (section === 'input') return { events: memberOf(status?.inputs, id)?.events ?? 0, failures: 0, ...untimed };
  if (section === 'output') {
    const { delivered = 0, dead = 0, discarded = 0, moved = 0, conflicts = 0 } = memberOf(status?.outputs, id) ?? {};
    return { events: delivered, failures: dead + discarded - moved - conflicts, ...untimed };
  }
  const { events = 0, failures = 0, seconds = 0, time_share = 0 } = memberOf(status?.filters, id) ?? {};
  return { events, failures, seconds, time_share };
}

/** Masks the config once, and returns the function that joins it with the figures of the moment. */
export async function pipelineViewer(config: Config, source: PipelineSource) {
  const written = writtenPlugins(config, source);
  const sources = await maskedConfig(source);
  const redacts = written.some(({ plugin }) => plugin.declaration.name === 'redact');
  const shown = (samples: FailureSample[] = []) =>
    samples.filter(({ changed }) => changed !== undefined || !redacts).map((sample) => ({ changed: false, ...sample }));
  return (status: Status, samples: Map<string, FailureSample[]>): PipelineView => ({
    id: config.id,
    config_hash: config.hash,
    differing_nodes: status.nodes
      .filter((node) => node.pipeline === config.id && node.config_hash !== config.hash)
      .map(({ name }) => name),
    sources,
    plugins: written.map(({ section, node, plugin: { context, declaration, place } }) => ({
      section,
      id: context.id,
      type: declaration.name,
      place: { ...place, end_line: placeOf({ ...node.span, start: node.span.end - 1 }).line },
      ...figuresOf(section, context.id, memberOf(status.pipelines, config.id)),
      samples: section === 'filter' ? shown(samples.get(context.id)) : [],
    })),
  });
}
