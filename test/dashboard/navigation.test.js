// Every page is reached by the same navigation, and with something to show still fits any width.
import { describe, expect, test } from 'vitest';
import { folderWith, httpInput } from '../pipelines/folder.js';
import { quickOutput, startBulkServer } from '../support/bulk-server.js';
import { post, startForTest } from '../support/logboom.js';
import { freePort } from '../support/ports.js';
import { runLogboom } from '../support/processes.js';
import { missing } from '../support/tools.js';
import { clippedIn, sees, useBrowser } from './browser.js';

const TENANT = 'payments-and-checkout-in-all-regions';
const TOKEN = 'a-token-of-the-tenant-0123456789';
const env = { DEPLOY_TOKEN: 'a-token-for-deploys-0123456789' };

async function startWithHistory() {
  const [port, bulk] = [await freePort(), await startBulkServer()];
  const configOf = (secret, tag) => `input { ${httpInput(port)} }
    filter { mutate { add_field => ["token", "${secret}"] add_tag => "${tag}" remove_field => "scratch" } }
    output { ${quickOutput(bulk.url)} }`;
  const { path: cwd } = folderWith({
    'old.conf': configOf('zqold', 'before'),
    'new.conf': configOf('zqnew', 'after'),
    'tenants.yml': JSON.stringify({ tenants: [{ name: TENANT, tokens: [TOKEN], rate: '5000/s', share: '40%' }] }),
  });
  const flags = ['--path.tenants', 'tenants.yml', '--deploy.enabled', '--archive.url', 'archive'];
  const node = await startForTest(['-f', 'old.conf', ...flags], { cwd, env });
  const run = async (...words) =>
    expect(await runLogboom([...words, '--api.url', node.api], { cwd, env })).toMatchObject({ code: 0 });
  await run('deploy', '-f', 'new.conf', '-m', 'A note that is long enough to need several lines on a phone');
  const events = Array.from({ length: 50 }, (_, n) => ({
    message: `Connection from 10.0.0.${n} was closed by the peer`,
  }));
  await post(port, events, { authorization: `Bearer ${TOKEN}` });
  await run('reprocess', '--from', '1h', '--to', 'now', '--mode', 'fill', '--output', 'elasticsearch-1', '--detach');
  return node;
}

describe.skipIf(missing('chromium'))('the navigation', () => {
  const open = useBrowser();

  test('leads to tenants, patterns, versions and reprocesses, which fit a phone, a tablet and a desk', async () => {
    const { page, faults, region, visit } = await open((await startWithHistory()).api);
    const views = [
      ['Tenants', TENANT, 'Limits: 5,000/s'],
      ['Patterns', 'Connection from', 'drop {}'],
      ['Versions', /Version\s2/, 'Stored at'],
      ['Reprocess'],
    ];
    for (const [name, link, detail] of views) {
      await visit(name);
      await sees(page.locator('nav [aria-current]'), name);
      if (link) {
        await page.getByRole('main').getByRole('link', { name: link }).click();
        await sees(page.locator('section:focus'), detail);
      } else await sees(region('Fill gaps'), '50 events');
      if (name === 'Versions') await sees(region('Config'), '"after"');
      expect(await page.getByRole('main').textContent()).not.toMatch(/zqold|zqnew/);
      for (const width of [360, 800, 1400]) {
        await page.setViewportSize({ width, height: 800 });
        expect([name, width, await clippedIn(page)]).toEqual([name, width, []]);
      }
    }
    await page.goBack();
    await sees(region('Version 2'), 'A note that');
    expect(faults).toEqual([]);
  });
});
