import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ROOT } from '../infra/checkout.js';

const text = fc.string({ unit: fc.constantFrom(...'"\\\n\0\x1f\x7fé€😀', 'a', 'seventeen letters') });
const row = fc.record({
  fields: fc.dictionary(text, text),
  count: fc.nat(),
  share: fc.nat().map((thousandths) => thousandths / 1000),
  time: fc.date({ min: new Date(0), max: new Date('9999-12-31'), noInvalidDate: true }),
});

const SCRIPT = `
  import { readFileSync } from 'node:fs';
  import { countJson } from './dist/lib/engine/codecs/json/spans.js';
  import { ByteWriter } from './dist/lib/event/byte-writer.js';
  import { Timestamp } from './dist/lib/text/dates/timestamp.js';
  const writer = new ByteWriter(Buffer.alloc);
  writer.json(JSON.parse(readFileSync(0), (key, value) => (key === 'time' ? new Timestamp(Date.parse(value)) : value)));
  const bytes = Buffer.from(writer.written());
  process.stdout.write(countJson(bytes) + ' ' + bytes);`;

test('where WebAssembly cannot have its address space, JavaScript gives the same bytes and counts', () => {
  const json = JSON.stringify(fc.sample(row, { seed: 3, numRuns: 1000 }));
  const args = ['-c', 'ulimit -v 6000000 && exec "$0" --input-type=module -e "$1"', process.execPath, SCRIPT];
  expect(execFileSync('bash', args, { cwd: ROOT, input: json, encoding: 'utf8' })).toBe(`1000 ${json}`);
});
