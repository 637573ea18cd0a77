// Looking for a line in the browser, on a real Elasticsearch.
import { describe, expect, onTestFinished, test } from 'vitest';
import { folderWith, httpInput, listOf, startIn } from '../pipelines/folder.js';
import { missingElasticsearch, elasticsearchUrl as url } from '../support/elasticsearch.js';
import { post, startPipeline } from '../support/logboom.js';
import { freePort } from '../support/ports.js';
import { callSearch } from '../support/search.js';
import { missing } from '../support/tools.js';
import { waitFor } from '../support/wait.js';
import { clippedIn, PHONE, sees, useBrowser } from './browser.js';
import { EVENTS, expectFindings, search } from './finding.js';

const NAME = `dashboard-finding-${process.pid}-${Date.now()}`;
const MAPPINGS = {
  usual: {},
  text: { dynamic_templates: [{ all: { match_mapping_type: 'string', mapping: { type: 'text' } } }] },
  keyword: {
    dynamic_templates: [{ all: { match_mapping_type: 'string', mapping: { type: 'keyword', ignore_above: 300 } } }],
  },
  other: {},
};

async function start() {
  for (const [kind, mappings] of Object.entries(MAPPINGS)) {
    await callSearch(url, 'PUT', `/${NAME}-${kind}`, { settings: { number_of_replicas: 0 }, mappings });
    onTestFinished(() => callSearch(url, 'DELETE', `/${NAME}-${kind}`));
  }
  const ports = [await freePort(), await freePort()];
  const output = (id) =>
    `elasticsearch { id => ${id} hosts => "${url}" index => "${NAME}-${id}" manage_template => false }`;
  const config = (port, ids) =>
    `input { ${httpInput(port)} } filter { mutate { remove_field => [event, http, url, host, user_agent] } } output { ${ids.map(output).join(' ')} }`;
  const pipelines = { shop: config(ports[0], ['usual', 'text', 'keyword']), mail: config(ports[1], ['other']) };
  const node = await startIn(folderWith({ 'pipelines.yml': listOf(pipelines) }));
  await post(ports[0], EVENTS);
  await post(ports[1], [{ message: 'a letter' }, ...Array(100).fill({ message: 'a letter bounced' })]);
  return node;
}

async function findAndShare({ page, region, visit, press }) {
  const found = (count) => sees(region('Events').locator('header'), new RegExp(`^Events${count} events? in`));
  await visit('Search');
  await found(5);
  await page.getByLabel('Words').fill('NullPointerException');
  await press('Search');
  await found(1);
  await page.goBack();
  await found(5);
  expect(await page.getByLabel('Words').inputValue()).toBe('');

  await region('Events').locator('summary', { hasText: 'Caught' }).click();
  await press('filter', region('Events').locator('.fields > div', { hasText: /^path/ }));
  await found(1);
  await page.getByTitle('Remove this filter').click();
  await found(5);

  await page.getByLabel('Words').fill('done');
  await page.getByLabel('Time').selectOption('all');
  await found(3);
  await page.getByLabel('Field', { exact: true }).fill('path');
  await page.getByLabel('Value').fill('/cart');
  await press('Search');
  await found(2);
  await page.getByLabel('Time').selectOption('between');
  await page.getByLabel('From').fill('2020-01-01T12:00');
  await press('Search');
  await page.waitForURL(/from=2020-01-01T12/);
  return page.url();
}

async function seeErrorsAndAnotherPipeline({ page, region, press }) {
  await page.getByLabel('Field', { exact: true }).fill('n');
  await page.getByLabel('Value').fill('many');
  await press('Add filter');
  await sees(page.getByRole('alert'), /^The field n holds numbers, and "many" is not one\. ?$/);
  await page.getByLabel('To', { exact: true }).fill('2019-01-01T12:00');
  await press('Search');
  await sees(page.getByRole('alert'), 'ends before it begins');
  await page.getByLabel('Pipeline').selectOption('mail');
  await sees(region('Events'), `100 of 101 events in ${NAME}-other`);
}

describe.skipIf(missingElasticsearch() || missing('chromium'))('search', () => {
  const open = useBrowser();

  test('finds exact values and words inside terms under any mapping, and can be shared', async () => {
    const node = await start();
    for (const output of ['usual', 'text', 'keyword']) await expectFindings(node, `shop/${output}`);
    await waitFor(async () => (await search(node, { pipeline: 'mail' })).total.value === 101);

    const dashboard = await open(node.api);
    const link = await findAndShare(dashboard);
    expect(dashboard.faults).toEqual([]);
    await seeErrorsAndAnotherPipeline(dashboard);

    const { page, region } = await open(node.api, { ...PHONE, timezoneId: 'Asia/Tokyo' });
    await page.goto(link);
    await sees(region('Events'), /^Events2 events in/);
    await sees(page.getByTitle('Remove this filter'), 'path = /cart');
    expect(await page.getByLabel('From').inputValue()).toMatch(/^2020-01-01T21:00/);
    await region('Events').locator('summary').first().click();
    expect(await clippedIn(page)).toEqual([]);
  });

  test('goes on past many longer values to the one that is wanted', async () => {
    const index = `${NAME}-many`;
    await callSearch(url, 'PUT', `/${index}`, { settings: { number_of_replicas: 0 }, mappings: MAPPINGS.text });
    onTestFinished(() => callSearch(url, 'DELETE', `/${index}`));
    const node = await startPipeline(
      `output { elasticsearch { hosts => "${url}" index => "${index}" manage_template => false } }`,
    );
    await node.send([
      { message: 'sent', '@timestamp': '2020-01-01T00:00:00Z' },
      ...Array(5600).fill({ message: 'sent twice' }),
    ]);
    await waitFor(async () => (await search(node, {})).total.value === 5601);
    const { page, region, press } = await open(node.api);
    await page.goto(`${node.api}/ui#search?field=message&is=sent&range=all`);
    await sees(region('Events'), 'None so far');
    await press('Load older');
    await sees(region('Events'), /^Events1 event in/);
  });
});
