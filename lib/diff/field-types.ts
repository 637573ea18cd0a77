// How Elasticsearch and OpenSearch type a field, and which values each type takes.
import { isMap, type Value, WholeFloat } from '../event/values.js';
import { Timestamp } from '../text/dates/timestamp.js';

/** The kinds of value that some type tells apart. */
export type ValueKind =
  | 'object'
  | 'boolean'
  | 'integer'
  | 'float'
  | 'empty string'
  | 'integer in a string'
  | 'float in a string'
  | 'boolean in a string'
  | 'date in a string'
  | 'string';

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
/** What the default `dynamic_date_formats` detect. */
const DATE =
  /^(\d{4}-\d\d-\d\d(T\d\d(:\d\d(:\d\d([.,]\d{1,9})?)?)?(Z|[+-]\d\d(:?\d\d)?)?)?|\d{4}\/\d\d\/\d\d( \d\d:\d\d:\d\d)?)$/;

function kindOfText(text: string): ValueKind {
  if (text === '') return 'empty string';
  if (text === 'true' || text === 'false') return 'boolean in a string';
  if (text.length > 40) return 'string';
  if (NUMBER.test(text)) return Number.isInteger(Number(text)) ? 'integer in a string' : 'float in a string';
  return DATE.test(text) ? 'date in a string' : 'string';
}

export function kindOf(value: Exclude<Value, null | Value[]>): ValueKind {
  if (typeof value === 'string') return kindOfText(value);
  if (typeof value === 'boolean') return 'boolean';
  if (value instanceof Timestamp) return 'date in a string';
  if (isMap(value)) return 'object';
  // A whole float loses nothing in a field of integers, but it makes a new field a float.
  return value instanceof WholeFloat || (typeof value === 'number' && !Number.isInteger(value)) ? 'float' : 'integer';
}

/** The type that a field gets from its first value. */
export function dynamicTypeOf(kind: ValueKind, detectsDates: boolean): string {
  if (kind === 'integer') return 'long';
  if (kind === 'date in a string' && detectsDates) return 'date';
  return kind.endsWith('string') ? 'text' : kind;
}

const INTEGERS = ['long', 'integer', 'short', 'byte', 'unsigned_long'];
const FLOATS = ['double', 'float', 'half_float', 'scaled_float'];
const TEXTS = ['text', 'keyword', 'match_only_text', 'wildcard'];
const NUMERIC: ValueKind[] = ['integer', 'float', 'integer in a string', 'float in a string'];

/** What a field of this type does with such a value, unless it simply takes it or the type is not known here. */
export function effectOn(type: string, kind: ValueKind): 'refused' | 'truncated' | undefined {
  const takes = (kinds: ValueKind[]) => (kinds.includes(kind) ? undefined : 'refused');
  if (type === 'object' || type === 'nested') return takes(['object']);
  if (TEXTS.includes(type)) return kind === 'object' ? 'refused' : undefined;
  if (INTEGERS.includes(type) && kind.startsWith('float')) return 'truncated';
  if (INTEGERS.includes(type) || FLOATS.includes(type)) return takes([...NUMERIC, 'empty string']);
  if (type === 'boolean') return takes(['boolean', 'boolean in a string', 'empty string']);
  if (type === 'date' || type === 'date_nanos') return takes([...NUMERIC, 'date in a string']);
  return type === 'ip' ? takes(['string']) : undefined;
}

/** The fields that a mapping declares, by their names with dots. */
export interface Mapping {
  /** A field that takes any value, or whose values cannot be judged here, has the type `any`. */
  types: Map<string, string>;
  detectsDates: boolean;
}

type Json = Record<string, unknown>;
const isJson = (value: unknown): value is Json => typeof value === 'object' && value !== null;

function addProperties(properties: unknown, parent: string, types: Map<string, string>): void {
  for (const [name, field] of Object.entries(isJson(properties) ? properties : {})) {
    if (!isJson(field)) continue;
    const isLenient = field.ignore_malformed === true || field.enabled === false || field.format !== undefined;
    if (!types.has(parent + name)) types.set(parent + name, isLenient ? 'any' : String(field.type ?? 'object'));
    addProperties(field.properties, `${parent}${name}.`, types);
  }
}

/** The `mappings` in a template of either kind, or in the answer to `GET INDEX/_mapping` or `GET _index_template`. */
function mappingsIn(body: unknown, depth = 0): Json[] {
  if (!isJson(body) || depth > 5) return [];
  if (isJson(body.properties) || body.dynamic_templates !== undefined) return [body];
  return Object.values(body).flatMap((member) => mappingsIn(member, depth + 1));
}

/** Gives nothing if the body holds no mapping. Of several indices, the last by name counts most. */
export function readMapping(body: unknown): Mapping | undefined {
  const sorted =
    isJson(body) && !isJson(body.properties) ? Object.entries(body).sort(([a], [b]) => (a < b ? 1 : -1)) : undefined;
  const all = sorted ? sorted.flatMap(([, member]) => mappingsIn(member)) : mappingsIn(body);
  if (all.length === 0) return undefined;
  const types = new Map<string, string>();
  for (const { properties } of all) addProperties(properties, '', types);
  return { types, detectsDates: all.every((mappings) => mappings.date_detection !== false) };
}
