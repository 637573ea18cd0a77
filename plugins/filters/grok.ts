import {
  compileField,
  configList,
  configText,
  DEFAULT_TIMEOUT_MILLIS,
  defineFilter,
  type FilterContext,
  messageOf,
  type OptionsOf,
  option,
} from '../../plugin/index.js';
import {
  compileGrok,
  homePatternFolder,
  type Library,
  loadLibrary,
  type PatternFile,
  readHomePatternFiles,
  readPatternFiles,
} from '../../plugin/patterns.js';
import { createMatcher, type Pattern, type Source } from '../shared/grok/matcher.js';
import { slotFor } from '../shared/grok/store.js';
import { generateStore } from '../shared/grok/store-code.js';

const doc = `Takes fields out of text with patterns, such as \`%{IP:client} %{NUMBER:ms:float}\`.

A pattern is a Ruby regular expression in which \`%{NAME}\` stands for a named pattern, \`%{NAME:field}\` also stores what
it matched, and \`:int\` or \`:float\` after the field converts it. \`(?<field>...)\` stores a match too. \`.\` matches a line
break. The built-in patterns name their fields by the ECS mode. A pattern may grow to 200,000 characters once its names
are replaced, and may nest them 100 deep and groups 300 deep.

The files in \`$LOGSTASH_HOME/patterns\`, by default \`/usr/share/logstash/patterns\`, are read without being named. Their
patterns win over built-in ones, and those of \`patterns_dir\` win over them.

Where it differs from Logstash:

- \`timeout_millis\` is 1 second by default, not 30.
- A pattern that V8 would run differently, such as \`(?:a=%{INT:a}|b=%{INT:b})*\`, runs on a slower engine, and a warning says so.
- \`:int\` and \`:float\` read at most 1,000 characters, and a float too large for JSON stays text.`;

const specs = {
  match: option.hash(
    'The fields to read, each with one pattern or a list of them. A list in a field is matched member by member, and a missing field as empty text. As in Logstash, several fields are not read in written order: where one depends on another, use two filters.',
    { default: new Map() },
  ),
  break_on_match: option.boolean(
    'Stops at the first pattern that matches. If `false`, all are tried, and a field counts as matched when its last pattern does.',
    { default: true },
  ),
  keep_empty_captures: option.boolean('Stores empty captures too, and `null` for those that took no part.', {
    default: false,
  }),
  named_captures_only: option.boolean('If `false`, `%{NAME}` without a field is stored under `NAME`.', {
    default: true,
  }),
  overwrite: option.strings(
    'Captures that replace what their field holds, spelled as in the pattern. Any other capture is added to a text or list that is there.',
    { default: [] },
  ),
  pattern_definitions: option.hash('Your own patterns, by name. They win over those in files and built-in ones.', {
    default: new Map(),
  }),
  patterns_dir: option.strings(
    'Folders, files or globs with your own patterns: on each line a name, a space and the pattern. They win over built-in ones.',
    { default: [], bundled: { globOption: 'patterns_files_glob' } },
  ),
  patterns_files_glob: option.string('Which files to read in the folders of `patterns_dir`.', { default: '*' }),
  tag_on_failure: option.strings('Tags for an event that no pattern matches.', { default: ['_grokparsefailure'] }),
  tag_on_timeout: option.string('The tag for an event whose match was stopped.', { default: '_groktimeout' }),
  target: option.field('A field to store all captures under.'),
  timeout_millis: option.number('How long a match may take before it is stopped. 0 means no limit.', {
    default: DEFAULT_TIMEOUT_MILLIS,
  }),
  timeout_scope: option.choice(
    ['pattern', 'event'],
    'Whether `timeout_millis` holds for each pattern, or for all the patterns of a field together.',
    { default: 'pattern' },
  ),
};

type Options = OptionsOf<typeof specs>;

/** Runs `task`, and shows what it throws as a mistake in `match`. */
function checkMatch<T>(context: FilterContext, task: () => T, describe: (reason: string) => string = String): T {
  try {
    return task();
  } catch (error) {
    throw context.invalid('match', describe(messageOf(error)));
  }
}

/** Both of these faults are invisible in an editor, and make a pattern miss. */
function patternsOfFile({ file, patterns }: PatternFile, context: FilterContext): [string, string][] {
  for (const [name, source] of patterns) {
    if (/(?<!\\)[ \t]$/.test(source))
      context.warn(
        'patterns_dir',
        `${name} in ${file} ends with a blank, which lines must have too. Remove it, or write [ ].`,
      );
    if (source.includes('\ufffd'))
      context.warn('patterns_dir', `${name} in ${file} has bytes that are not UTF-8. Save the file as UTF-8.`);
  }
  return patterns;
}

function readFiles(path: string, read: () => PatternFile[], context: FilterContext): PatternFile[] {
  try {
    return context.readOnce(path, read);
  } catch (error) {
    throw context.invalid('patterns_dir', `Cannot read the patterns at ${path}: ${messageOf(error)}.`);
  }
}

function filesIn(path: string, options: Options, context: FilterContext): PatternFile[] {
  const files = readFiles(path, () => readPatternFiles(path, options.patterns_files_glob), context);
  if (files.length === 0) context.warn('patterns_dir', `There are no pattern files at ${path}.`);
  return files;
}

function libraryFor(options: Options, context: FilterContext): Library {
  const fromFiles = [
    ...readFiles(`${homePatternFolder()}/*`, readHomePatternFiles, context),
    ...options.patterns_dir.flatMap((path) => filesIn(path, options, context)),
  ].flatMap((file) => patternsOfFile(file, context));
  const inline = [...options.pattern_definitions].map(([name, source]): [string, string] => [
    name,
    configText(source).replace(/\r?\n$/, ''),
  ]);
  return loadLibrary(context.ecs, [...fromFiles, ...inline]);
}

function patternFor(text: string, library: Library, options: Options, context: FilterContext): Pattern {
  const { search, captures } = checkMatch(
    context,
    () =>
      compileGrok(text, library, !options.named_captures_only, {
        warn: (message) => context.warn('match', message),
      }),
    (reason) => `Cannot compile "${text}". ${reason}.`,
  );
  const keepEmpty = options.keep_empty_captures;
  const target = options.target?.trim();
  const slots = captures.map((capture) => slotFor(capture, { overwrite: options.overwrite, keepEmpty, target }));
  for (const { capture } of slots.filter(({ field }) => !field))
    context.warn(
      'match',
      `"${capture.field}" is not a valid field reference, so a line that sets it counts as failed.`,
    );
  return { exec: (line) => search.exec(line), store: generateStore(slots, keepEmpty) };
}

function sourcesFor(options: Options, context: FilterContext): Source[] {
  const library = libraryFor(options, context);
  return [...options.match].map(([name, patterns]) => ({
    field: checkMatch(context, () => compileField(name)),
    patterns: configList(patterns)
      .flat()
      .map((pattern) => patternFor(configText(pattern), library, options, context)),
  }));
}

export default defineFilter({
  name: 'grok',
  doc,
  options: specs,
  parses: (options) => [...options.match.keys()],
  create: (options, context) =>
    createMatcher(sourcesFor(options, context), {
      breakOnMatch: options.break_on_match,
      failureTags: options.tag_on_failure,
      timeoutTag: options.tag_on_timeout,
      limit: context.timeLimit(options.timeout_millis),
      limitEachPattern: options.timeout_scope === 'pattern',
    }),
});
