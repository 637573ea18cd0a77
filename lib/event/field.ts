import { Timestamp } from '../text/dates/timestamp.js';
import { DEFAULT_TENANT, type Event } from './event.js';
import type { Field } from './field-access.js';
import { canGenerate, generateField } from './field-code.js';
import { FieldError, parsePath, readPath, removePath, writePath } from './field-path.js';
import { OWN_METADATA, withoutOwnKey } from './own-metadata.js';
import { sequenceOf } from './sequence.js';
import { type FieldMap, isMap, type Value } from './values.js';

export type { Field };

export { FieldError };

const METADATA = '@metadata';
const MAX_CACHED = 10_000;
const MAX_CACHED_LENGTH = 256;

/** Walks its path on every use. It is the plain form, which generated fields fall back on. */
class PathField implements Field {
  protected readonly keys: readonly string[];
  private readonly inMetadata: boolean;
  private readonly parents: readonly string[];
  private readonly key: string;

  constructor(
    readonly text: string,
    readonly path: readonly string[],
    /** What errors call it. They never show a name that was made from an event's data. */
    protected readonly label: string,
  ) {
    this.inMetadata = path[0] === METADATA;
    this.keys = this.inMetadata ? path.slice(1) : path;
    this.parents = this.keys.slice(0, -1);
    this.key = this.keys.at(-1) ?? '';
  }

  get(event: Event): Value | undefined {
    return readPath(this.inMetadata ? event.metadata : event.fields, this.keys);
  }

  has(event: Event): boolean {
    return this.get(event) !== undefined;
  }

  set(event: Event, value: Value): void {
    if (!writePath(this.inMetadata ? metadataOf(event) : event.fields, this.parents, this.key, value))
      throw this.refusal('a field on the way to it holds a plain value, not an object');
  }

  remove(event: Event): Value | undefined {
    return removePath(this.inMetadata ? event.metadata : event.fields, this.parents, this.key);
  }

  protected refusal(reason: string): FieldError {
    return new FieldError(`Cannot set ${this.label}: ${reason}.`);
  }
}

function metadataOf(event: Event): FieldMap {
  event.metadata ??= {};
  return event.metadata;
}

class TimestampField extends PathField {
  override get(event: Event): Value | undefined {
    return event.fields['@timestamp'];
  }

  override set(event: Event, value: Value): void {
    if (!(value instanceof Timestamp)) throw this.refusal('it only takes a timestamp, as the date filter makes');
    event.fields['@timestamp'] = value;
  }
}

const isText = (value: Value): boolean => typeof value === 'string';

/** `tags`, or anything inside it. */
class TagsField extends PathField {
  override get(event: Event): Value | undefined {
    return this.path.length === 1 ? event.fields.tags : super.get(event);
  }

  override set(event: Event, value: Value): void {
    if (this.path.length > 1 || !(Array.isArray(value) ? value.every(isText) : isText(value)))
      throw this.refusal('tags only takes a string or a list of strings');
    event.fields.tags = value;
  }
}

/** `@metadata` as a whole, which always exists. */
class MetadataField extends PathField {
  override get(event: Event): Value {
    // A filter may have merged data into what it got here before.
    event.metadata = withoutOwnKey(metadataOf(event));
    return event.metadata;
  }

  override set(event: Event, value: Value): void {
    if (!isMap(value)) throw this.refusal('it only takes an object');
    event.metadata = withoutOwnKey(value);
  }

  override remove(event: Event): Value {
    const removed = this.get(event);
    event.metadata = undefined;
    return removed;
  }
}

/** `[@metadata][logboom]`. It is made when it is read, so that events which never read it pay nothing. */
class OwnMetadataField extends PathField {
  override get(event: Event): Value | undefined {
    if (this.keys.length === 2 && this.keys[1] === 'sequence') return sequenceOf(event);
    const { tenant = DEFAULT_TENANT, identity } = event.origin;
    return readPath({ [OWN_METADATA]: { id: event.id, tenant, identity } }, this.keys);
  }

  override set(): void {
    throw this.refusal('[@metadata][logboom] is read-only');
  }

  override remove(): undefined {
    return undefined;
  }
}

function classFor(path: readonly string[]): typeof PathField {
  const [first, second] = path;
  if (first === 'tags') return TagsField;
  if (first === '@timestamp' && second === undefined) return TimestampField;
  if (first === METADATA && second === undefined) return MetadataField;
  return first === METADATA && second === OWN_METADATA ? OwnMetadataField : PathField;
}

/** It is for a reference that is known at load. Throws a `FieldError` if it is not valid. */
export function compileField(text: string): Field {
  const path = parsePath(text);
  if (!path) throw new FieldError(`"${text}" is not a valid field reference. Write name or [outer][inner].`);
  const Kind = classFor(path);
  const plain = new Kind(text, path, text);
  return Kind === PathField && canGenerate(path) ? generateField(plain) : plain;
}

/** The field with exactly these keys, of which some came from an event's data. */
export const fieldAtPath = (path: readonly string[], text = `[${path.join('][')}]`): Field =>
  new (classFor(path))(text, path, 'a field whose name was made from the event');

const dynamicFields = new Map<string, Field>();

/** It is for a reference that is made from an event's data. Undefined if it is not valid. */
export function referencedField(text: string): Field | undefined {
  const known = dynamicFields.get(text);
  if (known) return known;
  // A copy, since V8 would keep the whole request alive for a name that was cut out of it.
  const name = text.length <= MAX_CACHED_LENGTH ? structuredClone(text) : text;
  const path = parsePath(name);
  if (!path) return undefined;
  const field = fieldAtPath(path, name);
  if (dynamicFields.size >= MAX_CACHED) dynamicFields.clear();
  if (name.length <= MAX_CACHED_LENGTH) dynamicFields.set(name, field);
  return field;
}

/**
 * It is for a name that data supplies. As in Logstash, `[a][b]` is a reference. Any other, such as `ids[]`, is one key.
 */
export const dynamicField = (text: string): Field => referencedField(text) ?? fieldAtPath([text], text);
