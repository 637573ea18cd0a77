// What the pages say of replays, of failures and of the workers that it takes is what happened.
import { describe, expect, onTestFinished, test } from 'vitest';
import { startSteadyLoad } from '../chaos/scaling.js';
import { drained, ledgerWhen, numbered, startPipeline } from '../support/logboom.js';
import { missing } from '../support/tools.js';
import { clippedIn, metricOf, PHONE, sees, termOf, useBrowser } from './browser.js';

describe.skipIf(missing('chromium', 'redis-server'))('the figures', () => {
  const open = useBrowser();

  test('count a replay apart and only the letters that are kept, and the focus goes to its result', async () => {
    const node = await startPipeline('filter { if [n] > 0 { mutate { add_tag => "x" } } } output { null {} }');
    const { page, faults, region, visit, press } = await open(node.api, PHONE);
    await ledgerWhen(node, ({ rates }) => rates.in_per_second !== null);
    await node.send([...numbered(70), ...Array(30).fill({ n: 'text' })]);
    await sees(region('Lost in 15 minutes'), '30 dead letters kept');

    await visit('Dead letters');
    await sees(region('Reasons'), 'if [n] > 030');
    await region('Letters').locator('summary').last().click();
    expect(await clippedIn(page)).toEqual([]);
    await press('Replay group');
    await page.getByRole('dialog').getByRole('button', { name: 'Replay' }).press('Enter');
    await sees(page.locator('.outcome:focus'), 'Replayed 30 letters.');
    expect((await page.locator('.outcome').boundingBox()).y).toBeGreaterThanOrEqual(0);
    await ledgerWhen(node, ({ events }) => events.dead === 60);
    await sees(region('Reasons'), '30 letters');
    await sees(page.locator('.outcome:focus'), 'Replayed 30 letters.');
    await press('Purge group');
    await press('Purge', page.getByRole('dialog'));
    await sees(region('Reasons'), 'No dead letters');
    await sees(page.locator('.outcome:focus'), 'Purged 30 letters.');

    await visit('Overview');
    await sees(termOf(region, 'Dead letters purged'), /^30$/);
    await sees(termOf(region, 'Accepted'), /^100$/);
    await sees(termOf(region, 'Replayed into filters'), /^30$/);
    await sees(region('Verdict'), 'none is kept any more');
    await sees(page.getByRole('banner'), 'Healthy');
    expect(await page.getByRole('main').textContent()).not.toContain('kept for replay');
    expect(await metricOf(node, /^logboom_accepted_events_total/)).toBe(100);
    expect(await metricOf(node, /^logboom_replayed_events_total/)).toBe(30);
    expect((await node.command('status')).stdout.replace(/\s+/g, ' ')).toContain('none is kept any more');
    expect(faults).toEqual([]);
  });

  test('take each outcome from its filter, on the Pipeline page and in the playground', async () => {
    const node = await startPipeline(`filter {
      grok { id => absent match => { "nowhere" => "%{INT}" } }
      date { id => times match => ["when", "ISO8601"] tag_on_failure => ["odd"] }
      json { id => bodies source => "body" }
    } output { null {} }`);
    const { page, faults, region, visit, press } = await open(node.api);
    await visit('Pipeline');
    await sees(region('Could not be parsed'), 'No filter has missed');
    await node.send([{ when: 'never', body: '{"@timestamp":"soon"}' }, { body: '{}' }]);
    await drained(node);
    await sees(
      region('Could not be parsed'),
      /absent missed 2 of 2 eventsNo sample.*times missed 1 of 2.*bodies missed 1 of 2/,
    );
    expect(await metricOf(node, /^logboom_filter_failures_total.*bodies/)).toBe(1);

    await visit('Playground');
    const lines = numbered(10).map(({ n }) => ([1, 4, 9].includes(n) ? 'never' : '2025-01-01T00:00:00Z'));
    const filters =
      'date { match => ["message", "ISO8601"] tag_on_failure => ["odd"] } mutate { add_tag => "_no_failure" }';
    await page.getByLabel('Sample lines').fill(lines.join('\n'));
    await page.getByLabel('Filter config').fill(filters);
    await page.reload();
    await sees(region('Results'), '3 of 10 lines missed.');
    expect(await page.getByLabel('Filter config').inputValue()).toBe(filters);
    await sees(region('Line 1').locator('header .badge'), /^passed$/);
    await press('Line 10');
    await sees(page.locator('section:focus header'), /^Line 10date missed$/);
    expect((await region('Line 10').boundingBox()).y).toBeLessThan(900);
    expect(faults).toEqual([]);
  });

  // Whether that number then keeps up is a matter of speed, which `npm run scaling` checks.
  test('ask for workers by what a saturated one reports, and tell those of one host apart', async () => {
    const load = await startSteadyLoad({ demand: 2.1 });
    onTestFinished(() => load.stop());
    const { region } = await open(load.ingest.api);
    await sees(region('Workers needed'), /^Workers needed3 with 1 runningOne handles about \d/);
    await load.scaleTo(3);
    await sees(region('Workers needed'), /^Workers needed3 with 3 running/);
    const names = await region('Processes').locator('.named > bdi').allTextContents();
    expect(new Set(names).size).toBe(4);
    expect(names.join()).toContain(`(pid ${load.ingest.pid})`);
  });
});
