import { expect, test } from 'vitest';
import { runFilters } from '../support/pipeline.js';

const run = (filters, ...events) => runFilters(`filter { ${filters} }`, events);
const numbers = (length) => Array.from({ length }, (_, index) => index);

test('clones of clones past the limit make one dead letter, of the event as it was received', async () => {
  const clones = `clone { clones => ${JSON.stringify(numbers(70).map(String))} add_field => { "copy" => "yes" } }`;
  const filters = `mutate { add_field => { "seen" => "yes" } } if [many] { ${clones.repeat(3)} }`;
  const { failed, documents, created } = await run(filters, { n: 0 }, { n: 1, many: true }, { n: 2 });
  expect(documents.map(({ n }) => n)).toEqual([0, 2]);
  expect(created).toBe(0);
  expect(failed).toMatchObject([{ reason: expect.stringContaining('250,000'), event: { path: '', fields: { n: 1 } } }]);
  expect(failed[0].event.fields.seen).toBeUndefined();
});

test('parts that meet the limit of a second split by the thousand make one dead letter', async () => {
  const { failed, documents } = await run('split { field => "a" } split {}', { a: numbers(40_000), message: 'x\ny' });
  expect(documents).toEqual([]);
  expect(failed).toHaveLength(1);
  expect(failed[0].event.fields.a).toHaveLength(40_000);
});
