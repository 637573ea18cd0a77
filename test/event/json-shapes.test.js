import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { parseJson } from '../../lib/event/json.js';
import { JsonShapes, TRIAL_MISSES } from '../../lib/event/json-shapes.js';
import { comparable } from './json-arbitraries.js';

const RUNS = { seed: 4, numRuns: 300 };

function taught(sample) {
  const shapes = new JsonShapes();
  for (let line = 0; line < TRIAL_MISSES; line++) shapes.read(sample);
  return shapes;
}

const plainText = fc.string({ unit: fc.constantFrom(..."ab1 {}[]:,$^.*+?()|/`'é😀\u2028\ud800", '${x}') });
const VALUES = {
  text: plainText.map((text) => `"${text}"`),
  texts: fc.array(plainText, { maxLength: 3 }).map((texts) => `[${texts.map((text) => `"${text}"`).join(', ')}]`),
  number: fc.oneof(
    fc.stringMatching(/^-?(0|[1-9]\d{0,22})(\.\d{1,20})?$/),
    fc.stringMatching(/^(0|[1-9]\d{0,8})\.\d{1,8}$/),
    fc.constantFrom('-0', '2.0', '0.00', '9007199254740993', '999999999999999', '0.1'),
  ),
  word: fc.constantFrom('true', 'false', 'null'),
};
const key = fc.oneof(plainText, fc.constantFrom('a', '7', 'constructor', 'toJSON'));
const { outline } = fc.letrec((tie) => ({
  outline: fc.array(fc.tuple(key, tie('kind')), { minLength: 4, maxLength: 6 }),
  kind: fc.oneof({ maxDepth: 1 }, fc.constantFrom(...Object.keys(VALUES)), tie('outline')),
}));

const linesOf = (members, space) =>
  fc
    .tuple(...members.map(([, kind]) => VALUES[kind] ?? linesOf(kind, space)))
    .map((values) => `{${values.map((value, at) => `"${members[at][0]}":${space}${value}`).join(`,${space}`)}}`);
const alike = fc
  .tuple(outline, fc.constantFrom('', ' '))
  .chain(([members, space]) => fc.array(linesOf(members, space), { minLength: 5, maxLength: 5 }))
  .filter(([sample]) => sample.length < 4000 && sample.split('":').length < 100);

/** Lists keep the order of keys, which maps would not compare. */
const inOrder = (map) => [...comparable(map)];

test('lines of a known shape are read as parseJson reads them', () =>
  fc.assert(
    fc.property(alike, ([sample, ...lines]) => {
      const shapes = taught(sample);
      for (const line of lines) {
        const fields = {};
        expect(shapes.readInto(line, fields)).toBe(true);
        expect(inOrder(fields)).toEqual(inOrder(parseJson(line)));
        expect(inOrder(shapes.read(line))).toEqual(inOrder(parseJson(line)));
      }
    }),
    RUNS,
  ));

test('a damaged line is not read, or still as parseJson reads it', () =>
  fc.assert(
    fc.property(alike, fc.nat(), ([sample, line], place) => {
      const shapes = taught(sample);
      for (const [cut, added] of [...'"\\,}0.e-\t x'].entries()) {
        const at = (place + cut) % (line.length + 1);
        const damaged = line.slice(0, at) + added + line.slice(at + (cut % 2));
        const read = shapes.read(damaged);
        if (read) expect(inOrder(read)).toEqual(inOrder(parseJson(damaged)));
      }
    }),
    RUNS,
  ));

test.each([
  '{"a":1,"b":2,"c":3,"__proto__":{"d":4}}',
  '{"a":1,"b":2,"c":3,"d":{"__proto__":4}}',
  '{"a":1,"b":2,"c":3,"\\u005f_proto__":4}',
  '{"a":1,"b":2,"c":3,"d\\"+x()+\\"":4}',
  '{"a":1,"b":2,"c":3,"d":4} ',
  '{"a":1,"b":2,"c":3,"d":4,}',
  `{"a":1,"b":2,"c":3,"d":${'{"":'.repeat(501)}4${'}'.repeat(501)}}`,
])('%s is read as parseJson reads it, or not at all', (line) => {
  const read = taught(line).read(line);
  expect(read && inOrder(read)).toEqual(line.endsWith(' ') ? inOrder(parseJson(line)) : undefined);
});

test('it follows a source whose shape changes', () => {
  const [before, after] = ['a', 'z'].map((name) => `{"${name}":1,"b":2,"c":3,"d":4}`);
  const shapes = taught(before);
  for (let line = 0; line < 10 * TRIAL_MISSES; line++) shapes.read(after);
  expect([shapes.read(before), shapes.read(after)]).toEqual([undefined, JSON.parse(after)]);
});

test('lines of ever new shapes make it learn ever more rarely', () => {
  const takesKey = vi.fn(() => true);
  const shapes = new JsonShapes(takesKey);
  for (let line = 0; line < 200_000; line++) shapes.read(`{"a${line}":{"b":2,"c":3,"d":4,"e":5}}`);
  expect(takesKey.mock.calls.length).toBeLessThan(12);
});
