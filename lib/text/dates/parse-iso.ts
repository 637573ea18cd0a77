import { DAY_MS, daysInYear, firstIsoMonday, HOUR_MS, isoWeeksIn, MINUTE_MS, SECOND_MS } from './calendar.js';
import { COLON, COMMA, Cursor, DOT, MINUS } from './cursor.js';
import { checkedDay, checkedTime } from './fields.js';
import { parseUsualIso } from './usual-iso.js';
import type { Zone } from './zones.js';

const SPACE = 0x20;
const MAX_DIGITS = 9;

const takeDecimalMark = (cursor: Cursor): boolean => cursor.take(DOT) || cursor.take(COMMA);

/**
 * The date filter's `ISO8601`, in milliseconds since 1970, or NaN. The date is `2024-03-05`, `2024-065` or
 * `2024-W10-2`, and the time follows a `T`; both may be cut short. After a space the time must have one to three decimals.
 */
export function parseIso8601(text: string, zone: Zone): number {
  const usual = parseUsualIso(text);
  if (!Number.isNaN(usual)) return usual;
  const cursor = new Cursor(text);
  let local: number;
  if (cursor.takeLetter('T')) local = readTime(cursor);
  else {
    local = readDay(cursor) * DAY_MS;
    if (cursor.takeLetter('T')) local += cursor.atDigit() ? readTime(cursor) : 0;
    else if (isFullDate(cursor) && cursor.take(SPACE)) local += readTimeAfterSpace(cursor);
    else if (!cursor.done) return Number.NaN;
  }
  if (cursor.done) return zone.instantOf(local);
  const offset = cursor.offset();
  return cursor.done ? local - offset : Number.NaN;
}

/** Whether what was read, being some ISO date, ends in a month and a day. */
function isFullDate({ text, at }: Cursor): boolean {
  const secondDash = text.lastIndexOf('-', at - 1);
  const firstDash = text.lastIndexOf('-', secondDash - 1);
  return firstDash > 0 && !'Ww'.includes(text.charAt(firstDash + 1));
}

function readDay(cursor: Cursor): number {
  const year = cursor.signedDigits(MAX_DIGITS);
  if (!cursor.take(MINUS)) return checkedDay(year, 1, 1);
  if (cursor.takeLetter('W')) return readWeekDay(cursor, year);
  const start = cursor.at;
  const number = cursor.digits(1, 3);
  if (cursor.at - start < 3) return checkedDay(year, number, cursor.take(MINUS) ? cursor.digits(1, 2) : 1);
  return number >= 1 && number <= daysInYear(year) ? checkedDay(year, 1, 1) + number - 1 : Number.NaN;
}

function readWeekDay(cursor: Cursor, year: number): number {
  const week = cursor.digits(1, 2);
  const weekday = cursor.take(MINUS) ? cursor.digits(1, 1) : 1;
  const exists = week >= 1 && week <= isoWeeksIn(year) && weekday >= 1 && weekday <= 7;
  return exists ? firstIsoMonday(year) + (week - 1) * 7 + weekday - 1 : Number.NaN;
}

/** Decimals may follow the last part, whichever that is. */
function readTime(cursor: Cursor): number {
  const hour = cursor.digits(1, 2);
  let minute = 0;
  let second = 0;
  let unit = HOUR_MS;
  if (cursor.take(COLON)) {
    minute = cursor.digits(1, 2);
    unit = MINUTE_MS;
    if (cursor.take(COLON)) {
      second = cursor.digits(1, 2);
      unit = SECOND_MS;
    }
  }
  return checkedTime(hour, minute, second) + (takeDecimalMark(cursor) ? cursor.fraction(unit, MAX_DIGITS) : 0);
}

function readTimeAfterSpace(cursor: Cursor): number {
  const hour = cursor.digits(1, 2);
  const minute = cursor.take(COLON) ? cursor.digits(1, 2) : Number.NaN;
  const second = cursor.take(COLON) ? cursor.digits(1, 2) : Number.NaN;
  return checkedTime(hour, minute, second) + (takeDecimalMark(cursor) ? cursor.fraction(SECOND_MS, 3) : Number.NaN);
}
