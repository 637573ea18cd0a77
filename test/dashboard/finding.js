// Searches whose answers must be the same on every product, and under every kind of mapping.
import { expect } from 'vitest';
import { waitFor } from '../support/wait.js';

const LONG = `start ${'and so on '.repeat(40)}end`;

export const EVENTS = [
  { n: 1, message: 'Caught java.lang.NullPointerException: null', path: '/', user: '-' },
  { n: 2, message: 'done request_id:ab12-cd34 from 10.0.0.1:443', path: '/cart', user: 'ann' },
  { n: 3, message: 'done request_id:ab123 cd34 ab12', path: '/cart/items', user: 'Ann', note: 'Über org.Acme.Widget' },
  { n: 4, message: 'done', path: '/cart', user: 'ann lee', tags: ['slow', 'very slow'], note: LONG },
  { n: 5, message: '-', tags: ['very slow'], note: `${LONG} later`, 'dotted.key': 'a b' },
];

const words = (text) => ({ text });
const filter = (field, value) => ({ fields: [{ field, value }] });
const SEARCHES = [
  [words('NullPointerException'), [1]],
  [words('lang.nullpointerexception:'), [1]],
  [words('Pointer'), []],
  [words('ab12'), [2, 3]],
  [words('ab12-cd34'), [2]],
  [words('10.0.0.1'), [2]],
  [words('widget über'), [3]],
  [filter('path', '/'), [1]],
  [filter('path', '/cart'), [2, 4]],
  [filter('user', '-'), [1]],
  [filter('user', 'ann'), [2]],
  [filter('message', 'done'), [4]],
  [filter('message', '-'), [5]],
  [filter('tags', 'slow'), [4]],
  [filter('note', LONG), [4]],
  [filter('[dotted.key]', 'a b'), [5]],
  [filter('n', '3'), [3]],
  [filter('nowhere', 'x'), []],
];

export async function search(node, query) {
  const request = { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(query) };
  return (await fetch(`${node.api}/api/search`, request)).json();
}

/** It takes one hit a page, so that paging is tried too. */
async function numbersFound(node, query) {
  const numbers = [];
  let cursor;
  do {
    const page = await search(node, { ...query, limit: 1, cursor });
    expect(page).toMatchObject({ incomplete: null, whole_words: false });
    numbers.push(...page.hits.map(({ event }) => event.n));
    cursor = page.next ?? undefined;
  } while (cursor);
  return numbers.sort();
}

/** The output must have been sent `EVENTS`. */
export async function expectFindings(node, output) {
  await waitFor(async () => (await search(node, { output })).hits.length === EVENTS.length, `the events of ${output}`);
  for (const [query, numbers] of SEARCHES)
    expect([output, query, await numbersFound(node, { ...query, output })]).toEqual([output, query, numbers]);
}
