import type { Event } from '../event/event.js';
import type { FieldMap, Value } from '../event/values.js';
import type { Whereabouts } from './report.js';

/** Events as they were received, which are run together. A thousand is a good number. */
export interface Arrivals {
  events: Event[];
  /** Tells a person which one is meant, as in `line 3`. */
  placeOf(event: Event): string;
}

export const gistOf = (fields: FieldMap): Value => (typeof fields.message === 'string' ? fields.message : fields);

export const whereIs = (event: Event, { placeOf }: Arrivals): Whereabouts => ({
  place: placeOf(event),
  event: gistOf(event.fields),
});

/** Leaves out empty groups, and ends with one, which tells a `Trial` that the input has ended. */
export async function* withEnd(all: AsyncIterable<Arrivals> | Iterable<Arrivals>): AsyncGenerator<Arrivals> {
  for await (const arrivals of all) if (arrivals.events.length > 0) yield arrivals;
  yield { events: [], placeOf: () => '' };
}
