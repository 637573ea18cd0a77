// Writes text and JSON straight into bytes. `JSON.stringify` and an encoding pass after it cost far more, and would
// need a second, slow path for 2.0 and large integers.

import { DAY_MS } from '../text/dates/calendar.js';
import { Timestamp } from '../text/dates/timestamp.js';
import { freeMemoryOf } from '../util/memory.js';
import { WordList } from '../util/word-list.js';
import { type Key, NO_KEY } from './bytes/keys.js';
import {
  BYTE,
  COMMA,
  DAY,
  ESCAPED_TEXT,
  INTEGER,
  MAX_UNITS,
  NO_PREFIX,
  PLAIN_TEXT,
  QUOTED_TEXT,
  Tape,
  THOUSANDTHS,
  TIME_OF_DAY,
} from './bytes/tape.js';
import { isOrdinaryBigint, writeExact } from './json-exact.js';
import { Decimal, type FieldMap, type Value, WholeFloat } from './values.js';

const QUOTE = 0x22;
const COLON = 0x3a;
const MAX_INT32 = 0x7fffffff;
const YEAR_10000 = Date.UTC(10_000, 0);

const EMPTY = Buffer.alloc(0);

const isHighSurrogate = (unit: number): boolean => unit >> 10 === 0x36;

/**
 * A growing buffer of UTF-8. The bytes are made some time after a call, so an offset is not known at once, and a mark
 * stands for it. Marks are numbered in order, and mark 0 is the start.
 */
export class ByteWriter {
  /** A mark for each timestamp and decimal that `json` wrote, which is all that it takes to store that JSON without loss. */
  readonly timestamps: number[] = [];
  /** Grows whenever `json` writes a number or a key that cannot be read back, such as NaN. */
  losses = 0;
  private buffer: Buffer = EMPTY;
  private length = 0;
  private readonly tape = new Tape((bytes, marks) => this.receive(bytes, marks));
  private readonly markOffsets = new WordList();
  private lastMark = 0;
  /** The tape's length at the last mark, or -1 if that no longer tells whether anything was written since. */
  private markedAt = 0;

  /** `allocate` gives a buffer of at least that size, whose memory is then this writer's alone. */
  constructor(private readonly allocate: (bytes: number) => Buffer) {
    this.markOffsets.push(0);
  }

  /** What is still on the tape is estimated. */
  get size(): number {
    return this.length + this.tape.units + this.tape.length;
  }

  /** Like `offsets`, it lasts until more is written. */
  written(): Uint8Array {
    this.tape.play();
    return this.length === 0 ? new Uint8Array(0) : this.buffer.subarray(0, this.length);
  }

  /** The offset of each mark in `written`. */
  offsets(): Uint32Array {
    this.tape.play();
    return this.markOffsets.view();
  }

  mark(): number {
    return this.tape.length === this.markedAt ? this.lastMark : this.markAfter(NO_PREFIX);
  }

  /** Forgets all that was written after the mark. */
  cutBack(mark: number): void {
    this.length = this.offsets()[mark] as number;
    this.markedAt = 0;
    this.lastMark = mark;
    this.markOffsets.length = mark + 1;
    while ((this.timestamps.at(-1) ?? -1) >= mark) this.timestamps.pop();
  }

  text(text: string): void {
    if (text === '\n') this.tape.add(BYTE, 0x0a);
    else if (text.length <= MAX_UNITS) this.tape.addText(PLAIN_TEXT, text);
    else this.inPieces(PLAIN_TEXT, text);
  }

  bytes(bytes: Uint8Array): void {
    this.tape.play();
    this.append(bytes);
  }

  /** The bytes of `stringifyJson(value)`. */
  json(value: Value): void {
    this.value(NO_PREFIX, value, NO_KEY);
  }

  private value(prefix: number, value: Value, holder: Key): void {
    if (typeof value === 'string') this.string(prefix, value);
    else if (typeof value === 'number') this.number(prefix, value);
    else if (typeof value === 'bigint') this.bigint(prefix, value);
    else if (typeof value !== 'object' || value === null) this.tape.addText(prefix | PLAIN_TEXT, `${value}`);
    else if (Array.isArray(value)) this.list(prefix, value, holder);
    else if (value instanceof Timestamp) this.timestamp(prefix, value);
    else if (value instanceof WholeFloat) this.float(prefix, value);
    else this.map(prefix, value, holder);
  }

  private map(prefix: number, map: FieldMap, holder: Key): void {
    this.tape.add(prefix | BYTE, 0x7b);
    let comma = NO_PREFIX;
    let key = holder;
    for (const name in map) {
      const member = map[name];
      if (member === undefined) continue;
      key = comma === NO_PREFIX ? key.innerNamed(name) : key.followerNamed(name);
      const before = key.prefix === NO_PREFIX ? this.oddKey(comma, name) : comma | key.prefix;
      if (typeof member === 'string') this.string(before, member);
      else this.value(before, member, key);
      comma = COMMA;
    }
    this.tape.add(BYTE, 0x7d);
  }

  /** Writes a key that is not kept. Returns the prefix for its value. */
  private oddKey(comma: number, name: string): number {
    if (!name.isWellFormed()) this.losses++;
    this.string(comma, name);
    this.tape.add(BYTE, COLON);
    return NO_PREFIX;
  }

  private list(prefix: number, list: Value[], holder: Key): void {
    this.tape.add(prefix | BYTE, 0x5b);
    for (let index = 0; index < list.length; index++)
      this.value(index > 0 ? COMMA : NO_PREFIX, list[index] ?? null, holder);
    this.tape.add(BYTE, 0x5d);
  }

  private string(prefix: number, text: string): void {
    if (text.length <= MAX_UNITS) this.tape.addText(prefix | QUOTED_TEXT, text);
    else {
      this.tape.add(prefix | BYTE, QUOTE);
      this.inPieces(ESCAPED_TEXT, text);
      this.tape.add(BYTE, QUOTE);
    }
  }

  private inPieces(kind: number, text: string): void {
    for (let start = 0, end = 0; start < text.length; start = end) {
      end = start + MAX_UNITS;
      if (end < text.length && isHighSurrogate(text.charCodeAt(end - 1))) end--;
      this.tape.addText(kind, text.slice(start, end));
    }
  }

  private number(prefix: number, value: number): void {
    if (value >= 0 && value <= MAX_INT32 && Number.isInteger(value)) this.tape.add(prefix | INTEGER, value);
    else this.otherNumber(prefix, value);
  }

  private otherNumber(prefix: number, value: number): void {
    // Up to 15 digits, a decimal that gives this float is also the shortest that does.
    const thousandths = Math.round(value * 1000);
    if (thousandths > 0 && thousandths <= MAX_INT32 && thousandths / 1000 === value) {
      this.tape.add(prefix | THOUSANDTHS, thousandths);
      return;
    }
    if (!(Math.abs(value) <= Number.MAX_SAFE_INTEGER)) this.losses++;
    this.tape.addText(prefix | PLAIN_TEXT, Number.isFinite(value) ? `${value}` : 'null');
  }

  private bigint(prefix: number, value: bigint): void {
    if (!isOrdinaryBigint(value)) this.losses++;
    // The digits may not fit into one step, so a mark carries the prefix.
    this.markAfter(prefix);
    this.text(`${value}`);
  }

  private float(prefix: number, value: WholeFloat): void {
    const mark = this.markAfter(prefix);
    if (value instanceof Decimal) this.timestamps.push(mark);
    this.text(writeExact(value));
  }

  private timestamp(prefix: number, value: Timestamp): void {
    const { ms, nanos } = value;
    this.timestamps.push(this.markAfter(prefix));
    if (nanos === 0 && ms >= 0 && ms < YEAR_10000) {
      const day = Math.floor(ms / DAY_MS);
      this.tape.add(DAY, day);
      this.tape.add(TIME_OF_DAY, ms - day * DAY_MS);
    } else this.string(NO_PREFIX, value.toString());
  }

  private markAfter(prefix: number): number {
    if (this.tape.length === 0 && prefix === NO_PREFIX) this.markOffsets.push(this.length);
    else this.tape.addMark(prefix);
    this.markedAt = this.tape.length;
    return ++this.lastMark;
  }

  private receive(bytes: Buffer, marks: Int32Array): void {
    for (let index = 0; index < marks.length; index++) this.markOffsets.push(this.length + (marks[index] as number));
    this.append(bytes);
  }

  private append(bytes: Uint8Array): void {
    const needed = this.length + bytes.length;
    if (needed > this.buffer.length) {
      const larger = this.allocate(Math.max(needed, 2 * this.buffer.length));
      this.buffer.copy(larger, 0, 0, this.length);
      freeMemoryOf(this.buffer);
      this.buffer = larger;
    }
    this.buffer.set(bytes, this.length);
    this.length = needed;
    this.markedAt = -1;
  }
}
