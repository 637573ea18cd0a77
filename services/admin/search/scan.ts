// Fills one page from a point in time, with the documents that meet every criterion.
import { type Call, type Cause, reasonOf } from './call.js';
import { allOf, type Criterion, type RawHit } from './criterion.js';
import type { Cursor } from './cursor.js';
import { DIALECTS, KEEP_ALIVE } from './dialects.js';
import type { SearchPage } from './protocol.js';
import type { Product } from './target.js';

/** A page ends early once so many documents have been looked at, or so much time has passed. */
const MAX_LOOKED_AT = 5000;
const MAX_MILLIS = 10_000;
const LATER_STEP = 500;

/** The cluster that holds a view. */
export interface Owner {
  product: Product;
  ask: Call;
}

interface Answer {
  pit_id?: string;
  _shards: { total: number; failures?: { reason: Cause }[] };
  hits: { total?: { value: number; relation: string }; hits: RawHit[] };
}

export interface Scanned extends Pick<SearchPage, 'indexed' | 'total' | 'incomplete'> {
  hits: RawHit[];
  /** It is absent at the end. */
  next?: Cursor;
}

export interface Start {
  view: string;
  after?: Cursor['after'];
}

export const NO_INDEX: Scanned = { indexed: false, hits: [], total: { value: 0, exact: true }, incomplete: null };

function totalOf({ hits: { total } }: Answer, criteria: Criterion[], found: number, isAll: boolean): Scanned['total'] {
  if (criteria.some(({ holds }) => holds)) return { value: found, exact: isAll };
  return { value: total?.value ?? 0, exact: total?.relation !== 'gte' };
}

export async function scan(
  { product, ask }: Owner,
  start: Start,
  criteria: Criterion[],
  limit: number,
): Promise<Scanned> {
  const { paging, advance } = DIALECTS[product];
  const query = allOf(...criteria.map((criterion) => criterion.query));
  const deadline = performance.now() + MAX_MILLIS;
  const hits: RawHit[] = [];
  let { view, after } = start;
  let incomplete: string | null = null;
  // The hit beyond the limit shows that there is another page.
  for (let size = limit + 1, lookedAt = 0; ; size = LATER_STEP) {
    const body = { pit: { id: view, keep_alive: KEEP_ALIVE }, query, ...paging(after, size) };
    const answer = await ask<Answer>({ method: 'POST', path: '/_search', body });
    const [failure] = answer._shards.failures ?? [];
    if (failure) incomplete ??= reasonOf(failure.reason);
    view = answer.pit_id ?? view;
    let isFull = false;
    for (const hit of answer.hits.hits) {
      const isWanted = criteria.every(({ holds }) => holds?.(hit) ?? true);
      isFull = isWanted && hits.length === limit;
      if (isFull) break;
      if (isWanted) hits.push(hit);
      after = advance(after, 1, hit.sort);
    }
    lookedAt += size;
    const isAtEnd = !isFull && answer.hits.hits.length < size;
    if (!(isFull || isAtEnd || lookedAt >= MAX_LOOKED_AT || performance.now() > deadline)) continue;
    const total = totalOf(answer, criteria, hits.length, isAtEnd && !start.after);
    const next = isAtEnd || !after ? undefined : { view, after };
    return { indexed: answer._shards.total > 0, hits, total, incomplete, next };
  }
}
