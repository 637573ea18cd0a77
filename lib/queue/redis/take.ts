import { randomUUID } from 'node:crypto';
import type { Places } from '../places.js';
import type { TakenJob } from './jobs.js';
import { runScriptForBytes } from './scripts.js';
import type { Shard } from './shard.js';

/** What comes with a take, so that it need not be read in another round trip. */
export type Content = [record: Buffer | null, payload: Buffer | null];

export interface Take {
  job: TakenJob | undefined;
  content: Content | undefined;
  /** Whether to ask again without waiting for a new job. */
  hasMore: boolean;
}

/** Takes the job that has waited longest. */
export async function takeNext(shard: Shard): Promise<Take> {
  const token = randomUUID();
  const [job, [more, content]] = await shard.call((client) =>
    Promise.all([
      shard.jobs.take(client, token),
      // BullMQ sends its command some microtasks later, and this one must follow it.
      new Promise((resolve) => process.nextTick(resolve)).then(() =>
        runScriptForBytes<[number, Content?]>(client, shard, 'afterTake', { token }),
      ),
    ]),
  );
  return { job, content, hasMore: job !== undefined && more === 1 };
}

/** Takes a batch of the tenant whose turn it is, among those that would get a place. */
export async function takeInTurn(shard: Shard, { barred, keepsOrder }: Places): Promise<Take> {
  const token = randomUUID();
  const request = { token, barred, keepsOrder, lockMs: shard.context.lockMs };
  const [more, id, stalls = 0, tenant, content] = await shard.call((client) =>
    runScriptForBytes<[number, Buffer?, number?, (Buffer | null)?, Content?]>(client, shard, 'takeBatch', request),
  );
  return { job: id && { id: String(id), token, stalls, tenant: tenant?.toString() }, content, hasMore: more === 1 };
}
