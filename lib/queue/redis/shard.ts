import type { Redis } from 'ioredis';
import type { LogboomError } from '../../errors/index.js';
import type { QueueSnapshot } from '../queue.js';
import { describeFailure, unreachable } from './connection/failures.js';
import type { CallOptions } from './connection/link.js';
import type { Server } from './connection/server.js';
import type { StoreContext } from './context.js';
import { Jobs } from './jobs.js';
import type { KeySpace } from './keys.js';
import { sizeOf } from './records.js';
import { runScript, type ScriptName, type ScriptValue } from './scripts.js';
import { shared } from './timing.js';
import { type Holders, parseHolders, parseUsage, totalUsage, type UsageReply } from './usage.js';

const FETCH_MS = 60_000;
const NOT_YET = unreachable('Redis', 'it has not answered yet');

/** One part of a pipeline's state, all on one server, and what the last poll saw of it. */
export class Shard implements KeySpace {
  readonly index: number;
  readonly slot: number;
  readonly prefix: string;
  readonly jobs: Jobs;
  readonly context: StoreContext;
  /** It lacks the ledger, and includes this process's batches since the poll. */
  usage: QueueSnapshot = totalUsage([]);
  holders: Holders = { accounts: [], senders: new Map() };
  /** Once it has been seen with tenants, its batches are taken in their turns. */
  hasTenants = false;
  /** Whether anything was ever stored in it. */
  exists = false;
  /** The server that the last poll reached. */
  server: Server | undefined;
  #pollFault: LogboomError | undefined = NOT_YET;
  #clockOffset = 0;
  #leaptAt = Number.NEGATIVE_INFINITY;
  #bytesSincePoll = 0;

  constructor(index: number, space: KeySpace, context: StoreContext) {
    this.index = index;
    this.slot = space.slot;
    this.prefix = space.prefix;
    this.jobs = new Jobs(space, context.lockMs);
    this.context = context;
  }

  get isReachable(): boolean {
    return this.#pollFault === undefined;
  }

  /** Redis's clock was just stepped forward, so locks have lapsed whose holders are alive. */
  get hasJustLeapt(): boolean {
    return performance.now() - this.#leaptAt < this.context.lockMs / 2;
  }

  /** Why it can take no batch now. */
  intakeFault(): LogboomError | undefined {
    return this.#pollFault ?? this.server?.replicaFault();
  }

  /** What Redis's clock shows at a `performance.now()` of ours, or a little more. */
  clockAt(time: number): number {
    return Math.ceil(time + this.#clockOffset);
  }

  async call<T>(action: (client: Redis) => Promise<T>, options?: CallOptions): Promise<T> {
    const server = await this.context.servers.find(this.slot);
    return server.link('work').call(action, options);
  }

  /** Reads payloads, whose size is not known, on a connection where they delay no renewal of a lock. */
  async fetch<T>(action: (client: Redis) => Promise<T>, options: CallOptions = { limitMs: FETCH_MS }): Promise<T> {
    const server = await this.context.servers.find(this.slot);
    return server.link('fetch').call(action, options);
  }

  run<T>(name: ScriptName, request: object, values: ScriptValue[] = []): Promise<T> {
    return this.call((client) => runScript<T>(client, this, name, request, values), { bytes: sizeOf(values) });
  }

  async read(): Promise<QueueSnapshot> {
    return parseUsage(await this.run<UsageReply>('usage', {}));
  }

  /** Keeps a fast sender from overshooting a cap between two polls. */
  noteStored(bytes: number, tenant: string | undefined): void {
    this.exists = true;
    if (tenant !== undefined) this.#charge(tenant, bytes);
    this.usage.queued.bytes += bytes;
    this.#bytesSincePoll += bytes;
    this.#reserveMemory();
  }

  /** It never rejects. */
  readonly poll = shared(async () => {
    try {
      await this.#poll();
      this.#pollFault = undefined;
    } catch (error) {
      this.#pollFault = describeFailure('Redis', error);
    }
    this.context.outages.report(this, this.intakeFault());
  });

  async #poll(): Promise<void> {
    const server = await this.context.servers.find(this.slot);
    const askedAt = performance.now();
    const polling = server.link('watch').call((client) => runScript<UsageReply>(client, this, 'poll', {}));
    const [inspection, answer] = await Promise.allSettled([server.inspect(), polling]);
    if (inspection.status === 'rejected') throw inspection.reason;
    if (answer.status === 'rejected') throw answer.reason;
    const [time, exists] = answer.value;
    if (server !== this.server) this.server?.reserve(this.prefix, 0);
    else if (time - performance.now() - this.#clockOffset > this.context.lockMs / 2) this.#leaptAt = performance.now();
    this.server = server;
    this.#clockOffset = time - askedAt;
    this.exists = exists === 1;
    this.usage = parseUsage(answer.value);
    this.holders = parseHolders(answer.value);
    this.hasTenants ||= this.holders.accounts.length > 0 || answer.value[9] === 1;
    this.#bytesSincePoll = 0;
    this.#reserveMemory();
  }

  #charge(tenant: string, bytes: number): void {
    const { accounts } = this.holders;
    const account = accounts.find((one) => one.tenant === tenant && one.output === undefined);
    if (account) account.bytes += bytes;
    else accounts.push({ tenant, events: 0, bytes });
    this.hasTenants = true;
  }

  /** Parking can double a batch, so each queued byte keeps another free. The newest are not yet in Redis's own figure. */
  #reserveMemory(): void {
    this.server?.reserve(this.prefix, this.usage.queued.bytes + this.#bytesSincePoll);
  }
}
