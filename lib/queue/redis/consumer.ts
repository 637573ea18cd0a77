import { setMaxListeners } from 'node:events';
import { messageOf } from '../../errors/index.js';
import { newId } from '../ids.js';
import { Places } from '../places.js';
import type { BatchLease, Consumer } from '../queue.js';
import { type AfterSettling, LeasedBatch } from './batch-lease.js';
import { CALL_MS } from './connection/link.js';
import type { Server } from './connection/server.js';
import type { StoreContext } from './context.js';
import { EmptyTakes } from './empty-takes.js';
import { CHECKS_PER_LOCK, type TakenJob } from './jobs.js';
import { Postponed } from './postponed.js';
import type { Shard } from './shard.js';
import type { Shards } from './shards.js';
import { Slots } from './slots.js';
import { sweep } from './sweeper.js';
import { type Content, takeInTurn, takeNext } from './take.js';
import { endsWithin, repeat, rest } from './timing.js';

/** A busy or paused process can swallow a wake-up that another needed, so none waits for longer than this. */
const BLOCK_SECONDS = 1;
/** It waits this long after a failure, and after a batch is given back, so that neither can spin. */
const RETRY_MS = 100;
/** How long `close` waits for a handler that only waits for Redis. */
const PATIENCE_MS = 2000;

export interface ConsumerOptions {
  shards: Shards;
  context: StoreContext;
  handle: (lease: BatchLease) => Promise<void>;
  concurrency: number;
  afterSettling: AfterSettling;
}

export class RedisConsumer implements Consumer {
  readonly #options: ConsumerOptions;
  readonly #places: Places;
  readonly #slots: Slots;
  /** The shards that wait for a job, and would do as well with a place for a tenant that had none. */
  readonly #idle = new Map<Shard, () => void>();
  #looks = 0;
  readonly #served = new Set<Shard>();
  /** Each with the end of its work. */
  readonly #leased = new Map<LeasedBatch, Promise<void>>();
  /** Those that have reached the handler. */
  readonly #handled = new WeakSet<LeasedBatch>();
  readonly #lastReads = new Map<Shard, Promise<void>>();
  readonly #emptyTakes = new EmptyTakes();
  readonly #postponed = new Postponed();
  readonly #takes = new Set<Promise<unknown>>();
  readonly #waitLinks = new Map<`wait ${string}`, Server>();
  /** Ends the taking of batches. */
  readonly #stopping = new AbortController();
  /** Ends the renewal of locks. */
  readonly #ended = new AbortController();

  constructor(options: ConsumerOptions) {
    this.#options = options;
    this.#places = new Places(options.concurrency);
    this.#slots = new Slots(this.#places);
    setMaxListeners(0, this.#stopping.signal, this.#ended.signal);
    const onStoreClosed = () => {
      this.#stop();
      this.#ended.abort();
    };
    if (options.context.closed.aborted) onStoreClosed();
    options.context.closed.addEventListener('abort', onStoreClosed, { signal: this.#ended.signal });
    repeat(RETRY_MS * 2, this.#stopping.signal, async () => this.#serveNewShards());
  }

  async pause(): Promise<void> {
    this.#slots.isOpen = false;
  }

  async resume(): Promise<void> {
    this.#slots.isOpen = !this.#stopping.signal.aborted;
  }

  leave(tenants: string[]): void {
    if (tenants.length > 0) for (const shard of this.#served) shard.hasTenants = true;
    if (this.#places.leave(tenants)) this.#lookAgain();
  }

  setConcurrency(concurrency: number): void {
    const wasAnyBarred = !this.#places.hasCommonPlace();
    if (this.#places.resize(concurrency)) this.#useFreePlaces(wasAnyBarred);
  }

  async close(): Promise<void> {
    this.#stop();
    const stoppedAt = performance.now();
    await Promise.allSettled(this.#takes);
    const isWorthWaitingFor = (batch: LeasedBatch) => {
      const waitingSince = this.#handled.has(batch) ? batch.stuckSince : stoppedAt;
      return waitingSince === undefined || performance.now() - waitingSince < PATIENCE_MS;
    };
    while ([...this.#leased.keys()].some(isWorthWaitingFor))
      await endsWithin(RETRY_MS, Promise.all(this.#leased.values()));
    this.#ended.abort();
  }

  #stop(): void {
    this.#slots.isOpen = false;
    this.#stopping.abort();
    for (const [name, server] of this.#waitLinks) server.dropLink(name);
  }

  #serveNewShards(): void {
    // A poll may have found the first tenants, who have further places.
    this.#slots.serve();
    const checkMs = this.#options.context.lockMs / CHECKS_PER_LOCK;
    for (const shard of this.#options.shards.known()) {
      if (this.#served.has(shard)) continue;
      this.#served.add(shard);
      void this.#serve(shard);
      repeat(checkMs, this.#ended.signal, () => this.#renewLocks(shard));
      repeat(checkMs, this.#stopping.signal, () => this.#recover(shard));
    }
  }

  async #serve(shard: Shard): Promise<void> {
    const { signal } = this.#stopping;
    const linkName = `wait ${newId()}` as const;
    let waiting: Promise<void> | undefined;
    const awaitJob = () => {
      waiting ??= this.#awaitJob(shard, linkName).finally(() => {
        waiting = undefined;
      });
      return waiting;
    };
    await shard.poll();
    while (!signal.aborted) {
      try {
        const restMs = this.#emptyTakes.restMs(shard, this.#places.barred);
        if (!shard.isReachable) await rest(RETRY_MS, signal);
        else if (restMs > 0) await this.#idleUntil(shard, rest(restMs, signal));
        else if (!(await this.#takeOne(shard))) await this.#idleUntil(shard, awaitJob());
      } catch {
        // The shard's polls report the outage.
        await rest(RETRY_MS, signal);
      }
    }
  }

  /** Starts work on the shard's next batch, if it has one. Says whether more may be waiting. */
  async #takeOne(shard: Shard): Promise<boolean> {
    await this.#slots.take(() => shard.hasTenants);
    if (!this.#slots.isOpen) {
      this.#slots.give();
      return true;
    }
    const looks = this.#looks;
    const { barred } = this.#places;
    const taking = (shard.hasTenants ? takeInTurn(shard, this.#places) : takeNext(shard)).then((take) => {
      if (take.job) this.#hold(shard, take.job, take.content);
      else if (!take.hasMore) this.#emptyTakes.note(shard, barred);
      return take.hasMore || looks !== this.#looks;
    });
    this.#takes.add(taking);
    try {
      return await taking;
    } finally {
      this.#takes.delete(taking);
      this.#slots.give();
    }
  }

  #idleUntil(shard: Shard, newJob: Promise<void>): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#idle.set(shard, resolve);
      newJob.then(resolve, reject);
    });
  }

  /** No new job tells of batches that wait in the lane of a tenant which was barred, and may no longer be. */
  #lookAgain(): void {
    this.#looks++;
    for (const wake of this.#idle.values()) wake();
    this.#idle.clear();
  }

  async #awaitJob(shard: Shard, linkName: `wait ${string}`): Promise<void> {
    const server = await this.#options.context.servers.find(shard.slot);
    if (this.#stopping.signal.aborted) return;
    if (this.#waitLinks.get(linkName) !== server) this.#waitLinks.get(linkName)?.dropLink(linkName);
    this.#waitLinks.set(linkName, server);
    const limitMs = BLOCK_SECONDS * 1000 + CALL_MS;
    await server.link(linkName).call((client) => shard.jobs.awaitOne(client, BLOCK_SECONDS), { limitMs });
  }

  #leasedFrom(shard: Shard): LeasedBatch[] {
    return [...this.#leased.keys()].filter(
      (batch) => batch.shard === shard && (batch.state === 'working' || batch.state === 'settling'),
    );
  }

  /** Starts work on the job's batch, unless that is already in progress because an outage outlasted its lock. */
  #hold(shard: Shard, job: TakenJob, content: Content | undefined): void {
    const earlier = this.#leasedFrom(shard).find((batch) => batch.job.id === job.id);
    if (earlier) {
      earlier.job = job;
      return;
    }
    const batch = new LeasedBatch(shard, job);
    this.#leased.set(batch, this.#work(batch, content));
  }

  async #work(batch: LeasedBatch, content: Content | undefined): Promise<void> {
    let leavePlace = this.#places.take(batch.job.tenant);
    try {
      const lease = await this.#readInTurn(batch, content);
      if (lease && lease.tenant !== batch.job.tenant) {
        // It was taken before this process knew that the shard has tenants.
        batch.shard.hasTenants = true;
        leavePlace();
        leavePlace = this.#places.take(lease.tenant);
      }
      if (lease && this.#slots.isOpen) await this.#handle(batch, lease);
    } catch {
      // The batch could not be read. It is given back below, or else comes back when its lock ends.
    }
    await (this.#handled.has(batch) ? batch.abandon() : batch.release()).catch(() => {});
    if (batch.state === 'returned') await rest(RETRY_MS, this.#stopping.signal);
    if (batch.state === 'postponed') await rest(this.#postponed.restAfter(batch.job.id), this.#stopping.signal);
    this.#leased.delete(batch);
    const wasAnyBarred = !this.#places.hasCommonPlace();
    leavePlace();
    this.#useFreePlaces(wasAnyBarred);
  }

  /** A batch that needs no reading must not start before one that was taken earlier. */
  async #readInTurn(batch: LeasedBatch, content: Content | undefined): Promise<BatchLease | undefined> {
    const reading = batch.lease(content, this.#options.afterSettling, this.#places.keepsOrder);
    const turn = Promise.allSettled([reading, this.#lastReads.get(batch.shard)]).then(() => {});
    this.#lastReads.set(batch.shard, turn);
    await turn;
    return reading;
  }

  #useFreePlaces(wasAnyBarred: boolean): void {
    this.#slots.serve();
    if (wasAnyBarred && [...this.#served].some(({ hasTenants }) => hasTenants)) this.#lookAgain();
  }

  async #handle(batch: LeasedBatch, lease: BatchLease): Promise<void> {
    const { closed, log } = this.#options.context;
    this.#handled.add(batch);
    try {
      await this.#options.handle(lease);
    } catch (error) {
      if (closed.aborted || !batch.shard.isReachable) return;
      log.warn(`Work on batch ${lease.id} failed: ${messageOf(error)}`, 'batch handler');
    }
  }

  async #renewLocks(shard: Shard): Promise<void> {
    const jobs = this.#leasedFrom(shard).map((batch) => batch.job);
    if (jobs.length === 0) return;
    await shard.call(async (client) => {
      if (shard.hasJustLeapt) await shard.jobs.relock(client, jobs);
      await shard.jobs.renew(client, jobs);
    });
  }

  async #recover(shard: Shard): Promise<void> {
    await shard.poll();
    if (!shard.isReachable || !shard.exists || shard.hasJustLeapt) return;
    await shard.call((client) => shard.jobs.recoverStalled(client));
    const orphans = await sweep(shard);
    if (orphans > 0) this.#options.context.log.debug(`Gave new jobs to ${orphans} batches that had none.`);
  }
}
