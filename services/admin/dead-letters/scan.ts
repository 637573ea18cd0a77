import { LogboomError } from '../../../lib/errors/index.js';
import type { DeadLetterEntry, DeadLetterStore } from '../../../lib/queue/queue.js';
import { parseDuration } from '../../../lib/util/units.js';
import { causeOf } from './causes.js';

const PAGE_LETTERS = 500;
/** Keeps each call short, however large the store. */
const MAX_PAGES = 40;

export interface LetterQuery {
  id?: string;
  output?: string;
  stage?: string;
  code?: string;
  reason?: string;
  field?: string;
  cause?: string;
  older_than?: string;
  newer_than?: string;
  cursor?: string;
}

/** A scan leaves out letters made after it began. Otherwise it would chase replayed events that fail again. */
interface Cursor {
  began: number;
  at?: string;
}

function readCursor(text: string | undefined): Cursor {
  if (text === undefined) return { began: Date.now() };
  const match = /^(\d+)\.(.+)$/s.exec(text);
  if (!match) throw new LogboomError('LB_API_BAD_REQUEST', 'The cursor is not one that this API gave.');
  return { began: Number(match[1]), at: match[2] };
}

function matcherOf(query: LetterQuery, began: number): (entry: DeadLetterEntry) => boolean {
  const newest = began - (parseDuration(query.older_than ?? '') ?? 0);
  const oldest = began - (parseDuration(query.newer_than ?? '') ?? began);
  const reason = query.reason?.toLowerCase() ?? '';
  const exact = (['output', 'stage', 'code'] as const).filter((name) => query[name] !== undefined);
  const ofCause = (['field', 'cause'] as const).filter((name) => query[name] !== undefined);
  return (entry) =>
    entry.time <= newest &&
    entry.time >= oldest &&
    exact.every((name) => entry[name] === query[name]) &&
    ofCause.every((name) => causeOf(entry)[name] === query[name]) &&
    `${entry.code}: ${entry.reason}`.toLowerCase().includes(reason);
}

/** Gives up to `limit` matching letters, in the store's own pages, and the cursor from which to go on. */
export async function scanLetters(
  store: DeadLetterStore,
  query: LetterQuery,
  limit: number,
): Promise<{ pages: DeadLetterEntry[][]; next: string | null }> {
  let { began, at } = readCursor(query.cursor);
  const matches = matcherOf(query, began);
  if (query.id !== undefined) {
    const [letter] = await store.read([query.id]);
    return { pages: letter && matches(letter.entry) ? [[letter.entry]] : [], next: null };
  }
  const pages: DeadLetterEntry[][] = [];
  for (let read = 0, room = limit; read < MAX_PAGES && room > 0; read++) {
    let page = await store.page(at, PAGE_LETTERS);
    const surplus = page.entries.filter(matches)[room];
    // A cursor can only stand at the end of a page, so one with too many matches is read again, shorter.
    if (surplus) page = await store.page(at, page.entries.indexOf(surplus));
    const found = page.entries.filter(matches);
    if (found.length > 0) pages.push(found);
    room -= found.length;
    at = page.next;
    if (at === undefined) break;
  }
  return { pages, next: at === undefined ? null : `${began}.${at}` };
}
