/** Finds the JSON values in UTF-8 text by their brackets and quotes alone, without parsing them. */

import { hasUtf8Mark, UTF8_MARK } from '../charset.js';
import { SLICE_BYTES } from '../decoder.js';
import {
  BracketMatcher,
  CLOSE_LIST,
  CLOSE_MAP,
  COMMA,
  CR,
  isSpace,
  LF,
  OPEN_LIST,
  OPEN_MAP,
  QUOTE,
  skipSpace,
} from './brackets.js';
import { countUsualObjects } from './quick-count.js';

/** How many times its own length may be scanned in vain for the ends of broken values, in one text. */
const WASTE_FACTOR = 4;
const MIN_WASTE_BYTES = 1024 * 1024;
/** Below this length the scanner is done before WebAssembly has the text. */
const QUICK_COUNT_BYTES = 512;

export interface Span {
  /** `array` is a whole array of objects, and `members` a run of them from inside one that is larger than a slice. */
  kind: 'object' | 'array' | 'members' | 'text';
  start: number;
  end: number;
  events: number;
}

function lineEnd(bytes: Buffer, start: number): number {
  const found = bytes.indexOf(LF, start);
  return found === -1 ? bytes.length : found;
}

/** Text ends with its line, but a broken value that is pretty-printed takes its indented and closing lines along. */
function textEnd(bytes: Buffer, start: number): number {
  let end = lineEnd(bytes, start);
  const isPretty = (bytes[start] === OPEN_MAP || bytes[start] === OPEN_LIST) && skipSpace(bytes, start + 1) > end;
  while (isPretty && end < bytes.length) {
    const first = bytes[end + 1];
    const closes = first === CLOSE_MAP || first === CLOSE_LIST;
    if (closes || first === 0x20 || first === 0x09) end = lineEnd(bytes, end + 1);
    else break;
    if (closes) break;
  }
  return bytes[end - 1] === CR ? end - 1 : end;
}

/** The objects in a `members` or `array` span. */
export function membersOf(bytes: Buffer, span: Span): Span[] {
  const brackets = new BracketMatcher(bytes);
  const members: Span[] = [];
  for (let end = span.start; members.length < span.events; ) {
    const start = bytes.indexOf(OPEN_MAP, end);
    end = brackets.valueEnd(start, false);
    members.push({ kind: 'object', start, end, events: 1 });
  }
  return members;
}

/** Walks through a text of JSON values, with any other text between them. */
export class SpanScanner {
  /** Where the next span is looked for. It may be moved forward while the scanner is `betweenValues`. */
  at = 0;
  /** The rest of a large array's runs, last first. */
  private waiting: Span[] = [];
  /** Once this is used up, values must end in their own line, so that no text costs more than linear time. */
  private wasteLeft: number;
  private readonly brackets: BracketMatcher;

  constructor(private readonly bytes: Buffer) {
    this.brackets = new BracketMatcher(bytes);
    this.wasteLeft = MIN_WASTE_BYTES + WASTE_FACTOR * bytes.length;
  }

  get betweenValues(): boolean {
    return this.waiting.length === 0;
  }

  next(): Span | undefined {
    if (!this.betweenValues) return this.waiting.pop();
    const { bytes } = this;
    let start = skipSpace(bytes, this.at);
    while (hasUtf8Mark(bytes, start)) start = skipSpace(bytes, start + UTF8_MARK.length);
    if (start >= bytes.length) return undefined;
    if (bytes[start] === OPEN_MAP) return this.object(start) ?? this.text(start);
    return (bytes[start] === OPEN_LIST ? this.array(start) : undefined) ?? this.text(start);
  }

  private object(start: number): Span | undefined {
    const first = this.bytes[skipSpace(this.bytes, start + 1)];
    if (first !== QUOTE && first !== CLOSE_MAP) return undefined;
    const end = this.brackets.valueEnd(start, this.wasteLeft < 0);
    if (end < 0) return this.giveUp(start, -end);
    this.at = end;
    return { kind: 'object', start, end, events: 1 };
  }

  private array(start: number): Span | undefined {
    const { bytes } = this;
    const runs: Span[] = [];
    let at = skipSpace(bytes, start + 1);
    if (bytes[at] === CLOSE_LIST) return this.emptyArray(start, at + 1);
    for (;;) {
      const end = bytes[at] === OPEN_MAP ? this.brackets.valueEnd(at, this.wasteLeft < 0) : -at;
      if (end < 0) return this.giveUp(start, -end);
      addMember(runs, at, end);
      at = skipSpace(bytes, end);
      if (bytes[at] === CLOSE_LIST) break;
      if (bytes[at] !== COMMA) return this.giveUp(start, at);
      at = skipSpace(bytes, at + 1);
    }
    this.at = at + 1;
    if (this.at - start <= SLICE_BYTES) return { kind: 'array', start, end: this.at, events: runs[0]?.events ?? 0 };
    this.waiting = runs.reverse();
    return this.waiting.pop();
  }

  /** It makes no event, so it must not be taken off the front of a line such as `[] started`. */
  private emptyArray(start: number, end: number): Span | undefined {
    let after = end;
    while (this.bytes[after] !== LF && isSpace(this.bytes[after])) after++;
    const byte = this.bytes[after];
    if (byte !== undefined && byte !== LF && byte !== OPEN_MAP && byte !== OPEN_LIST) return undefined;
    this.at = end;
    return { kind: 'array', start, end, events: 0 };
  }

  private giveUp(start: number, reached: number): undefined {
    this.wasteLeft -= reached - start;
  }

  private text(start: number): Span {
    this.at = textEnd(this.bytes, start);
    return { kind: 'text', start, end: this.at, events: 1 };
  }
}

function addMember(runs: Span[], start: number, end: number): void {
  const run = runs.at(-1);
  if (run && end - run.start <= SLICE_BYTES) {
    run.end = end;
    run.events++;
  } else runs.push({ kind: 'members', start, end, events: 1 });
}

/** The number of events in a text of JSON values. */
export function countJson(bytes: Buffer): number {
  return (bytes.length >= QUICK_COUNT_BYTES ? countUsualObjects(bytes) : undefined) ?? countByScanning(bytes);
}

export function countByScanning(bytes: Buffer): number {
  const scanner = new SpanScanner(bytes);
  let count = 0;
  let onlyText = true;
  for (let span = scanner.next(); span; span = scanner.next()) {
    count += span.events;
    onlyText &&= span.kind === 'text';
  }
  return onlyText && bytes.length <= SLICE_BYTES ? Math.min(count, 1) : count;
}
