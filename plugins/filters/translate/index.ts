import {
  compileField,
  defineFilter,
  type Event,
  type FilterContext,
  type OptionsOf,
  option,
} from '../../../plugin/index.js';
import { fieldValueOf } from '../../shared/config-value.js';
import { checked } from '../common/config-value.js';
import { REFRESH_DOC, RefreshedFile } from '../common/refreshed-file.js';
import { formatOf, isYaml } from './formats.js';
import { compileLookup, type Dictionary, type Lookup } from './lookup.js';
import { compileUpdate, isSameField } from './update.js';

const doc = `Looks a field's value up in a dictionary, which stands in the config or in a YAML, JSON or CSV file.

The value is looked up as text, and of a list only the first member. As in Logstash, a YAML key such as \`404\` or \`yes\`
must be in quotes to match; the others get a warning at load. A CSV file has the key in its first column and the value in
its second. It may be separated by semicolons, tabs or \`|\` if every row is. Files are UTF-8 or UTF-16, up to 256 MiB.

Each filter thread holds a copy of the dictionary and refreshes it on its own. A batch that runs again after a refresh
gets the new translations. With \`regex\`, an event that takes more than 1 second becomes a dead letter.`;

const specs = {
  source: option.field('The field to look up.', { required: true, aliases: ['field'] }),
  target: option.field('The field that takes the result. By default it is `source`, or with ECS off `translation`.', {
    aliases: ['destination'],
  }),
  dictionary: option.hash('The keys and their translations.', { default: new Map() }),
  dictionary_path: option.path('A file with the dictionary. Its name ends in `.yml`, `.yaml`, `.json` or `.csv`.', {
    bundled: true,
  }),
  exact: option.boolean('If `false`, each key is replaced wherever it stands in the text, and `regex` has no effect.', {
    default: true,
  }),
  regex: option.boolean(
    'Takes the keys as regular expressions, of which the first that matches wins. As in Logstash, only a file or the list form of `dictionary` keeps their order.',
    { default: false },
  ),
  fallback: option.string('The result when no key matches. It may hold `%{...}`.'),
  override: option.boolean('Replaces a `target` that exists. It is on when `target` is `source`, and off otherwise.'),
  iterate_on: option.field(
    'A list whose members are each translated. If it is `source`, the results form a list in `target`. Otherwise its members are objects, and `source` and `target` are fields in each.',
  ),
  refresh_interval: option.number(REFRESH_DOC, { default: 300 }),
  refresh_behaviour: option.choice(
    ['merge', 'replace'],
    'What becomes of keys that have left the file. With `merge`, a thread keeps them until it ends, so threads can disagree.',
    { default: 'merge' },
  ),
  yaml_dictionary_code_point_limit: option.number('The most characters that a YAML file may have.', {
    default: 134_217_728,
    min: 1,
  }),
  yaml_load_strategy: option.choice(
    ['one_shot', 'streaming'],
    'With `streaming`, only `true`, `false`, `null`, `~` and plain decimal numbers are not text, as in Logstash. The file is read whole either way.',
    { default: 'one_shot' },
  ),
};

type Options = OptionsOf<typeof specs>;

interface Loaded {
  dictionary: Dictionary;
  lookup: Lookup;
}

const loaded = (dictionary: Dictionary, options: Options, warn: (message: string) => void): Loaded => ({
  dictionary,
  lookup: compileLookup(dictionary, options, warn),
});

async function fileDictionary(path: string, options: Options, context: FilterContext): Promise<{ content: Loaded }> {
  if (options.dictionary.size > 0) throw context.invalid('dictionary', 'Set either it or dictionary_path, not both.');
  if (context.isSet('yaml_dictionary_code_point_limit') && !isYaml(path))
    throw context.invalid('yaml_dictionary_code_point_limit', 'It is only for a YAML file.');
  const read = await formatOf(path, options);
  if (!read) throw context.invalid('dictionary_path', 'The name must end in .yml, .yaml, .json or .csv.');
  const parse = (text: string, earlier: Loaded | undefined): Loaded => {
    const warn = (message: string) => earlier ?? context.warn('dictionary_path', message);
    const entries = read(text, warn);
    const dictionary: Dictionary = new Map(options.refresh_behaviour === 'merge' ? earlier?.dictionary : []);
    for (const [key, value] of entries) dictionary.set(key, value);
    return loaded(dictionary, options, warn);
  };
  return checked(context, 'dictionary_path', () => new RefreshedFile(path, options.refresh_interval, parse));
}

function inlineDictionary(options: Options, context: FilterContext): { content: Loaded } {
  const dictionary = new Map([...options.dictionary].map(([key, value]) => [key, fieldValueOf(value)]));
  return {
    content: checked(context, 'dictionary', () =>
      loaded(dictionary, options, (message) => context.warn('dictionary', message)),
    ),
  };
}

export default defineFilter({
  name: 'translate',
  doc,
  options: specs,
  rerun: ({ dictionary_path: path, refresh_interval: interval }) =>
    path !== undefined && interval > 0 ? { varies: 'reads its dictionary again when that changes' } : {},
  async create(options, context) {
    const source = compileField(options.source);
    const target = compileField(options.target ?? (context.ecs === 'disabled' ? 'translation' : options.source));
    const inPlace = isSameField(source, target);
    if (inPlace && options.override === false)
      throw context.invalid(
        'override',
        'With false, a translation in place would never happen. Remove it, or set target.',
      );
    if (options.regex && !options.exact) context.warn('regex', 'It has no effect with exact => false.');
    const { dictionary_path: path, iterate_on: iterateOn, fallback, override = inPlace } = options;
    const current = path ? await fileDictionary(path, options, context) : inlineDictionary(options, context);
    const update = compileUpdate({ source, target, iterateOn, override, fallback });
    const translate = (event: Event): boolean => update(event, current.content.lookup);
    if (!options.regex || !options.exact) return translate;
    const limit = context.timeLimit();
    return (event) => limit.run(translate, event);
  },
});
