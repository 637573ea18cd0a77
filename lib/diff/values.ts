// Compares two documents as a destination would get them.
import { entriesOf, type FieldMap, getKey, isMap, type Value, WholeFloat } from '../event/values.js';
import { Timestamp } from '../text/dates/timestamp.js';

export interface FieldChange {
  /** Its reference, such as `[http][status]`. */
  field: string;
  before: Value | undefined;
  after: Value | undefined;
}

/** The type as JSON shows it, except that `2` and `2.0` differ, since an index maps them differently. */
export function typeOf(value: Value): string {
  if (value === null) return 'null';
  if (Array.isArray(value)) return value[0] === undefined ? 'array' : `array of ${typeOf(value[0])}`;
  if (typeof value === 'string' || value instanceof Timestamp) return 'string';
  if (typeof value === 'boolean') return 'boolean';
  if (typeof value === 'number') return Number.isInteger(value) ? 'integer' : 'float';
  if (typeof value === 'bigint') return 'integer';
  return value instanceof WholeFloat ? 'float' : 'object';
}

const floatOf = (value: Value | undefined): number | undefined => {
  if (value instanceof WholeFloat) return value.value;
  return typeof value === 'number' && !Number.isInteger(value) ? value : undefined;
};

/** The order of an object's keys does not count, and nor does the spelling of a float. */
export function isSame(a: Value | undefined, b: Value | undefined): boolean {
  if (a === b) return true;
  if (a instanceof Timestamp) return b instanceof Timestamp ? a.compare(b) === 0 : a.toString() === b;
  if (b instanceof Timestamp) return isSame(b, a);
  if (a instanceof WholeFloat || b instanceof WholeFloat) return floatOf(a) === floatOf(b);
  if (Array.isArray(a)) return Array.isArray(b) && a.length === b.length && a.every((one, at) => isSame(one, b[at]));
  return isMap(a) && isMap(b) && haveSameMembers(a, b);
}

function haveSameMembers(a: FieldMap, b: FieldMap): boolean {
  for (const key in a) if (!isSame(a[key], getKey(b, key))) return false;
  for (const key in b) if (b[key] !== undefined && getKey(a, key) === undefined) return false;
  return true;
}

const hasMembers = (value: Value | undefined): value is FieldMap => isMap(value) && entriesOf(value).length > 0;

function addChanges(field: string, before: Value | undefined, after: Value | undefined, all: FieldChange[]): void {
  const areObjects = (before === undefined || isMap(before)) && (after === undefined || isMap(after));
  if (areObjects && (hasMembers(before) || hasMembers(after))) changesBetween(before ?? {}, after ?? {}, field, all);
  else all.push({ field, before, after });
}

/** The innermost fields that differ. An array counts as one value. */
export function changesBetween(before: FieldMap, after: FieldMap, parent = '', all: FieldChange[] = []): FieldChange[] {
  for (const key in before) {
    const other = getKey(after, key);
    if (!isSame(before[key], other)) addChanges(`${parent}[${key}]`, before[key], other, all);
  }
  for (const key in after) {
    if (after[key] !== undefined && getKey(before, key) === undefined)
      addChanges(`${parent}[${key}]`, undefined, after[key], all);
  }
  return all;
}
