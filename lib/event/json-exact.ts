/** The slow paths of `json.ts`, for numbers that JavaScript's own JSON would change. */

import { Timestamp } from '../text/dates/timestamp.js';
import { MAX_NESTING } from '../util/limits.js';
import { stringEnd } from './json-floats.js';
import { Decimal, type FieldMap, float, integer, setKey, type Value, WholeFloat } from './values.js';

export class NestingError extends SyntaxError {
  override name = 'NestingError';

  constructor() {
    super(`The event is nested more than ${MAX_NESTING} levels deep.`);
  }
}

/** Turning digits into a bigint and back takes more than linear time. Logstash's parser has the same limit. */
const MAX_INTEGER_DIGITS = 1000;
const NUMBER = /[-+.\deE]+/y;
const FLOAT_MARK = /[.eE]/;
const CR = 0x0d;
const BIGINT_LIMIT = 10n ** BigInt(MAX_INTEGER_DIGITS - 1);

/** Whether its digits are read back as a bigint, and not as a number or as text. */
export const isOrdinaryBigint = (value: bigint): boolean =>
  value < BIGINT_LIMIT && value > -BIGINT_LIMIT && !Number.isSafeInteger(Number(value));

/** Gives the value of a scalar that follows a carriage return, from its JSON. */
type MarkReader = (token: string) => Value;

export function numberOf(token: string): Value {
  const value = Number(token);
  if (FLOAT_MARK.test(token)) return Number.isFinite(value) ? float(value) : token;
  // Adding 0 turns -0 into 0: integers have only one zero.
  if (Number.isSafeInteger(value)) return value + 0;
  return token.length > MAX_INTEGER_DIGITS ? token : integer(BigInt(token));
}

/** It trusts its text, which `JSON.parse` has accepted. */
class ExactReader {
  private at = 0;

  constructor(
    private readonly text: string,
    private readonly readMarked?: MarkReader,
  ) {}

  value(levelsLeft: number): Value {
    const first = this.next();
    const start = this.at;
    const value = this.unmarked(first, levelsLeft);
    if (!this.readMarked || this.text.charCodeAt(start - 1) !== CR) return value;
    return this.readMarked(this.text.slice(start, this.at));
  }

  private unmarked(first: string | undefined, levelsLeft: number): Value {
    switch (first) {
      case '"':
        return this.string();
      case '{':
        return this.map(levelsLeft);
      case '[':
        return this.list(levelsLeft);
      case 't':
        return this.word('true', true);
      case 'f':
        return this.word('false', false);
      case 'n':
        return this.word('null', null);
      default:
        return this.number();
    }
  }

  /** Moves past white space, commas and colons, and shows the character that follows. */
  private next(): string | undefined {
    for (; ; this.at++) {
      const code = this.text.charCodeAt(this.at);
      if (!(code <= 0x20 || code === 0x2c || code === 0x3a)) return this.text[this.at];
    }
  }

  private string(): string {
    const start = this.at;
    this.at = stringEnd(this.text, start);
    const content = this.text.slice(start + 1, this.at - 1);
    return content.includes('\\') ? (JSON.parse(this.text.slice(start, this.at)) as string) : content;
  }

  private map(levelsLeft: number): FieldMap {
    if (levelsLeft === 0) throw new NestingError();
    const map: FieldMap = {};
    for (this.at++; this.next() !== '}'; ) setKey(map, this.string(), this.value(levelsLeft - 1));
    this.at++;
    return map;
  }

  private list(levelsLeft: number): Value[] {
    if (levelsLeft === 0) throw new NestingError();
    const list: Value[] = [];
    for (this.at++; this.next() !== ']'; ) list.push(this.value(levelsLeft - 1));
    this.at++;
    return list;
  }

  private word(word: string, value: Value): Value {
    this.at += word.length;
    return value;
  }

  private number(): Value {
    const start = this.at;
    NUMBER.lastIndex = start;
    NUMBER.test(this.text);
    this.at = NUMBER.lastIndex;
    return numberOf(this.text.slice(start, this.at));
  }
}

/** Reads text that is known to be valid JSON. */
export const readExact = (text: string, maxNesting: number, readMarked?: MarkReader): Value =>
  new ExactReader(text, readMarked).value(maxNesting);

function wholeFloatText({ value }: WholeFloat): string {
  if (Object.is(value, -0)) return '-0.0';
  const text = String(value);
  return text.includes('e') ? text : `${text}.0`;
}

export function writeExact(value: Value | undefined): string {
  if (typeof value === 'bigint') return String(value);
  if (typeof value !== 'object' || value === null) return JSON.stringify(value ?? null);
  if (value instanceof WholeFloat) return value instanceof Decimal ? value.digits : wholeFloatText(value);
  if (value instanceof Timestamp) return `"${value}"`;
  if (Array.isArray(value)) return `[${Array.from(value, writeExact).join(',')}]`;
  let members = '';
  for (const key in value) {
    const member = value[key];
    if (member !== undefined) members += `${members && ','}${JSON.stringify(key)}:${writeExact(member)}`;
  }
  return `{${members}}`;
}
