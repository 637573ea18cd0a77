import { DAY_MS, dayOf, daysInMonth, HOUR_MS, MINUTE_MS, SECOND_MS } from './calendar.js';
import { COLON, Cursor, DOT, MINUS } from './cursor.js';
import { Timestamp } from './timestamp.js';
import { parseUsualIso, WITH_MILLIS } from './usual-iso.js';
import { namedZone, SYSTEM_ZONE, type Zone } from './zones.js';

const MAX_OFFSET_MS = 18 * HOUR_MS;
const NANOS_PER_DIGIT = [1e9, 1e8, 1e7, 1e6, 1e5, 1e4, 1e3, 100, 10, 1];

/**
 * Reads an incoming `@timestamp` as Logstash does: `2024-03-05`, then optionally `T07:08`, seconds, up to nine
 * decimals, and an offset or a zone. Without either it is local time. This is stricter than the date filter's ISO8601.
 */
export function parseTimestamp(text: string): Timestamp | undefined {
  const usual = text.length <= WITH_MILLIS ? parseUsualIso(text) : Number.NaN;
  if (!Number.isNaN(usual)) return new Timestamp(usual);
  const cursor = new Cursor(text);
  const day = readDay(cursor);
  const nanoOfDay = cursor.takeLetter('T') ? readNanoOfDay(cursor) : 0;
  const msOfDay = Math.floor(nanoOfDay / 1e6);
  const local = day * DAY_MS + msOfDay;
  if (Number.isNaN(local)) return undefined;
  const ms = readInstant(cursor, local);
  return Math.abs(ms) <= Timestamp.MAX_MS ? new Timestamp(ms, (nanoOfDay - msOfDay * 1e6) | 0) : undefined;
}

function readDay(cursor: Cursor): number {
  const sign = cursor.sign();
  const year = sign === 0 ? cursor.digits(4, 4) : sign * cursor.digits(sign > 0 ? 5 : 4, 9);
  const month = cursor.take(MINUS) ? cursor.twoDigitsUpTo(12) : 0;
  const dayOfMonth = cursor.take(MINUS) ? cursor.twoDigitsUpTo(31) : 0;
  if (!(month > 0 && dayOfMonth > 0) || Object.is(year, -0)) return Number.NaN;
  // java.time reads 30 February as the month's last day.
  return dayOf(year, month, Math.min(dayOfMonth, daysInMonth(year, month)));
}

function readNanoOfDay(cursor: Cursor): number {
  let ms = cursor.twoDigitsUpTo(24) * HOUR_MS;
  ms += cursor.take(COLON) ? cursor.twoDigitsUpTo(59) * MINUTE_MS : Number.NaN;
  let nanos = 0;
  if (cursor.take(COLON)) {
    ms += cursor.twoDigitsUpTo(59) * SECOND_MS;
    if (cursor.take(DOT)) {
      const start = cursor.at;
      nanos = cursor.digits(0, 9) * (NANOS_PER_DIGIT[cursor.at - start] ?? 0);
    }
  }
  nanos += ms * 1e6;
  return nanos <= DAY_MS * 1e6 ? nanos : Number.NaN;
}

function readInstant(cursor: Cursor, local: number): number {
  if (cursor.done) return instantIn(SYSTEM_ZONE, local);
  const start = cursor.at;
  const offset = readOffset(cursor);
  if (!Number.isNaN(offset)) return local - offset;

  const name = cursor.text.slice(start);
  const prefixed = /^(?:UTC?|GMT)([+-]\d\d:\d\d(?::\d\d)?)?$/i.exec(name);
  if (prefixed) return local - readOffset(new Cursor(prefixed[1] ?? 'Z'));
  const zone = namedZone(name);
  return zone ? instantIn(zone, local) : Number.NaN;
}

/** An offset in whole seconds that ends the text. */
function readOffset(cursor: Cursor): number {
  const offset = cursor.offset();
  return cursor.done && Math.abs(offset) <= MAX_OFFSET_MS && offset % SECOND_MS === 0 ? offset : Number.NaN;
}

/** A time that the clocks skipped is read with the offset from before they did. */
function instantIn(zone: Zone, local: number): number {
  const instant = zone.instantOf(local);
  return Number.isNaN(instant) ? zone.instantOf(local - DAY_MS) + DAY_MS : instant;
}
