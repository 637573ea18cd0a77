// Finds a word wherever punctuation sets it off. The standard analyzer keeps `java.lang.Error` and `request_id:ab12` in
// one piece, and a keyword field keeps its whole value, so a phrase match alone misses the words inside them.
import { LogboomError } from '../../../lib/errors/index.js';
import { entriesOf, isMap, type Value } from '../../../lib/event/values.js';
import { allOf, anyOf, type Criterion } from './criterion.js';

/** Each word is looked for in every field, and the cluster bounds the product. */
const MAX_WORDS = 20;
/** Of a word with many tokens, such as a path, the longest are enough to narrow the search. */
const MAX_TOKENS = 3;
/** Its expression stays under the 1,000 characters of `index.max_regex_length`. */
const MAX_TOKEN_LENGTH = 200;

/** What the standard analyzer keeps in one piece. */
const TOKEN = /[\p{L}\p{N}_]+(?:(?:(?<=\p{L})[.:'](?=\p{L})|(?<=\p{N})[.,;'](?=\p{N}))[\p{L}\p{N}_]+)*/gu;
/** Lucene has no classes of characters. The range holds the alphabets that put spaces between words. */
const EDGE = '[^a-zA-Z0-9\u00c0-\u1fff]';

export function wordsOf(text: string): string[] {
  const words = [...new Set(text.split(/\s+/).filter(Boolean))];
  if (words.length > MAX_WORDS)
    throw new LogboomError('LB_API_BAD_REQUEST', `A search has at most ${MAX_WORDS} words.`);
  // Punctuation is not indexed, so the lone `-` of a pasted line would match nothing.
  const indexed = words.filter((word) => /[\p{L}\p{N}]/u.test(word));
  return indexed.length > 0 ? indexed : words;
}

function inAnyCase(character: string): string {
  const forms = [character.toLowerCase(), character.toUpperCase()].filter((form) => form.length === character.length);
  if (new Set(forms).size > 1) return `[${forms.join('')}]`;
  return character === '.' ? '[.]' : character;
}

/** Only `query_string` takes an expression to every field. A token has nothing that it could read as syntax. */
const within = (token: string) => ({
  query_string: { query: `/(.*${EDGE})?${[...token].map(inAnyCase).join('')}(${EDGE}.*)?/`, lenient: true },
});

/** It matches nothing. A lenient query hides that the cluster forbids expressions, and this one gets the refusal. */
const NOT_LENIENT = { regexp: { _ignored: '#' } };

function occursIn(value: Value, pattern: RegExp): boolean {
  if (typeof value === 'string') return pattern.test(value);
  if (Array.isArray(value)) return value.some((member) => occursIn(member, pattern));
  return isMap(value) && entriesOf(value).some(([, member]) => occursIn(member, pattern));
}

export const wholeWord = (word: string, name?: string): Criterion => ({
  query: { multi_match: { query: word, type: 'phrase', lenient: true, _name: name } },
});

/** `name` tells this word's phrase match from those of the others. */
export function wordAnywhere(word: string, name: string): Criterion {
  const tokens = [...new Set(word.match(TOKEN))].filter(({ length }) => length <= MAX_TOKEN_LENGTH);
  if (tokens.length === 0) return wholeWord(word);
  if (tokens[0] === word) return { query: anyOf(wholeWord(word).query, within(word), NOT_LENIENT) };
  const longest = tokens.toSorted((a, b) => b.length - a.length).slice(0, MAX_TOKENS);
  const pieces = word.match(/[\p{L}\p{N}]+/gu) ?? [];
  const inOrder = new RegExp(`(?<![\\p{L}\\p{N}])${pieces.join('[^\\p{L}\\p{N}]+')}(?![\\p{L}\\p{N}])`, 'iu');
  return {
    query: anyOf(wholeWord(word, name).query, allOf(...longest.map(within)), NOT_LENIENT),
    holds: (hit) => hit.matched_queries?.includes(name) || occursIn(hit._source ?? {}, inOrder),
  };
}
