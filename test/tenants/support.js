import { renameSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { ALL_DAYS } from '../../lib/queue/tenant-usage.js';
import { addToUsage } from '../../lib/status/tenants/figures.js';
import { Tenancy } from '../../services/ingest/tenants/tenancy.js';
import { startIngest, tempFolder } from '../ingest/harness.js';
import { waitFor } from '../support/wait.js';

export function replaceFile(path, text) {
  writeFileSync(`${path}.new`, text);
  renameSync(`${path}.new`, path);
}

/** Starts inputs under a tenants file with this text. */
export async function startWithTenants(inputs, text, { variables = {}, ...options } = {}) {
  const path = join(tempFolder(), 'tenants.yml');
  writeFileSync(path, text);
  const errors = [];
  const record = (message) => errors.push(message);
  const log = { debug() {}, info() {}, warn: record, error: record };
  const tenancy = new Tenancy(path, () => ({ ...variables }), log);
  const node = await startIngest(inputs, { ...options, tenancy });
  tenancy.start({ sharedNotes: { put: async () => {} } });
  onTestFinished(() => tenancy.stop());
  return Object.assign(node, {
    tenancy,
    errors,
    path,
    async reload(next) {
      const { generation } = tenancy;
      replaceFile(path, next);
      await waitFor(() => tenancy.generation > generation, 'the reload');
    },
    /** The tenant and the identity of each segment. */
    who: () => node.segments().map(({ source }) => `${source.tenant} ${source.identity}`),
    async usage(tenant) {
      const usage = new Map();
      addToUsage(usage, 'main', (await node.queue.tenantUsage.read([ALL_DAYS]))[0]);
      return usage.get(tenant);
    },
  });
}

export const bearer = (token) => ({ authorization: `Bearer ${token}` });
export const basic = (pair) => ({ authorization: `Basic ${Buffer.from(pair).toString('base64')}` });

/** Posts JSON, from any address of the loopback network. */
export function send(port, body, { headers, from, agent = false, path = '/' } = {}) {
  return new Promise((resolve, reject) => {
    const all = { 'content-type': 'application/json', ...headers };
    const options = { host: '127.0.0.1', port, path, method: 'POST', headers: all, localAddress: from, agent };
    const sent = http.request(options, async (response) => {
      const text = Buffer.concat(await response.toArray()).toString();
      resolve({ status: response.statusCode, headers: response.headers, text });
    });
    sent.on('error', reject).end(typeof body === 'string' ? body : JSON.stringify(body));
  });
}

export const events = (count, more = {}) => Array.from({ length: count }, (_, n) => ({ n, ...more }));
