/** Steps through JSON without parsing it, so that ingest can find and count records. */
import {
  BracketMatcher,
  CLOSE_LIST,
  CLOSE_MAP,
  COMMA,
  isSpace,
  OPEN_LIST,
  OPEN_MAP,
  QUOTE,
  skipSpace,
} from '../../../plugin/internal/json-spans.js';
import { Malformed } from './malformed.js';

const COLON = 0x3a;
const BACKSLASH = 0x5c;

export class Walker {
  at = 0;
  private readonly brackets: BracketMatcher;

  constructor(readonly bytes: Buffer) {
    this.brackets = new BracketMatcher(bytes);
  }

  peek(): number | undefined {
    this.at = skipSpace(this.bytes, this.at);
    return this.bytes[this.at];
  }

  /** `onMember` must move past the member's value. */
  object(onMember: (key: string) => void): void {
    this.members(OPEN_MAP, CLOSE_MAP, () => {
      if (this.peek() !== QUOTE) throw this.expected('a key');
      const key = this.bytes.toString('latin1', this.skip() + 1, this.at - 1);
      this.take(COLON);
      onMember(key);
    });
  }

  list(onMember: () => void): void {
    if (this.peek() !== OPEN_LIST && this.bytes.toString('latin1', this.at, this.at + 4) === 'null') this.at += 4;
    else this.members(OPEN_LIST, CLOSE_LIST, onMember);
  }

  /** Moves past one value, and gives its start. */
  skip(): number {
    const first = this.peek();
    const start = this.at;
    if (first === OPEN_MAP || first === OPEN_LIST) this.at = this.brackets.valueEnd(start, false);
    else this.at = first === QUOTE ? this.stringEnd() : this.wordEnd();
    if (this.at > start) return start;
    this.at = start;
    throw this.expected('a whole value');
  }

  private members(open: number, close: number, onMember: () => void): void {
    this.take(open);
    if (this.peek() !== close) {
      onMember();
      while (this.peek() === COMMA) {
        this.at++;
        onMember();
      }
    }
    this.take(close);
  }

  private take(byte: number): void {
    if (this.peek() !== byte) throw this.expected(`\`${String.fromCharCode(byte)}\``);
    this.at++;
  }

  private stringEnd(): number {
    for (let at = this.at + 1; at < this.bytes.length; at++) {
      if (this.bytes[at] === QUOTE) return at + 1;
      if (this.bytes[at] === BACKSLASH) at++;
    }
    return -1;
  }

  private wordEnd(): number {
    let at = this.at;
    for (; at < this.bytes.length; at++) {
      const byte = this.bytes[at];
      if (isSpace(byte) || byte === COMMA || byte === CLOSE_MAP || byte === CLOSE_LIST) break;
    }
    return at;
  }

  expected(what: string): Malformed {
    return new Malformed(`Expected ${what} at byte ${this.at}.`);
  }
}
