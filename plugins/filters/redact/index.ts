import { createHmac, createSecretKey } from 'node:crypto';
import {
  addTag,
  compileField,
  defineFilter,
  type Field,
  type FilterContext,
  type OptionsOf,
  option,
} from '../../../plugin/index.js';
import { compileRegex } from '../../../plugin/patterns.js';
import { checked } from '../common/config-value.js';
import { detectors } from './detectors.js';
import type { Finder } from './finder.js';
import { MAX_KNOWN_VALUES, MIN_KNOWN_LENGTH, Redaction, type Rules } from './redaction.js';

const HASH_DIGITS = 32;

const doc = `Hides listed fields, and card numbers, e-mail addresses and tokens in the text of every field, at any depth.
\`[event][original]\` is one of them. It succeeds if it has hidden something.

| \`detect\` | Finds |
|---|---|
| \`card\` | 13 to 19 digits, in one piece or in a card's groups, that begin as a card does and pass Luhn's check. One in ten other numbers of that form pass too. A field that holds a number is checked only if its name has \`card\`, \`pan\` or \`cc\` in it |
| \`email\` | addresses, also with \`%40\` for \`@\` |
| \`token\` | bearer tokens, JWTs, private keys in PEM, passwords in URLs, and keys of AWS, Google, GitHub, GitLab, npm, PyPI, Slack, Stripe, SendGrid and Vault or that begin with \`sk-\`. Also the text of a field, and the value in \`name=value\` or \`"name": "value"\`, if the name ends in \`password\`, \`passwd\`, \`passphrase\`, \`pwd\`, \`secret\`, \`token\`, \`authorization\`, \`credential\`, \`cookie\`, or \`key\` after \`api\`, \`access\`, \`secret\`, \`private\` or \`account\` |

The values of \`fields\` and \`keys\` are also hidden where they stand as whole words in other text, plainly or escaped for JSON
or a URL. That holds for up to ${MAX_KNOWN_VALUES} values of an event that have at least ${MIN_KNOWN_LENGTH} characters. A hidden number becomes text.

It does not change the names of fields, or look into base64. Filters run after the queue, so the queue holds events as
they were received, and so does a dead letter, to be replayed.`;

const specs = {
  fields: option.strings('Fields to hide whole. In an object or list, each value is hidden.', { default: [] }),
  keys: option.strings('Names of fields to hide whole, at any depth and in any case.', { default: [] }),
  detect: option.strings('What to look for in text. `[]` turns that off.', { default: [...detectors.keys()] }),
  patterns: option.strings(
    'Your own regular expressions, whose matches are hidden. If they take more than 1 second on a text, all of it is hidden.',
    { default: [] },
  ),
  source: option.strings('The only fields whose text is searched. Without it, all but `@metadata`.'),
  exclude: option.strings('Fields to leave as they are, with all that is in them.', { default: [] }),
  method: option.choice(
    ['mask', 'hash'],
    `What takes a secret's place: \`mask\`, or the first ${HASH_DIGITS} hexadecimal digits of its HMAC-SHA256, so that equal values stay equal.`,
    { default: 'mask' },
  ),
  mask: option.string('The text for the method `mask`.', { default: '[REDACTED]' }),
  key: option.secret('The key for the method `hash`. Whoever has it can check a guess of what was hidden.'),
  tag_on_failure: option.strings(
    'Tags for an event in which a text could not be searched, or that has too many listed values to look for.',
    { default: ['_redactfailure'] },
  ),
};

type Options = OptionsOf<typeof specs>;

function compileHide({ method, mask, key }: Options, context: FilterContext): Rules['hide'] {
  if (method === 'mask') {
    if (key) throw context.invalid('key', 'It is only for method => "hash".');
    return () => mask;
  }
  if (!key?.reveal())
    throw context.invalid('method', 'Hashing needs a key, or anyone could find a value by trying them all.');
  if (context.isSet('mask')) throw context.invalid('mask', 'It is only for method => "mask".');
  const secretKey = createSecretKey(Buffer.from(key.reveal()));
  return (secret) => createHmac('sha256', secretKey).update(secret).digest('hex').slice(0, HASH_DIGITS);
}

function patternFinder(sources: string[], context: FilterContext): Finder {
  const warn = (message: string) => context.warn('patterns', message);
  const patterns = sources.map((text) =>
    checked(context, 'patterns', () => compileRegex(text, { global: true, reads: 'extent', warn }).regex),
  );
  const limit = context.timeLimit();
  return (text, spans) =>
    limit.run(() => {
      for (const pattern of patterns)
        for (const { 0: found, index } of text.matchAll(pattern)) if (found) spans.push([index, index + found.length]);
    }, undefined);
}

function compileFinders({ detect, patterns }: Options, context: FilterContext): Finder[] {
  const builtIn = detect.flatMap((name) => {
    const finders = detectors.get(name);
    if (!finders) throw context.invalid('detect', `"${name}" is not one of: ${[...detectors.keys()].join(', ')}.`);
    return finders;
  });
  return patterns.length > 0 ? [...builtIn, patternFinder(patterns, context)] : builtIn;
}

function compileRules(options: Options, context: FilterContext): Rules {
  const fieldsOf = (name: string, references: string[]): Field[] =>
    references.map((reference) => {
      const field = checked(context, name, () => compileField(reference));
      if (field.path[0] === '@timestamp' || String(field.path).startsWith('@metadata,logboom'))
        throw context.invalid(name, `${reference} is never changed, so it cannot be listed.`);
      if (name === 'exclude' && field.path[0] === '@metadata' && field.path.length === 1)
        throw context.invalid(name, '@metadata is left as it is unless fields or source names it.');
      return field;
    });
  const rules: Rules = {
    fields: fieldsOf('fields', options.fields),
    keys: new Set(options.keys.map((key) => key.toLowerCase())),
    sources: options.source && fieldsOf('source', options.source),
    excluded: fieldsOf('exclude', options.exclude),
    finders: compileFinders(options, context),
    findsCards: options.detect.includes('card'),
    findsTokens: options.detect.includes('token'),
    hide: compileHide(options, context),
  };
  if (rules.keys.has('@timestamp'))
    throw context.invalid('keys', '@timestamp is never changed, so it cannot be listed.');
  if (rules.fields.length + rules.keys.size + rules.finders.length === 0)
    throw context.invalid('detect', 'There is nothing to hide. Set fields, keys, detect or patterns.');
  return rules;
}

export default defineFilter({
  name: 'redact',
  doc,
  options: specs,
  create(options, context) {
    const rules = compileRules(options, context);
    return (event) => {
      const redaction = new Redaction(rules);
      redaction.run(event);
      if (!redaction.incomplete) return redaction.changed ? 'matched' : 'skipped';
      for (const tag of options.tag_on_failure) addTag(event, tag);
      return redaction.changed ? 'partial' : 'failed';
    };
  },
});
