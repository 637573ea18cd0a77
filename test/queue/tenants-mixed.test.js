// Tenants' lanes and accounts beside a release that knows neither. That release is played by its own steps on the store.
import { join } from 'node:path';
import { Queue, Worker } from 'bullmq';
import { Redis } from 'ioredis';
import { describe, expect, onTestFinished, test } from 'vitest';
import { IndexFile } from '../../lib/queue/embedded/index-file.js';
import { startRedis } from '../support/redis.js';
import { drain, enqueueMany, forTest, idsOf, openQueue } from '../support/redis-store.js';
import { missing } from '../support/tools.js';
import { waitFor } from '../support/wait.js';
import { batchOf, chunkOf, gate, outcomeOf, settleWith } from './contract/helpers.js';
import { newFolder, openAt } from './embedded/folder.js';

const PREFIX = 'logboom:{main:0}:';

async function start() {
  const redis = await forTest(startRedis());
  const client = new Redis(redis.port, '127.0.0.1', { maxRetriesPerRequest: null }).on('error', () => {});
  onTestFinished(() => client.disconnect());
  return { client, ...(await openQueue(redis.url, { lockMs: 2000 })) };
}

/** Has a consumer move all waiting batches into their lanes, and take none. */
async function sortIntoLanes({ queue, client }, tenants) {
  const consumer = queue.consume((lease) => lease.release(), 2);
  consumer.leave(tenants);
  await waitFor(async () => (await client.exists(`${PREFIX}jobs:wait`, `${PREFIX}jobs:active`)) === 0, 'the lanes');
  await consumer.close();
}

async function sweepAsEarlier(client) {
  const jobs = new Queue('jobs', { connection: client, prefix: PREFIX.slice(0, -1) });
  for (const id of await client.zrange(`${PREFIX}queued`, 0, -1)) {
    if (!(await client.exists(`${PREFIX}jobs:${id}`))) await jobs.add('batch', {}, { jobId: id, lifo: true });
  }
  await jobs.close();
}

async function settleAsEarlier(client, id) {
  const { segments, events, bytes } = JSON.parse(await client.hget(`${PREFIX}batches`, id));
  const steps = client.multi().del(`${PREFIX}payload:${id}`).hdel(`${PREFIX}batches`, id).zrem(`${PREFIX}queued`, id);
  for (const [field, amount] of Object.entries({ segments, events, bytes }))
    steps.hincrby(`${PREFIX}held`, field, -amount);
  await steps.exec();
}

const tenantKeys = async (client) =>
  (await client.keys(`${PREFIX}*`)).filter((key) => /\}:(lane|account|charges|due:|backlog:senders)/.test(key));

describe.skipIf(missing('redis-server'))('on Redis', () => {
  test('without tenants, none of their keys is written', async () => {
    const { queue, client } = await start();
    await enqueueMany(queue, 5);
    const seen = [];
    const consumer = queue.consume(async (lease) => {
      seen.push(...(await tenantKeys(client)));
      await lease.settle(outcomeOf({ parked: [chunkOf('out')] }));
    }, 2);
    await waitFor(async () => (await queue.snapshot()).backlogs.out?.events === 25);
    await consumer.close();
    expect([...seen, ...(await tenantKeys(client))]).toEqual([]);
  });

  test('an earlier worker gets every batch that waits in a lane, and the accounts come right after it', async () => {
    const system = await start();
    const { queue, client } = system;
    const batches = [
      ...(await enqueueMany(queue, 6, { tenant: 'a' })),
      ...(await enqueueMany(queue, 3, { tenant: 'b' })),
    ];
    await sortIntoLanes(system, ['a', 'b']);
    await sweepAsEarlier(client);
    const settled = [];
    const options = { connection: client, prefix: PREFIX.slice(0, -1), removeOnComplete: { count: 0 } };
    const worker = new Worker(
      'jobs',
      ({ id }) => settleAsEarlier(client, id).then(() => settled.push({ id })),
      options,
    );
    await waitFor(() => settled.length === 9);
    await worker.close();
    expect(idsOf(settled)).toEqual(idsOf(batches));
    await waitFor(async () => (await queue.snapshot()).tenants === undefined, 'the accounts to be empty');

    const later = await enqueueMany(queue, 2, { tenant: 'a' });
    expect(idsOf(await drain(queue))).toEqual(idsOf(later));
    await enqueueMany(queue, 1, { tenant: 'b' });
    await drain(queue);
    await waitFor(async () => (await tenantKeys(client)).length === 0, 'no key to be left');
  });

  test('a batch in a lane that an earlier sweeper gives a job is still handed out once', async () => {
    const system = await start();
    const batches = await enqueueMany(system.queue, 8, { tenant: 'a' });
    await sortIntoLanes(system, ['a']);
    await sweepAsEarlier(system.client);
    expect(idsOf(await drain(system.queue))).toEqual(idsOf(batches));
  });

  test('a chunk that an earlier release has deleted is charged to nobody, and hides none behind it', async () => {
    const { queue, client } = await start();
    await settleWith(queue, { parked: [1, 2].map((dueAt) => chunkOf('out', { tenant: 'a', dueAt, events: dueAt })) });
    const [id] = await client.zrange(`${PREFIX}backlog:due:out`, 0, 0);
    await client
      .multi()
      .zrem(`${PREFIX}backlog:due:out`, id)
      .zrem(`${PREFIX}backlog:age:out`, id)
      .hdel(`${PREFIX}chunks`, id)
      .exec();
    expect((await queue.takeChunk('out', 'a')).events).toBe(2);
    await waitFor(async () => (await queue.snapshot()).tenants.a.events === 2, 'the account to come right');
  });

  test("a batch that has lost its job is found behind any number of another tenant's", async () => {
    const system = await start();
    const { queue, client } = system;
    await Promise.all(Array.from({ length: 250 }, () => queue.enqueue(batchOf({ tenant: 'noisy', receivedAt: 1 }))));
    await sortIntoLanes(system, ['noisy']);
    const [lost] = await enqueueMany(queue, 1, { tenant: 'quiet' });
    await client.del(`${PREFIX}jobs:wait`, `${PREFIX}jobs:${lost.id}`);
    const { opened, open } = gate();
    const consumer = queue.consume((lease) => lease.settle(outcomeOf()).then(() => open(lease.id)), 2);
    consumer.leave(['noisy']);
    expect(await opened).toBe(lost.id);
    await consumer.close();
  });
});

test('the embedded queue counts its accounts again after an earlier release has worked on it', async () => {
  const path = newFolder();
  const first = await openAt(path);
  await settleWith(first.queue, { parked: [chunkOf('out', { tenant: 'b' })] });
  const batches = [batchOf({ tenant: 'a' }), batchOf({ tenant: 'a' })];
  for (const batch of batches) await first.queue.enqueue(batch);
  await first.store.close();

  const index = await IndexFile.open(join(path, 'queue', 'index.mdb'));
  const [[key]] = index.entries(['b', 'main']);
  const { accounts: _unknown, ...tally } = index.get(['t', 'main']);
  tally.queued = { batches: 1, segments: 1, events: 10, bytes: 100 };
  await index.commit(
    [
      { key: ['t', 'main'], text: JSON.stringify(tally) },
      { key, text: undefined },
    ],
    false,
  );
  await index.close();

  const { queue } = await openAt(path);
  await queue.opened();
  expect((await queue.snapshot()).tenants).toMatchObject({
    a: { bytes: 100 },
    b: { backlogs: { out: { events: 5 } } },
  });
  expect(idsOf(await drain(queue))).toEqual([batches[1].id]);
});
