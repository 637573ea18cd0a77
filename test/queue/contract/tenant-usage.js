import { describe, expect, test } from 'vitest';
import { ALL_DAYS, addUsage, DAY_MS } from '../../../lib/queue/tenant-usage.js';
import { batchOf, outcomeOf, withLease } from './helpers.js';

const NOON = Date.parse('2030-01-31T12:00:00Z');

function usageOf(term, events, { time = NOON, tenant = 'a', output } = {}) {
  const counts = {};
  addUsage(counts, { tenant, term, time, output }, events, 3e9 * events);
  return counts;
}

export function describeTenantUsage(start) {
  describe("tenants' usage", () => {
    // These names are a stored format, which later releases must read.
    test('is counted with a batch and with its settling, by day and apart from the ledger, and outlives the store', async () => {
      const { queue, store, open } = await start();
      const keyed = { tenant: 'a', usage: usageOf('accepted', 2), idempotencyKeys: ['k'] };
      for (const _ of [1, 2]) await queue.enqueue(batchOf(keyed));
      await queue.enqueue(batchOf({ tenant: 'a', usage: usageOf('accepted', 1, { time: NOON + DAY_MS }) }));
      const outcome = outcomeOf({ counts: usageOf('delivered', 1, { output: 'my out' }) });
      for (const _ of [1, 2]) await withLease(queue, (lease) => lease.settle(outcome));
      expect(Object.keys((await queue.snapshot()).counts).filter((name) => name.includes('usage'))).toEqual([]);
      await store.close();

      const delivered = { 'a delivered events my out': 2, 'a delivered bytes my out': 6e9 };
      expect(await (await open()).queue.tenantUsage.read(['2030-01-30', '2030-01-31', '2030-02-01', ALL_DAYS])).toEqual(
        [
          {},
          { 'a accepted events': 2, 'a accepted bytes': 6e9, ...delivered },
          { 'a accepted events': 1, 'a accepted bytes': 3e9 },
          { 'a accepted events': 3, 'a accepted bytes': 9e9, ...delivered },
        ],
      );
    });

    test("takes a writer's repeated call once", async () => {
      const { queue } = await start();
      const calls = [
        ['w', 1],
        ['w', 1],
        ['other', 1],
        ['w', 2],
        ['w', 1],
      ];
      for (const [writer, serial] of calls) await queue.tenantUsage.add(usageOf('dropped', 1), writer, serial);
      expect(await queue.tenantUsage.read([ALL_DAYS])).toEqual([{ 'a dropped events': 3, 'a dropped bytes': 9e9 }]);
    });

    test('rates are shared wherever the store is', async () => {
      const { queue, store } = await start();
      expect(store.sharedRates !== undefined).toBe(queue.isShared);
      if (!store.sharedRates) return;
      const spend = (...amounts) =>
        store.sharedRates.spend(
          amounts.map(([key, amount]) => ({ key, amount, perSecond: 1e-5, burst: 10 })),
          100,
        );
      const near = (...levels) => levels.map((level) => expect.closeTo(level, 1));
      expect(await spend(['a', 4], ['b', 0])).toEqual(near(6, 10));
      expect(await spend(['a', 20], ['b', -5])).toEqual(near(-14, 10));
    });
  });
}
