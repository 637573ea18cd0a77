import fc from 'fast-check';
import { expect, test } from 'vitest';
import { countUsualObjects } from '../../lib/engine/codecs/json/quick-count.js';
import { countByScanning } from '../../lib/engine/codecs/json/spans.js';
import { stringifyJson } from '../../lib/event/json.js';
import { anyMap } from '../event/json-arbitraries.js';

const RUNS = { seed: 8, numRuns: 1500 };

const objects = fc.array(
  anyMap.map((map) => stringifyJson({ first: 1, ...map })),
  { minLength: 1, maxLength: 12 },
);
const forms = fc.constantFrom(
  (texts) => `[${texts.join(',')}]`,
  (texts) => ` [\r\n${texts.join(' ,\n\t')}\n]\n`,
  (texts) => texts.join('\n'),
  (texts) => texts.join(''),
);

test('the usual forms are counted quickly, wherever a block or a window ends', () =>
  fc.assert(
    fc.property(objects, forms, fc.nat(200), (texts, form, shift) => {
      const text = ' '.repeat(32 * 1024 - shift) + form(texts);
      expect(countUsualObjects(Buffer.from(text))).toBe(texts.length);
    }),
    RUNS,
  ));

test('a damaged text is left to the scanner, or gets the same count as from it', () => {
  const edit = fc.tuple(fc.nat(), fc.nat(2), fc.constantFrom('', ...'"\\{}[],\n x', '\n{', '[]', '{}', '\ufeff'));
  let counted = 0;
  fc.assert(
    fc.property(objects, forms, fc.array(edit, { minLength: 1, maxLength: 3 }), (texts, form, edits) => {
      let text = form(texts);
      for (const [place, cut, added] of edits) {
        const at = place % (text.length + 1);
        text = text.slice(0, at) + added + text.slice(at + cut);
      }
      const count = countUsualObjects(Buffer.from(text));
      if (count === undefined) return;
      counted++;
      expect(count).toBe(countByScanning(Buffer.from(text)));
    }),
    { ...RUNS, numRuns: 6000 },
  );
  expect(counted).toBeGreaterThan(300);
});
