import { randomBytes } from 'node:crypto';
import { Redis } from 'ioredis';
import { describe, expect, onTestFinished, test } from 'vitest';
import { handOver } from '../../lib/queue/hand-over.js';
import { startRedis } from '../support/redis.js';
import { drain, forTest, newBatch, openQueue, outcome } from '../support/redis-store.js';
import { missing } from '../support/tools.js';
import { waitFor } from '../support/wait.js';

/** Stores batches and drains them. Gives those whose payload a client, not a script, has asked Redis for. */
async function readApart(batches) {
  const redis = await forTest(startRedis());
  const { queue } = await openQueue(redis.url);
  const client = new Redis(redis.port, '127.0.0.1');
  const monitor = await client.monitor();
  onTestFinished(() => [client, monitor].map((connection) => connection.disconnect()));
  const keys = [];
  monitor.on('monitor', (_time, [name, key], source) => name === 'get' && source !== 'lua' && keys.push(key));
  for (const batch of batches) await queue.enqueue(batch);
  const leases = await drain(queue, () => outcome(), 2);
  const payloadsOf = (all) => all.map(({ payload }) => payload.toString('base64'));
  expect(payloadsOf(leases)).toEqual(payloadsOf(batches));
  await client.get('last');
  await waitFor(() => keys.includes('last'), 'the monitor to catch up');
  return batches.filter(({ id }) => keys.some((key) => key.endsWith(id)));
}

describe.skipIf(missing('redis-server')).each([undefined, 'web'])('reading payloads, of the tenant %s', (tenant) => {
  const batchOf = (bytes, index) => newBatch({ tenant, receivedAt: Date.now() + index, payload: randomBytes(bytes) });

  test('a small one comes with the take, and only a large one costs a round trip', async () => {
    const batches = [100, 32 * 1024, 32 * 1024 + 1, 100].map(batchOf);
    expect((await readApart(batches)).map(({ id }) => id)).toEqual([batches[2].id]);
  });

  test('one that this process has handed over is not read', async () => {
    const batches = [100_000, 100_000].map(batchOf);
    handOver.isWanted = true;
    handOver.offer(batches[0].id, batches[0].payload);
    expect((await readApart(batches)).map(({ id }) => id)).toEqual([batches[1].id]);
  });
});
