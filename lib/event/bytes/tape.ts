// Reading a string's characters is slow in JavaScript, and so is a call into Node for each string. So a writer only
// notes what is to be written, on a tape. WebAssembly then plays some thousand steps at once.
import { KEYS_AT, wasm } from '../../util/wasm.js';

// A step is two words, a head and a value. The head's lowest four bits are one of these kinds.
export const BYTE = 0;
/** It writes nothing, and tells its offset. */
export const MARK = 1;
/** The value of these three is the length of the next text. */
export const PLAIN_TEXT = 2;
export const ESCAPED_TEXT = 3;
export const QUOTED_TEXT = 4;
export const INTEGER = 5;
export const THOUSANDTHS = 6;
/** These two make a timestamp in quotes. */
export const DAY = 7;
export const TIME_OF_DAY = 8;

// The head's other bits are its prefix, which says what comes before the value: a comma, a key, or both.
export const NO_PREFIX = 0;
export const COMMA = 1 << 4;
export const MAX_KEY_BYTES = 255;
export const keyPrefix = (offset: number, bytes: number): number => (offset << 13) | (bytes << 5);

const MAX_STEPS = 2048;
/** This bounds the UTF-16 units of a tape's texts. */
export const MAX_UNITS = 32 * 1024;
/** With more tapes under way, all are played, so that one which was abandoned is not kept for ever. */
const MAX_TAPES = 8;

// The places in WebAssembly's memory. The result takes up to 6 bytes a unit and 300 a step, and ends before the keys.
const STEPS_AT = 0;
const MARKS_AT = STEPS_AT + 8 * MAX_STEPS;
const TEXTS_AT = MARKS_AT + 4 * MAX_STEPS;
const RESULT_AT = TEXTS_AT + 2 * MAX_UNITS + 32;

const NO_STEPS = new Int32Array(0);
const underWay = new Set<Tape>();
const spareSteps: Int32Array<ArrayBuffer>[] = [];

/** After this, no tape refers to a key. */
export function playAll(): void {
  for (const tape of underWay) tape.play();
}

export class Tape {
  /** The length of its texts. */
  units = 0;
  /** The words that are in use. */
  length = 0;
  private steps = NO_STEPS;
  private texts = '';
  private marks = 0;

  /** What `onPlayed` gets is WebAssembly's memory, and lasts only for the call. */
  constructor(private readonly onPlayed: (bytes: Buffer, marks: Int32Array) => void) {}

  add(head: number, value: number): void {
    if (this.length === this.steps.length) this.makeRoom();
    const { steps, length } = this;
    steps[length] = head;
    steps[length + 1] = value;
    this.length = length + 2;
  }

  addMark(prefix: number): void {
    this.add(prefix | MARK, 0);
    this.marks++;
  }

  /** The text has at most `MAX_UNITS`. */
  addText(head: number, text: string): void {
    const { length } = text;
    if (this.units + length > MAX_UNITS) this.play();
    this.add(head, length);
    this.units += length;
    this.texts += text;
  }

  play(): void {
    if (this.length === 0) return;
    const { memory, words, playTape } = wasm();
    words.set(this.steps.subarray(0, this.length), STEPS_AT / 4);
    memory.write(this.texts, TEXTS_AT, 'utf16le');
    const bytes = playTape(STEPS_AT, STEPS_AT + 4 * this.length, TEXTS_AT, KEYS_AT, MARKS_AT, RESULT_AT);
    const marks = words.subarray(MARKS_AT / 4, MARKS_AT / 4 + this.marks);
    this.clear();
    this.onPlayed(memory.subarray(RESULT_AT, RESULT_AT + bytes), marks);
  }

  private clear(): void {
    spareSteps.push(this.steps);
    underWay.delete(this);
    this.steps = NO_STEPS;
    this.units = this.length = this.marks = 0;
    this.texts = '';
  }

  private makeRoom(): void {
    this.play();
    if (underWay.size === MAX_TAPES) playAll();
    underWay.add(this);
    this.steps = spareSteps.pop() ?? new Int32Array(2 * MAX_STEPS);
  }
}
