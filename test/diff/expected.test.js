import fc from 'fast-check';
import { expect, test } from 'vitest';
import { WINDOW_DOCUMENTS } from '../../lib/diff/matcher.js';
import { groupsOf, prove } from './support.js';

const CONFIG = `filter {
  grok { match => { message => "^%{TIMESTAMP_ISO8601:at} %{WORD:level} took %{INT:ms:int}" } }
  date { match => ["at", ISO8601] remove_field => at }
  if [level] == "DEBUG" { drop { } }
}`;
const THEN = '2023-01-02T03:04:05.678901234Z';
const timeOf = (number) => new Date(Date.UTC(2022, 0, 1) + number * 1000).toISOString();
const line = (number, level = 'INFO') => ({ message: `${timeOf(number)} ${level} took ${number}` });
const written = (number, level = 'INFO') => ({
  ...line(number, level),
  '@timestamp': timeOf(number),
  '@version': '1',
  level,
  ms: number,
  host: 'old-box',
});
const unparsed = (message) => ({
  message,
  '@timestamp': THEN,
  '@version': '1',
  tags: ['_grokparsefailure'],
  host: 'old-box',
});
const upTo = (count) => Array.from({ length: count }, (_, at) => at);

test('the time of receipt, the host and generated ids are ignored and listed', async () => {
  const config = `${CONFIG} filter { uuid { target => id } mutate { add_field => { seen => "%{@timestamp}" } } }`;
  const documents = [
    { ...unparsed('junk'), id: 'a', seen: THEN },
    { ...written(1), id: 'b', seen: timeOf(1), event: { original: 'x' } },
  ];
  const report = await prove(config, [line(1), line(2, 'DEBUG'), { message: 'junk' }], documents);
  expect(report).toMatchObject({ events: 3, different: 0 });
  expect(Object.fromEntries(report.ignored.map(({ field, count }) => [field, count]))).toEqual({
    '[@timestamp]': 1,
    '[seen]': 1,
    '[id]': 2,
    '[host]': 2,
    '[event][original]': 1,
  });
});

test('a parsed time, or a host that the event has, must be the same', async () => {
  const documents = [{ ...written(1), '@timestamp': timeOf(3601) }, written(2), unparsed('junk')];
  const report = await prove(CONFIG, [line(1), { ...line(2), host: 'sender' }, { message: 'junk' }], documents);
  expect(groupsOf(report)).toEqual({ 'value_changed [@timestamp]': 1, 'value_changed [host]': 1 });
});

test('an event that only one side has is reported alone, beside one that differs', async () => {
  const events = [line(1), line(2, 'DEBUG'), line(3), line(4), line(5), line(6)];
  const documents = [written(1), written(2, 'DEBUG'), written(3), { ...written(4), ms: '4' }, written(6)];
  const report = await prove(CONFIG, events, documents);
  expect(groupsOf(report)).toEqual({ event_missing: 1, event_extra: 1, 'type_changed [ms]': 1 });
  expect(report.differences.map(({ example }) => example.place)).toEqual([
    'expected line 2',
    'line 5',
    'line 4, expected line 4',
  ]);
});

test('an event written twice is one too many', async () => {
  expect(groupsOf(await prove(CONFIG, [line(1)], [written(1), written(1)]))).toEqual({ event_missing: 1 });
});

test('events that share no value are paired by their place', async () => {
  const documents = ['A', 'b', 'C'].map((message) => ({ message, '@version': '1', '@timestamp': THEN }));
  const report = await prove(
    'filter { }',
    ['a', 'b', 'c'].map((message) => ({ message })),
    documents,
  );
  expect(groupsOf(report)).toEqual({ 'value_changed [message]': 2 });
});

test('in any order, exactly the changed events differ', async () => {
  const numbers = upTo(40);
  const property = fc.asyncProperty(
    fc.shuffledSubarray(numbers, { minLength: 40 }),
    fc.subarray(numbers),
    async (order, changed) => {
      const documents = order.map((number) =>
        changed.includes(number) ? unparsed(line(number).message) : written(number),
      );
      const report = await prove(
        CONFIG,
        numbers.map((number) => line(number)),
        documents,
        { size: 7 },
      );
      const { length } = changed;
      const expected = {
        'field_added [level]': length,
        'field_added [ms]': length,
        'value_changed [@timestamp]': length,
        'tag_removed _grokparsefailure': length,
      };
      expect(groupsOf(report)).toEqual(length > 0 ? expected : {});
    },
  );
  await fc.assert(property, { seed: 15, numRuns: 25 });
});

test.each([
  [
    'every event differs',
    (number) => [line(number), { ...written(number), extra: 1 }],
    (count) => ({ 'field_removed [extra]': count }),
  ],
  [
    'most are dropped here',
    (number) => [line(number, number % 4 ? 'DEBUG' : 'INFO'), written(number, number % 4 ? 'DEBUG' : 'INFO')],
    (count) => ({ event_missing: count * 0.75 }),
  ],
  [
    'most were dropped there',
    (number) => [line(number), number % 4 ? undefined : written(number)],
    (count) => ({ event_extra: count * 0.75 }),
  ],
])('the files stay in step beyond the window when %s', async (_, pairOf, groups) => {
  const pairs = upTo(3 * WINDOW_DOCUMENTS).map(pairOf);
  const report = await prove(
    CONFIG,
    pairs.map(([event]) => event),
    pairs.flatMap(([, document]) => document ?? []),
  );
  expect(groupsOf(report)).toEqual(groups(pairs.length));
});
