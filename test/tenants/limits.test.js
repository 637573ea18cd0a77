import { randomBytes } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pack } from 'msgpackr';
import { describe, expect, onTestFinished, test } from 'vitest';
import { openEmbeddedStore } from '../../lib/queue/embedded/store.js';
import { Budget, Claim } from '../../services/ingest/budget.js';
import { shareWeights } from '../../services/ingest/shared-weights.js';
import { Shedding } from '../../services/ingest/shedding.js';
import { connect, LOOPBACK, MIB, range, startIngest, tempFolder } from '../ingest/harness.js';
import { waitFor } from '../support/wait.js';
import { bearer, events, send, startWithTenants } from './support.js';

const HTTP = `http { ${LOOPBACK} }`;
/** Nothing flows in during a test, so the burst is all that there is. */
const SLOW = 'rate: 1/day, burst: 20';
const fileWith = (limits) => `
tenants:
  - { name: loud, networks: [127.0.0.1], inputs: [own], ${limits} }
  - { name: quiet, tokens: [quiet] }`;
const noise = (bytes) => ({ text: randomBytes(bytes).toString('base64') });

async function statuses(count, post) {
  const all = [];
  for (const index of range(count)) all.push((await post(index)).status);
  return all;
}

describe('beyond its rate', () => {
  test('a tenant is pushed back with the time to wait, and others are not', async () => {
    const node = await startWithTenants(HTTP, fileWith(SLOW));
    expect(await statuses(3, () => send(node.port, events(10)))).toEqual([200, 200, 429]);
    const refused = await send(node.port, events(7));
    expect(refused).toMatchObject({ headers: { 'retry-after': '60' }, text: expect.stringContaining('loud is over') });
    expect((await send(node.port, events(99), { headers: bearer('quiet') })).status).toBe(200);
    const size = (count) => JSON.stringify(events(count)).length;
    await expect
      .poll(() => node.usage('loud'), { timeout: 60_000 })
      .toMatchObject({
        accepted_events: 20,
        accepted_bytes: 2 * size(10),
        refused_events: 17,
        refused_bytes: size(10) + size(7),
      });
  });

  test('requests that arrive together share one burst, and a rate of bytes holds too', async () => {
    const node = await startWithTenants(HTTP, fileWith('rate: 1kb/day, burst: 10kb'));
    const answers = await Promise.all(range(30).map(() => send(node.port, `"${'x'.repeat(1022)}"`)));
    expect(answers.filter(({ status }) => status === 200)).toHaveLength(10);
  });

  test('a repeat and a failed enqueue cost nothing, and a reload grants no new burst', async () => {
    const node = await startWithTenants(HTTP, fileWith(SLOW));
    const keyed = () => send(node.port, events(10), { headers: { 'idempotency-key': 'k' } });
    expect(await statuses(4, keyed)).toEqual([200, 200, 200, 200]);
    node.faults.beforeEnqueue = () => Promise.reject(new Error('down'));
    expect((await send(node.port, events(10))).status).toBe(503);
    node.faults.beforeEnqueue = undefined;
    expect((await send(node.port, events(10))).status).toBe(200);
    await node.reload(fileWith('rate: 2/day, burst: 50'));
    expect((await send(node.port, events(1))).status).toBe(429);
  });

  test('with drop, the answer is a success, and comes once the loss is counted', async () => {
    const node = await startWithTenants(HTTP, fileWith(`${SLOW}, over: drop`));
    expect(new Set(await statuses(5, () => send(node.port, events(10))))).toEqual(new Set([200]));
    expect(await node.usage('loud')).toMatchObject({ accepted_events: 20, dropped_events: 30, sampled_away_events: 0 });
    expect(node.stored()).toBe(20);
  });

  test('with sample, the stated part is kept', async () => {
    const node = await startWithTenants(HTTP, fileWith(`${SLOW}, over: sample, sample: 25%`));
    await statuses(22, () => send(node.port, events(10)));
    expect(await node.usage('loud')).toMatchObject({
      accepted_events: 70,
      dropped_events: 150,
      sampled_away_events: 150,
    });
  });

  test('connections wait, one read at a time, and lose nothing', async () => {
    const node = await startWithTenants(`tcp { ${LOOPBACK} }`, fileWith(SLOW));
    const clients = await Promise.all(range(5).map(() => connect(node.port)));
    await clients[0].write('line\n'.repeat(20));
    await waitFor(() => node.stored() === 20);
    for (const client of clients) await client.write('line\n'.repeat(10));
    await waitFor(() => node.refusals().tenant_rate === 5);
    expect(node.stored()).toBe(20);
    await node.reload(fileWith('rate: 1000'));
    await waitFor(() => node.stored() === 70);
  });

  test('dropped chunks are acknowledged in their turn', async () => {
    const node = await startWithTenants(`forward { ${LOOPBACK} }`, fileWith(`${SLOW}, over: drop`));
    const client = await connect(node.port);
    const chunk = (id) => pack(['app', events(10).map((record) => [1, record]), { chunk: `c${id}` }]);
    await client.write(Buffer.concat(range(5).map(chunk)));
    await waitFor(() => client.values().length === 5);
    expect(client.values()).toEqual(range(5).map((id) => ({ ack: `c${id}` })));
    expect(await node.usage('loud')).toMatchObject({ accepted_events: 20, dropped_events: 30 });
  });

  test('datagrams cannot wait, and are counted as dropped', async () => {
    const node = await startWithTenants(`udp { ${LOOPBACK} }`, fileWith(SLOW));
    const socket = createSocket('udp4');
    onTestFinished(() => socket.close());
    for (const _ of range(50)) socket.send('line', node.port, '127.0.0.1');
    await expect
      .poll(() => node.usage('loud'), { timeout: 60_000 })
      .toMatchObject({ accepted_events: 20, dropped_events: 30 });
  });

  test.each(['push_back', 'drop'])('a file is read as `over: %s` says', async (over) => {
    const path = join(tempFolder(), 'app.log');
    writeFileSync(path, 'line\n'.repeat(20));
    const input = `file { id => own path => "${path}" start_position => beginning stat_interval => 0.05 }`;
    const node = await startWithTenants(input, fileWith(`${SLOW}, over: ${over}`));
    await waitFor(() => node.stored() === 20);
    writeFileSync(path, 'more\n'.repeat(5), { flag: 'a' });
    await waitFor(async () => node.refusals().tenant_rate || (await node.usage('loud')).dropped_events === 5);
    expect(node.stored()).toBe(20);
    await node.reload(fileWith('rate: 1000'));
    writeFileSync(path, 'last\n', { flag: 'a' });
    await waitFor(async () => (await node.values('message')).includes('last'));
    expect(node.stored()).toBe(over === 'drop' ? 21 : 26);
  });
});

describe('beyond its share', () => {
  test.each([
    ['push_back', 429, 'refused_events'],
    ['drop', 200, 'dropped_events'],
    ['sample', 200, 'sampled_away_events'],
  ])('with %s, the queue keeps room for the others', async (over, status, counter) => {
    const node = await startWithTenants(HTTP, fileWith(`share: 25%, over: ${over}`), {
      queueLimits: { maxBytes: MIB },
    });
    expect((await statuses(60, () => send(node.port, noise(15_000)))).at(-1)).toBe(status);
    expect((await node.queue.snapshot()).tenants.loud.bytes).toBeLessThan(0.3 * MIB);
    expect((await send(node.port, noise(15_000), { headers: bearer('quiet') })).status).toBe(200);
    await expect.poll(async () => (await node.usage('loud'))[counter], { timeout: 60_000 }).toBe(61 - node.stored());
  });
});

test('a tenant without a share is never dropped for lack of room', async () => {
  const node = await startWithTenants(HTTP, fileWith('rate: 1000k, over: drop'), { queueLimits: { maxBytes: MIB } });
  const all = await statuses(20, () => send(node.port, noise(60_000)));
  expect(all.at(-1)).toBe(429);
  expect(all.filter((status) => status === 200)).toHaveLength(node.stored());
});

describe('without a tenants file', () => {
  const start = () => startIngest(HTTP, { queueLimits: { maxBytes: MIB } });
  async function fill(node, from) {
    for (;;) {
      const answer = await send(node.port, noise(15_000), { from });
      if (answer.status !== 200) return answer;
    }
  }

  test('the heaviest sender is shed before the queue is full', async () => {
    const node = await start();
    await send(node.port, noise(80_000), { from: '127.0.0.3' });
    expect(await fill(node, '127.0.0.2')).toMatchObject({ status: 429, text: expect.stringContaining('wait first') });
    expect(node.queue.fullness()).toBeLessThan(0.85);
    expect((await send(node.port, noise(1000), { from: '127.0.0.3' })).status).toBe(200);
  });

  test('a lone sender has the whole queue, and one that comes later still finds a little room', async () => {
    const node = await start();
    expect((await fill(node, '127.0.0.2')).text).toContain('has reached queue.max_bytes');
    expect((await send(node.port, noise(1000), { from: '127.0.0.3' })).status).toBe(200);
    expect((await send(node.port, noise(1000), { from: '127.0.0.2' })).status).toBe(429);
    for (const last of range(10)) await fill(node, `127.0.1.${last + 1}`);
    expect(node.queue.fullness()).toBeLessThan(1.07);
  });

  test('a node that a flood does not pass through learns of it from the others', async () => {
    const store = await openEmbeddedStore({ path: tempFolder(), log: console });
    const queue = { pipeline: 'main', fullness: () => 0.9 };
    const [loud, quiet] = [new Shedding(), new Shedding()];
    const tasks = [loud, quiet].map((shedding) => shareWeights(shedding, queue, store.sharedNotes, console));
    onTestFinished(() => Promise.all(tasks.map((task) => task.stop())).then(() => store.close()));
    loud.stored('flood', 1e6, 0.9);
    quiet.stored('trickle', 1e3, 0.9);
    await waitFor(() => loud.refusal('flood', 0.9) && quiet.refusal('flood', 0.9));
    expect([quiet.refusal('trickle', 0.9), quiet.mayUseReserve('trickle', 1)]).toEqual([undefined, true]);
  });

  test('equal senders are not shed, and a heavy one outlasts any number of small ones', () => {
    const shedding = new Shedding();
    for (const index of range(10)) shedding.stored(`s${index}`, 1000, 0.5);
    expect(shedding.refusal('s1', 0.99)).toBeUndefined();
    shedding.stored('heavy', 1e9, 0.5);
    for (const index of range(50_000)) shedding.stored(`small${index}`, 10, 0.5);
    expect(shedding.heaviest(Infinity).length).toBeLessThanOrEqual(10_000);
    expect([shedding.refusal('heavy', 0.8)?.cause, shedding.refusal('s1', 0.95)]).toEqual([
      'heaviest_sender',
      undefined,
    ]);
    shedding.observe(0);
    expect(shedding.refusal('heavy', 0.9)).toBeUndefined();
  });
});

test.each([
  ['among several senders, none takes all the bytes in flight', ['quiet', 'loud'], 0.67],
  ['a lone sender has all the bytes in flight', ['loud'], 1],
])('%s', (_, owners, share) => {
  const budget = new Budget(100 * MIB);
  const claimOf = (owner) => Object.assign(new Claim(budget, 'request'), { owner });
  for (const owner of owners) claimOf(owner);
  while (claimOf('loud').tryAdd(MIB));
  expect(budget.charged / budget.limit).toBeCloseTo(share, 1);
  expect(claimOf('quiet').tryAdd(MIB)).toBe(share < 1);
});
