// What decides an event's pattern: the words of its text, or for a record without any, its fields.
import { readPath } from '../../event/field-path.js';
import { entriesOf, type FieldMap } from '../../event/values.js';
import { tokenize, VARIABLE } from '../../text/patterns/tokens.js';

const pathsOf = (...names: string[]): string[][] => names.map((name) => name.split('.'));
const referenceTo = (path: string[]): string => `[${path.join('][')}]`;

/** The first of these that holds text is the event's message. */
const TEXT_PATHS = pathsOf('message', 'msg', 'log', 'short_message', 'MESSAGE', 'Message', 'syslog_message');
/** These tell kinds of record apart, where they hold a name. */
const KIND_PATHS = pathsOf(
  ...['event', 'event.action', 'event.name', 'event.type', 'event.dataset', 'event_type', 'eventType', 'event_name'],
  ...['eventName', 'record_type', 'kind', 'type', 'action', 'operation', 'op'],
);
const MAX_KINDS = 3;
const MAX_KEYS = 30;
/** Only such names are sure to be written in a condition as they are. One with more digits is an id. */
const PLAIN_KEY = /^(?!.*\d{3})[\p{L}_@][\p{L}\d_@.-]{0,59}$/u;
const KIND_NAME = /^(?!.*\d{3})\p{L}[\p{L}\d _.:/-]{0,59}$/u;
const EVERY_EVENT_HAS = new Set(['@timestamp', '@version', 'tags']);

export interface RecordShape {
  kinds: [field: string, value: string][];
  keys: string[];
}

export function messageOf(fields: FieldMap): [field: string, text: string] | undefined {
  for (const path of TEXT_PATHS) {
    const text = readPath(fields, path);
    if (typeof text === 'string') return [referenceTo(path), text];
  }
  return undefined;
}

export function shapeOf(fields: FieldMap): RecordShape {
  const kinds = KIND_PATHS.flatMap((path): RecordShape['kinds'] => {
    const value = readPath(fields, path);
    const isName = typeof value === 'string' && KIND_NAME.test(value) && !isId(value);
    return isName ? [[referenceTo(path), value]] : [];
  }).slice(0, MAX_KINDS);
  // A condition cannot tell a field that is false or null from one that is missing.
  const keys = entriesOf(fields)
    .filter(([key, value]) => value !== null && typeof value !== 'boolean' && !EVERY_EVENT_HAS.has(key))
    .map(([key]) => key)
    .filter((key) => PLAIN_KEY.test(key) && !kinds.some(([field]) => field === `[${key}]`));
  return { kinds, keys: keys.sort().slice(0, MAX_KEYS) };
}

/** Ids mix digits with letters. A name may end in a number, as `login_v2` does. */
const isId = (value: string): boolean => /\d.*\p{L}.*\d/u.test(value) && tokenize(value)[0]?.key === VARIABLE;

export function shapeText({ kinds, keys }: RecordShape): string {
  const named = kinds.map(([field, value]) => `${field.slice(1, -1).replaceAll('][', '.')}=${value}`);
  return `{${[...named, ...keys].join(', ')}}`;
}

/**
 * The condition for the records of one shape. `others` are those that it must not match, though they have all its
 * fields. There is none for a record that has nothing to know it by.
 */
export function shapeCondition({ kinds, keys }: RecordShape, others: RecordShape[]): string | undefined {
  if (kinds.length + keys.length === 0) return undefined;
  const tests = [...kinds.map(([field, value]) => `${field} == "${value}"`), ...keys.map((key) => `[${key}]`)];
  const isOwn = (field: string) => kinds.some(([own]) => own === field) || keys.some((key) => `[${key}]` === field);
  const exceptions = new Set<string>();
  for (const other of others) {
    const has = (key: string) => other.keys.includes(key) || other.kinds.some(([field]) => field === `[${key}]`);
    if (!keys.every(has) || !kinds.every((kind) => other.kinds.some((its) => String(its) === String(kind)))) continue;
    const kind = other.kinds.find(([field]) => !isOwn(field));
    const key = other.keys.find((name) => !isOwn(`[${name}]`));
    if (key !== undefined) exceptions.add(`![${key}]`);
    else if (kind) exceptions.add(`!${kind[0]}`);
  }
  const anyText = TEXT_PATHS.map((path) => `${referenceTo(path)} !~ /\\A/`);
  return [tests, [...exceptions], anyText]
    .flatMap((part) => (part.length > 0 ? part.join(' and ') : []))
    .join('\n   and ');
}
