import type { EcsMode } from '../util/ecs-mode.js';
import type { Condition, ConfigSource, OptionNode, SectionName } from './parser/ast.js';
import type { PluginContext, PluginDeclaration, PluginList } from './plugin.js';

/** The id of each plugin of each section, in written order. */
export type PluginIds = Record<SectionName, string[]>;

/** All that is needed to load a pipeline. It is plain data, so a thread can load the same pipeline again. */
export interface PipelineSource {
  id: string;
  sources: ConfigSource[];
  ecs: EcsMode;
  supportEscapes: boolean;
  /** The values for `${VAR}`. */
  variables: Record<string, string | undefined>;
  /** These are the ids as the queue has them. Without them, a plugin that has no `id` is numbered by its place. */
  ids?: PluginIds;
  /** For a stored config: where this node keeps the files that came with it, by the path that the config gives. */
  paths?: Map<string, string>;
}

/** The plugins of one section, and the options that all of them take beside `id` and the like. */
export interface PluginKind<Declaration> {
  plugins: PluginList<Declaration>;
  commonOptions: PluginDeclaration['options'];
}

/** A section without an entry is parsed but not loaded, and comes back empty. */
export interface PluginCatalog<Input, Filter, Output> {
  input?: PluginKind<Input>;
  filter?: PluginKind<Filter>;
  output?: PluginKind<Output>;
  codecs: PluginList<PluginDeclaration>;
}

/** One use of a plugin in a config, with its options checked. */
export interface ConfiguredPlugin<Declaration> {
  kind: 'plugin';
  declaration: Declaration;
  /** The plugin's own options and its kind's common ones, under their current names. */
  options: Record<string, unknown>;
  context: PluginContext;
  /** The uses of each option that the config sets, under its current name. */
  written: ReadonlyMap<string, OptionNode[]>;
  /** The text of each condition that leads to it, from the outermost. */
  conditions: string[];
  place: { source: string; line: number; column: number };
}

/** An `if`, with its `else if` and `else` parts. An `else` has no condition. */
export interface Branching<Declaration> {
  kind: 'branching';
  branches: { condition: Condition | undefined; body: Statement<Declaration>[] }[];
}

export type Statement<Declaration> = ConfiguredPlugin<Declaration> | Branching<Declaration>;

export interface PipelineConfig<Input = unknown, Filter = unknown, Output = unknown> {
  id: string;
  /** A short digest of the config's text, to tell nodes with different configs apart. */
  hash: string;
  inputs: ConfiguredPlugin<Input>[];
  filters: Statement<Filter>[];
  outputs: Statement<Output>[];
  /** Each with its place. Plugin factories add to it through `context.warn`. */
  warnings: string[];
}

/** The plugins of a section in written order, whatever conditions stand around them. */
export function pluginsOf<Declaration>(statements: Statement<Declaration>[]): ConfiguredPlugin<Declaration>[] {
  return statements.flatMap((statement) =>
    statement.kind === 'plugin' ? [statement] : statement.branches.flatMap((branch) => pluginsOf(branch.body)),
  );
}
