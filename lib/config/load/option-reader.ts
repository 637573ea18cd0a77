import { type ErrorCode, LogboomError } from '../../errors/index.js';
import { inJavaOrder } from '../../event/java-order.js';
import { suggest } from '../../util/nearest.js';
import { checkValue, mergeRepeated, UnsuitableValue } from '../options/check.js';
import { type CodecChoice, type ConfigValue, type OptionSpec, type OptionSpecs, option } from '../options/index.js';
import { toStoredOption } from '../options/stored.js';
import { configText } from '../options/values.js';
import type { OptionNode, PluginNode, Span, StringNode, ValueNode, Warn } from '../parser/ast.js';
import { ConfigError } from '../parser/config-error.js';
import type { PluginDeclaration, PluginList, PluginType } from '../plugin.js';
import { alternativeTo } from './alternatives.js';
import { isLogstashPlugin } from './logstash-plugins.js';
import type { Variables } from './variables.js';

/** Unlike other plugins, a codec gets no context to warn through when it is created. */
interface ReviewedCodec extends PluginDeclaration {
  review?(options: object, warn: (option: string, message: string) => void): void;
}

/** What every plugin takes, of whatever kind. */
export const universalOptions = {
  id: option.string("The plugin's name in metrics, the status and dead letters. It must be unique in its pipeline."),
  enable_metric: option.ignored('The counts that the ledger needs are always kept.'),
  ecs_compatibility: option.choice(
    ['disabled', 'v1', 'v8'],
    'Overrides `pipeline.ecs_compatibility` for this plugin. `v1` and `v8` are the same.',
  ),
};

export interface ReadOptions {
  values: Record<string, unknown>;
  /** The uses of each option that the config sets, under its current name. */
  written: Map<string, OptionNode[]>;
}

/** A name as it can safely be printed. One in quotes could hold anything. */
const shown = (name: string): string => JSON.stringify(name.slice(0, 100));
const sentence = (text: string): string => (/[.?]$/.test(text) ? text : `${text}.`);

function missingPlugin(type: PluginType, name: string, known: string[]): string {
  const writeIt = `To write it yourself, start with \`logboom plugin new ${type} ${/^\w+$/.test(name) ? name : 'NAME'}\`.`;
  if (isLogstashPlugin(type, name))
    return `${shown(name)} is a Logstash ${type} that Logboom does not have. ${alternativeTo(type, name)} ${writeIt}`;
  const nearest = suggest(name, known.sort());
  // A name that is close to a known one is more likely mistyped than missing.
  const advice = nearest.endsWith('?') ? '' : ` ${alternativeTo(type, name)} ${writeIt}`;
  return `There is no ${type} ${shown(name)}.${nearest}${advice}`;
}

/** Logstash hands a plugin each hash in Java's order, not the written one. The list form keeps its order. */
function withJavaOrder(value: ConfigValue): ConfigValue {
  if (!(value instanceof Map)) return value;
  return new Map(inJavaOrder([...value]).map(([key, member]) => [key, withJavaOrder(member)]));
}

/** Checks what a config gives its plugins against their specs. */
export class OptionReader {
  private readonly secretNames = new Set<string>();

  constructor(
    private readonly codecs: PluginList<PluginDeclaration>,
    private readonly variables: Variables,
    private readonly warn: Warn,
    private readonly paths?: Map<string, string>,
  ) {}

  error(code: ErrorCode, span: Span, problem: string): ConfigError {
    return new ConfigError(code, span, problem, this.secretNames);
  }

  async declarationOf<Declaration>(role: PluginType, name: StringNode, list: PluginList<Declaration>) {
    const load = Object.hasOwn(list, name.value) ? list[name.value] : undefined;
    if (!load) throw this.error('LB_CONFIG_PLUGIN', name.span, missingPlugin(role, name.value, Object.keys(list)));
    try {
      return (await load()).default;
    } catch (error) {
      throw error instanceof LogboomError ? this.error(error.code, name.span, error.message) : error;
    }
  }

  async read(role: PluginType, plugin: PluginNode, ownSpecs: OptionSpecs): Promise<ReadOptions> {
    const specs: OptionSpecs = { ...universalOptions, ...ownSpecs };
    const owner = `the ${plugin.name.value} ${role}`;
    const written = this.sortByName(plugin, specs, owner);
    const values: Record<string, unknown> = {};
    for (const [name, spec] of Object.entries(specs)) {
      const [use, ...repeats] = written.get(name) ?? [];
      if (!use && spec.required)
        throw this.error('LB_CONFIG_OPTION', plugin.name.span, `The option "${name}" of ${owner} is required.`);
      if (spec.kind === 'codec') values[name] = await this.readCodec(use, repeats, spec, plugin);
      else values[name] = (use && this.readValue(use, repeats, spec, owner)) ?? spec.default;
    }
    return { values, written };
  }

  private sortByName(plugin: PluginNode, specs: OptionSpecs, owner: string): Map<string, OptionNode[]> {
    const currentNames = new Map<string, string>();
    for (const [name, spec] of Object.entries(specs))
      for (const accepted of [name, ...(spec.aliases ?? [])]) {
        if (accepted === name || !Object.hasOwn(specs, accepted)) currentNames.set(accepted, name);
        if (spec.sensitive || spec.kind === 'secret') this.secretNames.add(accepted);
      }
    const written = new Map<string, OptionNode[]>();
    for (const use of plugin.options) {
      const name = currentNames.get(use.name.value);
      if (name === undefined) throw this.unknownOption(use.name, specs, owner);
      const uses = written.get(name) ?? [];
      const other = uses[0]?.name.value ?? use.name.value;
      if (other !== use.name.value) {
        const problem = `"${other}" and "${use.name.value}" are two names of one option. Keep only "${name}".`;
        throw this.error('LB_CONFIG_OPTION', use.name.span, problem);
      }
      uses.push(use);
      written.set(name, uses);
    }
    return written;
  }

  private unknownOption(name: StringNode, specs: OptionSpecs, owner: string): ConfigError {
    const usable = Object.keys(specs).filter((known) => specs[known]?.kind !== 'refused');
    const suggestion = suggest(name.value, usable);
    if ([...this.secretNames].some((secret) => suggestion.includes(`"${secret}"`))) this.secretNames.add(name.value);
    return this.error('LB_CONFIG_OPTION', name.span, `${shown(name.value)} is not an option of ${owner}.${suggestion}`);
  }

  private readValue(use: OptionNode, repeats: OptionNode[], spec: OptionSpec, owner: string): unknown {
    const subject = `The option "${use.name.value}" of ${owner}`;
    if (spec.kind === 'refused')
      throw this.error('LB_CONFIG_OPTION', use.name.span, `${subject} is not supported. ${spec.doc}`);
    if (spec.kind === 'ignored') return void this.warn(use.name.span, `${subject} has no effect. ${spec.doc}`);
    try {
      const read = ({ value }: OptionNode) => (spec.bundled ? this.pathsOf(value) : this.valueOf(value));
      const merged = [use, ...repeats].map(read).reduce(mergeRepeated);
      return checkValue(withJavaOrder(merged), spec);
    } catch (error) {
      if (!(error instanceof UnsuitableValue)) throw error;
      throw this.error('LB_CONFIG_OPTION', (repeats.at(-1) ?? use).value.span, sentence(`${subject} ${error.message}`));
    }
  }

  private pathsOf(node: ValueNode): ConfigValue {
    if (node.kind === 'array') return node.items.map((item) => this.pathsOf(item));
    return (node.kind === 'string' ? this.paths?.get(node.value) : undefined) ?? this.valueOf(node);
  }

  private valueOf(node: ValueNode): ConfigValue {
    switch (node.kind) {
      case 'string':
        return this.variables.fill(node);
      case 'number':
        return node.value;
      case 'array':
        return node.items.map((item) => this.valueOf(item));
      case 'hash':
        for (const { key } of node.entries)
          if (key.kind === 'number')
            throw this.error(
              'LB_CONFIG_OPTION',
              key.span,
              'As in Logstash, a key cannot be a number. Put it in quotes.',
            );
        // As in Logstash, variables are not filled in in keys.
        return new Map(node.entries.map(({ key, value }) => [configText(key.value), this.valueOf(value)]));
      case 'plugin':
        throw this.error('LB_CONFIG_OPTION', node.span, 'Only a codec can have options of its own here.');
    }
  }

  private async readCodec(use: OptionNode | undefined, repeats: OptionNode[], spec: OptionSpec, plugin: PluginNode) {
    if (repeats[0]) throw this.error('LB_CONFIG_OPTION', repeats[0].name.span, 'A plugin takes only one codec.');
    if (use) return this.codecChoice(this.codecNode(use.value), {});
    const fallback = spec.default as CodecChoice | undefined;
    if (!fallback) return undefined;
    const name = { ...plugin.name, value: fallback.name };
    return this.codecChoice({ kind: 'plugin', name, options: [], span: name.span }, fallback.options);
  }

  private codecNode(node: ValueNode): PluginNode {
    if (node.kind === 'plugin') return node;
    if (node.kind !== 'string')
      throw this.error('LB_CONFIG_OPTION', node.span, 'Name one codec, as in: codec => json { target => "doc" }.');
    return { kind: 'plugin', name: { ...node, value: this.variables.fill(node) }, options: [], span: node.span };
  }

  private async codecChoice(node: PluginNode, preset: CodecChoice['options']): Promise<CodecChoice> {
    const declaration: ReviewedCodec = await this.declarationOf('codec', node.name, this.codecs);
    const { values, written } = await this.read('codec', node, declaration.options);
    declaration.review?.(values, (name, message) =>
      this.warn(
        (written.get(name)?.[0] ?? node).name.span,
        `In the ${node.name.value} codec, option "${name}": ${message}`,
      ),
    );
    if (values.ecs_compatibility === 'v1') values.ecs_compatibility = 'v8';
    const set = Object.entries({ ...values, ...preset }).filter(([, value]) => value !== undefined);
    return {
      name: node.name.value,
      options: Object.fromEntries(set.map(([name, value]) => [name, toStoredOption(value)])),
    };
  }
}
