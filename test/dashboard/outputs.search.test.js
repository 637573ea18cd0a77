// The state of an output and its dead letters, with two workers on Redis and a real Elasticsearch.
import { describe, expect, onTestFinished, test } from 'vitest';
import { missingElasticsearch, elasticsearchUrl as url } from '../support/elasticsearch.js';
import { deadLetters, ledgerWhen, post, scratchFolder, startForTest } from '../support/logboom.js';
import { freePort } from '../support/ports.js';
import { startProxy } from '../support/proxy.js';
import { startRedis } from '../support/redis.js';
import { callSearch } from '../support/search.js';
import { missing } from '../support/tools.js';
import { waitFor } from '../support/wait.js';
import { metricOf, sees, termOf, useBrowser } from './browser.js';

const MAPPINGS = { properties: { amount: { type: 'long' }, client: { properties: { ip: { type: 'ip' } } } } };

async function startCluster() {
  const [redis, proxy, port] = [await startRedis(), await startProxy(new URL(url).port), await freePort()];
  onTestFinished(() => Promise.all([redis.stop(), proxy.stop()]));
  const index = `dashboard-outputs-${process.pid}-${Date.now()}`;
  await callSearch(url, 'PUT', `/${index}`, { settings: { number_of_replicas: 0 }, mappings: MAPPINGS });
  onTestFinished(() => callSearch(url, 'DELETE', `/${index}`));
  const config = (wait) => `input { http { host => "127.0.0.1" port => ${port} } }
    output { elasticsearch { id => es hosts => "${proxy.url}" index => "${index}" manage_template => false
      retry_initial_interval => ${wait} retry_max_interval => ${wait} } }`;
  const start = (role, wait = 0.2) =>
    startForTest([role, '-e', config(wait), '--queue.url', redis.url], { cwd: scratchFolder() });
  // This worker would not try again for an hour, so only the other one can tell it that the output is back.
  const [admin, patient] = await Promise.all([start('admin'), start('worker', 3600), start('ingest')]);
  const send = (events) => waitFor(async () => (await post(port, events)).status === 200);
  return { admin, patient, proxy, index, send, start };
}

async function outlastAnOutage({ region }, { admin, patient, proxy, send, start }) {
  proxy.answers = 'cut';
  await send({ message: 'during the outage' });
  await sees(region('Verdict'), 'Output es is down');
  const eager = await start('worker');
  await waitFor(() => eager.stderr.includes('Output es is down'));
  proxy.answers = 'pass';
  await ledgerWhen(admin, ({ outputs }) => outputs.es.delivered === 1);
  await sees(region('Flow'), 'esok');
  await sees(region('Verdict'), /^(?!.*is down)/);
  expect(await metricOf(admin, /^logboom_output_state.*"down"/)).toBe(0);
  expect(patient.stderr).not.toContain('answers again');
  await patient.stop();
}

async function repairOneField({ page, region, visit, press }, { admin, index, send }) {
  const times = (count, event) => Array(count).fill(event);
  await send([...times(4, { amount: 'many' }), ...times(3, { client: { ip: 'me' } }), ...times(2, { client: 'me' })]);
  await visit('Dead letters');
  await sees(
    region('Reasons'),
    /amount does not fit the type long4.*client\.ip does not fit the type ip3.*client is mapped as an object, but has a plain value2/,
  );
  expect(await deadLetters(admin, '--field', 'client.ip')).toHaveLength(3);

  await callSearch(url, 'PUT', `/${index}/_mapping`, {
    properties: { amount: { type: 'long', ignore_malformed: true } },
  });
  await press('Replay group');
  await page.getByLabel('Run the original input').check();
  await press('Replay', page.getByRole('dialog'));
  await sees(page.getByRole('main'), 'Replayed 4 letters.');
  await region('Reasons').getByRole('button', { name: 'mapped as an object' }).click();
  await press('Purge group');
  await press('Purge', page.getByRole('dialog'));
  await sees(region('Reasons'), /^Reasonsclient\.ip does not fit the type ip3.*3 letters/);
  await waitFor(async () => (await region('Letters').locator('summary').count()) === 3);

  await visit('Overview');
  await sees(region('Lost in 15 minutes'), '3 dead letters kept');
  await sees(termOf(region, 'Replayed into filters'), /^4$/);
  await sees(termOf(region, 'Accepted'), /^10$/);
  await ledgerWhen(admin, ({ outputs }) => outputs.es.delivered === 5);
}

describe.skipIf(missingElasticsearch() || missing('chromium', 'redis-server'))('an output', () => {
  const open = useBrowser();

  test('is no longer down once any worker delivers, and its letters are handled field by field', async () => {
    const cluster = await startCluster();
    const dashboard = await open(cluster.admin.api);
    await outlastAnOutage(dashboard, cluster);
    await repairOneField(dashboard, cluster);
    expect(dashboard.faults).toEqual([]);
  });
});
