import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ByteWriter } from '../../lib/event/byte-writer.js';
import { stringifyJson } from '../../lib/event/json.js';
import { float, integer } from '../../lib/event/values.js';
import { Timestamp } from '../../lib/text/dates/timestamp.js';

const RUNS = { seed: 3, numRuns: 1000 };

const anyUnit = fc
  .oneof(fc.integer({ min: 0, max: 0x100 }), fc.integer({ min: 0xd7f0, max: 0xe010 }))
  .map((unit) => String.fromCharCode(unit));
const text = fc.oneof(
  fc.string({ maxLength: 100, size: 'max' }),
  fc.string({ unit: anyUnit }),
  fc.string({ unit: fc.constantFrom(...'"\\\n\t !#[]aé¢ܢ€😀'), maxLength: 120, size: 'max' }),
  fc.string({ unit: fc.constantFrom(...'"\\\n'), maxLength: 60, size: 'max' }),
  fc.constantFrom('__proto__', 'toJSON', '\\ud800'),
);

const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { depthSize: 'small' },
    text,
    fc.constantFrom(null, true, false),
    fc.bigInt({ min: -(2n ** 64n), max: 2n ** 64n }).map(integer),
    fc.double({ noNaN: true, noDefaultInfinity: true }).map(float),
    fc.integer().map((ms) => new Timestamp(ms * 1000, 789)),
    fc.integer({ min: -Timestamp.MAX_MS, max: Timestamp.MAX_MS }).map((ms) => new Timestamp(ms)),
    fc.array(tie('value')),
    fc.array(fc.tuple(text, fc.option(tie('value'), { nil: undefined }))).map(Object.fromEntries),
  ),
}));

/** It gets no byte more than it asks for, so a miscounted write shows. */
function written(write) {
  const writer = new ByteWriter((bytes) => Buffer.alloc(bytes));
  write(writer);
  return Buffer.from(writer.written()).toString('hex');
}

const hexOf = (string) => Buffer.from(string).toString('hex');

test('JSON is written as stringifyJson writes it', () =>
  fc.assert(
    fc.property(value, (given) => {
      expect(written((writer) => writer.json(given))).toBe(hexOf(stringifyJson(given)));
    }),
    RUNS,
  ));

test('a number with few decimals is written as JavaScript prints it', () =>
  fc.assert(
    fc.property(fc.integer({ min: -10, max: 2 ** 32 }), fc.nat(10), (digits, decimals) => {
      const number = digits / 10 ** decimals;
      expect(written((writer) => writer.json(number))).toBe(hexOf(String(number)));
    }),
    { ...RUNS, numRuns: 5000 },
  ));

test('keys are right when there are more of them than are remembered, in any order', () => {
  const keys = Array.from({ length: 9000 }, (_, index) => `key "${index}"`);
  const documents = [keys, keys.toReversed(), keys].map((list) => Object.fromEntries(list.map((key) => [key, 1])));
  expect(written((writer) => writer.json(documents))).toBe(hexOf(JSON.stringify(documents)));
});

test('text is written as UTF-8', () =>
  fc.assert(
    fc.property(fc.array(text), (texts) => {
      expect(written((writer) => texts.map((piece) => writer.text(piece)))).toBe(texts.map(hexOf).join(''));
    }),
    RUNS,
  ));

test('a key stays right when all are forgotten twice in the middle of its document', () => {
  const rows = Array.from({ length: 10_000 }, (_, index) => ({ first: index, [`key ${index}`]: { inner: 1 } }));
  const document = { rows, '': { '': 1 }, ['é'.repeat(200)]: 2, last: true };
  expect(written((writer) => writer.json(document))).toBe(hexOf(JSON.stringify(document)));
});

test('a text longer than a tape is whole, wherever a surrogate pair lies', () => {
  const texts = ['é"\n', 'x\u0001y', '😀'].flatMap((text) => [text.repeat(40_000), `a${text.repeat(40_000)}`]);
  expect(written((writer) => writer.json(texts))).toBe(hexOf(JSON.stringify(texts)));
  expect(written((writer) => texts.map((text) => writer.text(text)))).toBe(hexOf(texts.join('')));
});

test('the largest result of one tape does not reach the keys', () => {
  const key = 'k'.repeat(252);
  const rows = [Object.fromEntries(Array.from({ length: 400 }, (_, at) => [key.slice(3) + at, '\u0001'.repeat(16)]))];
  const document = Array(12).fill(rows);
  expect(written((writer) => writer.json(document))).toBe(hexOf(JSON.stringify(document)));
});

test('every day up to the year 9999 that begins or ends a month is written as Date prints it', () => {
  const starts = Array.from({ length: 12 * 8030 }, (_, month) => Date.UTC(1970, month + 1));
  const times = [0, ...starts.flatMap((ms) => [ms - 1, ms])].slice(0, -1);
  const expected = JSON.stringify(times.map((ms) => new Date(ms)));
  expect(written((writer) => writer.json(times.map((ms) => new Timestamp(ms)))) === hexOf(expected)).toBe(true);
});

test('writers that take turns, with marks and cuts, each keep their own bytes and offsets', () => {
  const step = fc.tuple(fc.nat(11), fc.constantFrom('json', 'text', 'bytes', 'mark', 'mark', 'cut'), value, text);
  fc.assert(
    fc.property(fc.array(step, { maxLength: 200, size: 'max' }), (steps) => {
      const all = Array.from({ length: 12 }, () => ({ writer: new ByteWriter(Buffer.alloc), hex: '', marks: [] }));
      for (const [index, action, given, string] of steps) {
        const one = all[index];
        if (action === 'mark') one.marks.push([one.writer.mark(), one.hex.length / 2]);
        else if (action === 'cut') {
          const [mark, offset] = one.marks.at(-1) ?? [0, 0];
          one.writer.cutBack(mark);
          one.hex = one.hex.slice(0, 2 * offset);
        } else {
          one.writer[action]({ json: given, text: string, bytes: Buffer.from(string) }[action]);
          one.hex += hexOf(action === 'json' ? stringifyJson(given) : string);
        }
      }
      for (const { writer, hex, marks } of all) {
        expect(Buffer.from(writer.written()).toString('hex')).toBe(hex);
        expect(marks.map(([mark]) => [mark, writer.offsets()[mark]])).toEqual(marks);
      }
    }),
    { ...RUNS, numRuns: 100 },
  );
});
