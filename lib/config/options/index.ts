import type { WholeFloat } from '../../event/values.js';
import type { Secret } from './secret.js';

/** A value as a config writes it, after `${VAR}` is filled in. A hash is a `Map`, because its order counts. */
export type ConfigValue = string | number | bigint | WholeFloat | ConfigValue[] | ConfigHash;
export type ConfigHash = Map<string, ConfigValue>;

/** A codec with its checked options. It is plain JSON, because it is stored with each segment. */
export interface CodecChoice {
  name: string;
  options: Record<string, unknown>;
}

/** The TypeScript type that each kind of option has once it is checked. */
interface OptionTypes {
  string: string;
  number: number;
  integer: number;
  boolean: boolean;
  /** A count of bytes, written as a number or as text such as `"64mb"`. */
  bytes: number;
  /** A field reference whose form is checked at load. */
  field: string;
  /** A file or folder that must exist at load. */
  path: string;
  secret: Secret;
  strings: string[];
  list: ConfigValue[];
  hash: ConfigHash;
  /** Passed on as written, for the plugin to check. */
  any: ConfigValue;
  codec: CodecChoice;
}

export type OptionKind = keyof OptionTypes | 'choice' | 'ignored' | 'refused';

export interface OptionRules<T = unknown> {
  required?: true;
  default?: T;
  /** Older names that mean the same. */
  aliases?: readonly string[];
  min?: number;
  max?: number;
  /** Keeps the value out of logs, errors and API answers. Implied by the kind `secret`. */
  sensitive?: true;
  /**
   * It names files, folders or globs that are part of the config, as patterns are and keys are not. `logboom deploy`
   * stores them with it. `globOption` is the option that chooses among a folder's files.
   */
  bundled?: true | { globOption: string };
}

export interface OptionSpec<T = unknown> extends OptionRules {
  kind: OptionKind;
  /** The option's entry on the reference page, or why it is ignored or refused. */
  doc: string;
  choices?: readonly string[];
  /** It is never set, and only carries the checked value's type. */
  readonly type?: T;
}

export type OptionSpecs = Record<string, OptionSpec>;
export type OptionsOf<Specs extends OptionSpecs> = {
  [Name in keyof Specs]: Specs[Name] extends OptionSpec<infer T> ? T : never;
};

type Always<T> = OptionRules<T> & ({ required: true } | { default: T });

interface Builder<T> {
  (doc: string, rules: Always<T>): OptionSpec<T>;
  (doc: string, rules?: OptionRules<T>): OptionSpec<T | undefined>;
}

const builder = <Kind extends keyof OptionTypes>(kind: Kind) =>
  ((doc: string, rules?: OptionRules) => ({ kind, doc, ...rules })) as Builder<OptionTypes[Kind]>;

function choice<const T extends string>(choices: readonly T[], doc: string, rules: Always<NoInfer<T>>): OptionSpec<T>;
function choice<const T extends string>(
  choices: readonly T[],
  doc: string,
  rules?: OptionRules<NoInfer<T>>,
): OptionSpec<T | undefined>;
function choice(choices: readonly string[], doc: string, rules?: OptionRules): OptionSpec {
  return { kind: 'choice', choices, doc, ...rules };
}

/** Declares a plugin's options. One spec gives the type, the checks and the reference page. */
export const option = {
  string: builder('string'),
  number: builder('number'),
  integer: builder('integer'),
  boolean: builder('boolean'),
  bytes: builder('bytes'),
  field: builder('field'),
  path: builder('path'),
  secret: builder('secret'),
  strings: builder('strings'),
  list: builder('list'),
  hash: builder('hash'),
  any: builder('any'),
  codec: builder('codec'),
  choice,
  /** A Logstash option that has no meaning here. Using it gives a warning with this reason. */
  ignored: (reason: string): OptionSpec<undefined> => ({ kind: 'ignored', doc: reason }),
  /** A Logstash option that is not supported. Using it is an error with this reason. */
  refused: (reason: string): OptionSpec<undefined> => ({ kind: 'refused', doc: reason }),
};
