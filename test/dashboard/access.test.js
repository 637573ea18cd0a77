// The dashboard behind a proxy, a password or neither, and when the connection goes.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startPipeline } from '../support/logboom.js';
import { missing } from '../support/tools.js';
import { launchBrowser, openDashboard, sees, startPrefixProxy } from './browser.js';

const PAGES = ['Overview', 'Pipeline', 'Live tail', 'Dead letters', 'Playground', 'Search'];
const OUTPUT = 'output { null {} }';

describe.skipIf(missing('chromium'))('the dashboard', () => {
  let browser;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser?.close());

  test("shows a poller's last poll, its next and its error", async () => {
    const node = await startPipeline(`input { exec { command => "no-such-program" interval => 3600 } } ${OUTPUT}`);
    const { page, faults } = await openDashboard(browser, node.api);
    await sees(page.getByRole('main'), /exec-1.*last poll \d\d:\d\d:\d\d · next in .*no-such-program: not found/);
    expect(faults).toEqual([]);
  });

  test('works on a phone, under a prefix and with a password, and marks stale figures', async () => {
    const args = ['--api.auth.type', 'basic', '--api.auth.basic.username', 'ops'];
    const password = 'correct-Horse-9';
    const node = await startPipeline(OUTPUT, { args, env: { API_AUTH_BASIC_PASSWORD: password } });
    const proxy = await startPrefixProxy(node.apiPort, '/tools/logs');
    const options = { httpCredentials: { username: 'ops', password }, viewport: { width: 360, height: 740 } };
    const { page, faults, region, visit } = await openDashboard(browser, proxy.url, options);
    const expected = ['balances', 'null-1', 'watching 1 worker', 'No dead letters', 'grok missed', 'nothing to search'];
    for (const [index, name] of PAGES.entries()) {
      await visit(name);
      await sees(page.getByRole('main'), expected[index]);
      expect([name, await page.evaluate(() => document.documentElement.scrollWidth)]).toEqual([name, 360]);
    }
    await page.goto(`${proxy.url}/ui/`);
    await sees(region('Ledger'), 'balances');
    expect(faults).toEqual([]);

    proxy.down = true;
    await sees(page.getByRole('alert'), /These figures are stale: they are from \d\d:/);
    await sees(page.getByRole('banner'), 'Disconnected');
    proxy.down = false;
    await page.getByRole('alert').waitFor({ state: 'detached' });
  });

  test('follows the system theme until one is chosen, by keyboard, and explains a bad condition', async () => {
    const node = await startPipeline(OUTPUT);
    const { page, visit } = await openDashboard(browser, node.api, { colorScheme: 'dark' });
    const brightness = () => page.evaluate(() => Number(/\d+/.exec(getComputedStyle(document.body).backgroundColor)));
    await page.getByRole('heading', { level: 1 }).waitFor();
    expect(await brightness()).toBeLessThan(50);
    const links = await page.getByRole('navigation').getByRole('link').count();
    for (let stop = 0; stop <= links; stop++) await page.keyboard.press('Tab');
    await page.keyboard.press('Enter');
    await page.getByRole('button', { name: 'Theme: light' }).waitFor();
    await page.reload();
    await page.getByRole('button', { name: 'Theme: light' }).waitFor();
    expect(await brightness()).toBeGreaterThan(200);

    await visit('Live tail');
    await page.getByLabel('Condition').fill('[level] = "error"');
    await page.keyboard.press('Enter');
    await sees(page.getByRole('alert'), '==');

    const policy = (await fetch(`${node.api}/ui`)).headers.get('content-security-policy');
    expect(policy).toContain("default-src 'none'; script-src 'self';");
    expect(await (await fetch(`${node.api}/ui/app.js`)).text()).toMatch(/^\/\*! preact\s+The MIT License/);
  });

  test('shows only figures where the API is open to the network', async () => {
    const node = await startPipeline(OUTPUT, { args: ['--api.http.host', '0.0.0.0'] });
    const { page, region, visit } = await openDashboard(browser, node.api);
    await sees(region('Ledger'), 'balances');
    for (const name of ['Pipeline', 'Live tail', 'Playground', 'Search']) {
      await visit(name);
      await sees(page.getByRole('heading', { level: 1 }), name);
      await sees(page.getByRole('main'), /Restricted\..*api\.auth\.type/);
    }
  });
});
