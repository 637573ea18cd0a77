// One process on the embedded queue, as its operator sees it.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { runManySenders } from '../chaos/many-senders.js';
import { launchBrowser, openDashboard, sees } from '../dashboard/browser.js';
import { quickOutput, startBulkServer } from '../support/bulk-server.js';
import { drained, ledgerWhen, readLines, scratchFolder, startForTest, startPipeline } from '../support/logboom.js';
import { freePort } from '../support/ports.js';
import { runLogboom } from '../support/processes.js';
import { missing } from '../support/tools.js';
import { waitFor } from '../support/wait.js';
import { bearer, events, replaceFile, send } from './support.js';

const TENANTS = `tenants:
  - { name: web, tokens: [web], rate: 1/day, burst: 20, share: 25% }
  - { name: debug, tokens: [debug], rate: 1/day, burst: 10, over: drop }
  - { name: idle }`;
const FLAGS = ['--path.tenants', 'tenants.yml'];
const TEN = JSON.stringify(events(10));

function folderWith(tenants) {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'tenants.yml'), tenants);
  return folder;
}

async function sendAll(port) {
  for (const token of ['web', 'web', 'web', 'debug', 'debug']) await send(port, TEN, { headers: bearer(token) });
}

const usageOf = async (node, ...flags) => JSON.parse((await node.command('usage', '--json', ...flags)).stdout);

describe('the usage', () => {
  test('stays true through an outage, a kill and a replay, and is the same in every form', async () => {
    const bulk = await startBulkServer();
    bulk.onRequest = () => ({ status: 503 });
    const options = { args: FLAGS, folder: folderWith(TENANTS) };
    const config = `output { ${quickOutput(bulk.url, 'id => es')} }`;
    const first = await startPipeline(config, options);
    await sendAll(first.port);
    await ledgerWhen(first, ({ outputs, tenants }) => outputs.es.pending === 30 && tenants.web.refused_events === 10);
    await first.kill();

    bulk.onRequest = () => undefined;
    bulk.onItem = ({ n }) => (n === 0 ? { status: 400, error: { type: 'mapper_parsing_exception' } } : undefined);
    const node = await startPipeline(config, options);
    expect((await drained(node)).tenants).toMatchObject({
      web: { delivered_events: 18 },
      debug: { delivered_events: 9 },
    });
    bulk.onItem = () => undefined;
    await node.command('dlq', 'replay', '--refilter');
    await waitFor(() => bulk.stored.length === 30);
    await drained(node);

    const { tenants, days } = await usageOf(node);
    const size = TEN.length;
    expect(tenants).toMatchObject([
      { tenant: 'web', accepted_events: 20, accepted_bytes: 2 * size, refused_bytes: size, delivered_events: 20 },
      { tenant: 'debug', accepted_events: 10, dropped_events: 10, outputs: { 'main/es': { events: 10 } } },
      { tenant: 'idle', accepted_events: 0, limits: { over: 'push_back' } },
    ]);
    expect(days.reduce((sum, day) => sum + day.delivered_events, 0)).toBe(30);
    const csv = (await node.command('usage', '--csv', '--total', '--tenant', 'web')).stdout.split('\n');
    expect(csv[0]).toMatch(/^from,to,tenant,accepted_events,accepted_bytes,refused_events,/);
    expect(csv[1]).toContain(`,web,20,${2 * size},10,${size},0,0,20,`);
    expect((await node.command('usage')).stdout).toMatch(/^web +20 +\d+ B +10 +\d+ B +0 +0 B +20 .*25% of the queue/m);
    const metrics = await (await fetch(`${node.api}/metrics`)).text();
    expect(metrics).toContain('logboom_tenant_events_total{pipeline="main",tenant="debug",outcome="dropped"} 10\n');

    const ask = async (query) => (await fetch(`${node.api}/api/usage?${query}`)).json();
    expect(await ask('month=2028-02')).toMatchObject({ from: '2028-02-01', to: '2028-02-29', days: [] });
    const mistakes = { 'from=2030-02-30': 'must be a day', 'from=2000-01-01': 'at most 400', 'tenant=wep': '"web"' };
    for (const [query, words] of Object.entries(mistakes)) expect((await ask(query)).error.message).toContain(words);

    replaceFile(join(node.folder, 'tenants.yml'), `${TENANTS}\n  - { name: new, rate: fast }`);
    await waitFor(async () => (await node.status()).warnings.some((text) => text.includes('tenants.yml:5:')));
    expect((await send(node.port, TEN, { headers: bearer('debug') })).status).toBe(200);
  });

  test('counts events that pass through two pipelines once, and has a bounded number of series', async () => {
    const names = Array.from({ length: 110 }, (_, n) => `t${n}`);
    const folder = folderWith(JSON.stringify({ tenants: names.map((name) => ({ name, tokens: [name] })) }));
    const port = await freePort();
    const pipelines = {
      front: `input { http { host => "127.0.0.1" port => ${port} } } output { pipeline { send_to => back } }`,
      back: `input { pipeline { address => back } }
        filter { mutate { copy => { "[@metadata][logboom][tenant]" => "tenant" } } }
        output { file { id => out path => "out.json" } }`,
    };
    const list = Object.entries(pipelines).map(([id, text]) => ({ 'pipeline.id': id, 'config.string': text }));
    writeFileSync(join(folder, 'pipelines.yml'), JSON.stringify(list));
    const node = await startForTest(['--path.settings', '.', ...FLAGS], { cwd: folder });
    await Promise.all(names.map((name) => send(port, events(2), { headers: bearer(name) })));
    await ledgerWhen(node, ({ outputs }) => outputs.out.delivered === 220, 'back');
    await ledgerWhen(node, ({ queue }) => queue.batches === 0, 'front');

    const { tenants } = await usageOf(node);
    expect(new Set(tenants.map((row) => `${row.accepted_events} ${row.delivered_events}`))).toEqual(new Set(['2 2']));
    const lines = readLines(folder, 'out.json').filter(({ tenant }) => tenant === 't7');
    const written = lines.reduce((sum, line) => sum + JSON.stringify(line).length + 1, 0);
    expect(tenants.find(({ tenant }) => tenant === 't7').outputs).toEqual({
      'back/out': { events: 2, bytes: written },
    });
    const metrics = await (await fetch(`${node.api}/metrics`)).text();
    expect(metrics.match(/^logboom_tenant_events_total.*"front".*"accepted"/gm)).toHaveLength(100);
    expect(metrics).toContain('logboom_tenants_unlisted{pipeline="front"} 10\n');
  });

  test.skipIf(missing('chromium'))('is on the dashboard', async ({ onTestFinished }) => {
    const [browser, node] = await Promise.all([
      launchBrowser(),
      startPipeline('output { null {} }', { args: FLAGS, folder: folderWith(TENANTS) }),
    ]);
    onTestFinished(() => browser.close());
    await sendAll(node.port);
    const { page, faults, region, visit, press } = await openDashboard(browser, node.api);
    await visit('Tenants');
    await press('7 days');
    const row = (name) => region('Usage').getByRole('row').filter({ hasText: name });
    await sees(row('web').getByRole('cell').nth(3), /^10$/);
    await sees(row('debug').getByRole('cell').nth(4), /^10$/);
    await sees(row('web'), '25% of the queue, then push back');
    await row('web').getByRole('link').click();
    await sees(region('By day'), /\d{4}-\d\d-\d\d.*main\/null-120/);
    const href = await page.getByRole('link', { name: 'Download CSV' }).evaluate((link) => link.href);
    expect(await (await fetch(href)).text()).toMatch(/^day,tenant,.*\n[\d-]+,web,/);
    await page.setViewportSize({ width: 360, height: 740 });
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
    expect(faults).toEqual([]);
    await ledgerWhen(node, ({ verdict }) => /2 requests refused or dropped.*`logboom usage`/.test(verdict.text));
  });
});

test('`logboom -t` checks the tenants file', async () => {
  const cwd = folderWith('tenants:\n  - name: a\n    over: flow');
  const { code, stderr } = await runLogboom(['-t', '-e', 'input { stdin {} }', ...FLAGS], { cwd });
  expect([code, stderr]).toEqual([1, expect.stringMatching(/tenants.yml:3: "over" must be[\s\S]*LB_TENANTS_INVALID/)]);
});

test('10,000 senders fit in a small heap', async () => {
  // Datagrams may be lost on a busy machine.
  expect((await runManySenders([10_000], { withTenants: true })).accepted).toBeGreaterThan(1000);
});

test('`logboom try` and `logboom test` can give events a tenant', async () => {
  const config = 'filter { mutate { copy => { "[@metadata][logboom][tenant]" => "team" } } }';
  const cwd = scratchFolder();
  const cases = [{ input: 'line', expect: { fields: { team: 'web' } } }];
  writeFileSync(join(cwd, 'a.test.yml'), JSON.stringify({ config_string: config, tenant: 'web', tests: cases }));
  const [tried, tested] = await Promise.all([
    runLogboom(['try', '-e', config, '--tenant', 'web'], { input: 'line' }),
    runLogboom(['test', 'a.test.yml'], { cwd }),
  ]);
  expect([JSON.parse(tried.stdout).team, tested.code]).toEqual(['web', 0]);
});
