import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { stringifyJson } from '../../lib/event/json.js';
import { ROOT } from '../infra/checkout.js';

const text = fc.string({ unit: fc.constantFrom(...'"\\\n\0\x1f\x7fé€😀\ud800', 'a', 'seventeen letters') });

test('a processor without vector instructions gets the same bytes and counts', () => {
  const documents = fc.sample(text, { seed: 3, numRuns: 1000 }).map((message) => ({ message }));
  const script = `
    WebAssembly.validate = () => false;
    const { ByteWriter } = await import('./dist/lib/event/byte-writer.js');
    const { countJson } = await import('./dist/lib/engine/codecs/json/spans.js');
    const writer = new ByteWriter(Buffer.alloc);
    writer.json(JSON.parse((await import('node:fs')).readFileSync(0)));
    const bytes = Buffer.from(writer.written());
    process.stdout.write(countJson(bytes) + ' ' + bytes);`;
  const options = { cwd: ROOT, input: JSON.stringify(documents), encoding: 'utf8' };
  const output = execFileSync(process.execPath, ['--input-type=module', '-e', script], options);
  expect(output).toBe(`${documents.length} ${stringifyJson(documents)}`);
});
