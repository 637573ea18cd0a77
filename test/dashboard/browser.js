import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { findProgram } from '../support/tools.js';
import { waitFor } from '../support/wait.js';

const QUIET = ['--disable-gpu', '--disable-quic', '--disable-background-networking', '--disable-component-update'];

export const launchBrowser = () => chromium.launch({ executablePath: findProgram('chromium'), args: QUIET });

/** A tab that records every console error, dialog and request that leaves `base`. */
export async function openDashboard(browser, base, options = {}) {
  const context = await browser.newContext({ viewport: { width: 1400, height: 900 }, timezoneId: 'UTC', ...options });
  onTestFinished(() => context.close());
  const page = await context.newPage();
  page.setDefaultTimeout(60_000);
  const faults = [];
  page.on('console', (message) => message.type() === 'error' && faults.push(message.text()));
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('dialog', (dialog) => faults.push(`dialog: ${dialog.message()}`));
  page.on('request', (sent) => sent.url().startsWith(`${base}/`) || faults.push(`outside: ${sent.url()}`));
  await page.goto(`${base}/ui`);
  return {
    page,
    faults,
    region: (name) => page.getByRole('region', { name, exact: true }),
    visit: (name) => page.getByRole('navigation').getByRole('link', { name }).click(),
    press: (name, within = page) => within.getByRole('button', { name, exact: true }).click(),
  };
}

/** Waits until the element's text holds `wanted`, or matches it. */
export async function sees(locator, wanted) {
  let text;
  const holds = async () => {
    text = await locator.textContent();
    return typeof wanted === 'string' ? text.includes(wanted) : wanted.test(text);
  };
  await waitFor(holds, String(wanted), 60_000).catch(() => expect(text).toMatch(wanted));
}

/** A reverse proxy that serves an API under `prefix` and nowhere else. While `down`, it cuts every connection. */
export async function startPrefixProxy(port, prefix) {
  const proxy = { down: false };
  const server = createServer((incoming, outgoing) => {
    if (proxy.down) return incoming.socket.destroy();
    if (!incoming.url.startsWith(`${prefix}/`)) return outgoing.writeHead(404).end();
    const { method, headers } = incoming;
    const onward = request({ host: '127.0.0.1', port, method, headers, path: incoming.url.slice(prefix.length) });
    onward.on('response', (answer) => answer.pipe(outgoing.writeHead(answer.statusCode, answer.headers)));
    outgoing.on('close', () => onward.destroy());
    return incoming.pipe(onward.on('error', () => outgoing.destroy()));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return Object.assign(proxy, { url: `http://127.0.0.1:${server.address().port}${prefix}` });
}

/** One browser for a file's tests. The result opens a tab in it. */
export function useBrowser() {
  let browser;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser?.close());
  return (base, options) => openDashboard(browser, base, options);
}

export const PHONE = { viewport: { width: 360, height: 740 } };

/** What lies outside the window, or is cut off by a box around it. A line that ends in an ellipsis opens to show more. */
export const clippedIn = (page) =>
  page.evaluate(() => {
    const isShown = (element) =>
      element.checkVisibility() && !element.closest('svg, i, .line, .chip, .editor, .excerpt');
    const isCut = (element) =>
      element.getBoundingClientRect().right > innerWidth + 0.5 ||
      (!element.matches('input, select') && element.clientWidth > 0 && element.scrollWidth > element.clientWidth + 4);
    const cut = [...document.querySelectorAll('body *')].filter((element) => isShown(element) && isCut(element));
    return cut.map((element) => `${element.localName}.${element.className}: ${element.textContent.slice(0, 40)}`);
  });

/** The value of one term of the ledger. */
export const termOf = (region, name) =>
  region('Ledger')
    .locator('dt', { hasText: new RegExp(`^${name}$`) })
    .locator('+ dd');

export async function metricOf(node, series) {
  const lines = (await (await fetch(`${node.api}/metrics`)).text()).split('\n');
  return Number(
    lines
      .find((line) => series.test(line))
      ?.split(' ')
      .at(-1),
  );
}
