// An incident as the person on call sees it, in Chromium, on real Redis and Elasticsearch.
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { elasticsearchUrl, missingElasticsearch } from '../support/elasticsearch.js';
import { post, scratchFolder, startForTest } from '../support/logboom.js';
import { freePort } from '../support/ports.js';
import { startRedis } from '../support/redis.js';
import { callSearch } from '../support/search.js';
import { missing } from '../support/tools.js';
import { waitFor } from '../support/wait.js';
import { launchBrowser, openDashboard, sees } from './browser.js';

const MARKUP = '<img src=x onerror=alert(1)><script>alert(2)</script>';
const HOSTILE = `${MARKUP}\u202e\u001b[2J`;
const AS_SHOWN = `${MARKUP}\\u{202e}\\x1b[2J`;
const FLOODER = `checkout${MARKUP}`;

const configOf = (port, index) => `
input { http { host => "127.0.0.1" port => ${port} ecs_compatibility => disabled
  request_headers_target_field => "[@metadata][h]" remote_host_target_field => "[@metadata][r]" } }
filter {
  if [parse] { grok { id => "order" match => { "message" => "^order %{INT:order:int}$" } } }
  mutate { remove_field => "card" remove_tag => "${MARKUP}" }
}
output { elasticsearch { hosts => "${elasticsearchUrl}" index => "${index}" manage_template => false } }`;

async function startCluster() {
  const redis = await startRedis();
  onTestFinished(() => redis.stop());
  const [port, index] = [await freePort(), `dashboard-incident-${process.pid}-${Date.now()}`];
  const mappings = { properties: { amount: { type: 'long' } } };
  await callSearch(elasticsearchUrl, 'PUT', `/${index}`, { settings: { number_of_replicas: 0 }, mappings });
  onTestFinished(() => callSearch(elasticsearchUrl, 'DELETE', `/${index}`));
  const flags = ['-e', configOf(port, index), '--queue.url', redis.url, '--monitoring.sender_field', 'service'];
  const start = (role) => startForTest([role, ...flags], { cwd: scratchFolder() });
  const [ingest, worker] = await Promise.all([start('ingest'), start('worker')]);
  const send = (events) => waitFor(async () => (await post(port, events)).status === 200);
  return { api: ingest.api, redis, worker, start, send, index, ledger: ingest.ledger };
}

async function countOf(index, field) {
  await callSearch(elasticsearchUrl, 'POST', `/${index}/_refresh`);
  return (await callSearch(elasticsearchUrl, 'POST', `/${index}/_count`, { query: { exists: { field } } })).count;
}

async function expectOnlyText(page, shown = AS_SHOWN) {
  await sees(page.getByRole('main'), shown);
  expect(await page.locator('main img, main script').count()).toBe(0);
}

async function watchTheQueue({ page, region }, { worker, start, send }) {
  await sees(region('Workers needed'), 'with 1 running');
  await worker.stop();
  await sees(region('Workers needed'), 'with 0 running');
  const flood = () => send(Array.from({ length: 500 }, (_, n) => ({ message: `retry ${n}`, service: FLOODER })));
  const floodUntil = (name, wanted) =>
    waitFor(async () => (await flood()) && wanted.test(await region(name).textContent()), String(wanted));
  await flood();
  await sees(region('Waiting'), '500 events');
  await floodUntil('Waiting', /\d,\d{3} events.*Growing/);
  await floodUntil('Top sender', /127\.0\.0\.1/);
  await sees(region('Top senders'), '127.0.0.1');
  await sees(region('Verdict'), /no worker/i);
  await sees(region('Lost in 15 minutes'), /minutes0 events/);
  expect(await page.title()).toMatch(/^(Critical|Warning)/);

  await start('worker');
  await sees(region('Waiting'), 'The queue is empty');
  await sees(region('Ledger'), 'balances');
  await floodUntil('Top sender', /checkout/);
  await expectOnlyText(page, FLOODER);
}

async function pauseAndResume({ page, region, press }, { ledger }) {
  await press('Pause workers');
  await page.getByLabel('Reason').fill('upgrade');
  await press('Pause', page.getByRole('dialog'));
  await sees(region('Processes'), 'Reason: upgrade');
  await press('Resume workers');
  await waitFor(async () => (await ledger()).paused === null);
}

async function tail({ page, region, visit, press }, { send }) {
  await visit('Live tail');
  await page.getByLabel('Condition').fill('[parse] == "yes"');
  await press('Watch');
  const wanted = `{"message":${JSON.stringify(HOSTILE)},"parse":"yes","big":9007199254740993,"ratio":2.0}`;
  await waitFor(async () => {
    await send(`[{"message":"unwanted"},${wanted}]`);
    return (await region('Events').textContent()).includes('ratio=2.0');
  });
  await region('Events').locator('summary').first().click();
  await sees(region('Events').locator('.fields'), 'big9007199254740993');
  await sees(region('Events'), 'paused');
  expect(await region('Events').textContent()).not.toContain('unwanted');
  await expectOnlyText(page);
}

async function repairThePattern({ page, region, visit, press }) {
  await visit('Pipeline');
  await sees(region('Could not be parsed'), AS_SHOWN);
  await sees(region('Config'), MARKUP);
  await expectOnlyText(page);
  await press('Try in the playground');
  await sees(region('Line 1'), 'grok missed');
  await expectOnlyText(page);

  await page.getByLabel('Sample lines').fill('order 12x');
  await press('Run');
  await sees(region('Line 1').locator('mark.matched').first(), /^order 12$/);
  await page.getByLabel('Filter config').fill('mutate {}\ngrk {}');
  await press('Run');
  await sees(page.getByRole('alert'), 'Line 2, column 1');
  await page.getByLabel('Filter config').fill('grok { match => { "message" => "%{INT:order:float}" } }');
  await page.keyboard.press('Control+Enter');
  await sees(region('Line 1').locator('.changes'), '+order12.0');
}

async function search({ page, region, visit, press }, { index }) {
  await waitFor(async () => (await countOf(index, 'big')) > 0);
  await visit('Search');
  await sees(region('Events'), /100 of/);
  await press('Load older');
  await sees(region('Events'), /200 of/);
  await page.getByLabel('Words').fill('<script>alert(2)</script> yes');
  await press('Search');
  await sees(region('Events').locator('summary').last(), 'big=9007199254740993 ratio=2.0');
  await expectOnlyText(page);
  await page.getByLabel('Field', { exact: true }).fill('parse');
  await page.getByLabel('Value').fill('no');
  await press('Add filter');
  await sees(region('Events'), 'Nothing matches');
}

async function replayAndPurge({ page, region, visit, press }, { send, index, ledger }) {
  await send([1, 2].map((n) => ({ message: HOSTILE, amount: MARKUP, card: 'private', n })));
  await visit('Dead letters');
  await sees(region('Reasons'), '2 letters');
  await region('Letters').locator('summary').first().click();
  await expectOnlyText(page);
  expect(await region('Letters').textContent()).not.toContain('private');
  await press('Show original');
  await sees(region('Letters'), 'private');

  await press('Purge group');
  await page.keyboard.press('Escape');
  const lenient = { properties: { amount: { type: 'long', ignore_malformed: true } } };
  await callSearch(elasticsearchUrl, 'PUT', `/${index}/_mapping`, lenient);
  await press('Replay');
  await press('Replay', page.getByRole('dialog'));
  await sees(page.getByRole('main'), 'Replayed 1 letter.');
  await waitFor(async () => (await countOf(index, 'n')) === 1);

  await press('Purge group');
  await press('Purge', page.getByRole('dialog'));
  await sees(region('Reasons'), 'No dead letters');
  expect((await ledger()).dead_letters).toMatchObject({ count: 0, replayed: 1, purged: 1 });
}

async function loseTheStore({ page, region, visit }, { redis }) {
  await redis.stop();
  await visit('Overview');
  await sees(page.getByRole('alert').first(), 'These figures are stale');
  await visit('Search');
  await page.reload();
  await sees(region('Events'), /100 of/);
}

describe.skipIf(missingElasticsearch() || missing('chromium', 'redis-server'))('the dashboard', () => {
  let browser;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser?.close());

  test('leads through an incident, and log text stays text on every page', { timeout: 400_000 }, async () => {
    const cluster = await startCluster();
    const dashboard = await openDashboard(browser, cluster.api);
    for (const step of [watchTheQueue, pauseAndResume, tail, repairThePattern, search, replayAndPurge]) {
      await step(dashboard, cluster);
    }
    expect(dashboard.faults).toEqual([]);
    await loseTheStore(dashboard, cluster);
  });
});
