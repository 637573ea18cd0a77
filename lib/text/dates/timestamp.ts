import { DAY_MS } from './calendar.js';

const pad = (value: number, width: number): string => String(value).padStart(width, '0');
const TWO_DIGITS = Array.from({ length: 60 }, (_, value) => pad(value, 2));
const THREE_DIGITS = Array.from({ length: 1000 }, (_, value) => pad(value, 3));

// Neighbouring events nearly always share their day, and `Date` is slow to print one.
let lastDay = { number: Number.NaN, text: '' };

/** The date of a day since 1970, with the `T` after it. */
function dayText(day: number): string {
  if (day !== lastDay.number) {
    const iso = new Date(day * DAY_MS).toISOString();
    // Java writes a year beyond 9999, or before 0, without the padding to six digits.
    lastDay = { number: day, text: iso.slice(0, iso.indexOf('T') + 1).replace(/^([+-])0{1,2}/, '$1') };
  }
  return lastDay.text;
}

/** An instant with nanosecond precision. It never changes, so events may share one. */
export class Timestamp {
  /** The range of `ms` that can be printed. */
  static readonly MAX_MS = 8.64e15;

  constructor(
    /** Whole milliseconds since 1970, rounded down. */
    readonly ms: number,
    /** Nanoseconds past that millisecond, 0 to 999,999. */
    readonly nanos = 0,
  ) {}

  compare(other: Timestamp): number {
    return this.ms - other.ms || this.nanos - other.nanos;
  }

  /** ISO 8601 in UTC with 3, 6 or 9 decimals, as Logstash writes it. */
  toString(): string {
    const day = Math.floor(this.ms / DAY_MS);
    const ms = this.ms - day * DAY_MS;
    const seconds = Math.floor(ms / 1000);
    const clock = `${TWO_DIGITS[Math.floor(seconds / 3600)]}:${TWO_DIGITS[Math.floor(seconds / 60) % 60]}:${TWO_DIGITS[seconds % 60]}`;
    return `${dayText(day)}${clock}.${THREE_DIGITS[ms % 1000]}${this.finerDigits()}Z`;
  }

  toJSON(): string {
    return this.toString();
  }

  private finerDigits(): string {
    if (this.nanos === 0) return '';
    return this.nanos % 1000 === 0 ? pad(this.nanos / 1000, 3) : pad(this.nanos, 6);
  }
}
