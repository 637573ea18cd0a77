// How a reprocess shares a process with live traffic, and how it ends.
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { quickOutput, startBulkServer } from '../support/bulk-server.js';
import { drained, ledgerWhen, numbered, post, scratchFolder, startForTest, startPipeline } from '../support/logboom.js';
import { freePort } from '../support/ports.js';
import { runLogboom } from '../support/processes.js';
import { numbersOf } from '../support/search.js';
import { waitFor } from '../support/wait.js';

const ARCHIVE = ['--archive.url', 'archive'];
const RANGE = ['--from', '1h', '--to', 'now'];
const FILL = [...RANGE, '--mode', 'fill', '--output', 'elasticsearch-1'];

const latestOf = async (node) => (await (await fetch(`${node.api}/api/reprocess`)).json()).reprocesses[0];
const latestWhen = (node, holds) => waitFor(async () => [await latestOf(node)].find(holds), String(holds));
const ask = (node, body) =>
  fetch(`${node.api}/api/reprocess`, {
    method: 'POST',
    body: JSON.stringify(body),
    headers: { 'content-type': 'application/json' },
  });

describe('a reprocess', () => {
  test('gives way to live traffic and to a pause, and goes on after a kill of the only process', async () => {
    const bulk = await startBulkServer();
    const [folder, port] = [scratchFolder(), await freePort()];
    const config = `input { http { host => "127.0.0.1" port => ${port} } } output { ${quickOutput(bulk.url)} }`;
    const start = () => startForTest(['-e', config, ...ARCHIVE], { cwd: folder });
    const node = await start();
    await post(port, numbered(3000));
    await ledgerWhen(node, ({ archive, events }) => archive && events.out === 3000);
    bulk.stored.length = 0;
    expect((await node.command('reprocess', ...FILL, '--rate', '20', '--detach')).code).toBe(0);
    await latestWhen(node, ({ events }) => events.selected > 0);

    let release;
    const held = new Promise((resolve) => {
      release = resolve;
    });
    bulk.onRequest = ([{ live }]) => (live ? held : undefined);
    await post(port, { live: true });
    await latestWhen(node, ({ waiting }) => waiting?.text === 'Live traffic is behind, and goes first.');
    release();
    await drained(node);
    await node.command('pause');
    const paused = await latestWhen(node, ({ waiting }) => waiting?.text === 'The workers are paused.');
    const sent = () => bulk.stored.filter(({ live }) => !live);
    expect(sent()).toHaveLength(paused.events.selected);

    await node.kill();
    const again = await start();
    await again.command('resume');
    const { code, stdout } = await again.command('reprocess', ...FILL);
    expect([code, stdout]).toEqual([0, expect.stringContaining('3,000 events selected')]);
    expect(numbersOf(sent())).toEqual(numbersOf(numbered(3000)));
    expect((await again.command('status')).stdout).toMatch(/archive +ok; 3,00\d events written/);
  });

  test('gets past an event that kills its thread, and names it', async () => {
    const bulk = await startBulkServer();
    const args = [...ARCHIVE, '--deploy.enabled', '--pipeline.max_heap_bytes', '64mb'];
    const env = { DEPLOY_TOKEN: 'a-token-for-the-test-1' };
    const output = `output { ${quickOutput(bulk.url)} }`;
    const node = await startPipeline(output, { args, env });
    await node.send(numbered(10));
    await ledgerWhen(node, ({ archive, events }) => archive && events.out === 10);
    bulk.stored.length = 0;
    const code = "if (event.get('n') === 4) for (const all = []; ; ) all.push(new Array(100000).fill(1))";
    writeFileSync(
      join(node.folder, 'hungry.conf'),
      `filter { javascript { code => "${code}" timeout_millis => 0 } } ${output}`,
    );
    const words = [
      ...RANGE,
      '--mode',
      'new-index',
      '--index',
      'again',
      '--output',
      'elasticsearch-1',
      '-f',
      'hungry.conf',
    ];
    // The rate keeps the steps small, so that few deaths are needed to find the event.
    const run = await runLogboom(['reprocess', ...words, '--rate', '30', '--api.url', node.api], {
      cwd: node.folder,
      env,
    });
    expect([run.code, run.stdout]).toEqual([1, expect.stringMatching(/1 failed[\s\S]*04: It killed the thread/)]);
    expect(numbersOf(bulk.stored)).toEqual([0, 1, 2, 3, 5, 6, 7, 8, 9]);
  });

  test('is refused a bad request, and an overwrite after only a pattern file has changed', async () => {
    const [bulk, folder] = [await startBulkServer(), scratchFolder()];
    writeFileSync(join(folder, 'own'), 'OWN a+\n');
    const filter = 'filter { grok { patterns_dir => ["own"] match => { message => "%{OWN:found}" } } }';
    const node = await startPipeline(`${filter} output { ${quickOutput(bulk.url)} }`, {
      folder,
      args: [...ARCHIVE, '--archive.flush_interval', '100ms'],
    });
    await node.send([{ message: 'aab' }]);
    const before = await ledgerWhen(node, ({ archive, events }) => archive && events.out === 1);
    expect(before.archive.reprocess).toBeNull();

    const good = { from: '1h', to: 'now', mode: 'overwrite', outputs: ['elasticsearch-1'] };
    for (const [change, reason] of [
      [{ from: 'yesterday' }, 'is no time'],
      [{ from: 'now', to: '1h' }, 'must start before it ends'],
      [{ outputs: [] }, 'outputs'],
      [{ mode: 'new-index' }, 'needs an index'],
      [{ where: '[a] = 1' }, 'condition cannot be read'],
      [{ config: { sources: [{ name: 'x', text: '' }] } }, 'additional properties'],
    ]) {
      const answer = await ask(node, { ...good, ...change });
      expect([answer.status, (await answer.json()).error.message]).toEqual([400, expect.stringContaining(reason)]);
    }
    expect((await node.command('reprocess', ...RANGE, '--mode', 'fill')).stderr).toContain(
      'There are: elasticsearch-1.',
    );

    writeFileSync(join(folder, 'own'), 'OWN a+b\n');
    node.signal('SIGHUP');
    await waitFor(async () => {
      await node.send([{ message: 'aab' }]);
      return bulk.stored.some(({ found }) => found === 'aab');
    });
    await ask(node, good);
    const { reasons } = await latestWhen(node, ({ state }) => state === 'refused');
    expect(reasons).toEqual([
      expect.stringMatching(/config \w{12}_\w{8}, which no history has. Give that config with --was/),
    ]);

    // This is what a worker sees whose folder is not the one that another writes to.
    await ledgerWhen(node, ({ archive, queue }) => archive.pending + queue.batches === 0);
    rmSync(join(folder, 'archive'), { recursive: true });
    const { code, stdout } = await node.command('reprocess', ...FILL);
    expect([code, stdout]).toEqual([1, expect.stringContaining('a folder must be shared')]);
  });
});
