// The places of a worker at which tenants take turns.
import { expect, test } from 'vitest';
import { Limiter } from '../../services/worker/delivery/limiter.js';
import { OrderedOutput } from '../../services/worker/delivery/ordered/output.js';
import { RequestSize } from '../../services/worker/delivery/request-size.js';
import { Drainer } from '../../services/worker/drainer.js';
import { ChunkLeases } from '../../services/worker/keyed/chunk-leases.js';
import { leaseAhead } from '../../services/worker/keyed/tenant-horizons.js';
import { TenantLine } from '../../services/worker/tenant-line.js';
import { batchOf, chunkOf, outcomeOf, quietLog, settleWith } from '../queue/contract/helpers.js';
import { newFolder, openAt } from '../queue/embedded/folder.js';
import { waitFor } from '../support/wait.js';

test("an output's requests go to tenants by their events, and each tenant's in order", async () => {
  const limiter = new Limiter(1);
  const first = await limiter.acquire(Number.POSITIVE_INFINITY, 'noisy');
  const served = [];
  const requests = ['noisy 1', 'noisy 2', 'noisy 3', 'quiet 1', 'quiet 2', 'quiet 3', 'quiet 4'].map(async (name) => {
    const slot = await limiter.acquire(
      Number.POSITIVE_INFINITY,
      name.split(' ')[0],
      name.startsWith('noisy') ? 100 : 40,
    );
    served.push(name);
    limiter.release(slot);
  });
  limiter.release(first);
  await Promise.all(requests);
  expect(served).toEqual(['noisy 1', 'quiet 1', 'quiet 2', 'quiet 3', 'noisy 2', 'quiet 4', 'noisy 3']);
});

test('a request that gives up leaves its line to those behind it', async () => {
  const limiter = new Limiter(1);
  const first = await limiter.acquire(Number.POSITIVE_INFINITY, 'a');
  const [impatient, patient] = [limiter.acquire(20, 'a'), limiter.acquire(Number.POSITIVE_INFINITY, 'a')];
  expect(await impatient).toBeUndefined();
  limiter.release(first);
  expect(await patient).toBeDefined();
});

test("a thread's time is shared evenly, and a tenant that was quiet has saved up none", () => {
  const line = new TenantLine();
  const serve = (turns) =>
    Array.from({ length: turns }, () => {
      const tenant = line.shift();
      line.charge(tenant, tenant === 'N' ? 100 : 25);
      return tenant;
    }).join('');
  for (let count = 0; count < 20; count++) line.push('N', 'N');
  expect([serve(10), line.isShared]).toEqual(['NNNNNNNNNN', false]);
  for (let count = 0; count < 20; count++) line.push('q', 'q');
  expect([serve(15), line.isShared]).toEqual(['qqqqNqqqqNqqqqN', true]);
});

/** A queue with these chunks, and what an output needs to drain them. `sent` gets the tenant of each. */
async function backlogOf(parked) {
  const { queue } = await openAt(newFolder());
  await settleWith(queue, { parked });
  const sent = [];
  const run = async (lease) => {
    sent.push(lease.tenant);
    await lease.settle(outcomeOf());
  };
  const channel = { id: 'out', health: { state: 'ok', open: true }, limiter: new Limiter(1), sender: {} };
  return { queue, channel, run, sent };
}

test("a backlog is drained by tenants in turn, so a quiet one's events do not wait behind a flood's", async () => {
  const tenants = [...Array(20).fill('noisy'), 'quiet', 'quiet'];
  const { queue, channel, run, sent } = await backlogOf(
    tenants.map((tenant, dueAt) => chunkOf('out', { tenant, dueAt, events: tenant === 'noisy' ? 1000 : 1 })),
  );
  const drainer = Object.assign(new Drainer(queue, channel, run, quietLog), { paused: false });
  await waitFor(() => sent.length === tenants.length);
  await drainer.stop();
  expect(sent.lastIndexOf('quiet')).toBe(2);
});

test("an ordered backlog waits for a tenant's own older batches, and not for another's", async () => {
  const later = Date.now() + 60_000;
  const parked = ['quiet', 'noisy'].map((tenant, at) => chunkOf('out', { tenant, receivedAt: later + at }));
  const { queue, channel, run, sent } = await backlogOf(parked);
  await queue.enqueue(batchOf({ tenant: 'noisy' }));
  const output = new OrderedOutput(queue, channel, false, run);
  await output.drain();
  await output.drain();
  expect(sent).toEqual(['quiet']);
});

test("a keyed filter's owner leases a quiet tenant's chunks ahead of a flood, as far as its own batches allow", async () => {
  const waiting = (tenant, time) => chunkOf('multiline:m', { tenant, receivedAt: time, dueAt: time });
  const { queue } = await backlogOf([waiting('noisy', 1500), waiting('quiet', 5000), waiting('quiet', 6000)]);
  await queue.enqueue(batchOf({ tenant: 'noisy', receivedAt: 2000 }));
  await queue.enqueue(batchOf({ tenant: 'quiet', receivedAt: 7000 }));
  const chunks = new ChunkLeases(queue, 'join:m');
  const lease = async () =>
    leaseAhead(chunks, 'multiline:m', { snapshot: await queue.snapshot(), now: 9000, settledUpTo: 2000 });
  const { byTenant, others } = await lease();
  expect([Object.fromEntries(byTenant), others]).toEqual([{ quiet: 7000, noisy: 0 }, 9000]);
  expect(chunks.takeUnsent().map(({ dueAt }) => dueAt)).toEqual([5000, 6000]);

  await queue.enqueue(batchOf({ receivedAt: 3000 }));
  expect((await lease()).byTenant.get('default')).toBe(0);
});

/** The size after many rounds of four full requests, each round answered after `msOf(events)`. */
function settledSize(msOf, size = new RequestSize(), clock = { now: 0 }) {
  for (let round = 0; round < 60; round++) {
    const [events, startedAt] = [Math.min(size.events, 10_000), clock.now];
    clock.now += msOf(events);
    for (let request = 0; request < 4; request++) size.note({ events, startedAt, endedAt: clock.now }, 4);
  }
  return size.events;
}

test("a tenant's requests are as large as the destination answers soon, however far away it is", () => {
  expect(settledSize(() => 20)).toBeGreaterThanOrEqual(10_000);
  expect(settledSize(() => 3000)).toBeGreaterThanOrEqual(10_000);
  expect(settledSize((events) => events)).toSatisfy((events) => events > 200 && events < 600);
});

test('they shrink when its queue grows, and come back when it is slow whatever their size', () => {
  const [size, clock] = [new RequestSize(), { now: 0 }];
  settledSize(() => 20, size, clock);
  expect(settledSize((events) => 20 + 4 * events, size, clock)).toBeLessThan(128);
  expect(settledSize(() => 5000, size, clock)).toBeGreaterThanOrEqual(10_000);
});
