import {
  addTag,
  compileField,
  configText,
  defineFilter,
  type Event,
  type FilterContext,
  option,
  parsePath,
  rubyText,
} from '../../../plugin/index.js';
import { compileCutter, type Key, parsePattern } from '../../../plugin/internal/filters.js';
import { checked, warnOfEscape } from '../common/config-value.js';
import { compileConversion } from './convert.js';
import { compileStores } from './store.js';

const doc = `Cuts text into fields at fixed delimiters, such as \`%{day} [%{level}] %{text}\`. It uses no regular expression.

| Key | Does |
|---|---|
| \`%{name}\` | stores the text up to the next delimiter. The last key takes the rest |
| \`%{}\`, \`%{?name}\` | stores nothing |
| \`%{+name}\`, \`%{+name/2}\` | appends to the field with the delimiter before the key, in the order of the numbers |
| \`%{&name}\` | stores the text under the name that the field or key \`name\` holds |
| \`%{name->}\` | lets the delimiter after it repeat, as padding does |

As in Logstash, a text that begins with the first delimiter leaves the keys before that delimiter empty and is not cut
there: \`%{a},%{b}\` makes of \`,2\` an empty \`a\`, and \`,2\` in \`b\`.

Where it differs from Logstash: \`%{->}\` stores nothing. Logstash makes a field without a name, which Elasticsearch refuses.`;

function warnOfMistakes(keys: Key[], context: FilterContext): void {
  for (const [index, { name, kind, before }] of keys.entries()) {
    if (index > 0 && before === '')
      context.warn('mapping', `No text can match: %{${name}} has no delimiter before it.`);
    if (kind !== 'skip' && !parsePath(name))
      context.warn('mapping', `Every event will fail: "${name}" is not a valid field reference.`);
    warnOfEscape(context, 'mapping', before);
  }
}

function compileMapping(name: string, pattern: string, failureTags: string[], context: FilterContext) {
  const source = checked(context, 'mapping', () => compileField(name));
  const keys = checked(context, 'mapping', () => parsePattern(pattern));
  warnOfMistakes(keys, context);
  const cut = compileCutter(keys);
  const stores = compileStores(keys);
  /** Returns false if the text does not fit the pattern. */
  return (event: Event): boolean => {
    const value = source.get(event);
    if (value === undefined) return true;
    const pieces = cut(rubyText(value));
    if (pieces) {
      for (const store of stores) store(event, pieces);
      context.applyCommonOptions(event);
    } else for (const tag of failureTags) addTag(event, tag);
    return Boolean(pieces);
  };
}

export default defineFilter({
  name: 'dissect',
  doc,
  options: {
    mapping: option.hash(
      'The fields to read, each with its pattern. `add_field` and the like apply after each one that matches. As in Logstash, several fields are not read in written order: where one depends on another, use two filters.',
      { default: new Map() },
    ),
    convert_datatype: option.hash(
      'Fields to convert afterwards, to `int` or `float`. A missing one is tagged `_dataconversionnullvalue_FIELD_TYPE`, and one that is no number `_dataconversionuncoercible_FIELD_TYPE`. As in Logstash, `float` keeps the digits, so `0.10` stays `0.10` and `2` an integer; `mutate` makes them `0.1` and `2.0`.',
      { default: new Map() },
    ),
    tag_on_failure: option.strings('Tags for an event whose text does not match.', { default: ['_dissectfailure'] }),
  },
  parses: (options) => [...options.mapping.keys()],
  errorTags: (options) => options.tag_on_failure,
  create(options, context) {
    const mappings = [...options.mapping]
      .filter(([, pattern]) => pattern !== '')
      .map(([name, pattern]) => compileMapping(name, configText(pattern), options.tag_on_failure, context));
    const conversions = [...options.convert_datatype].map(([name, type]) =>
      checked(context, 'convert_datatype', () => compileConversion(name, configText(type))),
    );
    return (event) => {
      let fits = true;
      for (const mapping of mappings) fits = mapping(event) && fits;
      for (const convert of conversions) fits = convert(event) && fits;
      // Logstash applies `add_field` and the like after each mapping, so the host must not do it again.
      return fits ? 'skipped' : 'failed';
    };
  },
});
