import { parseDuration } from '../util/units.js';

const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d(?::\d\d(?::\d\d(?:\.\d{1,9})?)?)?)\s*(Z|[+-]\d\d(?::?\d\d)?)?)?$/i;

export const TIME_FORMS = 'Write a time such as 2027-01-31T09:30:00Z or 2027-01-31, an age such as 2h, or now.';

/** Reads ISO 8601, in UTC unless it has an offset, or an age such as `2h`, or `now`. */
export function parseTime(given: string, now = Date.now()): number | undefined {
  const text = given.trim();
  if (text === 'now') return now;
  const age = parseDuration(text.replace(/^(now)?-|\s*ago$/g, ''));
  if (age !== undefined) return Math.max(0, now - age);
  const [, day, clock = '00', zone = 'Z'] = ISO_TIME.exec(text) ?? [];
  // `Date` would take 30 February for a day in March.
  if (day === undefined || !new Date(Date.parse(day) || 0).toISOString().startsWith(day)) return undefined;
  const offset = zone
    .toUpperCase()
    .replace(/^([+-]\d\d):?(\d\d)?$/, (_, hours, minutes) => `${hours}:${minutes ?? '00'}`);
  const time = Date.parse(`${day}T${clock.length === 2 ? `${clock}:00` : clock}${offset}`);
  return time >= 0 ? time : undefined;
}
