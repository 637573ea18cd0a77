// Nothing that the dashboard shows by itself is a secret of the config, or text that the pipeline redacts.
import { describe, expect, test } from 'vitest';
import { deadLetters, post, scratchFolder, startForTest, startPipeline } from '../support/logboom.js';
import { freePort } from '../support/ports.js';
import { missing } from '../support/tools.js';
import { sees, useBrowser } from './browser.js';
import { HARMLESS, PLANTED, SECRET } from './planted.js';

const CARD = '4111 1111 1111 1111';

describe.skipIf(missing('chromium'))('the dashboard', () => {
  const open = useBrowser();

  test('shows none of the secrets planted in a config, and all that is harmless', async () => {
    const port = await freePort();
    const config = PLANTED.replace('PORT', port).replaceAll('CLOSED', await freePort());
    const node = await startForTest(['-e', config], { cwd: scratchFolder() });
    const { page, region, visit } = await open(node.api);
    await sees(region('Send a first event'), '-u "$LOGIN:$PASSWORD"');
    expect(await page.getByRole('main').textContent()).not.toMatch(/zq/);
    await visit('Pipeline');
    await sees(region('Config'), '<hidden>');
    const shown = await region('Config').locator('.source').textContent();
    expect(shown).not.toMatch(SECRET);
    for (const harmless of HARMLESS) expect(shown).toContain(harmless);
    expect((await post(port, {}, { authorization: `Basic ${btoa('shipper:zqcharlie')}` })).status).toBe(200);
  });

  test('shows what the pipeline redacts neither in a sample nor in a dead letter', async () => {
    const node = await startPipeline(`filter {
      grok { id => orders match => { "message" => "^order %{INT}$" } }
      mutate { copy => { "message" => "[@metadata][copy]" } }
      if [token] != "zqtoken" and [n] > 0 { mutate { add_tag => "positive" } }
      if [private] { drop {} }
      mutate { gsub => ["message", "pin \\d+", "pin ?"] }
      redact {}
    } output { null {} }`);
    await node.send([
      { message: `paid with ${CARD}, pin 8642`, n: 1 },
      { message: 'dropped 8642', n: 1, private: true },
      { message: `failed with ${CARD}`, n: 'text' },
    ]);
    const { page, faults, region, visit, press } = await open(node.api);
    await visit('Pipeline');
    await sees(region('Could not be parsed'), /missed 3 of 3.*paid with \[REDACTED\], pin \?/);
    expect(await region('Could not be parsed').locator('.sample').count()).toBe(1);

    await visit('Dead letters');
    await region('Letters').locator('summary').click();
    await sees(region('Letters'), /\[token\] != <hidden> and.*shown only as its original/);
    expect(await page.getByRole('main').textContent()).not.toMatch(/4111 1|zq/);
    expect(JSON.stringify(await deadLetters(node))).not.toMatch(/4111 1|zqtoken/);
    await press('Show original');
    await sees(region('Letters'), CARD);
    expect(faults).toEqual([]);
  });
});
