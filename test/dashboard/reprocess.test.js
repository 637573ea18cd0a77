import { describe, expect, onTestFinished, test } from 'vitest';
import { quickOutput, startBulkServer } from '../support/bulk-server.js';
import { ledgerWhen, numbered, startPipeline } from '../support/logboom.js';
import { missing } from '../support/tools.js';
import { launchBrowser, openDashboard, sees } from './browser.js';

describe.skipIf(missing('chromium'))('the page of reprocesses', () => {
  test('shows one that runs, then stands still at an output, and stops it', async () => {
    const [browser, bulk] = await Promise.all([launchBrowser(), startBulkServer()]);
    onTestFinished(() => browser.close());
    const node = await startPipeline(`output { ${quickOutput(bulk.url)} }`, { args: ['--archive.url', 'archive'] });
    await node.send(numbered(5000));
    const { page, faults, region, visit, press } = await openDashboard(browser, node.api, {
      viewport: { width: 360, height: 740 },
    });
    await visit('Reprocess');
    await sees(page.getByRole('main'), 'Nothing has been reprocessed');

    const range = ['--from', '1h', '--to', 'now', '--where', '[n] != "<b>bold</b>"'];
    const started = await node.command(
      'reprocess',
      ...range,
      '--mode',
      'fill',
      '--output',
      'elasticsearch-1',
      '--rate',
      '20',
      '--detach',
    );
    expect(started.code).toBe(0);
    await sees(region('Fill gaps'), /running.*<b>bold<\/b>.*% of 5,000 events.*Selected[1-9].*Workers1/);
    await sees(region('Archive'), 'Events written5,000');

    bulk.onRequest = () => ({ status: 503 });
    await sees(region('Fill gaps'), /stalled.*Output elasticsearch-1 does not take its events/);
    await ledgerWhen(node, ({ verdict }) => verdict.code === 'reprocess_stalled');
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);

    await press('Stop');
    await press('Stop it');
    await sees(region('Fill gaps'), 'cancelled');
    await ledgerWhen(node, ({ archive }) => archive.reprocess.state === 'cancelled' && !archive.reprocess.stalled);
    expect(faults).toEqual([]);
  });
});
