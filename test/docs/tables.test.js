import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const NOT_OURS = ['.git', 'node_modules', 'dist', 'data', 'logs', 'release'];

const pagesUnder = (folder) =>
  readdirSync(join(ROOT, folder), { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) return NOT_OURS.includes(entry.name) ? [] : pagesUnder(path);
    return path.endsWith('.md') ? [path] : [];
  });

/** An empty cell may have two spaces, and code may have any number. */
function paddedRows(page) {
  const rows = page.replace(/^ *```.*?^ *```/gms, '').match(/^ *\|.*/gm) ?? [];
  return rows.filter((row) => /[^|\s] {2,}\||\| {2,}[^|\s]|\| {3,}\||\| *:?-{4,}/.test(row.replace(/`[^`]*`/g, 'x')));
}

test('no table is padded out to its widest cell, since one edit would then change every row', () => {
  const pages = pagesUnder('.');
  expect(pages).toContain('README.md');
  expect(pages.filter((path) => paddedRows(readFileSync(join(ROOT, path), 'utf8')).length > 0)).toEqual([]);
  expect(paddedRows('| a   | b |\n| ----- | --- |\n| `c  | d` |  |')).toHaveLength(2);
});
