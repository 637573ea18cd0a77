// `[@metadata][logboom][sequence]`: an integer that orders events which share a time, since an index keeps only
// milliseconds. It stays below 2^53, so that browsers and JSON tools keep its digits.
import type { Event } from './event.js';

/** Its time begins anew every 25 days, which is harmless between events that were received moments apart. */
const MILLISECONDS = 2 ** 31;
/** A segment with more events, or a millisecond with more segments, runs on into the numbers of the next. */
const SEGMENTS = 2 ** 8;
const EVENTS = 2 ** 14;

/** A segment's id begins with nine digits of its millisecond and three of its count in that, in base 36. */
export function sequenceOf({ origin: { id }, position }: Event): number {
  const time = Number.parseInt(id.slice(0, 9), 36) || 0;
  const count = Number.parseInt(id.slice(9, 12), 36) || 0;
  return (((time % MILLISECONDS) * SEGMENTS + count) * EVENTS + position) % 2 ** 53;
}
