import {
  addTag,
  compileField,
  DEFAULT_TIMEOUT_MILLIS,
  deepCopy,
  defineFilter,
  dynamicField,
  type Event,
  type FilterContext,
  type OptionsOf,
  option,
  TimeoutError,
  type Value,
} from '../../../plugin/index.js';
import { compileRegex } from '../../../plugin/patterns.js';
import { fieldValueOf } from '../../shared/config-value.js';
import { checked } from '../common/config-value.js';
import { compilePairReader, compileTidy, MAX_DEPTH, mapOf, type Pairs } from './pairs.js';
import { compileSyntax } from './scanner.js';

const doc = `Takes pairs such as \`user=mira msg="disk full"\` out of text.

A value may stand in quotes or brackets, and a backslash keeps the next character from ending a key or value. A key that
comes again makes a list. Without \`target\` a key such as \`[a][b]\` is a field reference, and \`@timestamp=1\` fails.

Where it differs from Logstash:

- A key with brackets that is no field reference, such as \`ids[]\`, stays as written and fails nothing.
- \`timeout_millis\` is 1 second by default, not 30.
- \`recursive\` goes ${MAX_DEPTH} levels deep, and leaves the rest as text.
- Groups in a split pattern capture nothing, and so never take the place of the value.`;

const CASES = ['lowercase', 'uppercase', 'capitalize'] as const;
const AS_CLASS = "written as inside a regular expression's `[...]`";

const specs = {
  source: option.field('The field that holds the text, or a list of texts.', { default: 'message' }),
  target: option.field('A field to replace with an object of the pairs. Without it they go to the top level.'),
  field_split: option.string(`The characters that separate pairs, ${AS_CLASS}.`, { default: ' ' }),
  field_split_pattern: option.string('A regular expression that separates pairs. It wins over `field_split`.'),
  value_split: option.string(`The characters that separate a key from its value, ${AS_CLASS}.`, { default: '=' }),
  value_split_pattern: option.string('A regular expression between key and value. It wins over `value_split`.'),
  whitespace: option.choice(
    ['lenient', 'strict'],
    'Whether spaces may stand around the value split. If so, `a= b=2` gives `a` the value `b=2`.',
    { default: 'lenient' },
  ),
  include_brackets: option.boolean('Takes `()`, `[]` and `<>` around a value as quotes.', { default: true }),
  recursive: option.boolean('Makes an object of a value that holds pairs itself.', { default: false }),
  prefix: option.string('Text to put before each key. It may hold `%{...}`.', { default: '' }),
  include_keys: option.strings('The only keys to take, without the prefix. They may hold `%{...}`.', { default: [] }),
  exclude_keys: option.strings('Keys to leave out, without the prefix. They may hold `%{...}`.', { default: [] }),
  default_keys: option.hash('Values for keys that the text lacks. They get no prefix.', { default: new Map() }),
  allow_duplicate_values: option.boolean(
    'If `false`, a key does not take a value twice. As in Logstash, it also passes over a second value that is a part of the first.',
    { default: true },
  ),
  allow_empty_values: option.boolean('Keeps keys whose value is empty.', { default: false }),
  trim_key: option.string(`Characters to take off both ends of a key, ${AS_CLASS}.`, { aliases: ['trimkey'] }),
  trim_value: option.string(`Characters to take off both ends of a value, ${AS_CLASS}.`, { aliases: ['trim'] }),
  remove_char_key: option.string(`Characters to remove anywhere in a key, ${AS_CLASS}.`),
  remove_char_value: option.string(`Characters to remove anywhere in a value, ${AS_CLASS}.`),
  transform_key: option.choice(CASES, 'Changes the case of keys.'),
  transform_value: option.choice(CASES, 'Changes the case of values.'),
  tag_on_failure: option.strings('Tags for an event whose pairs cannot be stored.', { default: ['_kv_filter_error'] }),
  tag_on_timeout: option.string('The tag for an event that took too long.', { default: '_kv_filter_timeout' }),
  timeout_millis: option.number('How long one event may take. 0 means no limit.', { default: DEFAULT_TIMEOUT_MILLIS }),
};

type Options = OptionsOf<typeof specs>;

/** They are compiled in combination, where a mistake could not be traced to its option. */
function checkExpressions(options: Options, context: FilterContext): void {
  const check = (name: keyof Options & string, text: string | undefined, source = text): void => {
    if (text === '') throw context.invalid(name, 'It cannot be empty.');
    if (text !== undefined) checked(context, name, () => compileRegex(source ?? text));
  };
  check('field_split_pattern', options.field_split_pattern);
  check('value_split_pattern', options.value_split_pattern);
  if (!options.field_split_pattern) check('field_split', options.field_split, `[${options.field_split}]`);
  check('value_split', options.value_split, options.value_split_pattern ?? `[${options.value_split}]`);
  for (const name of ['trim_key', 'trim_value', 'remove_char_key', 'remove_char_value'] as const)
    check(name, options[name], `[${options[name]}]`);
}

const NEEDS_REFERENCE = /[[\]]|^(?:@|tags$|__proto__$)/;

function setAtTopLevel(event: Event, pairs: Pairs): void {
  for (const [key, value] of pairs) {
    if (NEEDS_REFERENCE.test(key)) dynamicField(key).set(event, value);
    else event.fields[key] = value;
  }
}

function compilePairsOf(options: Options): (event: Event) => Pairs {
  const source = compileField(options.source);
  const defaults = [...options.default_keys].map(([key, value]): [string, Value] => [key, fieldValueOf(value)]);
  const read = compilePairReader(
    options,
    compileSyntax(options),
    compileTidy(options.trim_key, options.remove_char_key, options.transform_key),
    compileTidy(options.trim_value, options.remove_char_value, options.transform_value),
  );
  return (event) => {
    const value = source.get(event);
    const pairs: Pairs = new Map();
    if (typeof value === 'string') read(value, event, pairs);
    else if (Array.isArray(value)) for (const text of value) if (typeof text === 'string') read(text, event, pairs);
    if (defaults.length === 0) return pairs;
    return new Map([...defaults.map(([key, fallback]): [string, Value] => [key, deepCopy(fallback)]), ...pairs]);
  };
}

export default defineFilter({
  name: 'kv',
  doc,
  options: specs,
  parses: (options) => [options.source],
  errorTags: (options) => options.tag_on_failure,
  create(options, context) {
    checkExpressions(options, context);
    const pairsOf = compilePairsOf(options);
    const target = options.target ? compileField(options.target) : undefined;
    const limit = context.timeLimit(options.timeout_millis);
    return (event) => {
      try {
        const pairs = limit.run(pairsOf, event);
        if (pairs.size === 0) return 'skipped';
        if (target) target.set(event, mapOf(pairs));
        else setAtTopLevel(event, pairs);
        return 'matched';
      } catch (error) {
        if (!(error instanceof TimeoutError)) throw error;
        addTag(event, options.tag_on_timeout);
        return 'failed';
      }
    };
  },
});
