// The fixture was stored by the first release that had tenants and spilling. It has batches of two tenants, some of them
// in lanes, a tenant's backlog of which one chunk is spilled, and usage.
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { openEmbeddedStore } from '../../lib/queue/embedded/store.js';
import { openRedisStore } from '../../lib/queue/redis/store.js';
import { SpillObjects } from '../../lib/queue/spill/objects.js';
import { scratchFolder } from '../support/logboom.js';
import { startRedis } from '../support/redis.js';
import { drain, LIMITS, nextChunk, outcomeOf, quietLog } from './contract/helpers.js';

const STORES = {
  embedded: (folder, spill) => openEmbeddedStore({ path: join(folder, 'embedded'), log: quietLog, spill }),
  async redis(folder, spill) {
    const redis = await startRedis();
    onTestFinished(redis.stop);
    for (const command of JSON.parse(readFileSync(join(folder, 'redis.json')))) await redis.call(...command);
    return openRedisStore({ url: redis.url, shards: 1, log: quietLog, spill });
  },
};

test.each(Object.keys(STORES))('lanes, usage and spilled chunks of version 1 open whole: %s', async (name) => {
  const folder = scratchFolder();
  cpSync(new URL('../fixtures/formats/tenants-v1', import.meta.url), folder, { recursive: true });
  const store = await STORES[name](folder, new SpillObjects(join(folder, 'spill')));
  onTestFinished(() => store.close());
  const queue = store.queue('main', LIMITS);
  await queue.opened();

  const { tenants, backlogs } = await queue.snapshot();
  expect([tenants.a.events, tenants.b.events, backlogs.out.spilled]).toEqual([10, 2, { events: 3, bytes: 13 }]);
  expect(await queue.tenantUsage.read(['2030-01-31'])).toEqual([
    { 'a accepted events': 6, 'a accepted bytes': 60, 'b accepted events': 2, 'b accepted bytes': 20 },
  ]);
  for (const text of ['spilled chunk', 'resident chunk']) {
    const chunk = await nextChunk(queue, 'out');
    expect([String(chunk.payload), chunk.tenant]).toEqual([text, 'a']);
    await chunk.settle(outcomeOf());
  }
  const batches = (await drain(queue, 2)).map(({ payload, tenant }) => `${tenant}: ${payload}`);
  expect(batches.sort()).toEqual(['a: batch a2', 'a: batch a3', 'b: batch b1']);
});
