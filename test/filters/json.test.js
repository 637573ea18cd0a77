import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseJson } from '../../lib/event/json.js';
import { lastJsonValue } from '../../plugins/filters/json/last-value.js';
import { at } from '../dates/support.js';
import { filterAll, filterOne } from './support.js';

const parsed = (message, options = '') =>
  filterOne(`json { source => "message" ${options} }`, { message }, { received: at('2025-05-05T00:00:00Z') });

test('the digits of a large integer are carried unchanged', async () => {
  expect((await parsed('{"n":18446744073709551615}')).n).toBe(18446744073709551615n);
});

test('a field that is to be kept is not replaced, however the key is written', async () => {
  const message = '{"pod":"mine","[pod][name]":"mine","node":"mine","n":1}';
  const event = await filterOne('json { source => "message" keep => ["pod", "[node]"] }', {
    message,
    pod: { name: 'a' },
  });
  expect(event).toMatchObject({ pod: { name: 'a' }, node: 'mine', n: 1 });
  expect([event._pod, event['_[pod][name]']]).toEqual(['mine', 'mine']);
  await expect(parsed('{}', 'keep => ["[a][b]"]')).rejects.toThrow('top-level');
});

test('a @timestamp that cannot be read gives way to the time of receipt', async () => {
  const event = { message: '{"@timestamp":"soon"}', '@timestamp': '2020-01-01T00:00:00Z' };
  expect(
    await filterOne('json { source => "message" }', event, { received: at('2025-05-05T00:00:00Z') }),
  ).toMatchObject({
    '@timestamp': '2025-05-05T00:00:00.000Z',
    '_@timestamp': 'soon',
    tags: ['_timestampparsefailure'],
  });
});

test('skip_on_invalid_json adds neither the failure tag nor the common ones', async () => {
  expect((await parsed('plain', 'skip_on_invalid_json => true add_tag => "ok"')).tags).toBeUndefined();
});

test('nesting beyond the limit is tagged, and the text is kept', async () => {
  const message = `${'{"a":'.repeat(50_000)}1${'}'.repeat(50_000)}`;
  expect(await parsed(message)).toMatchObject({ message, tags: ['_jsonparsefailure'] });
});

test('keys from data never reach a prototype', async () => {
  await parsed('{"__proto__":{"polluted":1},"[__proto__][polluted]":1,"[constructor][prototype][polluted]":1}');
  expect({}.polluted).toBeUndefined();
});

test('a byte-order mark, line ends and earlier values do not change the result', () => {
  const before = fc.constantFrom('', '\ufeff', '\r\n\r\n', '{"x":"}\\""}', '[[]] 1 ');
  fc.assert(
    fc.property(before, fc.json(), (prefix, text) => {
      expect(lastJsonValue(`${prefix}${text}\r\n`)).toStrictEqual(parseJson(text));
    }),
    { seed: 1, numRuns: 500 },
  );
});

test('any text gives a value or nothing', () => {
  const pieces = fc.array(fc.constantFrom(...'{}[]",:\\ 1-.e', 'true', 'null', '"a"'));
  fc.assert(
    fc.property(pieces, (parts) => {
      expect(() => lastJsonValue(parts.join(''))).not.toThrow();
    }),
    { seed: 1, numRuns: 2000 },
  );
});

test.each([
  ['"@timestamp":"2024-03-10T01:02:03.004Z"', ''],
  ['"@timestamp":"soon"', ''],
  ['"@timestamp":null', ''],
  ['"@timestamp":1.50', ''],
  ['"message":"inner"', ''],
  ['"tags":["a"]', ''],
  ['"[a][b]":1', ''],
  ['"@metadata":{"x":1}', ''],
  ['"message":"inner"', 'keep => ["message"]'],
  ['"tags":7', 'target => "doc"'],
])('the thousandth line with %s gives what the first does (%s)', async (member, options) => {
  const events = Array.from({ length: 1000 }, () => ({ message: `{"n":2.0,"w":"x","o":{"k":[]},"t":true,${member}}` }));
  const received = at('2025-05-05T00:00:00Z');
  const documents = await filterAll(`json { source => "message" ${options} }`, events, { received });
  expect(Object.entries(documents[999])).toEqual(Object.entries(documents[0]));
});
