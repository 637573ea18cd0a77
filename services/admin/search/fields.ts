// Finds the events in which a field has exactly one value, whatever the field's type in each index.
import { LogboomError } from '../../../lib/errors/index.js';
import { parsePath } from '../../../lib/event/field-path.js';
import { stringifyJson } from '../../../lib/event/json.js';
import { entriesOf, type FieldMap, isMap, type Value } from '../../../lib/event/values.js';
import type { Call } from './call.js';
import { allOf, anyOf, type Criterion } from './criterion.js';
import type { FieldFilter } from './protocol.js';

/** The usual templates index keywords up to this length, or beyond. */
const SURELY_INDEXED = 256;
const TEXT_TYPE = /text$/;
const NUMBER_TYPE = /^(?:(?:unsigned_)?long|integer|short|byte|double|(?:half_|scaled_)?float)$/;

/** For each field, its types in the indices that have it. */
type Capabilities = Record<string, Record<string, { searchable: boolean; aggregatable: boolean }> | undefined>;

export function dottedName(field: string): string {
  const path = parsePath(field);
  if (path && !field.includes('*')) return path.join('.');
  throw new LogboomError('LB_API_BAD_REQUEST', `${JSON.stringify(field)} is no field name. Write a.b or [a][b].`);
}

/** An index takes a key with dots for nested objects, and each member of a list for a value. */
function valuesAt(value: Value, name: string): Value[] {
  if (Array.isArray(value)) return value.flatMap((member) => valuesAt(member, name));
  if (name === '') return [value];
  if (!isMap(value)) return [];
  return entriesOf(value).flatMap(([key, member]) =>
    `${name}.`.startsWith(`${key}.`) ? valuesAt(member, name.slice(key.length + 1)) : [],
  );
}

/** A field that is only in the mapping, as an alias is, has been judged by the cluster alone. */
function hasValue(source: FieldMap, name: string, wanted: string): boolean {
  const values = valuesAt(source, name);
  return values.length === 0 || values.some((one) => (typeof one === 'string' ? one : stringifyJson(one)) === wanted);
}

/** Says in the user's terms what the cluster would answer with an exception. */
function checkSearchable(name: string, value: string, types: Capabilities[string] = {}): void {
  const known = Object.entries(types).filter(([type]) => type !== 'unmapped');
  const all = (test: (type: string) => boolean) => known.length > 0 && known.every(([type]) => test(type));
  const refuse = (problem: string) => new LogboomError('LB_API_BAD_REQUEST', `The field ${name} ${problem}`);
  if (all((type) => type === 'object')) throw refuse(`holds other fields. Filter by one of them, as ${name}.NAME.`);
  if (all((type) => !types[type]?.searchable && !types[type]?.aggregatable))
    throw refuse('is stored but not indexed, so it cannot be searched.');
  if (all((type) => NUMBER_TYPE.test(type)) && (value.trim() === '' || !Number.isFinite(Number(value))))
    throw refuse(`holds numbers, and ${JSON.stringify(value)} is not one.`);
  if (all((type) => type === 'boolean') && value !== 'true' && value !== 'false')
    throw refuse(`is true or false, and never ${JSON.stringify(value)}.`);
}

function equalTo(name: string, value: string, capabilities: Capabilities): Criterion {
  const keyword = `${name}.keyword`;
  const typesOf = (field: string) => Object.keys(capabilities[field] ?? {});
  const isLong = value.length > SURELY_INDEXED;
  const isText = typesOf(name).some((type) => TEXT_TYPE.test(type));
  const term = (field: string, text: string) => ({ term: { [field]: { value: text } } });
  if (!isText && !isLong) return { query: term(name, value) };
  if (!isLong && String(typesOf(keyword)) === 'keyword') return { query: term(keyword, value) };
  // A value without a word in it, such as `/`, left nothing in a text field's index.
  const phrase = { match_phrase: { [name]: { query: value, zero_terms_query: 'all' } } };
  const withoutKeyword = anyOf({ bool: { must_not: { exists: { field: keyword } } } }, term('_ignored', keyword));
  return {
    query: anyOf(
      term(keyword, value),
      term('_ignored', name),
      allOf(phrase, { exists: { field: name } }, withoutKeyword),
    ),
    holds: ({ _source = {} }) => hasValue(_source, name, value),
  };
}

export async function fieldCriteria(filters: FieldFilter[], ask: Call, indices: string): Promise<Criterion[]> {
  if (filters.length === 0) return [];
  const names = filters.map(({ field }) => dottedName(field));
  const wanted = names.flatMap((name) => [name, `${name}.keyword`]).join(',');
  const { fields } = await ask<{ fields: Capabilities }>({
    method: 'GET',
    path: `/${indices}/_field_caps`,
    querystring: { fields: wanted, include_unmapped: 'true', ignore_unavailable: 'true' },
  });
  return filters.map(({ value }, at) => {
    const name = names[at] as string;
    checkSearchable(name, value, fields[name]);
    return equalTo(name, value, fields);
  });
}
