import type { IRedisTransaction, RedisClient } from 'bullmq';
import type { Redis } from 'ioredis';
import type { NewBatch } from '../queue.js';
import { tooSlow } from './connection/failures.js';
import { BYTES_PER_MS, CALL_MS } from './connection/link.js';
import { stateRequest } from './keyed.js';
import { digestOf } from './keys.js';
import { batchRecord, countAccepted } from './records.js';
import { confirmCopies } from './replicas.js';
import { sendScript } from './scripts.js';
import type { Shard } from './shard.js';
import { endsWithin } from './timing.js';

/** A payload that its script never took in goes after this long. */
const UNCLAIMED_MS = 60_000;
/** The part of a call's time that is kept for the fsync, the replicas and the answer. */
const ANSWER_MS = 300;

/** The answer of enqueue.lua. `first` is `stored`, in a shard that held nothing before. */
type Verdict = ['stored' | 'first' | 'late'] | ['known' | 'stale', indices: number[]];

interface Write {
  shard: Shard;
  batch: NewBatch;
  request: object;
}

/**
 * A batch with keys or positions gets its job only when the replicas have it. Were it delivered sooner, a failover could
 * still undo it with its keys, and the sender's next try would be delivered too, under other event ids.
 */
const isConditional = (batch: NewBatch) => Boolean(batch.idempotencyKeys?.length || batch.positions?.length);

function sendBatch(client: Redis, target: RedisClient | IRedisTransaction, { shard, batch, request }: Write) {
  const key = `${shard.prefix}payload:${batch.id}`;
  const native = target as unknown as Redis;
  return [
    native.set(key, batch.payload, 'PX', UNCLAIMED_MS, 'NX'),
    sendScript(target, shard, 'enqueue', request),
    isConditional(batch) ? undefined : shard.jobs.add(client, batch.id, { within: target }),
  ];
}

/** One round trip and one fsync. */
async function transact(client: Redis, write: Write): Promise<Verdict> {
  const adapted = write.shard.jobs.adapt(client);
  const transaction = adapted.multi();
  sendBatch(client, transaction, write);
  const results = (await transaction.exec()) ?? [];
  const failure = results.find(([error]) => error)?.[0];
  if (!failure) return results[1]?.[1] as Verdict;
  if (!failure.message.startsWith('NOSCRIPT')) throw failure;
  // Outside a transaction, ioredis loads a missing script again. No step does anything twice.
  return (await Promise.all(sendBatch(client, adapted, write)))[1] as Verdict;
}

/** Resolves once the batch, or the earlier one with its keys, is on disk and on the replicas. */
export async function storeBatch(shard: Shard, batch: NewBatch, windowMs: number) {
  const deadline = performance.now() + CALL_MS;
  const server = await shard.context.servers.find(shard.slot);
  if (shard.intakeFault() || shard.server !== server) await endsWithin(deadline - performance.now(), shard.poll());
  const fault = shard.intakeFault() ?? (shard.server === server ? undefined : tooSlow(server.who));
  if (fault) throw fault;

  const link = server.link('intake');
  const { idempotencyKeys: keys = [], positions = [] } = batch;
  const bytes = batch.payload.length;
  const limitMs = deadline - performance.now();
  const notAfter = shard.clockAt(deadline + (link.bytesInFlight + bytes) / BYTES_PER_MS - ANSWER_MS);
  const digests = keys.map((key) => digestOf(key).toString('base64url'));
  const request = {
    batch: batchRecord(batch),
    counts: countAccepted({}, batch),
    keys: digests,
    positions,
    state: batch.state && stateRequest(batch.state),
    windowMs,
    notAfter,
  };

  const verdict = await link.call(
    async (client) => {
      const { session } = link;
      const answer = await transact(client, { shard, batch, request });
      if (answer[0] === 'late') throw tooSlow(server.who);
      const isStored = answer[0] === 'stored' || answer[0] === 'first';
      if (isStored) shard.noteStored(bytes, batch.tenant);
      if (isStored) server.noteStored(batch.events);
      await confirmCopies(shard.context.servers, server, link, session);
      // Should this fail, the batch is safe all the same: the sweeper gives it a job.
      if (isStored && isConditional(batch)) shard.jobs.add(client, batch.id).catch(() => {});
      return answer;
    },
    { limitMs, bytes },
  );
  const named = <Item>(cause: 'known' | 'stale', items: Item[]) =>
    items.filter((_, index) => verdict[0] === cause && verdict[1].includes(index));
  return { isFirst: verdict[0] === 'first', knownKeys: named('known', keys), stale: named('stale', positions) };
}
