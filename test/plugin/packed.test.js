// The product as a plugin's author meets it: packed, installed elsewhere, and used through its command.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { buildTypes } from '../../scripts/build.mjs';
import { addCarried } from '../../scripts/package/carried.mjs';
import { cannotInstall, ROOT, shell } from '../infra/checkout.js';
import { readLines, scratchFolder } from '../support/logboom.js';
import { freePort } from '../support/ports.js';
import { startProgram } from '../support/processes.js';
import { waitFor } from '../support/wait.js';
import { writeFiles } from './packages.js';

const PLUGINS = [
  ['input', 'hook', 'logboom-input-hook'],
  ['poller', 'arrivals', 'logboom-input-arrivals'],
  ['codec', 'pairs', 'logboom-codec-pairs'],
  ['filter', 'words', 'logboom-filter-words'],
  ['lookup', 'team', 'logboom-filter-team'],
  ['keyed', 'count', 'logboom-filter-count'],
  ['output', 'journal', 'logboom-output-journal'],
];

/** Packs the current build. Its `prepare` would build again, under the feet of the other tests. */
async function pack(destination) {
  const stage = scratchFolder();
  const { scripts, ...manifest } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  await addCarried();
  cpSync(join(ROOT, 'dist'), join(stage, 'dist'), {
    recursive: true,
    filter: (path) => !/@ip-location|\.tmp$/.test(path),
  });
  writeFileSync(join(stage, 'package.json'), JSON.stringify(manifest));
  await buildTypes(join(stage, 'dist/types'));
  await shell(`npm pack --loglevel error --pack-destination ${destination}`, stage);
}

async function compileStrictly(project) {
  const compilerOptions = { strict: true, module: 'NodeNext', noEmit: true, skipLibCheck: false, types: ['node'] };
  compilerOptions.typeRoots = [join(ROOT, 'node_modules/@types')];
  writeFiles(project, { 'typed/tsconfig.json': JSON.stringify({ compilerOptions }) });
  cpSync(join(ROOT, 'test/fixtures/typed-plugin.txt'), join(project, 'typed/plugin.mts'));
  await shell(`${join(ROOT, 'node_modules/.bin/tsc')} -p typed`, project).catch(({ stdout }) => expect.fail(stdout));
}

const configOf = (port) => `
  input {
    hook { host => "127.0.0.1" port => ${port} codec => pairs }
    arrivals { folder => "inbox" schedule => { every => "1s" } add_field => { service => "mail" } }
  }
  filter {
    words {}
    team { source => "service" }
    count { key => "%{service}" }
  }
  output { journal { path => "out.ndjson" } }`;

describe.skipIf(await cannotInstall())('the packed product', { timeout: 600_000 }, () => {
  test('generates a plugin of each kind, whose tests pass, and runs events through them all', async () => {
    const project = writeFiles(scratchFolder(), {
      'package.json': '{}',
      'inbox/a.txt': 'hello',
      'owners.json': '{ "shop": "sales" }',
    });
    await pack(project);
    await shell('npm install --no-audit --no-fund --omit=optional ./logboom-*.tgz', project);
    const logboom = join(project, 'node_modules/.bin/logboom');
    for (const [kind, name, folder] of PLUGINS) {
      await shell(`${logboom} plugin new ${kind} ${name}`, project);
      const command = kind === 'filter' ? 'npm install --no-audit && npm test' : 'npm test';
      const report = await shell(command, join(project, folder)).catch(({ stdout }) => expect.fail(stdout));
      expect(report).toMatch(/pass [1-9][\s\S]*fail 0/);
      expect(await shell(`${logboom} -t -f example.conf`, join(project, folder))).toContain('Configuration OK');
    }
    await compileStrictly(project);

    // One is installed beside Logboom, one lies on the path, and one carries a copy of the API.
    await shell('mkdir extra && mv logboom-codec-pairs extra && mv logboom-output-journal node_modules', project);
    await shell('rm logboom && cp -R ../../node_modules/logboom .', join(project, 'logboom-filter-words/node_modules'));
    const port = await freePort();
    const args = ['-e', configOf(port), '--path.plugins', 'extra', '--api.enabled', 'false'];
    const node = startProgram(logboom, args, { cwd: project });
    onTestFinished(node.kill);
    const body = 'service=shop;message=one two\nservice=shop;message=three\n';
    const send = () => fetch(`http://127.0.0.1:${port}/a`, { method: 'POST', body });
    await waitFor(async () => !node.alive || (await send()).ok, 'the input to listen');
    expect(node.alive, node.stderr).toBe(true);
    await waitFor(() => readLines(project, 'out.ndjson').length === 3, 'three events');
    expect(await node.stop()).toBe(0);
    expect(readLines(project, 'out.ndjson').toSorted((a, b) => a.service.localeCompare(b.service))).toMatchObject([
      { service: 'mail', message: 'a.txt', words: 1, seen: 1 },
      { service: 'shop', url: { path: '/a' }, words: 2, owner: 'sales', seen: 1 },
      { service: 'shop', words: 1, owner: 'sales', seen: 2 },
    ]);
  });
});
