import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { readPage, stepsOf } from '../docs/guide.js';
import { elasticsearchUrl, missingElasticsearch } from '../support/elasticsearch.js';
import { post, readLines, scratchFolder } from '../support/logboom.js';
import { freePort } from '../support/ports.js';
import { startProgram } from '../support/processes.js';
import { documentsOf } from '../support/search.js';
import { waitFor } from '../support/wait.js';
import { cannotInstall, copyCheckout, shell, userEnvironment } from './checkout.js';

const QUIET = '--no-audit --no-fund';
const RUBY = `-t -e 'filter { ruby { code => "1" } }' 2>&1 || true`;
const LINE = '8.8.8.8 - - [10/Mar/2024:12:00:00 +0000] "GET /cart HTTP/1.1" 200 512';

/** Runs the install guide's pipeline, from an access-log line to its document. */
async function expectMainJob(logboom) {
  const [port, index] = [await freePort(), `installed-${crypto.randomUUID()}-`];
  const config = stepsOf(readPage('install.md'))
    .find(({ file }) => file)
    .text.replace('8080', port)
    .replace('http://127.0.0.1:9200', elasticsearchUrl)
    .replace('web-', index);
  const node = startProgram(logboom, ['-e', config, '--api.http.port', await freePort()], { cwd: scratchFolder() });
  onTestFinished(node.kill);
  await waitFor(async () => !node.alive || (await post(port, LINE, { 'content-type': 'text/plain' })).ok);
  expect(node.alive, node.stderr).toBe(true);
  const document = await waitFor(async () => (await documentsOf(elasticsearchUrl, `${index}2024.03.10`))[0]);
  expect(document).toMatchObject({ url: { original: '/cart' }, source: { geo: { country_iso_code: 'US' } } });
  expect(await node.stop()).toBe(0);
}

/** In a checkout, a library that the bundles lack would still be found in node_modules. Here it is not. */
async function expectEveryModuleLoads(installed) {
  const isModule = (path) =>
    /\.m?js$/.test(path) && !/templates|\/web\/|(main|thread|process)\.js$|^node_modules.*\.js$/.test(path);
  const files = readdirSync(join(installed, 'dist'), { recursive: true }).filter(isModule);
  const script = join(scratchFolder(), 'load.mjs');
  const imports = files.map((file) => `await import(${JSON.stringify(join(installed, 'dist', file))});`);
  writeFileSync(script, `${imports.join('\n')} console.log('loaded');`);
  expect(await shell(`node ${script}`, installed)).toBe('loaded\n');
}

const mebibytesOf = async (arguments_, cwd) => Number.parseInt(await shell(`du -sm ${arguments_}`, cwd), 10);

/** Runs the command that Logboom gives for Ruby. */
async function expectRubyCanBeAdded(logboom, cwd) {
  const [command] = /npm install .*@ruby.*/.exec(await shell(`${logboom} ${RUBY}`, cwd));
  await shell(command, scratchFolder());
  expect(await shell(`${logboom} ${RUBY}`, cwd)).toContain('Configuration OK');
}

describe.skipIf(missingElasticsearch() || (await cannotInstall()))('a fresh clone', { timeout: 900_000 }, () => {
  test('runs the built-in pipeline with npm start, and installs elsewhere from npm pack', async () => {
    const [clone, elsewhere, port] = [scratchFolder(), scratchFolder(), await freePort()];
    await copyCheckout(clone);
    const env = {
      ...userEnvironment,
      HTTP_PORT: port,
      FORWARD_PORT: await freePort(),
      API_HTTP_PORT: await freePort(),
    };
    const npm = spawn('npm', ['start'], { cwd: clone, env, detached: true, stdio: 'ignore' });
    const ended = once(npm, 'exit');
    onTestFinished(() => {
      process.kill(-npm.pid, 'SIGKILL');
      return ended;
    });
    await waitFor(async () => (await post(port, { message: 'hello' })).ok, 'npm start', 400_000);
    const [event] = await waitFor(() => {
      const events = readLines(clone, 'logs', readdirSync(join(clone, 'logs'))[0]);
      return events.length > 0 && events;
    });
    expect(event.message).toBe('hello');

    await shell(`npm pack --pack-destination ${elsewhere}`, clone);
    await shell(`npm init -y && npm install ${QUIET} --omit=optional ./logboom-*.tgz`, elsewhere);
    const [logboom, installed] = ['.bin/logboom', 'logboom'].map((path) => join(elsewhere, 'node_modules', path));
    await expectMainJob(logboom);
    await expectEveryModuleLoads(installed);
    expect(['docs/install.md', 'examples/nginx'].filter((path) => !existsSync(join(installed, path)))).toEqual([]);
    expect(readFileSync(join(installed, 'dist/node_modules/LICENSES.txt'), 'utf8')).toMatch(/^== fastify@.*\n\nMIT/m);
    await expectRubyCanBeAdded(logboom, elsewhere);

    rmSync(join(installed, 'dist/node_modules/@lmdb'), { recursive: true });
    const complaint = await shell(
      `${logboom} --api.enabled false -e 'input { stdin {} }' 2>&1 < /dev/null || true`,
      elsewhere,
    );
    expect(complaint).toContain(`npm install --prefix ${elsewhere} --save-exact @lmdb/lmdb-linux-${process.arch}@`);
  });

  test('installs globally from its git URL, in under 100 MB without Ruby', async () => {
    const [clone, prefix] = [scratchFolder(), scratchFolder()];
    await copyCheckout(clone);
    await shell(
      'git init -q && git add -A && git -c user.name=test -c user.email=test@example.com commit -qm test',
      clone,
    );
    await shell(`npm install ${QUIET} --global --prefix ${prefix} git+file://${clone}`, prefix);
    const logboom = join(prefix, 'bin/logboom');
    await expectMainJob(logboom);
    const ruby = join(prefix, 'lib/node_modules/logboom/node_modules/@ruby');
    expect(existsSync(join(ruby, '3.2-wasm-wasi/dist/ruby+stdlib.wasm'))).toBe(true);
    rmSync(ruby, { recursive: true });
    expect((await mebibytesOf('lib', prefix)) * 2 ** 20).toBeLessThan(100e6);
    await expectRubyCanBeAdded(logboom, prefix);
  });
});
