import { expect, test } from 'vitest';
import { dynamicTypeOf, effectOn, kindOf, readMapping } from '../../lib/diff/field-types.js';
import { parseJson } from '../../lib/event/json.js';

const VALUES = [
  '1',
  '1.5',
  '"1"',
  '"1.5"',
  '""',
  '"word"',
  'true',
  '"true"',
  '"2024-03-10T12:00:00Z"',
  '"2024-03-10"',
  '{"a":1}',
];

async function call(path, body, method = body === undefined ? 'GET' : 'POST') {
  const response = await fetch(`${process.env.LOGBOOM_TEST_ELASTICSEARCH_URL}/${path}`, {
    method,
    body,
    headers: { 'content-type': 'application/json' },
  });
  return response.json();
}

test('the values that are said to be refused are those that Elasticsearch refuses', async () => {
  const index = `diff-types-${process.pid}`;
  await call(`${index}/_doc`, `{${VALUES.map((value, at) => `"f${at}":${value}`)}}`);
  const { types } = readMapping(await call(`${index}/_mapping`));
  const kinds = VALUES.map((value) => kindOf(parseJson(value)));
  expect(kinds.map((kind) => dynamicTypeOf(kind, true))).toEqual(VALUES.map((_, at) => types.get(`f${at}`)));

  const cases = VALUES.flatMap((_, field) =>
    VALUES.map((value, at) => ({ type: types.get(`f${field}`), field, value, kind: kinds[at] })),
  );
  const { items } = await call(
    `${index}/_bulk`,
    cases.map(({ field, value }) => `{"index":{}}\n{"f${field}":${value}}\n`).join(''),
  );
  const nameOf = ({ type, value }) => `${value} into ${type}`;
  expect(cases.filter(({ type, kind }) => effectOn(type, kind) === 'refused').map(nameOf)).toEqual(
    cases.filter((_, at) => items[at].index.status === 400).map(nameOf),
  );
  await call(index, undefined, 'DELETE');
});
