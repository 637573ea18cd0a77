import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { CHUNKS } from '../../scripts/bundle-source.mjs';
import { ROOT } from './checkout.js';

const FOLDER = join(ROOT, 'dist', CHUNKS);
const importsOf = (name) =>
  Array.from(
    readFileSync(join(FOLDER, name), 'utf8').matchAll(/^import (?:.* from )?"(\.[^"]+)"/gm),
    ([, path]) => path,
  );

test('chunks import only chunks, and none in a cycle, so the order of loading does not matter', () => {
  const names = readdirSync(FOLDER).filter((name) => name.endsWith('.js'));
  const waiting = new Map(names.map((name) => [`./${name}`, importsOf(name)]));
  const loaded = new Set();
  expect([...waiting.values()].flat().length).toBeGreaterThan(names.length);
  for (let before = -1; loaded.size > before; ) {
    before = loaded.size;
    for (const [name, imports] of waiting) if (imports.every((path) => loaded.has(path))) loaded.add(name);
  }
  expect([...waiting.keys()].filter((name) => !loaded.has(name))).toEqual([]);
});
