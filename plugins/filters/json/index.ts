import type { Outcome } from '../../../plugin/index.js';
import {
  addTag,
  compileField,
  defineFilter,
  dynamicField,
  type Event,
  entriesOf,
  type FieldMap,
  getKey,
  isMap,
  option,
  parseTimestamp,
  rubyText,
  setKey,
  type Value,
  WholeFloat,
} from '../../../plugin/index.js';
import { JsonShapes } from '../../../plugin/internal/json-shapes.js';
import { checked } from '../common/config-value.js';
import { lastJsonValue } from './last-value.js';

const DOC = `Parses JSON text in a field, into the top level of the event or into \`target\`.

At the top level each key replaces the field of its name. A \`@timestamp\` there becomes the event's time. If it is not
ISO 8601, it is kept in \`_@timestamp\`, the event takes its time of receipt, and is tagged \`_timestampparsefailure\`.

Integers keep all their digits. Decimals become 64-bit floats like any other, where Logstash keeps their spelling:
\`1.10\` prints as \`1.1\` in \`%{...}\`, and equals \`1.1\` in a condition. JSON nested more than 500 levels deep counts
as invalid.

As in Logstash, a top-level key that is a field reference, such as \`[a][b]\`, sets that field.

Unlike in Logstash, any other key with brackets, such as \`ids[]\` or \`a[0]\`, stays as written and fails nothing.`;

/** Logstash reads a top-level key as a field reference, and guards what goes into `tags` and `@metadata`. */
function isPlainKey(key: string): boolean {
  for (let at = 0; at < key.length; at++) {
    const code = key.charCodeAt(at);
    if (code === 0x5b || code === 0x5d) return false;
  }
  return key !== 'tags' && key !== '@metadata' && key !== '__proto__';
}

/** Prints as Logstash does a value that its json filter has read, where a float is a Ruby BigDecimal: `0.15e1`. */
function parsedText(value: Value): string {
  if (!(value instanceof WholeFloat) && (typeof value !== 'number' || Number.isInteger(value))) return rubyText(value);
  const number = value instanceof WholeFloat ? value.value : value;
  if (number === 0) return '0.0';
  const [digits = '', exponent] = Math.abs(number).toExponential().replace('.', '').split('e');
  return `${number < 0 ? '-' : ''}0.${digits}e${Number(exponent) + 1}`;
}

function setTimestamp(event: Event, given: Value): Outcome {
  const timestamp = typeof given === 'string' ? parseTimestamp(given) : undefined;
  event.fields['@timestamp'] = timestamp ?? event.origin.received;
  if (timestamp) return 'matched';
  addTag(event, '_timestampparsefailure');
  event.fields['_@timestamp'] = parsedText(given);
  return 'partial';
}

/** Gives the keys that would change one of the fields `kept` another name. */
function sparing(kept: string[], { fields }: Event, parsed: FieldMap): FieldMap {
  const topOf = (key: string) => (isPlainKey(key) ? key : (dynamicField(key).path[0] ?? key));
  const isTaken = (key: string) => kept.includes(topOf(key)) && getKey(fields, topOf(key)) !== undefined;
  if (!Object.keys(parsed).some(isTaken)) return parsed;
  const spared: FieldMap = {};
  for (const [key, value] of entriesOf(parsed)) setKey(spared, isTaken(key) ? `_${key}` : key, value);
  return spared;
}

function setAtTopLevel(event: Event, parsed: FieldMap): Outcome {
  const { fields } = event;
  let timestamp: Value = null;
  for (const key in parsed) {
    const value = parsed[key] ?? null;
    if (key === '@timestamp') timestamp = value;
    else if (isPlainKey(key)) fields[key] = value;
    else dynamicField(key).set(event, value);
  }
  return timestamp === null || timestamp === false ? 'matched' : setTimestamp(event, timestamp);
}

/** Does the same as `setAtTopLevel` for text of a known shape, and nothing for any other. */
function setByShape(event: Event, text: string, shapes: JsonShapes): Outcome | undefined {
  const { fields } = event;
  const own = fields['@timestamp'];
  if (!event.timestamp || !shapes.readInto(text, fields)) return undefined;
  const given = fields['@timestamp'] as Value;
  fields['@timestamp'] = own;
  return given === own || given === null || given === false ? 'matched' : setTimestamp(event, given);
}

export default defineFilter({
  name: 'json',
  doc: DOC,
  options: {
    source: option.field('The field that holds the JSON text. An event without it passes unchanged.', {
      required: true,
    }),
    target: option.field('The field that takes the parsed value. Without it, the text must be an object.'),
    tag_on_failure: option.strings('The tags for an event whose text cannot be parsed or stored.', {
      default: ['_jsonparsefailure'],
    }),
    keep: option.strings(
      'Top-level fields that the JSON may not replace, such as what an agent has added. Where the event has one, the parsed value goes under its name with a `_` before it. Logstash has no such option.',
      { default: [] },
    ),
    skip_on_invalid_json: option.boolean('Lets text that is not JSON pass without those tags.', { default: false }),
  },
  parses: (options) => [options.source],
  errorTags: (options) => options.tag_on_failure,
  create(options, context) {
    const kept = options.keep.map((name) => {
      const [key, ...more] = checked(context, 'keep', () => compileField(name).path);
      if (key === undefined || more.length > 0 || key.startsWith('@'))
        throw context.invalid('keep', `${name} is not an ordinary top-level field.`);
      return key;
    });
    if (kept.length > 0 && options.target) throw context.invalid('keep', 'It has no use beside target.');
    const source = compileField(options.source);
    const target = options.target ? compileField(options.target) : undefined;
    const fail = (event: Event): Outcome => {
      for (const tag of options.tag_on_failure) addTag(event, tag);
      return 'failed';
    };
    const setsAtOnce = !target && kept.length === 0;
    const shapes = new JsonShapes(setsAtOnce ? isPlainKey : undefined);
    const parse = (text: string) => (setsAtOnce ? undefined : shapes.read(text)) ?? lastJsonValue(text);
    return (event) => {
      const text = source.get(event);
      if (text === undefined || text === null || text === false) return 'skipped';
      const outcome = setsAtOnce && typeof text === 'string' ? setByShape(event, text, shapes) : undefined;
      if (outcome) return outcome;
      const parsed = typeof text === 'string' ? parse(text) : undefined;
      if (parsed === undefined) return options.skip_on_invalid_json ? 'skipped' : fail(event);
      if (!target)
        return isMap(parsed)
          ? setAtTopLevel(event, kept.length > 0 ? sparing(kept, event, parsed) : parsed)
          : fail(event);
      target.set(event, parsed);
      return 'matched';
    };
  },
});
