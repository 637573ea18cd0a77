// Spilling in a whole process, on the embedded queue.
import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { NO_RETRIES, packChunk, unpackChunk } from '../../lib/queue/chunk.js';
import { merge, stubOf } from '../../lib/queue/spill/payloads.js';
import { NO_BYTES } from '../../lib/queue/stored-event.js';
import { stayingSpilled } from '../../services/worker/spill/staying.js';
import { quickOutput, startBulkServer } from '../support/bulk-server.js';
import { drained, ledgerWhen, post, scratchFolder, startPipeline } from '../support/logboom.js';
import { runLogboom } from '../support/processes.js';
import { waitFor } from '../support/wait.js';

const KIB = 1024;
const range = (count) => [...Array(count).keys()];

async function startDown(args, options = '') {
  const bulk = await startBulkServer();
  bulk.onRequest = () => ({ status: 503 });
  const folder = scratchFolder();
  const system = { bulk, sent: 0, spill: join(folder, 'spill') };
  system.start = async (more = ['--queue.spill.url', 'spill']) => {
    const config = `output { ${quickOutput(bulk.url, `id => es ${options}`)} }`;
    system.node = await startPipeline(config, { folder, args: ['--queue.max_bytes', '256kb', ...more, ...args] });
  };
  /** Offers ten events of a kilobyte, and says whether they were taken. */
  system.offer = async () => {
    const events = range(10).map((n) => ({ n: system.sent + n, message: randomBytes(750).toString('base64') }));
    const { ok } = await post(system.node.port, events);
    if (ok) system.sent += 10;
    return ok;
  };
  system.offerUntil = (condition) =>
    ledgerWhen({ ...system.node, ledger: () => system.offer().then(() => system.node.ledger()) }, condition);
  await system.start();
  return system;
}

const objectsOf = ({ spill }) => readdirSync(join(spill, 'main.spill')).filter((name) => /^\w+$/.test(name));
const numbersOf = ({ bulk }) => bulk.stored.map(({ n }) => n);

test('a spill store that is down or full leads to refusals, and one that cannot be read holds the backlog', async () => {
  const system = await startDown(['--queue.spill.max_bytes', '700kb']);
  const isRefused = () => waitFor(async () => !(await system.offer()), 'a refusal');
  writeFileSync(system.spill, 'A file is in the way of the folder.');
  await isRefused();
  await ledgerWhen(system.node, ({ spill }) => spill?.state === 'down' && spill.bytes === 0);

  rmSync(system.spill);
  await system.offerUntil(({ spill }) => spill.state === 'full');
  await isRefused();
  const { spill } = await system.node.ledger();
  expect(spill).toMatchObject({ max_bytes: 700 * KIB, outputs: { es: spill.bytes } });
  expect(spill.bytes).toSatisfy((bytes) => bytes > 256 * KIB && bytes <= 700 * KIB);
  expect(objectsOf(system).length).toBeLessThan(spill.events / 10);
  expect(await (await fetch(`${system.node.api}/metrics`)).text()).toMatch(/^logboom_spill_bytes\{.*\} [1-9]/m);
  expect((await system.node.command('status')).stdout).toMatch(/spilled +\d+ events/);

  await system.node.stop();
  renameSync(system.spill, `${system.spill}-away`);
  system.bulk.onRequest = () => undefined;
  await system.start();
  const held = await ledgerWhen(system.node, ({ spill }) => spill.last_error?.code === 'missing_object');
  expect([held.outputs.es.pending >= held.spill.events, held.dead_letters.count]).toEqual([true, 0]);

  rmSync(system.spill, { recursive: true, force: true, maxRetries: 5 });
  renameSync(`${system.spill}-away`, system.spill);
  await drained(system.node);
  expect(numbersOf(system).sort((a, b) => a - b)).toEqual(range(system.sent));
  await waitFor(() => objectsOf(system).length === 0, 'the objects to be deleted');
});

test("an ordered output's backlog keeps its order, and waits for a process that has the spill store", async () => {
  const system = await startDown([], 'ordered => true');
  await system.offerUntil(({ spill }) => spill?.bytes > 400 * KIB);
  await system.node.kill();
  system.bulk.onRequest = () => undefined;
  await system.start([]);
  await ledgerWhen(system.node, ({ spill }) => spill.state === 'no_worker');
  await system.node.stop();
  await system.start();
  await drained(system.node);
  expect(numbersOf(system)).toEqual(range(system.sent));
});

test('a place that can never work is refused by name', async () => {
  const { code, stderr } = await runLogboom([
    '-t',
    '-e',
    'input { stdin {} } output { null {} }',
    '--queue.spill.url',
    'ftp://host/x',
  ]);
  expect([code, stderr]).toEqual([1, expect.stringContaining('queue.spill.url cannot be used')]);
});

async function payloadOf(segment, history, size = 10) {
  const document = Buffer.alloc(size, 'x');
  const event = {
    segment,
    receivedAt: 1,
    position: 0,
    path: '',
    tenant: 'a',
    document,
    metadata: NO_BYTES,
    original: NO_BYTES,
  };
  return (await packChunk('out', [event], history, 0)).payload;
}

test('chunks are merged as far as they can be opened and are small, and no event loses a try', async () => {
  const [tried, fresh] = [await payloadOf('s1', { tries: 2, waits: 3 }), await payloadOf('s2', NO_RETRIES)];
  const { payload, count } = await merge([tried, fresh, Buffer.from('damaged'), fresh]);
  const events = [{ segment: 's1', tenant: 'a' }, { segment: 's2' }];
  expect([count, unpackChunk(payload)]).toMatchObject([2, { history: NO_RETRIES, events }]);
  const large = await payloadOf('s3', NO_RETRIES, 4 * KIB * KIB);
  expect(await merge([large, large])).toEqual({ payload: large, count: 1 });
});

test('the stub of a spilled chunk is newer data to a reader of chunks', async () => {
  const stub = await stubOf({ key: 'main.spill/one', bytes: 100 });
  expect(stub).toEqual(readFileSync(new URL('../fixtures/formats/chunk-v2-spilled.bin', import.meta.url)));
  expect(() => unpackChunk(stub)).toThrow(expect.objectContaining({ code: 'LB_DATA_NEWER' }));
});

test('a spilled chunk of which nothing was delivered comes back into the queue only to record a wait, and only if there is room', async () => {
  const endOf = async (parked, fullness) => {
    let end;
    const lease = { events: 10, settle: async () => (end = 'settled'), release: async () => (end = 'released') };
    await stayingSpilled(lease, { fullness: () => fullness }).settle({ parked: [parked] });
    return end;
  };
  expect(await endOf({ events: 10, waitMs: 0 }, 0)).toBe('released');
  expect(await endOf({ events: 10, waitMs: 1 }, 0.9)).toBe('released');
  expect(await endOf({ events: 10, waitMs: 1 }, 0)).toBe('settled');
  expect(await endOf({ events: 9, waitMs: 0 }, 0.9)).toBe('settled');
});
