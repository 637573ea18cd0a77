import { createHash } from 'node:crypto';
import { LogboomError } from '../../errors/index.js';
import type { EcsMode } from '../../util/ecs-mode.js';
import { formatBytes } from '../../util/units.js';
import {
  type PluginNode,
  type SectionName,
  type SectionNode,
  type Span,
  type StatementNode,
  textAt,
  type Warn,
} from '../parser/ast.js';
import { placeOf, placeText } from '../parser/config-error.js';
import { parseConfig } from '../parser/index.js';
import {
  type ConfiguredPlugin,
  type PipelineConfig,
  type PipelineSource,
  type PluginCatalog,
  type PluginKind,
  pluginsOf,
  type Statement,
} from '../pipeline-config.js';
import type { PluginContext, PluginDeclaration } from '../plugin.js';
import { OptionReader, type ReadOptions } from './option-reader.js';
import { MAX_CONFIG_BYTES } from './sources.js';
import { Variables } from './variables.js';

/** Turns the parsed sections of one pipeline into configured plugins. */
class Loader {
  private readonly reader: OptionReader;
  private readonly variables: Variables;
  private readonly givenIds = new Map<string, Span>();
  /** Counts the plugins so far, by section and by section and name. */
  private readonly counts = new Map<string, number>();
  /** Plugins without an `id` option. Theirs are settled last, since a later plugin may claim one. */
  private readonly unnamed: { id: string }[] = [];

  constructor(
    private readonly source: PipelineSource,
    private readonly sections: SectionNode[],
    codecs: PluginCatalog<unknown, unknown, unknown>['codecs'],
    private readonly warn: Warn,
  ) {
    this.variables = new Variables(source.variables, warn);
    this.reader = new OptionReader(codecs, this.variables, warn, source.paths);
  }

  async section<D extends PluginDeclaration>(name: SectionName, kind: PluginKind<D> | undefined) {
    const nodes = this.sections.filter((section) => section.name === name).flatMap(({ body }) => body);
    const branching = nodes.find((node) => node.kind === 'branching');
    if (name === 'input' && branching)
      throw this.reader.error('LB_CONFIG_SYNTAX', branching.span, 'A condition cannot stand in the input section.');
    return kind ? this.statements(name, kind, nodes, []) : [];
  }

  settleIds(): void {
    for (const context of this.unnamed) while (this.givenIds.has(context.id)) context.id += '_';
  }

  private async statements<D extends PluginDeclaration>(
    section: SectionName,
    kind: PluginKind<D>,
    nodes: StatementNode[],
    conditions: string[],
  ): Promise<Statement<D>[]> {
    const statements: Statement<D>[] = [];
    for (const node of nodes) {
      if (node.kind === 'plugin') {
        statements.push(await this.plugin(section, kind, node, conditions));
        continue;
      }
      const branches = [];
      for (const { condition, body } of node.branches)
        branches.push({
          condition: condition && this.variables.fillCondition(condition),
          body: await this.statements(section, kind, body, [
            ...conditions,
            condition ? textAt(condition.span) : 'else',
          ]),
        });
      statements.push({ kind: 'branching', branches });
    }
    return statements;
  }

  private async plugin<D extends PluginDeclaration>(
    section: SectionName,
    kind: PluginKind<D>,
    node: PluginNode,
    conditions: string[],
  ) {
    const declaration = await this.reader.declarationOf(section, node.name, kind.plugins);
    const specs = { ...kind.commonOptions, ...declaration.options };
    const read = await this.reader.read(section, node, specs);
    const plugin: ConfiguredPlugin<D> = {
      kind: 'plugin',
      declaration,
      options: Object.fromEntries(Object.keys(specs).map((name) => [name, read.values[name]])),
      context: this.context(section, node, read),
      written: read.written,
      conditions,
      place: placeOf(node.span),
    };
    return plugin;
  }

  private context(section: SectionName, node: PluginNode, { values, written }: ReadOptions): PluginContext {
    const spanOf = (option: string): Span => (written.get(option)?.[0] ?? node).name.span;
    const about = (option: string, message: string): string =>
      `In the ${node.name.value} ${section}${written.has(option) ? `, option "${option}"` : ''}: ${message}`;
    const numbered = `${node.name.value}-${this.count(`${section} ${node.name.value}`)}`;
    const stored = this.source.ids?.[section][this.count(section) - 1];
    const ecs = values.ecs_compatibility ?? this.source.ecs;
    const context = {
      id: typeof values.id === 'string' ? this.claimId(values.id, spanOf('id')) : (stored ?? numbered),
      ecs: (ecs === 'disabled' ? 'disabled' : 'v8') as EcsMode,
      scope: {},
      isSet: (option: string) => written.has(option),
      invalid: (option: string, message: string) =>
        this.reader.error('LB_CONFIG_OPTION', spanOf(option), about(option, message)),
      warn: (option: string, message: string) => this.warn(spanOf(option), about(option, message)),
    };
    if (values.id === undefined && stored === undefined) this.unnamed.push(context);
    return context;
  }

  private count(name: string): number {
    const count = (this.counts.get(name) ?? 0) + 1;
    this.counts.set(name, count);
    return count;
  }

  private claimId(id: string, span: Span): string {
    if (id === '') throw this.reader.error('LB_CONFIG_OPTION', span, 'An id cannot be empty.');
    const first = this.givenIds.get(id);
    if (first)
      throw this.reader.error('LB_CONFIG_OPTION', span, `The id "${id}" is already used at ${placeText(first)}.`);
    this.givenIds.set(id, span);
    return id;
  }
}

function checkSize({ sources }: PipelineSource): void {
  if (sources.reduce((total, { text }) => total + Buffer.byteLength(text), 0) > MAX_CONFIG_BYTES)
    throw new LogboomError('LB_CONFIG_LIMIT', `The config is larger than ${formatBytes(MAX_CONFIG_BYTES)}.`);
}

/** Variables stay out of it: a digest of a password would help to guess it. */
export const hashOf = ({ sources }: Pick<PipelineSource, 'sources'>): string =>
  createHash('sha256')
    .update(sources.map(({ text }) => text).join('\n'))
    .digest('hex')
    .slice(0, 12);

/** Parses a pipeline and checks its plugins' options. It creates no plugin and connects nowhere. */
export async function loadPipeline<
  Input extends PluginDeclaration,
  Filter extends PluginDeclaration,
  Output extends PluginDeclaration,
>(
  source: PipelineSource,
  catalog: PluginCatalog<Input, Filter, Output>,
): Promise<PipelineConfig<Input, Filter, Output>> {
  checkSize(source);
  const warnings: string[] = [];
  const known = new Set<string>();
  const warn: Warn = (span, message) => {
    const warning = `${placeText(span)}: ${message}`;
    if (!known.has(warning)) warnings.push(warning);
    known.add(warning);
  };
  const sections = source.sources.flatMap((file) => parseConfig(file, { supportEscapes: source.supportEscapes, warn }));
  return { id: source.id, hash: hashOf(source), ...(await loadSections(source, sections, catalog, warn)), warnings };
}

/** Checks the plugins of sections that are parsed already. */
export async function loadSections<
  Input extends PluginDeclaration,
  Filter extends PluginDeclaration,
  Output extends PluginDeclaration,
>(
  source: PipelineSource,
  sections: SectionNode[],
  catalog: PluginCatalog<Input, Filter, Output>,
  warn: Warn,
): Promise<Pick<PipelineConfig<Input, Filter, Output>, 'inputs' | 'filters' | 'outputs'>> {
  const loader = new Loader(source, sections, catalog.codecs, warn);
  const inputs = pluginsOf(await loader.section('input', catalog.input));
  const filters = await loader.section('filter', catalog.filter);
  const outputs = await loader.section('output', catalog.output);
  loader.settleIds();
  return { inputs, filters, outputs };
}
