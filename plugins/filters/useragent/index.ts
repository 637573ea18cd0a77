import {
  addTag,
  compileField,
  defineFilter,
  type Field,
  type FilterContext,
  messageOf,
  type OptionsOf,
  option,
  readTextFile,
  recentCache,
  TimeoutError,
} from '../../../plugin/index.js';
import { parseUserAgent, type UserAgent } from './parse.js';
import { builtInRules, parseRules, type Rules } from './rules.js';

const doc = `Takes the browser, operating system and device out of a \`User-Agent\` header.

With ECS on it stores \`[name]\`, \`[version]\`, \`[os][name]\`, \`[os][version]\`, \`[os][full]\` and \`[device][name]\` under
\`target\`, and the parts of the versions under \`[@metadata][filter][user_agent]\`. With ECS off it stores \`name\`,
\`version\`, \`major\`, \`minor\`, \`patch\`, \`device\`, \`os\`, \`os_name\`, \`os_version\`, \`os_full\`, \`os_major\`, \`os_minor\` and
\`os_patch\`. An event whose source is missing, empty or not text passes unchanged.

The built-in rules are those of [uap-core](https://github.com/ua-parser/uap-core) 0.12.0, as in Logstash, so that both
give the same names. For newer browsers and devices, set \`regexes\` to that project's current \`regexes.yaml\`.

Where it differs from Logstash: only the first 1,024 characters are read, and rules that take over a second on one text
are stopped and the event is tagged \`_useragenttimeout\`.`;

const MAX_LENGTH = 1024;
const TIMEOUT_TAG = '_useragenttimeout';

const specs = {
  source: option.field('The field that holds the header. Of a list, the first member is used.', { required: true }),
  target: option.field(
    'The field to store the results under: by default `[user_agent]` with ECS on, and the top level with ECS off. If it is written as `source` is, the results replace the header.',
  ),
  prefix: option.string('Put before the name of each result, with ECS off.', { default: '' }),
  regexes: option.path("A file of rules in uap-core's YAML format, in place of the built-in ones.", { bundled: true }),
  lru_cache_size: option.number('How many headers each filter thread remembers; fewer if they are long.', {
    default: 100_000,
    min: 0,
  }),
};

type Options = OptionsOf<typeof specs>;
type Places = [result: keyof UserAgent, reference: string][];

const RESULTS = [
  'name',
  'device',
  'major',
  'minor',
  'patch',
  'version',
  'os_major',
  'os_minor',
  'os_patch',
  'os_version',
  'os_name',
  'os_full',
] as const;
const PARTS = ['major', 'minor', 'patch'] as const;
const METADATA = '[@metadata][filter][user_agent]';

function legacyPlaces({ target, prefix }: Options): Places {
  const under = (name: string) => `${target ? `[${target}]` : ''}[${prefix}${name}]`;
  return [...RESULTS.map((result): Places[number] => [result, under(result)]), ['os_name', under('os')]];
}

const ecsPlaces = ({ target = 'user_agent' }: Options): Places => [
  ['name', `[${target}][name]`],
  ['device', `[${target}][device][name]`],
  ['version', `[${target}][version]`],
  ['os_version', `[${target}][os][version]`],
  ['os_name', `[${target}][os][name]`],
  ['os_full', `[${target}][os][full]`],
  ...PARTS.map((part): Places[number] => [part, `${METADATA}[version][${part}]`]),
  ...PARTS.map((part): Places[number] => [`os_${part}`, `${METADATA}[os][version][${part}]`]),
];

function slotsFor(options: Options, context: FilterContext): { result: keyof UserAgent; field: Field }[] {
  const isLegacy = context.ecs === 'disabled';
  if (!isLegacy && options.prefix) context.warn('prefix', 'prefix has no effect with ECS on.');
  if (isLegacy && /[[\]]/.test(options.prefix))
    throw context.invalid('prefix', 'A prefix cannot hold square brackets. To nest the results, set target.');
  const places = isLegacy ? legacyPlaces(options) : ecsPlaces(options);
  return places.map(([result, reference]) => ({ result, field: compileField(reference) }));
}

function rulesFor({ regexes }: Options, context: FilterContext): Rules {
  if (regexes === undefined) return builtInRules();
  try {
    return parseRules(
      context.readOnce(regexes, () => readTextFile(regexes)),
      (message) => context.warn('regexes', message),
    );
  } catch (error) {
    throw context.invalid('regexes', `Cannot read the rules in ${regexes}. ${messageOf(error).split('\n')[0]}.`);
  }
}

export default defineFilter({
  name: 'useragent',
  doc,
  options: specs,
  create(options, context) {
    const source = compileField(options.source);
    const replacesSource = options.target === options.source;
    const slots = slotsFor(options, context);
    const rules = rulesFor(options, context);
    const limit = context.timeLimit();
    const parse = (text: string) => parseUserAgent(text, rules);
    const lookUp = recentCache(options.lru_cache_size, (text) => limit.run(parse, text));
    return (event) => {
      const value = source.get(event);
      const text = Array.isArray(value) ? value[0] : value;
      if (typeof text !== 'string' || text === '') return 'skipped';
      let agent: UserAgent;
      try {
        agent = lookUp(text.slice(0, MAX_LENGTH));
      } catch (error) {
        if (!(error instanceof TimeoutError)) throw error;
        addTag(event, TIMEOUT_TAG);
        return 'failed';
      }
      if (replacesSource) source.remove(event);
      for (const { result, field } of slots) {
        const found = agent[result];
        if (found !== undefined) field.set(event, found);
      }
      return 'matched';
    };
  },
});
