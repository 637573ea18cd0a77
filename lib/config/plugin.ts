import type { EcsMode } from '../util/ecs-mode.js';
import type { OptionSpecs } from './options/index.js';

/** What every plugin declares. Each kind adds its own factory. */
export interface PluginDeclaration<Specs extends OptionSpecs = OptionSpecs> {
  name: string;
  /** Markdown for the top of the reference page: what it does, and where it differs from Logstash. */
  doc: string;
  /** These leave out the options that all plugins of its kind share, such as `id` or `add_field`. */
  options: Specs;
  /** The options that say where it sends or reads. They tell it from others of its type after an edit of the config. */
  destinationOptions?: string[];
  /** The version of the plugin API that it was written against. A Logboom that lacks this version refuses to load it. */
  apiVersion?: number;
}

/** It rises only with a change that would break a plugin written against the version before. */
export const API_VERSION = 1;

/** Each kind of plugin, with its type: the word for it in a config, and in the name of its package. */
export const TYPE_OF_KIND = {
  input: 'input',
  poller: 'input',
  codec: 'codec',
  filter: 'filter',
  lookup: 'filter',
  keyed: 'filter',
  output: 'output',
} as const;

export const PLUGIN_TYPES = ['input', 'codec', 'filter', 'output'] as const;

export type Kind = keyof typeof TYPE_OF_KIND;
export type PluginType = (typeof PLUGIN_TYPES)[number];

/** What a define function adds to a declaration. */
export interface Stamp<K extends Kind = Kind> {
  readonly kind: K;
  readonly apiVersion: number;
}

export type StampedPlugin = PluginDeclaration & Stamp;

/** Each copy of the API has a symbol of its own, and classes of its own that no other copy would recognise. */
const THIS_COPY = Symbol('logboom/plugin');

/** Every define function returns through this, so that the host can ask a declaration what it is. */
export const stamp = <K extends Kind, Declaration extends { name: string; apiVersion?: number }>(
  kind: K,
  declaration: Declaration,
): Declaration & Stamp<K> => ({
  ...declaration,
  kind,
  apiVersion: declaration.apiVersion ?? API_VERSION,
  [THIS_COPY]: true,
});

export const isStampedByThisCopy = (declaration: object): boolean => THIS_COPY in declaration;

/** Plugins by name. Each is imported only when a config uses it. */
export type PluginList<Declaration> = Record<string, () => Promise<{ default: Declaration }>>;

/** What a factory gets beside its options. */
export interface PluginContext {
  /** The `id` option, or else the plugin's name and a number, such as `elasticsearch-1`, which outlasts edits. */
  readonly id: string;
  readonly ecs: EcsMode;
  /** It is the same in every copy of this context. The host finds the plugin's TLS files by it. */
  readonly scope?: object;
  /** Whether the config sets this option, as opposed to leaving its default. */
  isSet(option: string): boolean;
  /** An error to throw, pointing at the option's place in the config. */
  invalid(option: string, message: string): Error;
  /** A warning that is shown once, at load, with the option's place in the config. */
  warn(option: string, message: string): void;
}
