import { setMaxListeners } from 'node:events';
import { LogboomError } from '../../errors/index.js';
import type { Log } from '../../util/log.js';
import type { Queue, QueueLimits, QueueStore, SharedNotes } from '../queue.js';
import type { SpillObjects } from '../spill/objects.js';
import type { SharedRates } from '../tenant-usage.js';
import { describeFailure } from './connection/failures.js';
import { Servers } from './connection/servers.js';
import { loadTls, type TlsFiles } from './connection/tls.js';
import { parseRedisUrl } from './connection/url.js';
import type { StoreContext } from './context.js';
import { COMMON, MAX_SHARDS, PIPELINES_KEY } from './keys.js';
import { Outages } from './outages.js';
import { RedisQueue } from './queue.js';
import { RedisSharedNotes } from './shared-notes.js';
import { redisRates } from './tenant-usage.js';
import { repeat } from './timing.js';

/** With the checks for lost locks, a dead worker's batches are back within 15 s. */
const LOCK_MS = 12_000;
const WATCH_MS = 500;

export interface RedisStoreOptions {
  url: string;
  shards: number;
  /** How many replicas must have a batch before it is acknowledged. By default one, where there are any. */
  replicas?: number;
  tls?: TlsFiles;
  log: Log;
  lockMs?: number;
  /** The store closes it. */
  spill?: SpillObjects | undefined;
}

class RedisStore implements QueueStore {
  readonly sharedNotes: SharedNotes;
  readonly sharedRates: SharedRates;
  readonly #closing = new AbortController();
  readonly #context: StoreContext;
  readonly #queues = new Map<string, Queue>();

  constructor({ url: text, shards, replicas, tls = {}, log, spill, lockMs = LOCK_MS }: RedisStoreOptions) {
    const url = parseRedisUrl(text);
    const access = { ...url.login, db: url.db, tls: loadTls(url, tls) };
    const closed = this.#closing.signal;
    setMaxListeners(0, closed);
    const servers = new Servers(url, { access, replicas, log }, closed);
    this.#context = { servers, outages: new Outages(log, closed), log, spill, shardCount: shards, lockMs, closed };
    this.sharedNotes = new RedisSharedNotes(this.#context, url.db);
    this.sharedRates = redisRates(this.#context);
    repeat(WATCH_MS, closed, () => this.#watch());
  }

  queue(pipeline: string, limits: QueueLimits): Queue {
    const queue = this.#queues.get(pipeline) ?? new RedisQueue(pipeline, limits, this.#context);
    this.#queues.set(pipeline, queue);
    return queue;
  }

  async pipelines(): Promise<string[]> {
    const server = await this.#context.servers.find(COMMON.slot);
    return (await server.link('work').call((client) => client.smembers(PIPELINES_KEY))).sort();
  }

  warnings(): string[] {
    return this.#context.servers.warnings();
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.#context.spill?.close();
  }

  /** Shards watch their own servers. This covers that of the notes, and a process that has opened no queue. */
  async #watch(): Promise<void> {
    const { servers, outages } = this.#context;
    try {
      await (await servers.find(COMMON.slot)).inspect();
      outages.report(this, undefined);
    } catch (error) {
      outages.report(this, describeFailure('Redis', error));
    }
  }
}

function checkCount(setting: string, value: number, least: number, most: number): void {
  if (Number.isInteger(value) && value >= least && value <= most) return;
  throw new LogboomError('LB_SETTING_INVALID', `${setting} must be a whole number from ${least} to ${most}.`);
}

/** Rejects only for options that can never work. It does not wait for Redis. */
export async function openRedisStore(options: RedisStoreOptions): Promise<QueueStore> {
  checkCount('queue.shards', options.shards, 1, MAX_SHARDS);
  checkCount('queue.replicas', options.replicas ?? 0, 0, 100);
  return new RedisStore(options);
}
