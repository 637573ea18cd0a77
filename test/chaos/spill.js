// Builds a backlog of many times Redis's memory while the output is down, and drains it, with workers killed in both.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import http from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '../support/ports.js';
import { imbalances, startLogboom } from '../support/processes.js';
import { startRedis } from '../support/redis.js';
import { NO_METADATA, newBucket } from '../support/s3-client.js';
import { startSeaweedfs } from '../support/seaweedfs.js';
import { waitFor } from '../support/wait.js';

const MIB = 1024 * 1024;
const REQUEST_EVENTS = 100;
const SENDERS = 4;
const DEADLINE_MS = 1_800_000;

/** Stands in for Elasticsearch, which keeps one document for each `_id`. */
async function startOutput() {
  const output = { isDown: true, documents: new Map() };
  const server = http.createServer(async (request, response) => {
    const body = await text(request).catch(() => '');
    if (output.isDown) return response.writeHead(503).end();
    const found = [...body.matchAll(/"_id":"([^"]+)".*\n.*"n":(\d+)/g)];
    for (const [, id, n] of found) output.documents.set(id, Number(n));
    response.writeHead(200, { 'content-type': 'application/json', 'x-elastic-product': 'Elasticsearch' });
    response.end(JSON.stringify({ errors: false, items: found.map(() => ({ create: { status: 201 } })) }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return Object.assign(output, { port: server.address().port, stop: () => server.close().closeAllConnections() });
}

/** Sends events that hardly compress, each request until it is accepted, for as long as `goesOn`. Returns how many. */
async function fill(port, goesOn) {
  let events = 0;
  const send = async () => {
    while (goesOn()) {
      const line = () => JSON.stringify({ n: events++, message: randomBytes(750).toString('base64') });
      const body = Array.from({ length: REQUEST_EVENTS }, line).join('\n');
      const headers = { 'content-type': 'application/x-ndjson', 'idempotency-key': String(events) };
      const post = () => fetch(`http://127.0.0.1:${port}`, { method: 'POST', headers, body });
      await waitFor(
        async () => (await post().then((answer) => answer.text().then(() => answer))).ok,
        'room in the queue',
      );
    }
  };
  await Promise.all(Array.from({ length: SENDERS }, send));
  return events;
}

async function startBucket(atEnd) {
  const s3 = await startSeaweedfs();
  atEnd(() => s3.stop());
  const env = { ...NO_METADATA, AWS_ACCESS_KEY_ID: s3.key.accessKeyId, AWS_SECRET_ACCESS_KEY: s3.key.secretAccessKey };
  return { url: `s3://${(await newBucket(s3)).name}/spill?endpoint=${s3.url}`, env };
}

async function startSystem({ memoryMiB, inS3 }, atEnd) {
  const folder = mkdtempSync(join(tmpdir(), 'logboom-spill-'));
  atEnd(() => rmSync(folder, { recursive: true, force: true }));
  const [redis, output, port] = [
    await startRedis({ args: ['--maxmemory', `${memoryMiB}mb`] }),
    await startOutput(),
    await freePort(),
  ];
  atEnd(() => Promise.all([redis.stop(), output.stop()]));
  const config = `input { http { host => "127.0.0.1" port => ${port} } }
    output { elasticsearch { id => "es" hosts => "127.0.0.1:${output.port}" index => "test" manage_template => false
      compression_level => 0 retry_initial_interval => 0.2 retry_max_interval => 1 } }`;
  const { url, env } = inS3 ? await startBucket(atEnd) : { url: join(folder, 'spill') };
  const start = async (role) => {
    const queue = ['--queue.url', redis.url, '--queue.shards', 2, '--queue.spill.url', url];
    const node = await startLogboom([role, '-e', config, ...queue, '--pipeline.ecs_compatibility', 'disabled'], {
      cwd: folder,
      env,
    });
    atEnd(() => node.kill());
    return node;
  };
  const [ingest, ...workers] = await Promise.all(['ingest', 'worker', 'worker'].map(start));
  const replaceWorker = async () => {
    await workers.shift().kill();
    workers.push(await start('worker'));
  };
  return { ingest, output, port, replaceWorker };
}

/** Follows the ledger until `progressOf` it reaches 1, and replaces a worker at `kills` even steps on the way. */
async function follow({ ingest, replaceWorker }, kills, progressOf, faults) {
  const deadline = performance.now() + DEADLINE_MS;
  for (let killed = 0; performance.now() < deadline; await sleep(100)) {
    const ledger = await ingest.ledger();
    faults.push(...imbalances(ledger));
    const progress = progressOf(ledger);
    if (killed < kills && progress >= (killed + 1) / (kills + 1)) {
      killed++;
      await replaceWorker();
    } else if (progress >= 1) return ledger;
  }
  throw new Error('The run did not end in time.');
}

/** `times` is the size of the backlog, in Redis's `maxmemory`. */
export async function runSpill({ times, kills, ...options }) {
  const [endings, faults] = [[], []];
  let isFilling = true;
  try {
    const system = await startSystem(options, (ending) => endings.unshift(ending));
    const goal = times * options.memoryMiB * MIB;
    const building = follow(system, kills, ({ spill }) => (spill?.bytes ?? 0) / goal, faults).finally(() => {
      isFilling = false;
    });
    const [sent, { spill }] = await Promise.all([fill(system.port, () => isFilling), building]);
    system.output.isDown = false;
    await follow(system, kills, ({ outputs }) => outputs.es.delivered / sent, faults);

    const { documents } = system.output;
    const arrived = new Set(documents.values()).size;
    const problems = [
      arrived < sent && `${sent - arrived} events are lost`,
      documents.size > arrived && `${documents.size - arrived} events are doubled`,
      faults.length > 0 && `the ledger did not balance: ${JSON.stringify(faults[0])}`,
    ].filter(Boolean);
    return { events: sent, spilledMiB: Math.round(spill.bytes / MIB), problems };
  } finally {
    isFilling = false;
    for (const ending of endings) await ending();
  }
}
