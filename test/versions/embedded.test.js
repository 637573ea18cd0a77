import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import {
  drained,
  expectNoStackTrace,
  ledgerWhen,
  post,
  readLines,
  scratchFolder,
  startForTest,
} from '../support/logboom.js';
import { freePort } from '../support/ports.js';
import { waitFor } from '../support/wait.js';
import {
  apiGet,
  apiPost,
  bundleOf,
  clientOf,
  configOf,
  DEPLOYS,
  deployed,
  keepSending,
  nodesReady,
  stamp,
  through,
  versionWhen,
} from './support.js';

async function startNode({ filters = stamp('disk'), args = DEPLOYS, env } = {}) {
  const [folder, port] = [scratchFolder(), await freePort()];
  writeFileSync(join(folder, 'logstash.conf'), configOf(port, filters));
  const start = () => startForTest(['-f', 'logstash.conf', ...args], { cwd: folder, env });
  const node = await start();
  if (args.length > 0) await nodesReady(node, 1);
  return { node, folder, port, start };
}

test('a version comes with its files, loses no event, outlasts a restart and can be taken back', async () => {
  const secret = 'value-of-the-variable-7';
  const { node, folder, port, start } = await startNode({ env: { SITE: secret } });
  const desk = scratchFolder();
  mkdirSync(join(desk, 'patterns'));
  writeFileSync(join(desk, 'patterns', 'own'), 'CODE [A-Z]{3}\n');
  writeFileSync(join(desk, 'names.yml'), 'ABC: the first\n');
  const filters = `grok { patterns_dir => ["./patterns"] match => { "message" => "%{CODE:code}" } }
  translate { source => "code" target => "name" dictionary_path => "names.yml" }
  fingerprint { source => "code" method => "SHA1" key => "literal-key-42" }
  ${stamp('${SITE}')}`;
  const client = clientOf(node, desk);
  const load = keepSending(port, () => ({ message: 'ABC' }));
  await waitFor(() => load.acknowledged.length > 0);
  const deploy = await client.deploy(configOf(port, filters), '-m', 'Name the codes');
  expect(deploy).toMatchObject({ code: 0, stdout: expect.stringContaining('Version 2 is live on 1 node.') });
  expect(await through(port, folder, { message: 'ABC' })).toMatchObject({ name: 'the first', by: secret });
  const acknowledged = await load.stop();
  await drained(node);
  const numbers = readLines(folder, 'out.ndjson').flatMap(({ n }) => (typeof n === 'number' ? [n] : []));
  expect(numbers.sort((a, b) => a - b)).toEqual(acknowledged);

  const shown = (await client.run('history', '2')).stdout;
  expect(shown).toContain('Name the codes');
  expect(shown).toContain(`-  ${stamp('disk')}`);
  expect(shown).toContain('./patterns/own (added)\n@@ -1 +1 @@\n+CODE [A-Z]{3}');
  expect(shown).toContain('${SITE}');
  expect(shown).not.toMatch(/literal-key-42|value-of-the/);
  const sameAgain = await apiPost(node, 'versions/rollback', { to: 2 });
  expect(await sameAgain.json()).toEqual({ pipeline: 'main', version: null });

  // Neither the files on disk nor the copies of the version's files are needed to start again.
  await node.kill();
  writeFileSync(join(folder, 'logstash.conf'), 'broken {');
  rmSync(join(folder, 'data', 'config-files'), { recursive: true });
  const again = await start();
  expect(await through(port, folder, { message: 'ABC' })).toMatchObject({ name: 'the first' });
  again.signal('SIGHUP');
  await waitFor(() => again.stderr.includes('files are not read, since version 2 is deployed'));

  const rollback = await clientOf(again, desk).run('rollback');
  expect(rollback.stdout).toContain('Version 3, the rollback to version 1, is live');
  expect(await through(port, folder)).toMatchObject({ by: 'disk' });
  writeFileSync(join(folder, 'logstash.conf'), configOf(port, stamp('edited')));
  await apiPost(again, 'versions/rollback', { to: 'files' });
  await versionWhen(again, 4, ({ state }) => state === 'live');
  expect(await through(port, folder)).toMatchObject({ by: 'edited' });
  await nodesReady(again, 1);
  const { versions, current } = await apiGet(again, 'versions');
  expect(current).toBeNull();
  expect(versions.map(({ origin, state }) => `${origin} ${state}`).reverse()).toEqual([
    'files replaced',
    'deploy rolled_back',
    'rollback rolled_back',
    'rollback live',
    'files live',
  ]);
});

test('what cannot run is refused, and nothing changes', async () => {
  const { node, folder, port } = await startNode({ env: { SECRET_PATH: '/no/such/secret-place.yml' } });
  const taken = createServer().listen(await freePort(), '127.0.0.1');
  onTestFinished(() => taken.close());

  const unset = await clientOf(node, folder).deploy(configOf(port, stamp('${NOT_SET}')));
  expect(unset.code).toBe(1);
  expect(unset.stderr).toMatch(/no node has switched. On .*next.conf:3:\d+: The variable NOT_SET is not set/);
  expectNoStackTrace(unset.stderr);
  const refusals = [
    [configOf(port, 'translate { source => "a" dictionary_path => "${SECRET_PATH}" }'), 'exist: ${SECRET_PATH}'],
    [configOf(port, 'grok { match => { "message" => "%{NOPE}" } }'), 'NOPE'],
    [configOf(taken.address().port, stamp('moved')), 'cannot listen on TCP port'],
    [configOf(port, stamp('cut')).replace(/output.*/, ''), 'has no outputs'],
  ];
  for (const [text, reason] of refusals)
    expect(await deployed(node, text)).toMatchObject({ state: 'refused', reason: expect.stringContaining(reason) });

  const config = bundleOf(configOf(port, stamp('x')));
  const codeOf = async (...call) => (await (await apiPost(node, ...call)).json()).error.code;
  expect(await codeOf('versions', { config }, 'wrong')).toBe('LB_DEPLOY_TOKEN');
  expect(await codeOf('versions/rollback', {}, '')).toBe('LB_DEPLOY_TOKEN');
  expect(await codeOf('versions/rollback', {})).toBe('LB_VERSION_UNKNOWN');
  expect(await codeOf('versions/rollback', { to: 99 })).toBe('LB_VERSION_UNKNOWN');
  const attachments = [{ path: 'p', kind: 'file', files: [{ name: '../../escaped', base64: '' }] }];
  expect(await codeOf('versions', { config: { ...config, attachments } })).toBe('LB_VERSION_INVALID');
  expect(readdirSync(folder, { recursive: true }).join()).not.toContain('escaped');
  expect(await through(port, folder)).toMatchObject({ by: 'disk' });
  expect((await node.ledger()).config).toMatchObject({ differs: false, errors: [], deployed: null });
});

test("a watch sees a codec's parse failures, and dead letters", async () => {
  const { node, port } = await startNode();
  const wrong = {
    'json failures rose': configOf(port, stamp('json')).replace('host =>', 'codec => json host =>'),
    'dead letters rose': configOf(port, `if [message] > 1 { ${stamp('never')} }`),
  };
  for (const [reason, text] of Object.entries(wrong)) {
    const { number } = await deployed(node, text, { watch_seconds: 600 });
    for (let count = 0; count < 6; count++) await post(port, 'plain text', { 'content-type': 'text/plain' });
    expect(await versionWhen(node, number, ({ repair }) => repair)).toMatchObject({
      reason: expect.stringContaining(reason),
      repair: { command: expect.stringMatching(/--mode fill --pipeline main --output file-1$/) },
    });
  }
});

test('without the switch nothing is deployed or stored, and a failed reload is named in the verdict', async () => {
  const { node, folder, port } = await startNode({ args: [] });
  const deploy = await clientOf(node, folder).deploy(configOf(port, stamp('new')));
  expect(deploy).toMatchObject({ code: 1, stderr: expect.stringContaining('LB_DEPLOY_OFF') });
  expect(await apiGet(node, 'versions')).toMatchObject({ enabled: false, total: 0 });

  const good = readFileSync(join(folder, 'logstash.conf'));
  writeFileSync(join(folder, 'logstash.conf'), 'broken {');
  node.signal('SIGHUP');
  const { verdict } = await ledgerWhen(node, ({ verdict }) => verdict.code === 'reload_failed');
  expect(verdict.level).toBe('warning');
  expect(verdict.text).toContain(`A reload has failed on ${(await node.status()).nodes[0].name}.`);
  expect(await (await fetch(`${node.api}/metrics`)).text()).toContain('logboom_config_failed_nodes{pipeline="main"} 1');
  writeFileSync(join(folder, 'logstash.conf'), good);
  node.signal('SIGHUP');
  await ledgerWhen(node, ({ verdict }) => verdict.level === 'ok');
});

test('each pipeline has its own versions, and one must be named', async () => {
  const folder = scratchFolder();
  const ports = { a: await freePort(), b: await freePort() };
  const write = (id, mark) => writeFileSync(join(folder, `${id}.conf`), configOf(ports[id], stamp(mark)));
  for (const id of ['a', 'b']) write(id, `${id} on disk`);
  const list = ['a', 'b'].map((id) => `- pipeline.id: ${id}\n  path.config: ${id}.conf\n`);
  writeFileSync(join(folder, 'pipelines.yml'), list.join(''));
  const node = await startForTest(['--path.settings', '.', ...DEPLOYS], { cwd: folder });
  await Promise.all(['a', 'b'].map((id) => nodesReady(node, 1, id)));

  const unnamed = await apiPost(node, 'versions', { config: bundleOf(configOf(ports.b, stamp('x'))) });
  expect((await unnamed.json()).error.message).toBe('Name the pipeline, with --pipeline: a, b.');
  const clash = await deployed(node, configOf(ports.a, stamp('x')), { pipeline: 'b' });
  expect(clash).toMatchObject({ state: 'refused', reason: expect.stringContaining(`TCP port ${ports.a}`) });

  write('b', 'b deployed');
  const deploy = await clientOf(node, folder).run('deploy', '--path.settings', '.', '--pipeline', 'b', '--json');
  expect(JSON.parse(deploy.stdout)).toMatchObject({ pipeline: 'b', number: 3, state: 'live' });
  expect(await through(ports.b, folder)).toMatchObject({ by: 'b deployed' });
  expect(await apiGet(node, 'versions?pipeline=a')).toMatchObject({ current: null, total: 1 });
});
