// Separate processes on Redis. The tests share one server, and each has a pipeline of its own.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { quickOutput, startBulkServer } from '../support/bulk-server.js';
import { ledgerWhen, post, scratchFolder, startForTest } from '../support/logboom.js';
import { freePort } from '../support/ports.js';
import { startRedis } from '../support/redis.js';
import { missing } from '../support/tools.js';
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

describe.skipIf(missing('redis-server'))('on Redis', () => {
  let redis;
  beforeAll(async () => {
    redis = await startRedis();
  });
  afterAll(() => redis?.stop());

  async function clusterOf(id, filters, output) {
    const [folder, port] = [scratchFolder(), await freePort()];
    writeFileSync(join(folder, 'logstash.conf'), configOf(port, filters, output));
    const start = (role, name, { args = DEPLOYS, env } = {}) => {
      const shared = ['-f', 'logstash.conf', '--queue.url', redis.url, '--pipeline.id', id, '-w', 2];
      return startForTest([role, ...shared, '-n', name, '--path.data', `data-${name}`, ...args], { cwd: folder, env });
    };
    return { folder, port, start };
  }

  test('all nodes switch or none, of two deploys at once one wins, and a node that joins takes the version', async () => {
    const { folder, port, start } = await clusterOf('all', stamp('disk'));
    const env = { SITE: 'north' };
    const [edge, first] = await Promise.all([start('ingest', 'edge'), start('worker', 'first', { env })]);
    await nodesReady(edge, 2, 'all');

    const refused = await deployed(edge, configOf(port, stamp('${SITE}')));
    expect(refused.state).toBe('refused');
    expect(refused.reason).toMatch(/^On edge: .*SITE is not set, and has no default.$/);
    expect(await through(port, folder)).toMatchObject({ by: 'disk' });

    const racers = [
      [edge, 'left'],
      [first, 'right'],
    ].map(([node, mark]) =>
      apiPost(node, 'versions', { config: bundleOf(configOf(port, stamp(`${mark} \${SITE:none}`))) }),
    );
    const statuses = (await Promise.all(racers)).map(({ status }) => status);
    expect(statuses.toSorted()).toEqual([200, 409]);
    const winner = statuses[0] === 200 ? 'left' : 'right';
    await versionWhen(edge, 3, ({ state }) => state === 'live', 'all');
    expect(await through(port, folder)).toMatchObject({ by: `${winner} north` });

    const stray = await start('admin', 'stray', { args: [] });
    const { verdict } = await ledgerWhen(edge, ({ verdict }) => verdict.code === 'configs_differ', 'all');
    expect(verdict.text).toMatch(/different configs: version 3 on .*edge.*; config \w+ on stray\./);
    const blocked = await apiPost(edge, 'versions/rollback', {});
    expect((await blocked.json()).error.message).toContain('Deploys are not enabled on stray.');

    await Promise.all([stray.stop(), first.stop(), start('worker', 'late', { env: { SITE: 'south' } })]);
    expect(await through(port, folder)).toMatchObject({ by: `${winner} south` });
    await ledgerWhen(edge, ({ config }) => !config.differs && config.running[0].nodes.length === 2, 'all');

    // After Redis has lost everything, the nodes store their version again, and the next deploy takes effect.
    await redis.restart({ empty: true });
    const restored = await versionWhen(edge, 1, ({ nodes }) => nodes.length === 2, 'all');
    expect(restored.message).toContain('Version 3 of a history that the queue has lost');
    expect(await through(port, folder)).toMatchObject({ by: `${winner} south` });
    expect(await deployed(edge, configOf(port, stamp('afresh')))).toMatchObject({ number: 2, state: 'live' });
    expect(await through(port, folder)).toMatchObject({ by: 'afresh' });
  });

  test('a batch keeps the version that first took it, when another worker tries it after a deploy', async () => {
    const [old, next] = await Promise.all([startBulkServer(), startBulkServer()]);
    const { port, start } = await clusterOf('pinned', stamp('old'), quickOutput(old.url));
    const [edge, doomed] = await Promise.all([start('ingest', 'edge'), start('worker', 'doomed')]);
    old.onRequest = () => new Promise(() => {});
    await post(port, { n: 1 });
    await waitFor(() => old.requests.length === 1);
    await doomed.kill();
    old.onRequest = () => undefined;

    // The deploy goes on once the dead worker's report has lapsed.
    expect(await deployed(edge, configOf(port, stamp('new'), quickOutput(next.url)))).toMatchObject({ state: 'live' });
    await start('worker', 'heir');
    await post(port, { n: 2 });
    const { events } = await ledgerWhen(edge, ({ queue }) => queue.batches === 0, 'pinned');
    expect(events.out).toBe(2);
    expect(old.stored).toMatchObject([{ n: 1, by: 'old' }]);
    expect(next.stored).toMatchObject([{ n: 2, by: 'new' }]);

    const { versions } = await apiGet(edge, 'versions');
    for (const [index, { '@timestamp': received }] of [next.stored[0], old.stored[0]].entries()) {
      expect(Date.parse(versions[index].took.from)).toBeLessThanOrEqual(Date.parse(received));
      expect(Date.parse(versions[index].took.to)).toBeGreaterThan(Date.parse(received));
    }
  });

  test('a watch rolls back a bad version, also once the command and its node are killed, and passes a good one', async () => {
    const bulk = await startBulkServer();
    const grok = (pattern) => `grok { match => { "message" => "${pattern}" } }`;
    const textOf = (filters, url = bulk.url) => configOf(port, filters, quickOutput(url, 'id => "search"'));
    const { folder, port, start } = await clusterOf(
      'watched',
      grok('^%{WORD:word}'),
      quickOutput(bulk.url, 'id => "search"'),
    );
    const nodes = [start('ingest', 'edge'), start('worker', 'one'), start('admin', 'desk')];
    const [edge, , desk] = await Promise.all(nodes);
    await nodesReady(edge, 3, 'watched');
    const eventOf = (n) => ({ message: n % 10 === 0 ? '---' : 'hello' });
    await post(
      port,
      Array.from({ length: 200 }, (_, n) => eventOf(n)),
    );
    await waitFor(() => bulk.stored.length === 200);

    const command = clientOf(desk, folder).launchDeploy(textOf(grok('^%{INT:word}')), '--watch', '5m');
    await waitFor(() => command.stdout.includes('under watch for'), 'the watch to begin');
    const meanwhile = await apiPost(edge, 'versions', { config: bundleOf(textOf(stamp('other'))) });
    expect((await meanwhile.json()).error.code).toBe('LB_DEPLOY_BUSY');
    await Promise.all([command.kill(), desk.kill()]);
    const load = keepSending(port, eventOf);
    const bad = await versionWhen(edge, 2, ({ repair }) => repair, 'watched');
    expect(bad.reason).toMatch(/grok failures rose to \d+ in \d+ events \(100%\), from 20 in 200 events \(10%\)\.$/);
    expect(bad.repair.command).toBe(
      `logboom reprocess --from ${bad.took.from} --to ${bad.took.to} --mode overwrite --pipeline watched --output search`,
    );
    expect((await edge.ledger('watched')).verdict.text).toContain('Version 2 was rolled back.');

    const client = clientOf(edge, folder);
    const good = await client.deploy(textOf(`${grok('^%{WORD:word}')} ${stamp('good')}`), '--watch', '2s');
    expect(good).toMatchObject({ code: 0, stdout: expect.stringContaining('The watch is over.') });

    const nowhere = await startBulkServer();
    nowhere.onRequest = () => ({ status: 503 });
    const down = await client.deploy(textOf(grok('^%{WORD:word}'), nowhere.url), '--watch', '5m');
    expect(down).toMatchObject({ code: 1, stderr: expect.stringContaining('output errors rose') });
    expect(down.stdout).toContain('Version 6, the automatic rollback to version 4, is live.');
    expect(down.stdout).toContain('  logboom reprocess --from');

    const acknowledged = await load.stop();
    const arrived = () => bulk.stored.flatMap(({ n }) => n ?? []).sort((a, b) => a - b);
    await waitFor(() => arrived().length >= acknowledged.length);
    expect(arrived()).toEqual(acknowledged);
  });
});
