import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startPipeline } from '../support/logboom.js';
import { missing } from '../support/tools.js';
import { launchBrowser, openDashboard, sees } from './browser.js';

const MARKUP = '<img src=x onerror=alert(1)>';

describe.skipIf(missing('chromium'))('the dashboard', () => {
  let browser;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser?.close());

  test('shows patterns with their config lines, and an anomaly until it is accepted', async () => {
    const node = await startPipeline(
      'filter { grok { id => "access" match => { "message" => "^Connection" } } redact {} } output { null {} }',
    );
    const { page, faults, region, visit, press } = await openDashboard(browser, node.api);
    await visit('Patterns');
    await sees(region('Patterns'), 'No patterns yet');
    const lines = (make) => Array.from({ length: 20 }, (_, n) => make(n));
    await node.send([
      ...lines((n) => ({
        message: `Connection from 10.0.0.${n} closed by ann@example.com, as the peer had nothing to say`,
      })),
      ...lines(() => ({ message: `Comment ${MARKUP}` })),
      ...lines((n) => ({ type: 'beat', uptime: n })),
    ]);
    const rows = region('Tenant default').locator('tbody tr');
    await sees(rows.first(), /^Connection from <\*> closed by \[REDACTED\].*KiB.*%20/);
    await sees(rows.nth(1), 'Comment <img src=x onerror=alert');

    await rows.first().getByRole('link').click();
    const config = page.getByTestId('config-lines');
    await sees(config, /if \[message\] =~ \/.*Connection from .*drop \{\}/s);
    await press('Parse it');
    await sees(config, 'grok { match =>');
    expect(await page.content()).not.toContain('ann@example.com');
    await page.reload();
    await sees(config, 'Connection from');
    await page.getByRole('link', { name: '{type=beat, uptime}' }).click();
    await sees(config, '[type] == "beat" and [uptime]');
    expect(await page.getByRole('button', { name: 'Parse it' }).count()).toBe(0);
    await page.setViewportSize({ width: 360, height: 800 });
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(360);
    await press('Last 24 hours');
    await sees(rows.first(), 'Connection from');

    await visit('Overview');
    await sees(region('Anomalies'), /Filter access fails on \d+% of its events/);
    await press('Accept');
    await press('Accept it');
    await region('Anomalies').waitFor({ state: 'detached' });
    expect(faults).toEqual([]);
  });
});
