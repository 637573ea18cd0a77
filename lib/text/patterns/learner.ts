// Learns the patterns of messages as they come, in bounded memory. Messages with the same signature are counted as one
// group at once, which is cheap. Groups are compared with each other only when there are too many, or for a result.
import { createHash } from 'node:crypto';
import { groupBy } from '../../util/group-by.js';
import { generalize, signatureOf } from './generalize.js';
import { headOf, MAX_TOKENS, type Token, tokenize, VARIABLE } from './tokens.js';

const MAX_GROUPS = 5000;
/** Comparing must leave at least this share free, or it would soon be due again. */
const FREE_SHARE = 0.5;
const BRACKETS = [
  ['(', ')'],
  ['[', ']'],
  ['{', '}'],
] as const;
/** Such a word may be a parameter, or a fixed name like `ssh2` or `log4j`. */
const NAME_WITH_DIGIT = /^[a-z][a-z_.-]*\d{1,2}[a-z_.-]*$/i;

/** Fixed text, and after it the value that a parameter has in the example. The last piece has no parameter. */
export type Piece = [text: string, parameter?: string];

export interface Pattern {
  /** It depends only on the pattern's fixed words, so it is the same in each run and on each node. */
  id: string;
  text: string;
  example: string;
  pieces: Piece[];
  messages: number;
  bytes: number;
  /** Whether any message went on beyond what decides a pattern. */
  isCut: boolean;
}

interface Group {
  serial: number;
  example: string;
  tokens: Token[];
  isCut: boolean;
  /** These are the names with a digit that every message has had. */
  names: string[];
  messages: number;
  bytes: number;
}

interface LearnerOptions {
  maxGroups?: number;
  /** Is told when one group becomes part of another. */
  onMerge?(serial: number, into: number): void;
}

export const namesIn = (text: string, tokens: Token[]): string[] =>
  tokens.map(({ start, end }) => text.slice(start, end)).filter((word) => NAME_WITH_DIGIT.test(word));

/** A run of parameters may begin or end inside brackets, as in `host [10.0.0.1]`. It then takes the other one too. */
function withBrackets(text: string, start: number, end: number): [number, number] {
  const value = text.slice(start, end);
  const excess = (one: string, other: string) => value.split(one).length > value.split(other).length;
  const isOpened = BRACKETS.some(([open, close]) => text[start - 1] === open && excess(close, open));
  const isClosed = BRACKETS.some(([open, close]) => text[end] === close && excess(open, close));
  return [isOpened ? start - 1 : start, isClosed ? end + 1 : end];
}

export function piecesOf({
  example,
  tokens,
  names,
  messages,
}: Pick<Group, 'example' | 'tokens' | 'names' | 'messages'>): Piece[] {
  const pieces: Piece[] = [];
  let from = 0;
  for (const { key, start, end } of tokens) {
    const word = example.slice(start, end);
    const isFixed = key !== VARIABLE && !NAME_WITH_DIGIT.test(word);
    if (isFixed || (messages > 1 && names.includes(word))) continue;
    const [first, last] = withBrackets(example, start, end);
    const begin = Math.max(from, first);
    pieces.push([example.slice(from, begin), example.slice(begin, last)]);
    from = last;
  }
  return [...pieces, [example.slice(from, tokens.length === MAX_TOKENS ? tokens.at(-1)?.end : undefined)]];
}

export const patternId = (signature: string): string =>
  createHash('sha256').update(signature).digest('hex').slice(0, 8);

export const patternText = (pieces: Piece[]): string =>
  pieces.map(([fixed, parameter]) => (parameter === undefined ? fixed : fixed + VARIABLE)).join('');

function patternOf(signature: string, group: Group): Pattern {
  const { example, messages, bytes, isCut } = group;
  const pieces = piecesOf(group);
  return { id: patternId(signature), text: patternText(pieces), example, pieces, messages, bytes, isCut };
}

const largestFirst = (a: Group, b: Group): number => b.bytes - a.bytes || a.serial - b.serial;

export class PatternLearner {
  /** This counts the messages whose pattern was too rare to keep. */
  readonly forgotten = { messages: 0, bytes: 0 };
  private groups = new Map<string, Group>();
  private serials = 0;

  constructor(private readonly options: LearnerOptions = {}) {}

  /** Returns the serial number of the message's group. Serial numbers count up from 0. */
  add(message: string, bytes = Buffer.byteLength(message)): number {
    const head = headOf(message);
    const tokens = tokenize(head);
    const signature = signatureOf(tokens);
    const group = this.groups.get(signature) ?? this.addGroup(signature, head);
    if (group.names.length > 0) {
      const names = namesIn(head, tokens);
      group.names = group.names.filter((name) => names.includes(name));
    }
    group.isCut ||= tokens.length === MAX_TOKENS || head.length < message.trim().length;
    group.messages++;
    group.bytes += bytes;
    return group.serial;
  }

  /** Gives the patterns by the serial numbers of their groups, largest first. */
  patterns(): Map<number, Pattern> {
    this.mergeGroups();
    const sorted = [...this.groups].sort(([, a], [, b]) => largestFirst(a, b));
    return new Map(sorted.map(([signature, group]) => [group.serial, patternOf(signature, group)]));
  }

  private addGroup(signature: string, head: string): Group {
    const { maxGroups = MAX_GROUPS } = this.options;
    if (this.groups.size >= maxGroups) {
      this.mergeGroups();
      this.forgetSmallest(Math.floor(maxGroups * (1 - FREE_SHARE)));
      const merged = this.groups.get(signature);
      if (merged) return merged;
    }
    // A slice of a string keeps the whole of it in memory, so the example is copied.
    const example = Buffer.from(head, 'utf16le').toString('utf16le');
    const tokens = tokenize(example);
    const names = namesIn(example, tokens);
    const group = { serial: this.serials++, example, tokens, isCut: false, names, messages: 0, bytes: 0 };
    this.groups.set(signatureOf(tokens), group);
    return group;
  }

  private mergeGroups(): void {
    const groups = [...this.groups.values()].sort(largestFirst);
    const general = generalize(groups.map(({ tokens }) => tokens));
    for (const [index, group] of groups.entries()) group.tokens = general[index] as Token[];
    this.groups = new Map();
    for (const [signature, alike] of groupBy(groups, ({ tokens }) => signatureOf(tokens)))
      this.groups.set(
        signature,
        alike.reduce((largest, other) => this.absorb(largest, other)),
      );
  }

  private absorb(group: Group, other: Group): Group {
    group.messages += other.messages;
    group.bytes += other.bytes;
    group.isCut ||= other.isCut;
    group.names = group.names.filter((name) => other.names.includes(name));
    this.options.onMerge?.(other.serial, group.serial);
    return group;
  }

  private forgetSmallest(kept: number): void {
    const sorted = [...this.groups].sort(([, a], [, b]) => largestFirst(a, b));
    for (const [signature, { messages, bytes }] of sorted.slice(kept)) {
      this.forgotten.messages += messages;
      this.forgotten.bytes += bytes;
      this.groups.delete(signature);
    }
  }
}
