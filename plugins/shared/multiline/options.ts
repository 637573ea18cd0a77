import type { FilterContext } from '../../../plugin/index.js';
import { type ConfigValue, MAX_EVENT_BYTES, messageOf, type OptionsOf, option } from '../../../plugin/index.js';
import { compileGrok, type Library, loadLibrary, readPatternFiles } from '../../../plugin/patterns.js';
import { Cutter } from './cutter.js';
import type { Guard } from './guard.js';
import { presets } from './presets.js';
import { ANY_LINE, not, type Rule, Rules, START } from './rules.js';

type ReadOnce = FilterContext['readOnce'];

/** What the multiline codec and filter both take. */
export const multilineOptions = {
  pattern: option.string('A grok pattern for the lines that belong to a neighbour. It needs `what`.'),
  what: option.choice(['previous', 'next'], 'Which neighbour a line that matches `pattern` belongs to.'),
  negate: option.boolean('Joins the lines that do not match `pattern` instead.', { default: false }),
  preset: option.choice(
    ['java', 'python', 'go', 'node', 'ruby', 'dotnet'],
    "In place of `pattern`: keeps this language's stack traces whole, with their causes. A trace right under a line with a level such as `ERROR` or `WARN` joins that line.",
  ),
  rules: option.list(
    'In place of `pattern`: a list of `["state", "pattern", "next state"]`. A line joins the open event if a rule of the present state matches it; the first that does gives the next state. Any other line begins an event, whose state comes from the rules of `start_state`. If none of those matches, it stands alone.',
  ),
  patterns_dir: option.strings('Folders, files or globs with your own grok patterns.', { default: [], bundled: true }),
  max_lines: option.integer('An event ends with the line that takes it past this many, and is tagged.', {
    default: 500,
    min: 1,
  }),
  max_bytes: option.bytes('An event ends with the line that takes it to this size, and is tagged.', {
    default: MAX_EVENT_BYTES,
    min: 1,
  }),
  multiline_tag: option.string('The tag for an event of several lines. If empty, there is none.', {
    default: 'multiline',
  }),
};

type Options = OptionsOf<typeof multilineOptions>;

/** Makes the error for a mistake in an option. */
type Invalid = (option: string, message: string) => Error;

interface Diagnostics {
  invalid: Invalid;
  warn?: (option: string, message: string) => void;
}

function libraryOf(folders: string[], invalid: Invalid, readOnce: ReadOnce): Library {
  const patternsAt = (path: string) => readOnce(path, () => readPatternFiles(path)).flatMap(({ patterns }) => patterns);
  try {
    // Nothing is captured, so the ECS mode makes no difference.
    return loadLibrary('v8', folders.flatMap(patternsAt));
  } catch (error) {
    throw invalid('patterns_dir', `Cannot read the patterns: ${messageOf(error)}.`);
  }
}

type Compile = (pattern: string) => Rule[1];

function compilePattern(text: string, library: Library, name: string, { invalid, warn }: Diagnostics): Rule[1] {
  try {
    const { search } = compileGrok(text, library, false, { onlyTests: true, warn: (message) => warn?.(name, message) });
    return { test: (line) => Boolean(search.exec(line)) };
  } catch (error) {
    throw invalid(name, `Cannot compile "${text}". ${messageOf(error)}.`);
  }
}

function patternRules(pattern: string, { what, negate }: Options, compile: Compile, invalid: Invalid): Rule[] {
  if (!what) throw invalid('pattern', 'With `pattern`, set `what` to "previous" or "next".');
  const matches = compile(pattern);
  const joins = negate ? not(matches) : matches;
  if (what === 'previous')
    return [
      [START, ANY_LINE, 'open'],
      ['open', joins, 'open'],
    ];
  return [
    [[START, 'open'], joins, 'open'],
    ['open', ANY_LINE, START],
  ];
}

const isTriple = (rule: ConfigValue): rule is [string, string, string] =>
  Array.isArray(rule) && rule.length === 3 && rule.every((part) => typeof part === 'string');

function stateRules(written: ConfigValue[], compile: Compile, invalid: (message: string) => Error): Rule[] {
  if (!written.every(isTriple)) throw invalid('Write each rule as a list: ["state", "pattern", "next state"].');
  if (!written.some(([state]) => state === START)) throw invalid(`At least one rule must have the state "${START}".`);
  const stray = written.find(([state]) => state !== START && !written.some(([, , next]) => next === state));
  if (stray) throw invalid(`No rule leads to the state "${stray[0]}".`);
  return written.map(([state, pattern, next]) => [state, compile(pattern), next]);
}

function rulesOf(options: Options, remarks: Diagnostics, readOnce: ReadOnce): Rule[] {
  const { invalid } = remarks;
  const compilerFor = (name: string): Compile => {
    const library = libraryOf(options.patterns_dir, invalid, readOnce);
    return (text) => compilePattern(text, library, name, remarks);
  };
  const { pattern, preset, rules, what, negate } = options;
  const [way, other] = (['pattern', 'preset', 'rules'] as const).filter((name) => options[name] !== undefined);
  if (!way || other) throw invalid(other ?? 'pattern', 'Set exactly one of `pattern`, `preset` and `rules`.');
  if (pattern !== undefined) return patternRules(pattern, options, compilerFor('pattern'), invalid);
  if (what || negate) throw invalid(what ? 'what' : 'negate', '`what` and `negate` go only with `pattern`.');
  if (preset) return presets[preset]();
  return stateRules(rules ?? [], compilerFor('rules'), (message) => invalid('rules', message));
}

export function compileMultiline(
  options: Options,
  invalid: Invalid,
  readOnce: ReadOnce = (_path, read) => read(),
  warn?: Diagnostics['warn'],
  guard?: Guard,
): Cutter {
  return new Cutter(
    new Rules(rulesOf(options, { invalid, warn }, readOnce)),
    {
      lines: options.max_lines,
      bytes: options.max_bytes,
    },
    guard,
  );
}
