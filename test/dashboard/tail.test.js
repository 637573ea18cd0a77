// The live tail says how many events it has not shown, and many tabs of it leave the dashboard usable.

import { describe, test } from 'vitest';
import { drained, numbered, post, scratchFolder, startForTest, startPipeline } from '../support/logboom.js';
import { freePort } from '../support/ports.js';
import { missing } from '../support/tools.js';
import { waitFor } from '../support/wait.js';
import { sees, startPrefixProxy, useBrowser } from './browser.js';

describe.skipIf(missing('chromium'))('the live tail', () => {
  const open = useBrowser();

  test('marks what it missed in a pause, in a break and for its size', async () => {
    const node = await startPipeline('output { null {} }');
    const proxy = await startPrefixProxy(node.apiPort, '/logs');
    const { page, region, visit, press } = await open(proxy.url);
    await visit('Live tail');
    await page.getByLabel('Condition').fill('![other]');
    await press('Watch');
    await page.waitForURL(/if=/);
    await page.reload();
    await sees(region('Events'), 'watching 1 worker');
    await node.send({ message: 'x'.repeat(300_000) });
    await sees(region('Events'), '1 event left out for being over 64 KiB.');
    await node.send({ message: 'small' });
    await sees(region('Events'), 'small');

    await press('Pause');
    await node.send([...numbered(7), { other: true }]);
    await sees(region('Events'), 'paused, 7 not shown');
    await press('Resume');
    await sees(region('Events').locator('.rows'), /^7 events not shown during the pause\..*small/);

    const asked = (await page.waitForRequest(/tail\/poll/)).postData();
    proxy.down = true;
    await sees(region('Events'), 'not watching');
    await node.send([...numbered(4), { other: true }]);
    // A short break loses nothing, so this one lasts until the server has forgotten those events.
    const isKept = async () => {
      const request = {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify({ ...JSON.parse(asked), seen: {} }),
      };
      const { posts } = await (await fetch(`${node.api}/api/tail/poll`, request)).json();
      return posts.length === 0 || posts[0].before < 13;
    };
    await waitFor(async () => !(await isKept()));
    proxy.down = false;
    await sees(
      region('Events').locator('.rows'),
      /^7 events not shown during the pause\. 4 events missed while the connection was down\./,
    );
  });

  test('counts from the ledger what passed while its process was replaced', async () => {
    const [port, apiPort, cwd] = [await freePort(), await freePort(), scratchFolder()];
    const start = (options) =>
      startForTest(['-e', `input { http { host => "127.0.0.1" port => ${port} } } output { null {} }`], options);
    const first = await start({ cwd, apiPort });
    const { region, visit } = await open(first.api);
    await visit('Live tail');
    await sees(region('Events'), 'watching 1 worker');
    await first.stop();
    await sees(region('Events'), 'not watching');
    const unseen = await start({ cwd });
    await post(port, numbered(12));
    await drained(unseen);
    await unseen.stop();
    await start({ cwd, apiPort });
    await sees(region('Events'), 'About 12 events passed while nothing watched.');
  });

  test('works in seven tabs of one browser, and leaves the others their connections', async () => {
    const node = await startPipeline('output { null {} }');
    const { page, region, visit } = await open(node.api);
    const tabs = [];
    for (let count = 0; count < 7; count++) {
      const tab = await page.context().newPage();
      await tab.goto(`${node.api}/ui#tail`);
      tabs.push(tab.getByRole('region', { name: 'Events' }));
    }
    for (const tab of tabs) await sees(tab, 'watching 1 worker');
    await node.send({ message: 'to all' });
    for (const tab of tabs) await sees(tab, /to all|1 event passed untested/);
    await visit('Pipeline');
    await sees(region('Plugins'), 'null-1');
  });
});
