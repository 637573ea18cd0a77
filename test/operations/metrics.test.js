// A real Prometheus scrapes an ingest node, two workers and two admins on a real Redis.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { makeCertificates } from '../support/certificates.js';
import { drained, post } from '../support/logboom.js';
import { freePort } from '../support/ports.js';
import { startLogboom, startProgram } from '../support/processes.js';
import { startRedis } from '../support/redis.js';
import { missing } from '../support/tools.js';
import { waitFor } from '../support/wait.js';
import { askPrometheus, promtool, rules, writeLocalConfig } from './prometheus.js';

const readRoot = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');
const dashboard = JSON.parse(readRoot('infra/grafana/dashboards/logboom.json'));
const queries = dashboard.panels.flatMap(({ title, targets }) => targets.map(({ expr }) => [title, expr]));
const namesIn = (text) => [...new Set(text.match(/\blogboom_\w+/g))];

const configOn = (port, { cert, key }) => `
  input { http { host => "127.0.0.1" port => ${port} } }
  input { http { host => "127.0.0.1" port => 0 ssl_enabled => true ssl_certificate => "${cert}" ssl_key => "${key}" } }
  filter {
    grok { match => { "message" => "^%{INT:status:int}$" } }
    if [size] and [size] > 1 { drop {} }
  }
  output { null { id => 'odd"\\ id' } }`;

describe.skipIf(missing('redis-server', 'prometheus', 'promtool'))('a cluster', () => {
  const nodes = {};
  let folder, redis, prometheus, url, port;
  const all = () => Object.values(nodes).flat();
  const scrape = async (node) => (await fetch(`${node.api}/metrics`)).text();
  const query = async (text) => (await askPrometheus(url, 'query', { query: text })).result;
  const numbers = async (text) => (await query(text)).map(({ value }) => Number(value[1]));
  const sendSome = () => post(port, [{ message: '200' }, { message: 'no' }, { size: 2 }, { size: 'big' }]);

  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'logboom-test-'));
    [redis, port] = await Promise.all([startRedis(), freePort()]);
    const { server } = makeCertificates(folder);
    const start = (role) =>
      startLogboom(
        [
          role,
          '-e',
          configOn(port, server),
          '--queue.url',
          redis.url,
          '--queue.spill.url',
          'spill',
          '--archive.url',
          'archive',
        ],
        {
          cwd: folder,
        },
      );
    for (const [role, copies] of Object.entries({ ingest: 1, worker: 2, admin: 2 })) {
      nodes[role] = await Promise.all(Array.from({ length: copies }, () => start(role)));
    }
    const config = writeLocalConfig(folder, (role) => nodes[role].map(({ apiPort }) => `127.0.0.1:${apiPort}`));
    const address = `127.0.0.1:${await freePort()}`;
    url = `http://${address}`;
    prometheus = startProgram('prometheus', [
      `--config.file=${config}`,
      `--storage.tsdb.path=${folder}/tsdb`,
      `--web.listen-address=${address}`,
    ]);
    await waitFor(async () => (await numbers('count(logboom_queue_up == 1)'))[0] === 5);
    await sendSome();
  });

  afterAll(async () => {
    await Promise.all([...all(), prometheus].map((run) => run?.kill()));
    await redis?.stop();
    rmSync(folder, { recursive: true, force: true });
  });

  test.each(queries)('Grafana gets data for %s: %s', async (_title, expr) => {
    const filled = expr.replaceAll('$pipeline', 'main').replaceAll('$__rate_interval', '5m');
    const hasData = async () => (await numbers(filled)).some(Number.isFinite);
    await waitFor(async () => (await hasData()) || void (await sendSome()), filled);
    expect(await hasData()).toBe(true);
  });

  test("the dashboard's list of pipelines is filled", async () => {
    const [, metric, label] = /^label_values\((\w+), (\w+)\)$/.exec(dashboard.templating.list[1].query);
    expect(await askPrometheus(url, `label/${label}/values`, { 'match[]': metric })).toEqual(['main']);
  });

  test('only admins serve the figures of the cluster, and those are the ledger', async () => {
    const { accepted, events } = await drained(nodes.admin[0]);
    const batches = accepted.events / 4;
    expect([events.dropped, events.dead]).toEqual([batches, batches]);
    const expected = {
      logboom_accepted_events_total: [4 * batches, 4 * batches],
      'max(logboom_output_delivered_events_total)': [2 * batches],
      'max(logboom_output_latency_seconds_bucket{le="+Inf"})': [2 * batches],
      'max(logboom_dead_letters)': [batches],
      'max(logboom_nodes{role="worker"})': [2],
      'max(logboom_workers_needed) >= bool 1': [1],
      'count(logboom_ready{service="worker"})': [2],
    };
    for (const [text, values] of Object.entries(expected)) {
      await expect.poll(() => numbers(text), { timeout: 60_000, message: text }).toEqual(values);
    }
  });

  test('promtool passes every process, no label names a sender, and the docs list every metric', async () => {
    for (const node of all())
      expect(await promtool(['check', 'metrics'], await scrape(node))).toEqual({ code: 0, text: '' });
    const text = await scrape(nodes.admin[0]);
    expect(text).not.toContain('127.0.0.1');
    const served = namesIn(text.match(/^# TYPE .*/gm).join('\n'));
    expect(namesIn(readRoot('docs/metrics.md')).sort()).toEqual(served.sort());
  });

  test('the rules name only series that exist, and see the dead letters', async () => {
    // An anomaly has a series only while it lasts, and a tenant only with a tenants file. Their own tests see those.
    for (const name of namesIn(rules.map(({ expr }) => expr.replace(/logboom_(anomaly|tenant)_\w+/g, '')).join(' ')))
      expect(await query(name), name).not.toEqual([]);
    const firing = async () => (await query('ALERTS{alertstate="firing"}')).map(({ metric }) => metric.alertname);
    await expect.poll(firing, { timeout: 60_000 }).toEqual(['LogboomDeadLetters']);
  });

  test('a scrape works, and says so, while the queue hangs or is gone', async () => {
    redis.pause();
    expect(await scrape(nodes.admin[0])).toContain('logboom_queue_up{pipeline="main"} 0');
    await redis.kill();
    await expect
      .poll(() => numbers('logboom_queue_up and on (instance) up == 1'), { timeout: 60_000 })
      .toEqual([0, 0, 0, 0, 0]);
    expect(await scrape(nodes.admin[0])).not.toContain('logboom_queue_events');
    await redis.restart();
    await waitFor(async () => (await scrape(nodes.admin[0])).includes('logboom_queue_events{'));
  });
});
