// Reads a file of pipeline tests.

import type { Entry } from '../../lib/config/yaml-entry.js';
import type { Origin } from '../../lib/event/event.js';
import { parsePath } from '../../lib/event/field-path.js';
import type { FieldMap, Value } from '../../lib/event/values.js';
import { parseTimestamp } from '../../lib/text/dates/iso-timestamp.js';
import { Timestamp } from '../../lib/text/dates/timestamp.js';
import { readYaml } from './yaml-file.js';

/** These hold for all cases when they stand at the top of the file. A case's own win. */
const SETUP_KEYS = [
  'config',
  'config_string',
  'ecs_compatibility',
  'support_escapes',
  'env',
  'now',
  'tenant',
  'identity',
  'with',
  'via',
] as const;
const CHECK_KEYS = ['fields', 'absent', 'exact', 'outputs', 'dropped', 'dead'] as const;

type Setup = Partial<Record<(typeof SETUP_KEYS)[number], Entry>>;

export interface FieldCheck {
  path: string[];
  /** It is undefined for a field that must be absent. */
  value: Value | undefined;
  line: number;
}

/** What must become of one event. */
export interface Expectation {
  line: number;
  fate: 'out' | 'dropped' | 'dead';
  /** Text in the reason of a dead letter. */
  reason?: string;
  checks: FieldCheck[];
  exact: boolean;
  outputs?: { ids: Entry[]; line: number };
}

export interface Case {
  name: string;
  entry: Entry;
  /** The entry `config` or `config_string`. */
  config: Entry | undefined;
  ecs: 'disabled' | 'v8' | undefined;
  supportEscapes: boolean | undefined;
  env: Record<string, string>;
  now: Timestamp;
  sender: Pick<Origin, 'tenant' | 'identity'>;
  inputs: FieldMap[];
  /** The input that is to make the events, from `text`. They then get `fields`. */
  via: { entry: Entry; text: string; fields: FieldMap } | undefined;
  expectations: Expectation[];
}

function pathOf(entry: Entry, reference: string): string[] {
  // A key such as `ids[]` is no reference, and is meant as written.
  const path = parsePath(reference) ?? (reference.startsWith('[') ? undefined : [reference]);
  if (!path?.length) throw entry.invalid(`"${reference}" is not a field reference.`);
  return path;
}

/** An object is checked member by member, so the event may have more of them. */
function checksOf(entry: Entry, path: string[]): FieldCheck[] {
  const value = entry.toValue();
  const members = entry.isMap ? entry.members() : [];
  if (members.length === 0) return [{ path, value, line: entry.line }];
  return members.flatMap((member) => checksOf(member, [...path, member.name]));
}

function absenceOf(item: Entry): FieldCheck {
  // YAML reads an unquoted [name] as a list.
  if (Array.isArray(item.value)) throw item.invalid('Put a name such as "[status]" in quotes.');
  return { path: pathOf(item, item.text()), value: undefined, line: item.line };
}

function expectationOf(entry: Entry): Expectation {
  const { line } = entry;
  if (entry.value === 'dropped') return { line, fate: 'dropped', checks: [], exact: false };
  const { fields, absent, exact, outputs, dropped, dead } = entry.keyed(CHECK_KEYS);
  const checks = [
    ...(fields?.members() ?? []).flatMap((field) => checksOf(field, pathOf(field, field.name))),
    ...(absent?.items() ?? []).map(absenceOf),
  ];
  const reason = typeof dead?.value === 'string' ? dead.value : undefined;
  const dies = reason !== undefined || dead?.flag();
  const drops = dropped?.flag();
  if (drops && (fields ?? absent ?? exact ?? outputs ?? dies))
    throw entry.invalid('A dropped event has nothing else to check.');
  if (dies && outputs) throw entry.invalid('A dead letter reaches no output.');
  if (checks.length === 0 && !(exact ?? outputs ?? dropped ?? dead)) throw entry.invalid('This expects nothing.');
  const fate = drops ? 'dropped' : dies ? 'dead' : 'out';
  return {
    line,
    fate,
    reason,
    checks,
    exact: exact?.flag() ?? false,
    outputs: outputs && { ids: outputs.items(), line: outputs.line },
  };
}

function eventOf(entry: Entry): FieldMap {
  const reference = entry.members().find(({ name }) => /^\[.*\]$/.test(name));
  if (reference) throw reference.invalid(`An event is written as nested keys, not as "${reference.name}".`);
  return entry.toValue() as FieldMap;
}

function inputsOf(entry: Entry): FieldMap[] {
  if (entry.isMap) return [eventOf(entry)];
  const lines = entry.text().split('\n');
  return (lines.length === 1 ? lines : lines.filter((line) => line.trim() !== '')).map((message) => ({ message }));
}

function linesOf(entry: Entry): string {
  if (entry.isMap) throw entry.invalid('With "via", the input is text.');
  return entry.text().replace(/\n?$/, '\n');
}

function nowOf(entry: Entry | undefined): Timestamp {
  const now = entry ? parseTimestamp(entry.text()) : new Timestamp(Date.now());
  if (!now) throw entry?.invalid('"now" must be a time such as 2024-03-10T11:22:33Z.');
  return now;
}

function ecsOf(entry: Entry | undefined): Case['ecs'] {
  if (!entry) return undefined;
  if (!['disabled', 'v1', 'v8'].includes(entry.text())) throw entry.invalid(`"${entry.name}" is disabled, v1 or v8.`);
  return entry.text() === 'disabled' ? 'disabled' : 'v8';
}

function configOf({ config, config_string: text }: Setup): Entry | undefined {
  if (config && text) throw text.invalid('Give "config" or "config_string", not both.');
  return config ?? text;
}

function caseOf(entry: Entry, index: number, shared: Setup): Case {
  const own = entry.keyed([...SETUP_KEYS, 'name', 'input', 'expect']);
  if (!own.input || !own.expect) throw entry.invalid('A case needs "input" and "expect".');
  const setups = [shared, own];
  const common = setups.map((setup) => setup.with && eventOf(setup.with));
  const inputs = own.input.items().flatMap(inputsOf);
  if (inputs.length === 0) throw own.input.invalid('The input is empty.');
  const variables = setups.flatMap(({ env }) => env?.members() ?? []);
  const via = own.via ?? shared.via;
  return {
    name: own.name?.text() ?? `case ${index + 1}`,
    entry,
    config: configOf(own) ?? configOf(shared),
    ecs: ecsOf(own.ecs_compatibility ?? shared.ecs_compatibility),
    supportEscapes: (own.support_escapes ?? shared.support_escapes)?.flag(),
    env: Object.fromEntries(variables.map((variable) => [variable.name, variable.text()])),
    now: nowOf(own.now ?? shared.now),
    sender: { tenant: (own.tenant ?? shared.tenant)?.text(), identity: (own.identity ?? shared.identity)?.text() },
    inputs: inputs.map((fields) => ({ ...common[0], ...common[1], ...fields })),
    via: via && { entry: via, text: own.input.items().map(linesOf).join(''), fields: { ...common[0], ...common[1] } },
    expectations: own.expect.items().map(expectationOf),
  };
}

export function readCases(file: string): Case[] {
  const root = readYaml(file);
  const shared = root.isMap ? root.keyed([...SETUP_KEYS, 'tests']) : {};
  const cases = shared.tests?.value ? shared.tests.items() : [];
  if (cases.length === 0) throw root.invalid('The file has no cases under "tests".');
  return cases.map((entry, index) => caseOf(entry, index, shared));
}
