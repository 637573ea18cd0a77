// npm run noise -- [--steady MINUTES]: the incidents that the watch must name, in real time, on Redis with 2 ingest nodes
// and 2 workers. One kind of record floods fivefold, and later one sender loses 30% while an ingest node is replaced.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { freePort } from '../support/ports.js';
import { startLogboom } from '../support/processes.js';
import { startRedis } from '../support/redis.js';

const { steady } = parseArgs({ options: { steady: { type: 'string', default: '5' } } }).values;
const CONFIG = 'input { http { host => "127.0.0.1" port => "${PORT:1}" } } output { null {} }';
const KINDS = {
  closed: { sender: '203.0.113.1', rate: 100, make: (n) => ({ message: `Connection from 10.0.0.${n % 250} closed` }) },
  order: { sender: '203.0.113.2', rate: 200, make: (n) => ({ type: 'order', id: n }) },
  beat: { sender: '203.0.113.2', rate: 40, make: (n) => ({ type: 'heartbeat', id: n }) },
};

const cwd = mkdtempSync(join(tmpdir(), 'logboom-noise-'));
const redis = await startRedis();
const nodes = [];

async function start(role) {
  const port = await freePort();
  const flags = ['-e', CONFIG, '--queue.url', redis.url, '--ingest.trusted_proxies', '127.0.0.1', '-w', '1'];
  const node = Object.assign(await startLogboom([role, ...flags], { cwd, env: { PORT: String(port) } }), {
    role,
    port,
  });
  nodes.push(node);
  return node;
}

let sent = 0;
function send({ sender, rate, make }) {
  const ingests = nodes.filter(({ role }) => role === 'ingest');
  const body = JSON.stringify(Array.from({ length: rate }, (_, at) => make(sent + at)));
  const headers = { 'content-type': 'application/json', 'x-forwarded-for': sender };
  const { port } = ingests[sent++ % ingests.length];
  fetch(`http://127.0.0.1:${port}/`, { method: 'POST', body, headers }).catch(() => {});
}

/** Waits for an anomaly that is `wanted`, for at most `seconds`. Any other is a false alarm. */
async function watch(admin, seconds, wanted = () => false, allowed = wanted) {
  for (const began = performance.now(); performance.now() - began < 1000 * seconds; await sleep(1000)) {
    const { anomalies, verdict } = await admin.ledger();
    const wrong = anomalies.find((anomaly) => !allowed(anomaly));
    if (wrong) throw new Error(`A false alarm: ${wrong.text}`);
    if (anomalies.some(wanted)) return `after ${Math.round((performance.now() - began) / 1000)} s: ${verdict.text}`;
  }
  return undefined;
}

function report(what, result) {
  if (!result) throw new Error(`${what} was not named in time.`);
  console.log(`${what} was named ${result}`);
}

let timer;
try {
  const first = await start('ingest');
  await Promise.all(['ingest', 'worker', 'worker'].map(start));
  const admin = await start('admin');
  // A timer falls behind on a busy machine, and the seconds that it has missed are made up for.
  let due = performance.now();
  timer = setInterval(() => {
    for (; due <= performance.now(); due += 1000) Object.values(KINDS).forEach(send);
  }, 100);
  await watch(admin, 60);
  const isFlood = ({ pattern }) => pattern?.startsWith('{type=heartbeat');
  KINDS.beat.rate *= 5;
  report('The flood', await watch(admin, 60, isFlood));
  KINDS.beat.rate /= 5;
  await watch(admin, 60 * Number(steady), undefined, isFlood);
  KINDS.closed.rate *= 0.7;
  const isDrop = ({ type, name }) => type === 'fell' && name === KINDS.closed.sender;
  // The first process is the one that keeps the watch.
  const replaced = sleep(180_000).then(async () => {
    await start('ingest');
    nodes.splice(nodes.indexOf(first), 1);
    await first.stop();
  });
  report('The drop', (await Promise.all([watch(admin, 15 * 60, isDrop), replaced]))[0]);
} finally {
  clearInterval(timer);
  await Promise.all(nodes.map((node) => node.kill()));
  await redis.stop();
  rmSync(cwd, { recursive: true, force: true });
}
