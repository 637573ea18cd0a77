/** RELP's frames: `NUMBER COMMAND LENGTH DATA` and a line feed. A frame of length 0 has neither the space nor data. */
import { GrowingBuffer, LogboomError } from '../../../plugin/index.js';

const LF = 0x0a;
/** Nine digits, 32 letters, nine digits and their spaces. */
const MAX_HEAD_BYTES = 53;
const HEAD = /^(\d{1,9}) ([A-Za-z]{1,32}) (\d{1,9})([ \n])/;
const START_OF_HEAD = /^\d{1,9}(?: (?:[A-Za-z]{1,32}(?: \d{0,9})?)?)?$/;

export interface Frame {
  number: number;
  command: string;
  /** It is absent if the frame is over the limit. */
  data: Buffer | undefined;
}

export const invalid = (message: string): LogboomError =>
  new LogboomError('LB_REQUEST_INVALID', `This is not valid RELP: ${message}.`);

export const frameText = (number: number, command: string, data = ''): string =>
  `${number} ${command} ${Buffer.byteLength(data)}${data && ` ${data}`}\n`;

export class FrameReader {
  readonly #pending = new GrowingBuffer();
  /** What is yet to come of a frame that is too large to keep. */
  #toSkip = 0;

  constructor(private readonly maxDataBytes: number) {}

  get buffered(): number {
    return this.#pending.length;
  }

  get midFrame(): boolean {
    return this.#pending.length > 0 || this.#toSkip > 0;
  }

  /** Gives the frames that the chunk completes, and throws where one is wrong. */
  *push(chunk: Buffer): Iterable<Frame> {
    const skipped = Math.min(this.#toSkip, chunk.length);
    this.#toSkip -= skipped;
    this.#pending.append(chunk.subarray(skipped));
    const bytes = this.#pending.bytes();
    let at = 0;
    while (at < bytes.length) {
      // A line feed ends each frame. Some senders put a space before that of an empty one, or leave it to the next.
      if (bytes[at] === LF) {
        at++;
        continue;
      }
      const found = this.#frameAt(bytes, at);
      if (!found) break;
      this.#toSkip = Math.max(0, found.end - bytes.length);
      at = Math.min(found.end, bytes.length);
      yield found.frame;
    }
    this.#pending.consume(at);
  }

  #frameAt(bytes: Buffer, at: number): { frame: Frame; end: number } | undefined {
    const text = bytes.toString('latin1', at, at + MAX_HEAD_BYTES);
    const [head, number, command = '', digits, after] = HEAD.exec(text) ?? [];
    if (head === undefined) {
      if (START_OF_HEAD.test(text)) return undefined;
      throw invalid('a frame does not begin with its number, command and length');
    }
    const length = Number(digits);
    const start = at + head.length;
    const end = start + length;
    const frameOf = (data: Buffer | undefined) => ({ frame: { number: Number(number), command, data }, end });
    if (length === 0) return frameOf(Buffer.alloc(0));
    if (after !== ' ') throw invalid('a frame has a length and no data');
    if (length > this.maxDataBytes) return frameOf(undefined);
    // The line feed is waited for, since only it shows that the length was right.
    if (end >= bytes.length) return undefined;
    if (bytes[end] !== LF) throw invalid('a frame is longer than it says');
    return frameOf(bytes.subarray(start, end));
  }
}
