// Tenants with rates send far more than those, unevenly, to three ingest nodes. Nothing here needs the test runner.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '../support/ports.js';
import { startLogboom } from '../support/processes.js';
import { startRedis } from '../support/redis.js';
import { waitFor } from '../support/wait.js';

const EVENTS = 10;
const BODY = JSON.stringify(Array.from({ length: EVENTS }, (_, n) => ({ n, text: 'x'.repeat(80) })));
/** For each node: the connections of each tenant, and the pause between requests as a share of the rate's own. */
const LOADS = [
  { connections: 2, pause: 0.5 },
  { connections: 1, pause: 1 },
  { connections: 1, pause: 10 },
];

const tenantsFile = (rate) => `tenants:
  - { name: pushed, tokens: [pushed], rate: ${rate} }
  - { name: dropped, tokens: [dropped], rate: ${(rate * BODY.length) / EVENTS} bytes, over: drop }
  - { name: free, tokens: [free] }`;

function post(port, tenant, agent) {
  return new Promise((resolve, reject) => {
    const headers = { 'content-type': 'application/json', authorization: `Bearer ${tenant}` };
    const request = http.request({ host: '127.0.0.1', port, method: 'POST', headers, agent }, (response) => {
      response.resume().on('end', () => resolve(response.statusCode));
    });
    request.on('error', reject).end(BODY);
  });
}

/** Returns each tenant's events by the status that they got, and how long they were sent for. */
async function flood(ports, rate, isDone) {
  const agent = new http.Agent({ keepAlive: true });
  const sent = { pushed: {}, dropped: {}, free: {} };
  const began = performance.now();
  const seconds = () => (performance.now() - began) / 1000;
  let endedAt;
  async function keepSending(port, tenant, pause) {
    while (endedAt === undefined) {
      const status = await post(port, tenant, agent);
      sent[tenant][status] = (sent[tenant][status] ?? 0) + EVENTS;
      if (isDone(sent, seconds())) endedAt ??= seconds();
      await sleep((pause * 1000 * EVENTS) / rate);
    }
  }
  const senders = LOADS.flatMap(({ connections, pause }, node) =>
    ['pushed', 'dropped'].flatMap((tenant) =>
      Array.from({ length: connections }, () => keepSending(ports[node], tenant, pause)),
    ),
  );
  await Promise.all([...senders, keepSending(ports[0], 'free', 5)]);
  agent.destroy();
  return { sent, seconds: endedAt };
}

/** `isDone(sent, seconds)` ends the flood. With `killWorker`, the worker is killed in the middle of it. */
export async function runRates({ rate, isDone, output = 'null {}', killWorker = false }) {
  const folder = mkdtempSync(join(tmpdir(), 'logboom-rates-'));
  const redis = await startRedis();
  const nodes = [];
  async function start(role, port = 0) {
    const config = `input { http { host => "127.0.0.1" port => ${port} } } output { ${output} }`;
    const shared = ['--queue.url', redis.url, '--queue.shards', 2, '--path.tenants', 'tenants.yml'];
    const node = await startLogboom([role, '-e', config, ...shared], { cwd: folder });
    nodes.push(node);
    return node;
  }
  try {
    writeFileSync(join(folder, 'tenants.yml'), tenantsFile(rate));
    const ports = [await freePort(), await freePort(), await freePort()];
    let [worker, ...ingests] = await Promise.all([start('worker'), ...ports.map((port) => start('ingest', port))]);
    const flooding = flood(ports, rate, isDone);
    if (killWorker) {
      await waitFor(async () => (await worker.ledger()).events.in > 5 * rate);
      await worker.kill();
      worker = await start('worker');
    }
    const { sent, seconds } = await flooding;
    await Promise.all(ingests.map((node) => node.stop()));
    const isDrained = ({ queue }) => queue.batches === 0 && queue.waiting_events === 0;
    await waitFor(async () => isDrained(await worker.ledger()), 'the queue to drain');
    const { tenants } = JSON.parse((await worker.command('usage', '--json')).stdout);
    const usage = Object.fromEntries(tenants.map((figures) => [figures.tenant, figures]));
    return { sent, seconds, usage, bytesPerEvent: BODY.length / EVENTS };
  } finally {
    await Promise.all(nodes.map((node) => node.kill()));
    await redis.stop();
    rmSync(folder, { recursive: true, force: true });
  }
}

/** The ways in which the usage differs from what the senders counted. */
export function usageFaults({ sent, usage, bytesPerEvent }) {
  return Object.entries(sent).flatMap(([tenant, { 200: taken = 0, 429: refused = 0 }]) => {
    const figures = usage[tenant];
    const pairs = {
      acknowledged: [figures.accepted_events + figures.dropped_events, taken],
      bytes: [figures.accepted_bytes + figures.dropped_bytes, Math.round(taken * bytesPerEvent)],
      refused: [figures.refused_events, refused],
      delivered: [figures.delivered_events, figures.accepted_events],
    };
    return Object.entries(pairs).flatMap(([what, [shown, counted]]) =>
      shown === counted ? [] : [{ tenant, what, shown, counted }],
    );
  });
}
