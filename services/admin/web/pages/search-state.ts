// A search as its address holds it, so that it can be shared, reloaded and undone with Back.
import type { FieldFilter, SearchQuery } from '../../search/protocol.js';
import type { Params } from '../data/route.js';

/** The API takes no more. */
export const MAX_TEXT = 1000;
const MAX_FILTERS = 20;

const HOUR_MS = 3_600_000;
const USUAL_RANGE = '24h';
export const RANGES = new Map<string, { label: string; ms?: number }>([
  ['15m', { label: 'Last 15 minutes', ms: HOUR_MS / 4 }],
  ['1h', { label: 'Last hour', ms: HOUR_MS }],
  ['24h', { label: 'Last 24 hours', ms: 24 * HOUR_MS }],
  ['7d', { label: 'Last 7 days', ms: 168 * HOUR_MS }],
  ['all', { label: 'All time' }],
  ['between', { label: 'Between…' }],
]);

export interface SearchState {
  text: string;
  wholeWords: boolean;
  fields: FieldFilter[];
  range: string;
  /** For the range `between`. They are in UTC, so that a link means the same in any zone. */
  from: string | undefined;
  to: string | undefined;
  output: string | undefined;
}

export const instantOf = (time: string | null): string | undefined => new Date(time ?? '').toJSON() ?? undefined;

/** As an input of the type `datetime-local` takes it. */
export function localTime(instant: string | undefined): string {
  if (instant === undefined) return '';
  const date = new Date(instant);
  return new Date(date.getTime() - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 19);
}

export function stateOf(params: URLSearchParams): SearchState {
  const range = params.get('range') ?? '';
  // An empty parameter would be left out, so an empty value is written as `=`, and one that begins so has another.
  const values = params.getAll('is').map((value) => value.replace(/^=/, ''));
  const fields = params.getAll('field').map((field, at) => ({ field, value: values[at] ?? '' }));
  return {
    text: params.get('q') ?? '',
    wholeWords: params.has('whole'),
    fields,
    range: RANGES.has(range) ? range : USUAL_RANGE,
    from: instantOf(params.get('from')),
    to: instantOf(params.get('to')),
    output: params.get('output') ?? undefined,
  };
}

export const paramsOf = ({ text, wholeWords, fields, range, from, to, output }: SearchState): Params => ({
  q: text,
  whole: wholeWords ? '1' : undefined,
  field: fields.map(({ field }) => field),
  is: fields.map(({ value }) => (/^(?:$|=)/.test(value) ? `=${value}` : value)),
  range: range === USUAL_RANGE ? undefined : range,
  ...(range === 'between' && { from, to }),
  output,
});

export function withFilter(state: SearchState, filter: FieldFilter): SearchState {
  const isThere = state.fields.some(({ field, value }) => field === filter.field && value === filter.value);
  return isThere ? state : { ...state, fields: [...state.fields, filter] };
}

/** With fixed times, so that later pages are of the same search. */
export function queryOf({ text, wholeWords, fields, range, from, to, output }: SearchState): SearchQuery {
  const query = { output, text, whole_words: wholeWords, fields, limit: 100 };
  if (range === 'between') return { ...query, from, to };
  const ms = RANGES.get(range)?.ms;
  return ms === undefined ? query : { ...query, from: new Date(Date.now() - ms).toISOString() };
}

/** What the API would refuse in the terms of its schema. */
export function problemWith({ text, fields }: SearchState): string | undefined {
  if (fields.length > MAX_FILTERS) return `A search has at most ${MAX_FILTERS} filters.`;
  if (fields.some(({ field }) => field === '')) return 'A filter needs the name of a field.';
  const isLong = [text, ...fields.flatMap(Object.values)].some(({ length }) => length > MAX_TEXT);
  return isLong ? `The words, and each filter, can have at most ${MAX_TEXT} characters.` : undefined;
}
