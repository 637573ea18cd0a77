import { randomUUID } from 'node:crypto';
import type { Places } from '../places.js';
import type { TakenJob } from './jobs.js';
import { runScript } from './scripts.js';
import type { Shard } from './shard.js';

export interface Take {
  job: TakenJob | undefined;
  /** Whether to ask again without waiting for a new job. */
  hasMore: boolean;
}

/** Takes the job that has waited longest. */
export async function takeNext(shard: Shard): Promise<Take> {
  const [job, waiting] = await shard.call((client) =>
    Promise.all([shard.jobs.take(client), runScript<number>(client, shard, 'countWaiting', {})]),
  );
  return { job, hasMore: job !== undefined && waiting > 0 };
}

/** Takes a batch of the tenant whose turn it is, among those that would get a place. */
export async function takeInTurn(shard: Shard, { barred, keepsOrder }: Places): Promise<Take> {
  const token = randomUUID();
  const request = { token, barred, keepsOrder, lockMs: shard.context.lockMs };
  const [more, id, stalls = 0, tenant] = await shard.run<[number, string?, number?, (string | null)?]>(
    'takeBatch',
    request,
  );
  return {
    job: id === undefined ? undefined : { id, token, stalls, tenant: tenant ?? undefined },
    hasMore: more === 1,
  };
}
