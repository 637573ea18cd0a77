// Walks a parsed config, and judges each value by where it stands.
import type { OptionSpec } from '../options/index.js';
import {
  type Condition,
  type Operand,
  type PluginNode,
  type Span,
  type StatementNode,
  textAt,
  type ValueNode,
} from '../parser/ast.js';
import type { Range } from '../parser/redact.js';
import type { PluginDeclaration, PluginType } from '../plugin.js';
import { isOrdinaryHeader, namesSecret, surelyNamesSecret } from './names.js';
import { literalsIn } from './scripts.js';
import { beyondOrigin, isNoSecret, suspectedIn } from './strings.js';

export type FindDeclaration = (type: PluginType, name: string) => Promise<PluginDeclaration | undefined>;

type Leaf = Extract<ValueNode, { kind: 'string' | 'number' }>;

/** `address`: only the scheme, host and port are shown. `ordinary`: only what has the form of a secret is hidden. */
type Rule = 'secret' | 'address' | 'script' | 'command' | 'ordinary';

const SCRIPT_OPTION = /^(?:code|init|timeout_code|script)$/;
const ADDRESS_OPTION = /(?:^|_)(?:hosts?|urls?|uri|proxy|endpoint|connection_string)$/;
/** In these, a field's name stands before another name, a type or a pattern, and not before its value. */
const ABOUT_FIELDS =
  /^(?:rename|copy|merge|convert|convert_datatype|match|mapping|split|join|xpath|fields|get|set|pattern_definitions)$/;
const COMMON_OPTION = /^(?:id|type|tags|add_field|add_tag|remove_field|remove_tag|codec)$/;

function ruleOf(name: string, spec: OptionSpec | undefined, isKnownPlugin: boolean): Rule {
  if (spec?.kind === 'secret') return 'secret';
  // Nothing says which options of a plugin that is not installed are secret.
  if (spec?.sensitive || !(isKnownPlugin || COMMON_OPTION.test(name)))
    return ADDRESS_OPTION.test(name) ? 'address' : 'secret';
  if (SCRIPT_OPTION.test(name)) return 'script';
  if (name === 'command') return 'command';
  if (!spec || spec.kind === 'ignored' || spec.kind === 'refused') return namesSecret(name) ? 'secret' : 'ordinary';
  return spec.kind === 'string' && surelyNamesSecret(name) ? 'secret' : 'ordinary';
}

const isQuoted = (node: Leaf): boolean => /^["'/]/.test(textAt(node.span));
const innerSpan = (node: Leaf): Span =>
  isQuoted(node) ? { ...node.span, start: node.span.start + 1, end: node.span.end - 1 } : node.span;

function partsOf(text: string, rule: Rule): Range[] | undefined {
  if (rule === 'ordinary') return suspectedIn(text);
  if (rule === 'script') return literalsIn(text);
  if (rule === 'command') return [{ start: /^\s*[\w./-]+(?:\s|$)/.exec(text)?.[0].length ?? 0, end: text.length }];
  if (isNoSecret(text)) return [];
  return rule === 'address' ? beyondOrigin(text) : undefined;
}

/** A hash may also be written as a list of names and values in turn. */
function pairsOf(node: ValueNode, mayBeList: boolean): [ValueNode, ValueNode][] | undefined {
  if (node.kind === 'hash') return node.entries.map(({ key, value }) => [key, value]);
  if (node.kind !== 'array' || !mayBeList || node.items.length % 2 !== 0) return undefined;
  const { items } = node;
  if (items.some((item, at) => at % 2 === 0 && item.kind !== 'string')) return undefined;
  return items.flatMap((item, at) => (at % 2 === 0 ? [[item, items[at + 1] as ValueNode]] : []));
}

const nameOf = (node: ValueNode | undefined): string => (node?.kind === 'string' ? node.value : '');

export class SecretFinder {
  /** They may overlap. */
  readonly hidden: Span[] = [];
  /** The values that are secret as a whole. */
  readonly secrets = new Set<string>();
  /** Every string, pattern and number. A `#` anywhere else begins a comment. */
  readonly literals: Span[] = [];

  constructor(private readonly findDeclaration: FindDeclaration) {}

  async statements(type: PluginType, statements: StatementNode[]): Promise<void> {
    for (const node of statements) {
      if (node.kind === 'plugin') {
        await this.plugin(type, node);
        continue;
      }
      for (const { condition, body } of node.branches) {
        if (condition) await this.condition(condition);
        await this.statements(type, body);
      }
    }
  }

  private async condition(condition: Condition): Promise<void> {
    if (condition.kind === 'not') return this.condition(condition.condition);
    if (condition.kind === 'truthy') return this.operands([condition.operand]);
    if (condition.kind === 'match') return this.operands([condition.left, condition.pattern]);
    if (condition.kind !== 'boolean') return this.operands([condition.left, condition.right]);
    await this.condition(condition.left);
    await this.condition(condition.right);
  }

  /** What is compared with a secret field is secret, on whichever side it stands. */
  private async operands(operands: Operand[]): Promise<void> {
    const isSecret = operands.some((operand) => operand.kind === 'field' && namesSecret(operand.reference));
    for (const operand of operands) {
      if (operand.kind === 'field') this.literals.push(operand.span);
      else await this.value(operand, isSecret ? 'secret' : 'ordinary');
    }
  }

  private async plugin(type: PluginType, node: PluginNode): Promise<void> {
    const declaration = await this.findDeclaration(type, node.name.value);
    const specs = Object.entries(declaration?.options ?? {});
    const isSecretField = (...names: string[]) =>
      node.options.some(({ name, value }) => names.includes(name.value) && namesSecret(nameOf(value)));
    for (const { name, value } of node.options) {
      const [, spec] = specs.find(([own, { aliases }]) => own === name.value || aliases?.includes(name.value)) ?? [];
      const rule = ruleOf(name.value, spec, declaration !== undefined);
      const pairs = pairsOf(value, spec ? spec.kind === 'hash' : name.value === 'add_field');
      this.literals.push(name.span);
      if (name.value === 'dictionary' && pairs)
        await this.dictionary(pairs, isSecretField('source', 'field'), isSecretField('target', 'destination'));
      else if (name.value === 'gsub' && value.kind === 'array') await this.replacements(value.items);
      else if (pairs) await this.pairs(pairs, rule, !ABOUT_FIELDS.test(name.value));
      else await this.value(value, rule);
    }
  }

  /** It maps the values of one field to those of another. */
  private async dictionary(pairs: [ValueNode, ValueNode][], fromSecret: boolean, toSecret: boolean): Promise<void> {
    for (const [from, to] of pairs) {
      await this.value(from, fromSecret ? 'secret' : 'ordinary');
      await this.value(to, toSecret || surelyNamesSecret(nameOf(from)) ? 'secret' : 'ordinary');
    }
  }

  /** Each field is followed by a pattern and what replaces it. */
  private async replacements(items: ValueNode[]): Promise<void> {
    for (const [at, item] of items.entries())
      await this.value(item, at % 3 > 0 && namesSecret(nameOf(items[at - (at % 3)])) ? 'secret' : 'ordinary');
  }

  private async pairs(pairs: [ValueNode, ValueNode][], rule: Rule, namesTell = true): Promise<void> {
    for (const [key, value] of pairs) {
      const name = nameOf(key);
      await this.value(key, 'ordinary');
      if (namesTell && namesSecret(name)) await this.value(value, 'secret');
      else if (rule === 'ordinary') await this.value(value, /^headers$/.test(name) ? 'secret' : rule);
      else if (isOrdinaryHeader(name)) await this.value(value, 'ordinary');
      else await this.value(value, /:\/\//.test(nameOf(value)) ? 'address' : value.kind === 'hash' ? rule : 'secret');
    }
  }

  private async value(node: ValueNode, rule: Rule): Promise<void> {
    if (node.kind === 'plugin') return this.plugin('codec', node);
    if (node.kind === 'hash') return this.pairs(pairsOf(node, false) ?? [], rule);
    if (node.kind !== 'array') return this.leaf(node, rule);
    for (const item of node.items) await this.value(item, rule);
  }

  private leaf(node: Leaf, rule: Rule): void {
    const inner = innerSpan(node);
    const parts = partsOf(textAt(inner), rule);
    this.literals.push(node.span);
    if (parts) {
      for (const { start, end } of parts)
        this.hidden.push({ ...inner, start: inner.start + start, end: inner.start + end });
    } else {
      this.hidden.push(node.span);
      this.secrets.add(textAt(inner));
    }
  }
}
