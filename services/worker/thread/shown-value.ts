// What a sample of a failure may show. Any later filter can hide text, not only `redact`: `gsub`, `remove_field`,
// `fingerprint` and `drop` are used for that too. So a sample holds only what the outputs get.
import { fieldText, type Unparsed } from '../../../lib/engine/meter.js';
import type { Event } from '../../../lib/event/event.js';
import { entriesOf, isMap, type Value } from '../../../lib/event/values.js';

function holds(value: Value, text: string): boolean {
  if (typeof value === 'string') return value.includes(text);
  if (Array.isArray(value)) return value.some((member) => holds(member, text));
  return isMap(value) && entriesOf(value).some(([, member]) => holds(member, text));
}

/** `split` cancels an event, and passes on those that it made of it. */
const survivorOf = (event: Event, out: Event[]): Event | undefined =>
  out.includes(event)
    ? event
    : out.find(({ origin, position }) => origin.id === event.origin.id && position === event.position);

/** The field as it left the filters. One that was removed is shown only if its text still stands in another. */
export function shownValue({ event, field, text }: Unparsed, out: Event[]): string | undefined {
  const survivor = survivorOf(event, out);
  if (!survivor) return undefined;
  const left = field.path[0] === '@metadata' ? undefined : fieldText(field, survivor);
  return left ?? (holds(survivor.fields, text) ? text : undefined);
}
