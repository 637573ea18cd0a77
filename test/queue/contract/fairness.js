import { describe, expect, test } from 'vitest';
import { waitFor } from '../../support/wait.js';
import { batchOf, chunkOf, drain, enqueueOnOneShard, gate, letTimePass, outcomeOf, settleWith } from './helpers.js';

const batchesOf = (tenant, length, rest) => Array.from({ length }, () => batchOf({ tenant, ...rest }));
const idsOf = (batches, tenant) => batches.filter((batch) => batch.tenant === tenant).map(({ id }) => id);

/** A consumer that keeps the batches of `slow` tenants in hand until `open`, and settles the others at once. */
function consumeWithSlow(queue, concurrency, slow) {
  const { opened, open } = gate();
  const seen = [];
  const consumer = queue.consume(async (lease) => {
    seen.push(lease);
    if (slow.includes(lease.tenant)) await opened;
    await lease.settle(outcomeOf());
  }, concurrency);
  return { consumer, seen, open, count: (tenant) => idsOf(seen, tenant).length };
}

const emptied = (queue) => waitFor(async () => (await queue.snapshot()).queued.batches === 0, 'the queue to drain');

export function describeFairness(start) {
  describe('tenants take turns', () => {
    test("a quiet tenant's batches do not wait behind a flood, and each tenant's keep their order", async () => {
      const { queue } = await start();
      const batches = [...batchesOf('noisy', 40), ...batchesOf('quiet', 3), ...batchesOf(undefined, 3)];
      await enqueueOnOneShard(queue, batches);
      const leases = await drain(queue, 2);
      expect(leases.findLastIndex(({ tenant }) => tenant !== 'noisy')).toBeLessThan(12);
      for (const tenant of ['noisy', 'quiet', undefined]) expect(idsOf(leases, tenant)).toEqual(idsOf(batches, tenant));
    });

    test('more tenants than places are served in rounds', async () => {
      const { queue } = await start();
      const tenants = [...'abcdefgh'];
      await enqueueOnOneShard(
        queue,
        tenants.flatMap((tenant) => batchesOf(tenant, 4)),
      );
      const first = (await drain(queue, 2)).slice(0, 2 * tenants.length);
      expect(tenants.map((tenant) => idsOf(first, tenant).length)).toEqual(tenants.map(() => 2));
    });

    test("a tenant whose batches hang has its consumer's concurrency, and the others still get places", async () => {
      const { store, queue } = await start();
      await Promise.all(batchesOf('noisy', 20).map((batch) => queue.enqueue(batch)));
      const { consumer, open, count } = consumeWithSlow(queue, 4, ['noisy']);
      await waitFor(() => count('noisy') === 4);
      for (const batch of [...batchesOf('quiet', 10), ...batchesOf(undefined, 2)]) await queue.enqueue(batch);
      await waitFor(() => count('quiet') === 10 && count(undefined) === 2, 'the quiet batches');
      await letTimePass(store);
      expect(count('noisy')).toBe(4);
      open();
      await emptied(queue);
      await consumer.close();
      expect(count('noisy')).toBe(20);
    });

    test('batches from before there were tenants do not keep the first tenant out', async () => {
      const { queue } = await start();
      await Promise.all(batchesOf(undefined, 8).map((batch) => queue.enqueue(batch)));
      const { consumer, open, count } = consumeWithSlow(queue, 2, [undefined]);
      await waitFor(() => count(undefined) === 2);
      await queue.enqueue(batchOf({ tenant: 'quiet' }));
      await waitFor(() => count('quiet') === 1);
      open();
      await emptied(queue);
      await consumer.close();
    });

    test('a consumer leaves the batches of the tenants that it names, until it names others', async () => {
      const { store, queue } = await start();
      const { consumer, count } = consumeWithSlow(queue, 2, []);
      await queue.enqueue(batchOf({ tenant: 'quiet' }));
      await emptied(queue);
      consumer.leave(['noisy']);
      await letTimePass(store);
      for (const batch of [...batchesOf('noisy', 4), ...batchesOf('quiet', 4)]) await queue.enqueue(batch);
      await waitFor(() => count('quiet') === 5);
      await letTimePass(store);
      expect(count('noisy')).toBe(0);
      consumer.leave([]);
      await emptied(queue);
      await consumer.close();
    });

    test('one batch at a time keeps the order of all, even after a consumer that did not', async () => {
      const { queue } = await start();
      const batches = [...batchesOf('a', 6), ...batchesOf('b', 3), ...batchesOf(undefined, 2), ...batchesOf('a', 2)];
      await enqueueOnOneShard(queue, batches.slice(0, 9));
      const { opened, open } = gate();
      const fair = queue.consume((lease) => lease.release().then(open), 2);
      await opened;
      await fair.close();
      await waitFor(async () => (await queue.snapshot()).queued.batches === 9);
      await enqueueOnOneShard(queue, batches.slice(9));
      const ids = (await drain(queue)).map(({ id }) => id);
      // The two calls above may have chosen different shards, which have no order between them.
      for (const part of [batches.slice(0, 9), batches.slice(9)].map((some) => some.map(({ id }) => id)))
        expect(ids.filter((id) => part.includes(id))).toEqual(part);
    });

    test('a batch that comes back is first in its lane and keeps its count, and one that is postponed is last', async () => {
      const { queue } = await start();
      const [failing, unreadable, ...others] = batchesOf('a', 8);
      await enqueueOnOneShard(queue, [failing, unreadable, ...others]);
      const settled = [];
      const tried = new Set();
      const consumer = queue.consume(async (lease) => {
        const isFirstTry = !tried.has(lease.id);
        tried.add(lease.id);
        if (isFirstTry && lease.id === failing.id) return;
        if (isFirstTry && lease.id === unreadable.id) return lease.postpone();
        settled.push(lease);
        await lease.settle(outcomeOf());
      }, 2);
      await emptied(queue);
      await consumer.close();
      expect(settled.find(({ id }) => id === failing.id).interruptions).toBe(1);
      expect([settled.length, settled.at(-1).id]).toEqual([8, unreadable.id]);
    });

    test('lanes outlive a restart', async () => {
      const { store, queue, open } = await start();
      await enqueueOnOneShard(queue, [...batchesOf('noisy', 20), ...batchesOf('quiet', 2)]);
      const started = gate();
      const consumer = queue.consume((lease) => lease.release().then(started.open), 2);
      await started.opened;
      await consumer.close();
      await store.close();
      const leases = await drain((await open()).queue, 2);
      expect(leases).toHaveLength(22);
      expect(leases.findLastIndex(({ tenant }) => tenant === 'quiet')).toBeLessThan(8);
    });

    test("a tenant's chunks can be taken ahead of another's older ones, and its batches named alone", async () => {
      const { queue } = await start();
      const flood = Array.from({ length: 5 }, () => chunkOf('out', { tenant: 'noisy', receivedAt: 1000 }));
      const notDue = chunkOf('out', { tenant: 'quiet', receivedAt: 2000, waitMs: 60_000, dueAt: Date.now() + 60_000 });
      const due = chunkOf('out', { tenant: 'quiet' });
      await settleWith(queue, { parked: [...flood, notDue, due] });
      const lease = await queue.takeChunk('out', 'quiet');
      expect([lease.tenant, lease.payload]).toEqual(['quiet', due.payload]);
      expect(await queue.takeChunk('out', 'quiet')).toBeUndefined();
      await lease.release();
      const listed = await queue.listChunks('out', undefined, 10);
      expect(listed.map(({ tenant }) => tenant)).toEqual([...flood, notDue, due].map(({ tenant }) => tenant));

      const batches = [...batchesOf('noisy', 2), ...batchesOf('quiet', 2)];
      for (const batch of batches) await queue.enqueue(batch);
      expect((await queue.backlogEnds('out', 'quiet')).batches.toSorted()).toEqual(idsOf(batches, 'quiet'));
    });
  });
}
