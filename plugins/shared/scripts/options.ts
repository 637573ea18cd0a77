/** What the `ruby` and `javascript` filters have in common. */
import { resolve } from 'node:path';
import {
  type ConfigHash,
  type ConfigValue,
  type FieldMap,
  type FilterContext,
  messageOf,
  type OptionsOf,
  option,
  readTextFile,
  type Value,
} from '../../../plugin/index.js';

/** How long `init`, `register` and a script's own tests may take together. */
export const LOAD_TIMEOUT_MILLIS = 120_000;

export const scriptOptions = (language: string, timeoutMillis: number) => ({
  code: option.string('The code to run for each event, which it sees as `event`. Give either this or `path`.'),
  init: option.string('Code to run once in each filter thread, before `code` sees an event.'),
  path: option.path(
    'A script file that defines `filter(event)`, which returns the list of events to keep, and may define `register(params)`.',
    { bundled: true },
  ),
  script_params: option.hash("What the script file's `register` is given.", { default: new Map() }),
  tag_on_exception: option.string('The tag for an event on which the code fails or is stopped.', {
    default: `_${language}exception`,
  }),
  tag_with_exception_message: option.boolean("Also adds that tag with `: ` and the error's message after it.", {
    default: false,
  }),
  tag_on_timeout: option.string('A further tag for an event on which the code is stopped.', {
    default: `_${language}timeout`,
  }),
  timeout_millis: option.number('How long the code may take for one event before it is stopped. 0 means no limit.', {
    default: timeoutMillis,
    min: 0,
  }),
});

export type ScriptOptions = OptionsOf<ReturnType<typeof scriptOptions>>;

export interface ScriptFile {
  path: string;
  source: string;
  params: FieldMap;
}

const mapOf = (hash: ConfigHash): FieldMap => Object.fromEntries([...hash].map(([key, value]) => [key, plain(value)]));

function plain(value: ConfigValue): Value {
  if (Array.isArray(value)) return value.map(plain);
  return value instanceof Map ? mapOf(value) : value;
}

export function readScript(path: string, params: ConfigHash, context: FilterContext): ScriptFile {
  try {
    return { path: resolve(path), source: context.readOnce(path, () => readTextFile(path)), params: mapOf(params) };
  } catch (error) {
    throw context.invalid('path', `Cannot read the script: ${messageOf(error)}.`);
  }
}

export function warnOfUnusedOptions(options: ScriptOptions, context: FilterContext): void {
  if (options.init !== undefined && options.code === undefined)
    context.warn('init', 'init runs only with code. In a script file, use register.');
  if (context.isSet('script_params') && options.path === undefined)
    context.warn('script_params', 'script_params reaches only a script file that is given with path.');
}
