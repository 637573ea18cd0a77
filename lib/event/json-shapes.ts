// Programs log the same keys in the same order, line after line. A regular expression for that shape reads such a line
// in less time than `JSON.parse`, and leaves no doubt about its numbers. Any other line is left to the caller.
import { numberOf } from './json-exact.js';
import type { FieldMap, Value } from './values.js';

const MAX_SHAPES = 3;
const MAX_SAMPLE_LENGTH = 4096;
const MAX_OBJECTS = 32;
/** With fewer values there is nothing to gain. */
const MIN_VALUES = 4;
const MAX_VALUES = 100;
/** A shape takes about as long to make as this many lines take to parse. It is also judged after that many misses. */
export const TRIAL_MISSES = 512;
const MAX_REST_MISSES = 128 * TRIAL_MISSES;
/** A line that fits saves at least as much time as this many others lose. */
const MISSES_PER_HIT = 2;
const EXACT_DIGITS = 15;

/** Strings with escapes are left out, since undoing those costs what was saved. */
const TEXT = String.raw`[^"\\\x00-\x1f]*`;
const TEXTS = String.raw`\[(?:"${TEXT}"(?:, ?"${TEXT}")*)?\]`;
const NUMBER = String.raw`-?(?:0|[1-9]\d*)(?:\.\d+)?`;
const WORD = 'true|false|null';

/** For each kind of value: the pattern that captures it, and the code that makes it of that capture. */
const KINDS = {
  text: { pattern: `"(${TEXT})"`, reader: '' },
  texts: { pattern: `(${TEXTS})`, reader: 'JSON.parse' },
  number: { pattern: `(${NUMBER})`, reader: 'readNumber' },
  word: { pattern: `(${WORD})`, reader: 'readWord' },
};

const TOKEN = new RegExp(
  `"(?<key>${TEXT})" *:|(?<text>"${TEXT}")|(?<texts>${TEXTS})|(?<number>${NUMBER})|(?<word>${WORD})|[{}, \r\n]`,
  'gy',
);

function readNumber(token: string): Value {
  if (token.length > EXACT_DIGITS || token.charCodeAt(0) === 0x2d) return numberOf(token);
  let digits = 0;
  let scale = 0;
  for (let at = 0; at < token.length; at++) {
    const digit = token.charCodeAt(at) - 0x30;
    digits = digit < 0 ? digits : digits * 10 + digit;
    scale = digit < 0 ? 1 : scale * 10;
  }
  if (scale === 0) return digits;
  // Both are exact, so the quotient is the float nearest to the decimal.
  const value = digits / scale;
  return Number.isInteger(value) ? numberOf(token) : value;
}

const readWord = (token: string): Value => (token === 'null' ? null : token === 'true');

interface Shape {
  pattern: RegExp;
  make(found: string[]): FieldMap;
  assign(found: string[], fields: FieldMap): void;
  hits: number;
  misses: number;
}

interface Outline {
  pattern: string;
  /** Each top-level key, and the code that makes its value. */
  members: [key: string, code: string][];
}

function isJsonObject(text: string): boolean {
  try {
    return text[0] === '{' && typeof JSON.parse(text) === 'object';
  } catch {
    return false;
  }
}

/** A key reaches the code only as a token without backslashes or inner quotes, so it stays a string literal. */
function outlineOf(sample: string): Outline | undefined {
  const outline: Outline = { pattern: '', members: [] };
  let [length, depth, objects, values] = [0, 0, 0, 0];
  for (const { 0: token, groups = {} } of sample.matchAll(TOKEN)) {
    if (groups.key === '__proto__') return undefined;
    const [, kind] = Object.entries(KINDS).find(([name]) => groups[name] !== undefined) ?? [];
    const member = outline.members.at(-1);
    outline.pattern += kind?.pattern ?? token.replace(/[$()*+.?[\]^{|}]/g, '\\$&');
    if (kind && member) member[1] += `${kind.reader}(found[${++values}])`;
    else if (depth === 1 && groups.key !== undefined) outline.members.push([groups.key, '']);
    else if (member && (depth > 1 || token === '{')) member[1] += token;
    if (token === '{') objects++;
    depth += Number(token === '{') - Number(token === '}');
    length += token.length;
  }
  const isFit = length === sample.length && objects <= MAX_OBJECTS && values >= MIN_VALUES && values <= MAX_VALUES;
  return isFit ? outline : undefined;
}

function compile({ pattern, members }: Outline): Shape | undefined {
  const source = `'use strict'; return {
    make: (found) => ({ ${members.map(([key, code]) => `"${key}": ${code}`).join()} }),
    assign(found, fields) { ${members.map(([key, code]) => `fields["${key}"] = ${code};`).join('')} },
  };`;
  try {
    const { make, assign } = new Function('readNumber', 'readWord', source)(readNumber, readWord);
    return { pattern: new RegExp(`^${pattern}$`), make, assign, hits: 0, misses: 0 };
  } catch (error) {
    // Node was started with --disallow-code-generation-from-strings.
    if (error instanceof EvalError) return undefined;
    throw error;
  }
}

/** Learns the most frequent shapes of one source's JSON objects. What it reads equals what `parseJson` gives. */
export class JsonShapes {
  private shapes: Shape[] = [];
  private found: string[] = [];
  private missesUntilReview = TRIAL_MISSES;
  private restMisses = TRIAL_MISSES;

  /** It learns no shape with a top-level key that `takesKey` refuses. */
  constructor(private readonly takesKey: (key: string) => boolean = () => true) {}

  read(text: string): FieldMap | undefined {
    return this.shapeOf(text)?.make(this.found);
  }

  /** Sets the object's members in `fields`, and returns whether it could. */
  readInto(text: string, fields: FieldMap): boolean {
    const shape = this.shapeOf(text);
    shape?.assign(this.found, fields);
    return shape !== undefined;
  }

  private shapeOf(text: string): Shape | undefined {
    if (text.length > 2 * MAX_SAMPLE_LENGTH) return undefined;
    for (const shape of this.shapes) {
      const found = shape.pattern.exec(text);
      if (found) {
        shape.hits++;
        this.found = found;
        return shape;
      }
      shape.misses++;
    }
    if (--this.missesUntilReview <= 0) this.review(text);
    return undefined;
  }

  /** After each try in vain it rests for longer, so that lines of ever new shapes lose next to nothing. */
  private review(sample: string): void {
    const kept = this.shapes.filter(({ hits, misses }) => hits * MISSES_PER_HIT >= misses);
    const learned = kept.length === this.shapes.length && kept.length < MAX_SHAPES ? this.learn(sample) : undefined;
    this.shapes = kept.sort((a, b) => b.hits - a.hits).concat(learned ?? []);
    for (const shape of kept) shape.hits = shape.misses = 0;
    if (!learned) this.restMisses = Math.min(2 * this.restMisses, MAX_REST_MISSES);
    this.missesUntilReview = learned ? TRIAL_MISSES : this.restMisses;
  }

  private learn(sample: string): Shape | undefined {
    const outline = sample.length <= MAX_SAMPLE_LENGTH && isJsonObject(sample) ? outlineOf(sample) : undefined;
    return outline?.members.every(([key]) => this.takesKey(key)) ? compile(outline) : undefined;
  }
}
