import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { post, scratchFolder, startForTest } from '../support/logboom.js';
import { freePort } from '../support/ports.js';
import { missing } from '../support/tools.js';
import { configOf, DEPLOYS, deployed, nodesReady } from '../versions/support.js';
import { clippedIn, PHONE, sees, useBrowser } from './browser.js';

describe.skipIf(missing('chromium'))('the Versions page', () => {
  const open = useBrowser();

  test('shows a version under watch, its diff without secrets, and why it was rolled back', async () => {
    const [folder, port] = [scratchFolder(), await freePort()];
    const textOf = (pattern, key) =>
      configOf(
        port,
        `grok { match => { "message" => "${pattern}" } }\n  fingerprint { method => "SHA1" key => "${key}" }`,
        'null {}',
      );
    writeFileSync(join(folder, 'logstash.conf'), textOf('^%{WORD}', 'old-key-17'));
    const node = await startForTest(['-f', 'logstash.conf', '-n', 'solo', ...DEPLOYS], { cwd: folder });
    await nodesReady(node, 1);
    const message = '<img src=x onerror=alert(1)>';
    await deployed(node, textOf('^<b>%{INT}', 'new-key-18'), { watch_seconds: 600, message });

    const { page, faults, region, visit, press } = await open(node.api);
    await visit('Versions');
    await sees(region('Version 2 is under watch'), 'of 10\u00a0min, with 0 events');
    await sees(region('What the nodes run'), /Version\s2.*solo/);
    await sees(region('Version 2'), message);
    await sees(region('Config').locator('.ok'), '+  grok { match => { "message" => "^<b>%{INT}" } }');
    await sees(region('Config').locator('.critical'), '^%{WORD}');
    await press('Whole');
    await sees(region('Config'), /\+input.*key => "?<hidden>/s);
    expect(await page.content()).not.toMatch(/old-key|new-key/);

    await post(port, Array(50).fill({ message: 'hello' }));
    await sees(region('History'), /Version\s3live.*automatic rollback to version 1.*Version\s2rolled back/);
    await sees(region('Version 2'), 'grok failures rose to 50 in 50 events (100%)');
    await sees(region('The watch of version 2'), /grok failures risen/);
    await page.setViewportSize(PHONE.viewport);
    expect(await clippedIn(page)).toEqual([]);
    await region('History')
      .getByRole('link', { name: /Version\s1/ })
      .click();
    await sees(region('Version 1'), "read from a node's files");
    expect(faults).toEqual([]);
  });
});
