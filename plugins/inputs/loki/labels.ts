/** Reads a stream's labels in the form of Prometheus, such as `{app="shop", zone="a"}`. */
import { Malformed } from '../common/malformed.js';
import type { Pairs } from './model.js';

const SIMPLE_ESCAPES: Record<string, string> = { a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' };
const ESCAPE = /(?:\\x[\da-fA-F]{2}|\\[0-3][0-7]{2})+|\\u[\da-fA-F]{4}|\\U00(?:0[\da-fA-F]|10)[\da-fA-F]{4}|\\./gs;

/** Go writes bytes as `\xff` or in octal, and several of them may be one character. */
function unescaped(found: string): string {
  const letter = found.charAt(1);
  if (found.length === 2) return SIMPLE_ESCAPES[letter] ?? (`\\"'`.includes(letter) ? letter : found);
  if (letter === 'u' || letter === 'U') return String.fromCodePoint(Number.parseInt(found.slice(2), 16));
  const codes = found.split('\\').slice(1);
  return Buffer.from(
    codes.map((code) => (code[0] === 'x' ? Number.parseInt(code.slice(1), 16) : Number.parseInt(code, 8))),
  ).toString();
}

const NAME = /[^\s=,{}"'`]+/y;
const SPACE = /\s*/y;

class LabelReader {
  #at = 0;

  constructor(private readonly text: string) {}

  get isAtEnd(): boolean {
    return this.#peek() === '';
  }

  takes(mark: string): boolean {
    if (this.#peek() !== mark) return false;
    this.#at++;
    return true;
  }

  name(): string | undefined {
    return this.quoted() ?? this.#match(NAME);
  }

  quoted(): string | undefined {
    const { text } = this;
    const quote = this.#peek();
    if (quote !== '"' && quote !== "'" && quote !== '`') return undefined;
    const start = this.#at + 1;
    let end = start;
    while (end < text.length && text[end] !== quote) end += text[end] === '\\' && quote !== '`' ? 2 : 1;
    if (end >= text.length) return undefined;
    this.#at = end + 1;
    return quote === '`' ? text.slice(start, end) : text.slice(start, end).replace(ESCAPE, unescaped);
  }

  #peek(): string {
    this.#match(SPACE);
    return this.text.charAt(this.#at);
  }

  #match(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.#at;
    const found = pattern.exec(this.text)?.[0];
    this.#at += found?.length ?? 0;
    return found;
  }
}

export function parseLabels(text: string): Pairs {
  const reader = new LabelReader(text);
  const pairs: Pairs = [];
  if (reader.isAtEnd) return pairs;
  const mistake = () => new Malformed('The labels of a stream are not written as {name="value", ...}.');
  if (!reader.takes('{')) throw mistake();
  for (let mayGoOn = true; !reader.takes('}'); mayGoOn = reader.takes(',')) {
    const name = mayGoOn ? reader.name() : undefined;
    const value = reader.takes('=') ? reader.quoted() : undefined;
    if (name === undefined || value === undefined) throw mistake();
    pairs.push([name, value]);
  }
  if (!reader.isAtEnd) throw mistake();
  return pairs;
}
