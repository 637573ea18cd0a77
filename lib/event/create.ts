import { parseTimestamp } from '../text/dates/iso-timestamp.js';
import { Timestamp } from '../text/dates/timestamp.js';
import { Event, type Origin } from './event.js';
import { withoutOwnKey } from './own-metadata.js';
import { addTag } from './tags.js';
import { type FieldMap, isMap, type Value } from './values.js';

const isText = (value: Value): boolean => typeof value === 'string';
const isLegalTags = (tags: Value): boolean => isText(tags) || (Array.isArray(tags) && tags.every(isText));

/** `tags` must hold text, or no filter could add one. Logstash moves anything else to `_tags`. */
function setTagsAside(fields: FieldMap, tags: Value): void {
  const earlier = fields._tags ?? [];
  fields._tags = [...(Array.isArray(earlier) ? earlier : [earlier]), tags];
  fields.tags = ['_tagsparsefailure'];
}

function takeMetadata(event: Event, metadata: Value): void {
  event.fields['@metadata'] = undefined;
  if (isMap(metadata)) event.metadata = withoutOwnKey(metadata);
  else if (metadata !== null) {
    event.fields['_@metadata'] = metadata;
    addTag(event, '_metadataparsefailure');
  }
}

function takeTimestamp(event: Event, given: Value): void {
  if (given instanceof Timestamp) return;
  const timestamp = typeof given === 'string' ? parseTimestamp(given) : undefined;
  event.fields['@timestamp'] = timestamp ?? event.origin.received;
  if (timestamp) return;
  event.fields['_@timestamp'] = given;
  addTag(event, '_timestampparsefailure');
}

/**
 * Makes an event of received fields, which it takes over, as Logstash's `Event.new` does. A `@timestamp`, `@metadata`
 * or `tags` that cannot serve as such is kept under its name with `_` in front, and the event is tagged.
 */
export function createEvent(fields: FieldMap, origin: Origin, position: number): Event {
  const event = new Event(fields, origin, position);
  const { tags, '@metadata': metadata, '@timestamp': timestamp } = fields;
  if (tags !== undefined && !isLegalTags(tags)) setTagsAside(fields, tags);
  if (metadata !== undefined) takeMetadata(event, metadata);
  if (timestamp === undefined || timestamp === null) fields['@timestamp'] = origin.received;
  else takeTimestamp(event, timestamp);
  if (fields['@version'] === undefined) fields['@version'] = '1';
  return event;
}
