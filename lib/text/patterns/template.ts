// A learned pattern in a form that later messages are matched against. It holds digests and no words, so that a
// message which must not be shown can still be counted to its pattern.
import { type Token, VARIABLE } from './tokens.js';

/** Above 0 it is a word's digest. Otherwise it is a parameter, which may also take `-key` words, such as a name. */
export type Template = number[];

/** FNV-1a, made positive. */
export function digestOf(text: string): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  return (hash >>> 2) + 1;
}

export const templateOf = (tokens: Token[]): Template =>
  tokens.map(({ key }) => (key === VARIABLE ? 0 : digestOf(key)));

/** `general` is what generalising has made of a message's own `tokens`. */
export function learnedTemplate(general: Token[], tokens: Token[]): Template {
  const wordsIn = ({ start, end }: Token) =>
    tokens.filter((token) => token.key !== VARIABLE && token.start >= start && token.end <= end).length;
  return general.map((token) => (token.key === VARIABLE ? 0 - wordsIn(token) : digestOf(token.key)));
}

/** Two templates with the same fixed words become one that takes the messages of both. */
export const widened = (one: Template, other: Template): Template =>
  one.map((key, at) => Math.min(key, other[at] ?? key));

export const fixedWords = (template: Template): number => template.filter((key) => key > 0).length;

/** For each place of the template, the index after the message's last token there. Nothing if it does not match. */
export function match(template: Template, message: Template): number[] | undefined {
  const ends: number[] = [];
  let failed: Set<number> | undefined;
  function matchFrom(place: number, from: number): boolean {
    const key = template[place];
    if (key === undefined) return from === message.length;
    ends[place] = from + 1;
    if (key > 0) return message[from] === key && matchFrom(place + 1, from + 1);
    const state = place * (message.length + 1) + from;
    if (failed?.has(state)) return false;
    for (let at = from, words = 0; at < message.length; at++) {
      if ((message[at] as number) > 0 && ++words > -key) break;
      ends[place] = at + 1;
      if (matchFrom(place + 1, at + 1)) return true;
    }
    failed ??= new Set();
    failed.add(state);
    return false;
  }
  return template.length <= message.length && matchFrom(0, 0) ? ends : undefined;
}

/** A message's tokens, with the words that the template takes for parameters marked as such. */
export function aligned(template: Template, tokens: Token[]): Token[] | undefined {
  return match(template, templateOf(tokens))?.map((end, place, ends) => {
    const first = tokens[ends[place - 1] ?? 0] as Token;
    if ((template[place] as number) > 0) return first;
    return { key: VARIABLE, isValue: true, start: first.start, end: (tokens[end - 1] as Token).end };
  });
}
