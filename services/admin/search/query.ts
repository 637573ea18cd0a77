// What a user types is only ever a value in a query, never its syntax.
import { LogboomError } from '../../../lib/errors/index.js';
import type { Criterion } from './criterion.js';
import { dottedName } from './fields.js';
import type { SearchQuery } from './protocol.js';
import { wholeWord, wordAnywhere, wordsOf } from './words.js';

/** Refuses what is wrong whatever the cluster holds, before it is asked. */
export function checkQuery({ text = '', fields = [], from, to }: SearchQuery): void {
  wordsOf(text);
  for (const { field } of fields) dottedName(field);
  if (from !== undefined && to !== undefined && Date.parse(from) > Date.parse(to))
    throw new LogboomError('LB_API_BAD_REQUEST', 'The time range ends before it begins.');
}

export const wordCriteria = ({ text = '', whole_words: isWhole }: SearchQuery): Criterion[] =>
  wordsOf(text).map((word, at) => (isWhole ? wholeWord(word) : wordAnywhere(word, `word-${at}`)));

export function timeCriteria({ from, to }: SearchQuery): Criterion[] {
  if (from === undefined && to === undefined) return [];
  return [{ query: { range: { '@timestamp': { gte: from, lte: to, format: 'strict_date_optional_time_nanos' } } } }];
}
