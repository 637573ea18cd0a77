import {
  createIORedisClient,
  createRedisBackend,
  type IRedisTransaction,
  type JobJson,
  type MinimalJob,
  type RedisClient,
  type RedisQueueBackend,
} from 'bullmq';
import type { Redis } from 'ioredis';
import type { KeySpace } from './keys.js';

/** How many times in the life of a lock it is renewed, and lost locks and jobs are looked for. */
export const CHECKS_PER_LOCK = 4;

export interface TakenJob {
  /** The batch's id too. */
  id: string;
  token: string;
  stalls: number;
  /** Only a job that was taken in its tenant's turn has it. */
  tenant?: string | undefined;
}

/** BullMQ throws with a negative code when the job or its lock is gone. Then another worker has it, or had. */
function ignoreLostJob(error: unknown): void {
  if (!(error instanceof Error && 'code' in error && typeof error.code === 'number')) throw error;
}

/**
 * A shard's BullMQ queue. It is driven through BullMQ's backend, not its `Queue` and `Worker`, so that its commands
 * share a transaction or a round trip with ours, and one limit of concurrency can span all shards.
 */
export class Jobs {
  readonly #prefix: string;
  readonly #lockMs: number;
  readonly #backends = new WeakMap<Redis, RedisQueueBackend>();

  constructor({ prefix }: KeySpace, lockMs: number) {
    this.#prefix = prefix;
    this.#lockMs = lockMs;
  }

  /** The connection as BullMQ sees it. A transaction begun on this one knows BullMQ's scripts. */
  adapt(client: Redis): RedisClient {
    this.#on(client);
    return createIORedisClient(client);
  }

  /** With `first`, the job is the next to be taken. */
  add(
    client: Redis,
    id: string,
    options: { first?: boolean; name?: string; within?: RedisClient | IRedisTransaction } = {},
  ) {
    const job = {
      name: options.name ?? 'batch',
      data: '{}',
      opts: options.first ? { lifo: true } : {},
      timestamp: Date.now(),
    };
    return this.#on(client).addJobToTransaction(options.within ?? createIORedisClient(client), job as JobJson, id);
  }

  async take(client: Redis, token: string): Promise<TakenJob | undefined> {
    const [job, id] = (await this.#on(client).moveToActive(token)) as [JobJson | null, string];
    return job ? { id, token, stalls: job.stalledCounter } : undefined;
  }

  /** Blocks the connection until there may be a job, or for `seconds`. */
  async awaitOne(client: Redis, seconds: number): Promise<void> {
    await client.bzpopmin(`${this.#prefix}jobs:marker`, seconds);
  }

  async renew(client: Redis, jobs: TakenJob[]): Promise<void> {
    const [ids, tokens] = [jobs.map((job) => job.id), jobs.map((job) => job.token)];
    await this.#on(client).extendLocks(ids, tokens, this.#lockMs);
  }

  /** Sets again those of the locks that have lapsed and that nobody else has taken. */
  async relock(client: Redis, jobs: TakenJob[]): Promise<void> {
    const lock = ({ id, token }: TakenJob) =>
      client.set(`${this.#prefix}jobs:${id}:lock`, token, 'PX', this.#lockMs, 'NX');
    await Promise.all(jobs.map(lock));
  }

  async complete(client: Redis, { id, token }: TakenJob): Promise<void> {
    const job = { id, opts: { attempts: 0 } } as MinimalJob;
    await this.#on(client).moveToCompleted(job, null, true, token, false).catch(ignoreLostJob);
  }

  async giveBack(client: Redis, { id, token }: TakenJob): Promise<void> {
    await this.#on(client).moveJobFromActiveToWait(id, token).catch(ignoreLostJob);
  }

  /** BullMQ gives a job back only to the front. If just the first step is taken, the sweeper makes the second. */
  async sendToBack(client: Redis, job: TakenJob): Promise<void> {
    await this.complete(client, job);
    // By this name it goes to the back of its tenant's lane too.
    await this.add(client, job.id, { name: 'postponed' });
  }

  async recoverStalled(client: Redis): Promise<void> {
    await this.#on(client).moveStalledJobsToWait();
  }

  #on(client: Redis): RedisQueueBackend {
    const known = this.#backends.get(client);
    if (known) return known;
    const options = {
      connection: createIORedisClient(client),
      prefix: this.#prefix.slice(0, -1),
      skipVersionCheck: true,
      skipWaitingForReady: true,
      lockDuration: this.#lockMs,
      stalledInterval: Math.ceil(this.#lockMs / CHECKS_PER_LOCK / 2),
      maxStalledCount: Number.MAX_SAFE_INTEGER,
    };
    const backend = createRedisBackend('jobs', options);
    // It only repeats the connection's errors, which the link has already seen.
    backend.on('error', () => {});
    this.#backends.set(client, backend);
    return backend;
  }
}
