import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ByteWriter } from '../../lib/event/byte-writer.js';
import { stringifyJson } from '../../lib/event/json.js';
import { markTimestamps, parseStored, stringifyStored } from '../../lib/event/stored-json.js';
import { compileCutter, parsePattern } from '../../lib/text/dissect.js';
import { runFilters } from '../support/pipeline.js';
import { filterOne } from './support.js';

test('cuts a text into the pieces that it was joined from', () => {
  const piece = fc.tuple(fc.stringMatching(/^[a-z🙂]+$/u), fc.constantFrom(' ', '] [', '→', '\n', '%'));
  const roundTrip = (pieces) => {
    const cut = compileCutter(
      parsePattern(`${pieces.map(([, after], index) => `%{k${index}}${after}`).join('')}%{rest}`),
    );
    expect(cut(`${pieces.flat().join('')}a b`)).toEqual([...pieces.map(([text]) => text), 'a b']);
  };
  fc.assert(fc.property(fc.array(piece), roundTrip), { seed: 8 });
});

test('add_field and the like apply before the conversions, and only after a match', async () => {
  const filter =
    'dissect { mapping => { "message" => "%{n} %{}" } convert_datatype => { "n" => "int" } add_tag => ["%{n}"] tag_on_failure => ["no"] }';
  expect(await filterOne(filter, { message: '007 x' })).toMatchObject({ n: 7, tags: ['007'] });
  expect(await filterOne(filter, { message: 'x', n: 1 })).toMatchObject({ tags: ['no'] });
});

test('a number too long to write out is tagged', async () => {
  const event = await filterOne('dissect { convert_datatype => { "n" => "int" } }', { n: '1e999999999' });
  expect(event).toMatchObject({ n: '1e999999999', tags: ['_dataconversionuncoercible_n_int'] });
});

describe('a float', () => {
  const CONVERT = 'dissect { convert_datatype => { "n" => "float" } }';
  const converted = async (n, more = '') => (await runFilters(`filter { ${CONVERT} ${more} }`, [{ n }])).out[0].fields;

  test.each([
    ['0.10', '0.10'],
    ['2.0', '2.0'],
    ['+007.500', '7.500'],
    ['-0.00', '0.00'],
    ['5.', '5'],
    ['1e3', '1E+3'],
    ['-12.50e5', '-1.250E+6'],
    ['1.5e1', '15'],
    ['0.000001', '0.000001'],
    ['0.00000012', '1.2E-7'],
    ['1710069753.123456789', '1710069753.123456789'],
  ])('%s keeps the digits %s in JSON, in a template and in the queue', async (given, digits) => {
    const { n, text } = await converted(given, 'mutate { add_field => { "text" => "%{n}" } }');
    const writer = new ByteWriter(Buffer.alloc);
    writer.json([n]);
    const offsets = writer.timestamps.map((mark) => writer.offsets()[mark]);
    const stored = [stringifyStored([n]), String(markTimestamps(Buffer.from(writer.written()), offsets))];
    expect([stringifyJson(n), text]).toEqual([digits, digits]);
    expect(stored.map((json) => stringifyJson(parseStored(json)[0]))).toEqual([digits, digits]);
  });

  test('counts as its value in conditions and conversions', async () => {
    const more = 'if [n] == 1.5 and [n] > 1 and [n] != 1 { mutate { convert => { "n" => "integer" } } }';
    expect((await converted('1.50', more)).n).toBe(1);
  });
});

test('a key that cannot be stored tags the event', async () => {
  const event = await filterOne('dissect { mapping => { "message" => "%{[message][a]} %{b}" } }', { message: 'x y' });
  expect(event.tags).toEqual(['_dissectfailure']);
});

test.each([
  ['%{a}%{b}', /no delimiter/],
  ['%{a}\\t%{b}', /a backslash and a letter/],
  ['%{a[} %{b}', /not a valid field reference/],
])('warns of the pattern %s', async (pattern, warning) => {
  const { warnings } = await runFilters(`filter { dissect { mapping => { "message" => "${pattern}" } } }`, []);
  expect(warnings).toEqual([expect.stringMatching(warning)]);
});
