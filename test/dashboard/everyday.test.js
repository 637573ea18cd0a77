// A first visit from another machine's address, on a phone.
import { networkInterfaces } from 'node:os';
import { describe, expect, test } from 'vitest';
import { folderWith, listOf, startIn } from '../pipelines/folder.js';
import { ledgerWhen, scratchFolder, startForTest } from '../support/logboom.js';
import { freePort } from '../support/ports.js';
import { startProgram } from '../support/processes.js';
import { missing } from '../support/tools.js';
import { clippedIn, PHONE, sees, termOf, useBrowser } from './browser.js';

const LONG = 'a-name-that-is-far-too-long-for-the-width-of-a-phone-0123456789';
const OWN_ADDRESS = Object.values(networkInterfaces())
  .flat()
  .find(({ family, internal }) => family === 'IPv4' && !internal)?.address;

const run = async (command) => expect(await startProgram('sh', ['-c', command], { input: '' }).ended).toBe(0);

describe.skipIf(missing('chromium', 'curl'))('the dashboard', () => {
  const open = useBrowser();

  test("leads to a first event from this machine's own address, with its password, and clips nothing on a phone", async () => {
    expect(OWN_ADDRESS, 'an IPv4 address of this machine that is not loopback').toBeDefined();
    const config = `input { http { id => "${LONG}" host => "${OWN_ADDRESS}" port => ${await freePort()} } }
      filter {
        grok { id => "grok-${LONG}" match => { "message" => "^${LONG}" } }
        throttle { id => "throttle-${LONG}" key => "%{message}" after_count => 5 }
        dns { id => "dns-${LONG}" resolve => "peer" nameserver => "127.0.0.1:${await freePort()}" timeout => 0.1 }
        if [n] and ([n] > 0 or [${LONG}]) { drop {} }
      }
      output { null { id => "null-${LONG}" } }`;
    const credentials = { username: 'ops', password: 'correct-Horse-9' };
    const flags = ['--api.http.host', OWN_ADDRESS, '--api.auth.type', 'basic', '--api.auth.basic.username', 'ops'];
    const env = { API_AUTH_BASIC_PASSWORD: credentials.password };
    const node = await startForTest(['-e', config, ...flags, '--node.name', LONG], { cwd: scratchFolder(), env });
    const base = `http://${OWN_ADDRESS}:${node.apiPort}`;
    for (const path of ['ui', 'api/status', 'api/pipeline/first-event'])
      expect((await fetch(`${base}/${path}`)).status).toBe(401);

    const { page, faults, region, visit, press } = await open(base, { ...PHONE, httpCredentials: credentials });
    await press('Copy');
    await sees(region('Send a first event'), 'Copied.');
    expect([await page.evaluate(() => isSecureContext), await clippedIn(page)]).toEqual([false, []]);
    await visit('Live tail');
    await sees(region('Events'), 'watching 1 worker');
    await page.getByLabel('Condition').press('Control+V');
    const command = await page.getByLabel('Condition').inputValue();
    await run(command);
    await sees(region('Events'), 'Hello, Logboom');
    await run(command.replace(/-d .*/, `-d '[{"n":"${LONG}"},{"peer":"a.example","${LONG}":false}]'`));
    await region('Events').locator('summary').first().click();
    expect(await clippedIn(page)).toEqual([]);

    await visit('Overview');
    await sees(termOf(region, 'Filtered'), /^3$/);
    await sees(region('Lookups'), 'Down');
    expect(await region('Send a first event').count()).toBe(0);
    await press('Pause workers');
    await press('Pause', page.getByRole('dialog'));
    await sees(region('Processes'), 'Paused since');
    for (const link of await page.getByRole('navigation').getByRole('link').all()) {
      await link.click();
      await page.locator('nav [aria-current]').and(link).waitFor();
      await page.waitForFunction(() => document.querySelector('h1') && !document.querySelector('.loading'));
      expect([await link.textContent(), await clippedIn(page)]).toEqual([await link.textContent(), []]);
    }
    expect(faults).toEqual([]);
  });

  test('has a command that works for each input that a shell can reach', async () => {
    const types = ['otlp', 'elasticsearch_bulk', 'tcp', 'udp', 'syslog', 'forward', 'beats'];
    const pipelines = [];
    for (const type of types) {
      const config = `input { ${type} { host => "127.0.0.1" port => ${await freePort()} } } filter { if [message] !~ /Hello, Logboom/ { drop {} } } output { null {} }`;
      pipelines.push([type, config]);
    }
    const node = await startIn(folderWith({ 'pipelines.yml': listOf(Object.fromEntries(pipelines)) }));
    const commandOf = async (type) => (await node.get(`/api/pipeline/first-event?pipeline=${type}`)).command;
    expect(await commandOf(types.pop())).toBeNull();
    for (const type of types) {
      await run(await commandOf(type));
      await ledgerWhen(node, ({ events }) => events.out === 1, type);
    }
  });
});
