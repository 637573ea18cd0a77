// What exactly a letter failed on, so that letters which need the same repair can be handled together. It is read from
// the stored reason, and so also works for letters that an earlier release stored.
import { ConfigError } from '../../../lib/config/parser/config-error.js';
import { parseLoneCondition } from '../../../lib/config/parser/index.js';
import type { DeadLetterHead } from '../../../lib/queue/queue.js';
import type { LetterCause } from './protocol.js';

const MAX_LENGTH = 200;
const MAX_COLONS = 20;
const OTHER: LetterCause = { cause: 'other' };

/** The wordings of Elasticsearch and OpenSearch. Each is anchored, since what follows may quote the event. */
const REFUSALS: [RegExp, (detail: string) => string][] = [
  [/^failed to parse field \[(.*?)\] of type \[(\w+)\]/s, (type) => `does not fit the type ${type}`],
  [/^object mapping for \[(.*?)\] tried to parse field \[/s, () => 'is mapped as an object, but has a plain value'],
  [
    /^Could not dynamically add mapping for field \[.*?\]\. Existing mapping for \[(.*?)\] must be of type object but found \[(\w+)\]/s,
    (type) => `is mapped as ${type}, but has an object`,
  ],
  [/^can't merge a non object mapping \[(.*?)\] with an object/s, () => 'has both an object and a plain value'],
  [/^mapper \[(.*?)\] cannot be changed from type \[(\w+)\]/s, (type) => `has values of other types than ${type}`],
  [
    /^mapping set to strict\w*, dynamic introduction of \[(.*?)\] within \[_doc\]/s,
    () => 'is not in the strict mapping',
  ],
  [/^Document contains at least one immense term in field="(.*?)"/s, () => 'has a term that is too long'],
  [/^Field \[(.*?)\] is a metadata field/s, () => 'is a name that the index keeps for itself'],
];
const STRICT_WITHIN = /^mapping set to strict\w*, dynamic introduction of \[(.*?)\] within \[(.*?)\]/s;
const INDEX_LIMIT = /^Limit of (total fields|mapping depth|nested fields) \[/;
const LITERAL = /"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|\/(?:\\.|[^/\\])*\/|(?<![\w[-])\d{4,}/gs;

function refusalIn(reason: string): LetterCause {
  const text = reason.replace(/^\[\d+:\d+\] /, '').replace(/^failed to parse(?::|; caused by:) /, '');
  for (const [wording, describe] of REFUSALS) {
    const [, field, detail = ''] = wording.exec(text) ?? [];
    if (field) return { field: field.slice(0, MAX_LENGTH), cause: describe(detail) };
  }
  const [, name, parent] = STRICT_WITHIN.exec(text) ?? [];
  if (name) return { field: `${parent}.${name}`.slice(0, MAX_LENGTH), cause: 'is not in the strict mapping' };
  const limit = INDEX_LIMIT.exec(text)?.[1];
  return limit ? { cause: `over the index's limit of ${limit}` } : OTHER;
}

function isCondition(text: string): boolean {
  try {
    parseLoneCondition({ name: '', text }, { supportEscapes: false, warn() {} });
    return true;
  } catch (error) {
    if (error instanceof ConfigError) return false;
    throw error;
  }
}

/** The reason of a letter that failed in a condition begins with that condition, which may have colons of its own. */
export function conditionIn(reason: string): string | undefined {
  const ends = [...reason.matchAll(/: /g)].slice(0, MAX_COLONS).map(({ index }) => index);
  return ends.map((end) => reason.slice(0, end)).find(isCondition);
}

export function causeOf({ stage, reason }: DeadLetterHead): LetterCause {
  if (stage === 'output') return refusalIn(reason);
  // A condition may compare with a secret.
  const condition = stage === 'condition' ? conditionIn(reason)?.replace(LITERAL, '…') : undefined;
  if (condition) return { cause: `if ${condition}`.slice(0, MAX_LENGTH) };
  const filter = stage === 'filter' ? /^(\S+): /.exec(reason)?.[1] : undefined;
  return filter ? { cause: `filter ${filter}`.slice(0, MAX_LENGTH) } : OTHER;
}
