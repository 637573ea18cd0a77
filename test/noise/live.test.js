import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { get } from '../status/support.js';
import {
  drained,
  ledgerWhen,
  post,
  readLines,
  scratchFolder,
  startForTest,
  startPipeline,
} from '../support/logboom.js';
import { freePort } from '../support/ports.js';
import { startRedis } from '../support/redis.js';
import { waitFor } from '../support/wait.js';

const OUTPUT = 'output { file { path => "out.ndjson" flush_interval => 0 } }';
const NAMES = ['alice', 'bob', 'carol', 'dave', 'erin', 'frank'];
const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));

const KINDS = {
  closed: (n) => ({ message: `Connection from 10.0.0.${n} closed after ${7 * n} ms (it said "bye/now")` }),
  login: (n) => ({ msg: `User ${NAMES[n % 6]} paid with 4111 1111 1111 1111 as ${NAMES[n % 6]}@example.com` }),
  trace: (n) => ({ message: `Job ${n} failed\n\tat Main.run(Main.java:${n})` }),
  heartbeat: (n) => ({ type: 'heartbeat', uptime: n, healthy: n % 2 === 0 }),
  order: (n) => ({ type: 'order', uptime: n }),
  detailed: (n) => ({ type: 'heartbeat', uptime: n, disks: [n] }),
  worded: (n) => ({ type: 'heartbeat', uptime: n, message: 'still here' }),
  secret: () => ({ message: 'the vault opens with swordfish' }),
};
const EVENTS = Object.values(KINDS).flatMap((make) => times(8, make));
const FILTERS = 'if [message] =~ /vault/ { drop {} } redact {}';

async function patternsWhen(node, holds, query = '') {
  return waitFor(async () => {
    const { tenants } = await get(node, `/api/patterns${query}`);
    return holds(tenants) && tenants;
  }, String(holds));
}

test('patterns hide what the filters hide, outlast a restart, and their lines work when pasted', async () => {
  const first = await startPipeline(`filter { ${FILTERS} } ${OUTPUT}`);
  await first.send(EVENTS);
  const [{ patterns }] = await patternsWhen(first, ([tenant]) => tenant?.events === EVENTS.length);
  const starting = (text) => patterns.find(({ pattern }) => pattern?.startsWith(text));
  expect(patterns.map(({ pattern, events }) => [pattern, events]).sort()).toEqual(
    [
      'Connection from <*> closed after <*> (it said "bye/now")',
      'User <*> paid with [REDACTED] as [REDACTED]',
      'Job <*> failed',
      '{type=heartbeat, uptime}',
      '{type=heartbeat, disks, uptime}',
      '{type=order, uptime}',
      'still here',
      null,
    ]
      .map((pattern) => [pattern, 8])
      .sort(),
  );
  const { stdout: table } = await first.command('patterns');
  expect(table).toMatch(/^dropped .* 100\.0% +\(lines that the filters drop\)$/m);
  const { stdout: lines } = await first.command('patterns', '--suggest', starting('Connection').id);
  expect(lines).toContain(starting('Connection').config.grok);
  expect(await first.command('patterns', '--suggest', 'dropped')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('not known'),
  });
  expect(await first.command('patterns', '--assign')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('needs a FILE'),
  });
  const metrics = await (await fetch(`${first.api}/metrics`)).text();
  expect(metrics).toMatch(
    new RegExp(`^logboom_pattern_bytes_per_second{.*pattern="${starting('Job').id}".*} [1-9]`, 'm'),
  );
  await first.stop();
  const index = readdirSync(join(first.folder, 'data'), { recursive: true }).find((name) => name.endsWith('.mdb'));
  const stored = readFileSync(join(first.folder, 'data', index), 'latin1');
  expect(stored).toContain('paid with');
  expect(stored + table + metrics).not.toMatch(/4111 1111|example\.com|swordfish/);

  const pasted = [
    starting('Connection').config.grok,
    starting('User').config.drop,
    starting('Job').config.sample.replace('100', '1000000'),
    starting('{type=heartbeat, uptime}').config.drop,
  ];
  const second = await startPipeline(
    `filter { ${FILTERS}\n${pasted.join('\n')}\n} ${OUTPUT.replace('out.', 'second.')}`,
    { folder: first.folder },
  );
  await second.send(EVENTS);
  await drained(second);
  const kept = readLines(second.folder, 'second.ndjson');
  const written = [KINDS.closed, KINDS.order, KINDS.detailed, KINDS.worded].flatMap((make) => times(8, make));
  expect(kept).toMatchObject(written);
  expect(kept[3].parsed).toEqual({ value: '10.0.0.3', after: '21 ms' });
  const [after] = await patternsWhen(second, ([tenant]) => tenant?.events === 2 * EVENTS.length);
  expect(after.patterns.find(({ id }) => id === starting('User').id)).toMatchObject({
    events: 16,
    pattern: null,
    dropped_share: 0.5,
  });
});

test("an event is sampled only in the last of its pipelines, and a codec's failures are named", async () => {
  const [port, cwd] = [await freePort(), scratchFolder()];
  const pipelines = [
    {
      'pipeline.id': 'front',
      'config.string': `input { http { id => "in" host => "127.0.0.1" port => ${port} } } output { pipeline { send_to => back } }`,
    },
    {
      'pipeline.id': 'back',
      'config.string': 'input { pipeline { address => back } } filter { redact {} } output { null {} }',
    },
  ];
  writeFileSync(join(cwd, 'pipelines.yml'), JSON.stringify(pipelines));
  const node = await startForTest(['--path.settings', cwd], { cwd });
  await post(port, times(20, (n) => (n % 2 ? '{"message":"mail to ann@example.com"}' : '{"cut')).join('\n'), {
    'content-type': 'application/x-ndjson',
  });
  const [{ patterns }] = await patternsWhen(node, ([tenant]) => tenant?.events === 20, '?pipeline=back');
  expect(patterns.map(({ pattern }) => pattern)).toContain('mail to [REDACTED]');
  const { verdict } = await ledgerWhen(node, ({ anomalies }) => anomalies.length > 0, 'front');
  expect(verdict.text).toContain('The codec of input in fails on 50% of its events.');
  expect((await get(node, '/api/patterns?pipeline=front')).tenants).toEqual([]);
  expect((await node.ledger('back')).anomalies).toEqual([]);
});

test('with half of all events failing grok the status is not OK, on Redis with a process for each role', async () => {
  const redis = await startRedis();
  onTestFinished(() => redis.stop());
  const [port, cwd] = [await freePort(), scratchFolder()];
  const config = `input { http { host => "127.0.0.1" port => ${port} } }
    filter {
      grok { id => "optional" match => { "message" => "^never" } tag_on_failure => [] }
      grok { id => "access" match => { "message" => "^Connection" } tag_on_failure => ["unparsed"] }
      if [message] =~ /vault/ { drop {} }
    }
    output { null {} }`;
  const flags = ['-e', config, '--queue.url', redis.url, '--monitoring.name_dropped'];
  const [admin] = await Promise.all(
    ['admin', 'ingest', 'worker', 'worker'].map((role) => startForTest([role, ...flags], { cwd })),
  );
  for (let n = 0; n < 20; n++) expect((await post(port, [KINDS.closed(n), KINDS.secret()])).status).toBe(200);
  const { verdict } = await ledgerWhen(
    admin,
    ({ anomalies, filters }) => anomalies[0]?.value === 0.5 && filters.access.events === 40,
  );
  expect(verdict).toMatchObject({ level: 'warning', code: 'parse_failures' });
  expect(verdict.text).toContain('Filter access fails on 50% of its events.');
  expect(await (await fetch(`${admin.api}/metrics`)).text()).toMatch(
    /^logboom_anomaly_value{.*kind="filter".*name="access".*} 0\.5$/m,
  );
  expect((await admin.command('anomalies')).stdout).toMatch(
    /^TYPE.*\nfailing +filter +access +Filter access fails.*\n$/,
  );

  const [{ patterns }] = await patternsWhen(admin, ([tenant]) => tenant?.events === 40, '?tenant=default');
  expect(patterns[1]).toMatchObject({ pattern: 'the vault opens with swordfish', events: 20, dropped_share: 1 });
  expect((await get(admin, '/api/patterns?tenant=other')).tenants).toEqual([]);

  expect(await admin.command('anomalies', '--accept', 'nobody')).toMatchObject({ code: 1 });
  expect((await admin.command('anomalies', '--accept', 'access')).stdout).toContain('Accepted: Filter access');
  await ledgerWhen(admin, (status) => status.verdict.level === 'ok');
});
