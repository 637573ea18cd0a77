import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { pluginsOf } from '../../lib/config/pipeline-config.js';
import { readPatternFiles } from '../../lib/text/grok/library.js';
import { checkBundle, digestOf, MAX_BUNDLE_BYTES, packBundle, unpackBundle } from '../../lib/versions/bundle.js';
import { collectBundle } from '../../lib/versions/collect.js';
import { sourceOfBundle } from '../../lib/versions/folder.js';
import { diffOf } from '../../services/admin/versions/diff.js';
import { catalog, loadSource } from '../../services/node/config.js';
import { scratchFolder } from '../support/logboom.js';
import { bundleOf } from './support.js';

const LIKE = { id: 'main', ecs: 'v8', supportEscapes: false, variables: {} };
const fileOf = (name, content = '') => ({ name, base64: Buffer.from(content).toString('base64') });
const withFiles = (...files) => bundleOf('', [{ path: 'p', kind: 'folder', files }]);

function collect(text, files) {
  const folder = scratchFolder();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return collectBundle([{ name: join(folder, 'logstash.conf'), text }], catalog);
}

test('it stores the files that plugins would read, byte for byte, and no key or path with a variable', async () => {
  const utf16 = Buffer.from('\ufeffa: b\r\n', 'utf16le');
  const { bundle, notes } = await collect(
    `input { stdin { codec => multiline { pattern => "x" what => previous patterns_dir => "lines" } } }
     filter {
       if [a] { grok { patterns_dir => ["own", "more/*/p", "\${HOME}/p", "gone"] patterns_files_glob => "*.grok" } }
       translate { source => "a" dictionary_path => "names.yml" }
     }
     output { elasticsearch { ssl_key => "key.pem" } }`,
    {
      lines: 'L x',
      'own/a.grok': 'A a',
      'own/notes.txt': 'not a pattern',
      'more/1/p': 'P first',
      'more/2/p': 'P second',
      'names.yml': utf16,
      'key.pem': 'secret',
    },
  );
  expect(bundle.attachments).toEqual([
    { path: 'lines', kind: 'file', files: [fileOf('lines', 'L x')] },
    { path: 'own', kind: 'folder', files: [fileOf('a.grok', 'A a')] },
    { path: 'more/*/p', kind: 'glob', files: [fileOf('000-p', 'P first'), fileOf('001-p', 'P second')] },
    { path: 'gone', kind: 'folder', files: [] },
    { path: 'names.yml', kind: 'file', files: [fileOf('names.yml', utf16)] },
  ]);
  expect(notes).toEqual([expect.stringContaining('holds a variable'), expect.stringContaining('gone names no file')]);

  const stored = await unpackBundle(await packBundle(bundle));
  const { paths } = await sourceOfBundle(stored, { like: LIKE, dataPath: scratchFolder() });
  expect(readFileSync(paths.get('names.yml'))).toEqual(utf16);
  const patterns = readPatternFiles(paths.get('more/*/p'), '*.grok').flatMap((file) => file.patterns);
  expect(patterns.map(([, source]) => source)).toEqual(['first', 'second']);
});

test('only an option that names bundled files is redirected, and a missing dictionary is an error', async () => {
  const text = 'filter { translate { source => "a" dictionary_path => "d.yml" fallback => "d.yml" } }';
  const dataPath = scratchFolder();
  const { bundle } = await collect(text, { 'd.yml': 'a: b' });
  const { config } = await loadSource(await sourceOfBundle(bundle, { like: LIKE, dataPath }));
  const [{ options }] = pluginsOf(config.filters);
  expect([options.dictionary_path.startsWith(dataPath), options.fallback]).toEqual([true, 'd.yml']);
  await expect(collect(text, {})).rejects.toThrow(/logstash.conf:1:\d+: d.yml does not exist on this machine/);
});

test('no name that is accepted leads out of its folder', () => {
  const names = fc
    .array(fc.constantFrom('..', '.', '/', '\\', 'a', '\0', ' '), { maxLength: 6 })
    .map((parts) => parts.join(''));
  let accepted = 0;
  const isConfined = (name) => {
    try {
      checkBundle(withFiles(fileOf(name)));
    } catch (error) {
      return error.code === 'LB_VERSION_INVALID';
    }
    accepted++;
    return resolve('/own', name).startsWith(`${resolve('/own')}${sep}`) && !/[\\\0]/.test(name);
  };
  fc.assert(fc.property(names, isConfined), { seed: 15, numRuns: 1000 });
  expect(accepted).toBeGreaterThan(50);
});

test.each([
  [null, 'no list of objects'],
  [{ sources: [] }, 'no source'],
  [withFiles(fileOf('a'), fileOf('a/b')), 'the same place'],
  [withFiles({ name: 'a', base64: '%%%' }), 'not base64'],
  [withFiles(...Array.from({ length: 1001 }, (_, n) => fileOf(`f${n}`))), '1,000 files'],
  [bundleOf('#'.repeat(MAX_BUNDLE_BYTES + 1)), '16 MiB'],
])('a bundle that is not sound is refused (%#)', (bundle, message) => {
  expect(() => checkBundle(bundle)).toThrow(message);
});

test('a diff shows no secret, and says when only a secret has changed', async () => {
  const withPassword = (password, script) =>
    bundleOf(`output { elasticsearch { user => "u" password => "${password}" } }`, [
      { path: 's.rb', kind: 'file', files: [fileOf('s.rb', script)] },
    ]);
  const [before, after] = [withPassword('first-1', 'a = 1\n'), withPassword('second-2', 'a = 1\ntoken = "third-3"\n')];
  expect(digestOf(before)).not.toBe(digestOf(after));
  expect(await diffOf(before, after)).toEqual([
    { name: 'sent.conf', change: 'changed', hunks: [], note: 'Only hidden values, comments or line ends differ.' },
    {
      name: 's.rb',
      change: 'changed',
      hunks: [{ old_start: 1, new_start: 1, lines: [' a = 1', '+token = <hidden>'] }],
      note: null,
    },
  ]);
  expect(JSON.stringify(await diffOf(undefined, after))).not.toMatch(/second-2|third-3/);
});
