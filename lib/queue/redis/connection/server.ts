import { LogboomError } from '../../../errors/index.js';
import type { Log } from '../../../util/log.js';
import { formatBytes } from '../../../util/units.js';
import { infoField } from '../replies.js';
import { shared } from '../timing.js';
import { beingReplaced, unreachable } from './failures.js';
import { type Access, Link } from './link.js';
import { riskySettings } from './settings.js';
import { SingleCopies } from './single-copies.js';
import type { Master } from './topology.js';
import { addressText } from './url.js';

/** Input stops at this share of `maxmemory`. The rest is for Redis's buffers, and for batches on their way in. */
const USABLE_MEMORY = 0.8;
const SETTINGS_MS = 10_000;
/** A replica reports each second. One that has been silent for longer than this is not counted. */
const MAX_LAG_SECONDS = 2;
/** After a replica failed to confirm, input is refused until its silence would show as lag. */
const DISTRUST_MS = (MAX_LAG_SECONDS + 1) * 1000;

/** Connections by purpose, so that a wait for replicas or a large read holds up nothing else. */
type Purpose = 'watch' | 'intake' | 'work' | 'fetch' | 'sweep' | 'listen';

export interface ServerOptions {
  access: Access;
  /** How many replicas must confirm a batch. By default all that could take over, or else one if there is any. */
  replicas: number | undefined;
  log: Log;
}

/** One Redis master: the connections to it, and what was last seen of its memory, replicas and settings. */
export class Server {
  readonly who: string;
  master: Master;
  readonly #options: ServerOptions;
  readonly #links = new Map<string, Link>();
  /** This is the memory that each shard may yet need. */
  readonly #reserved = new Map<string, number>();
  readonly #singleCopies = new SingleCopies();
  #memory = { used: 0, max: 0 };
  #replicasInSync = 0;
  #distrustUntil = 0;
  #risks: string[] = [];
  #settingsRead = { session: -1, at: 0 };
  #warned: string[] = [];
  #closed = false;

  constructor(master: Master, options: ServerOptions) {
    this.who = `Redis at ${addressText(master)}`;
    this.master = master;
    this.#options = options;
  }

  link(name: Purpose | `wait ${string}`): Link {
    if (this.#closed) throw beingReplaced(this.who);
    const link = this.#links.get(name) ?? new Link(this.master, this.#options.access);
    this.#links.set(name, link);
    return link;
  }

  dropLink(name: string): void {
    this.#links.get(name)?.close();
    this.#links.delete(name);
  }

  /** Reads the server's state. Rejects if it cannot serve as a master. */
  readonly inspect = shared(async () => {
    const link = this.link('watch');
    const [memory, replication] = await link.call((client) =>
      Promise.all([client.info('memory'), client.info('replication'), this.#readSettings(link)]),
    );
    if (infoField(replication, 'role') !== 'master') {
      // Hosted services fail over by pointing the same name at another machine.
      for (const each of this.#links.values()) each.reconnect();
      throw unreachable(this.who, 'it is a read-only replica');
    }
    const number = (name: string) => Number(infoField(memory, name) ?? 0);
    this.#memory = { used: number('used_memory') - number('mem_not_counted_for_evict'), max: number('maxmemory') };
    const lags = [...replication.matchAll(/state=online,offset=\d+,lag=(\d+)/g)].map((match) => Number(match[1]));
    this.#replicasInSync = lags.filter((lag) => lag <= MAX_LAG_SECONDS).length;
    this.#singleCopies.follow(replication);
    this.#logNewWarnings();
  });

  warnings(): string[] {
    const alone = this.#isAlone() ? ['has lost all its replicas, so batches are acknowledged with only one copy.'] : [];
    return [...this.#risks, ...alone].map((risk) => `${this.who} ${risk}`);
  }

  reserve(shardTag: string, bytes: number): void {
    this.#reserved.set(shardTag, bytes);
  }

  /** It runs from 0 to 1, and can pass 1. Always 0 without `maxmemory`. */
  fullness(): number {
    if (this.#memory.max === 0) return 0;
    let needed = this.#memory.used;
    for (const bytes of this.#reserved.values()) needed += bytes;
    return needed / (this.#memory.max * USABLE_MEMORY);
  }

  /** The bytes of batches that it takes before it is full. Each needs its size twice, since it may be parked. */
  roomBytes(): number {
    if (this.#memory.max === 0) return Number.POSITIVE_INFINITY;
    return ((1 - this.fullness()) * this.#memory.max * USABLE_MEMORY) / 2;
  }

  fullMessage(): string {
    return `${this.who} needs the rest of its maxmemory (${formatBytes(this.#memory.max)}) to drain what it holds.`;
  }

  /** Sentinel may promote any replica, by its priority or by an offset that is seconds old, so all must confirm. */
  replicasToAwait(): number {
    const { candidates, replaceable } = this.master;
    const all =
      candidates === undefined ? Math.min(1, this.#replicasInSync) : Math.max(candidates, this.#replicasInSync);
    return this.#options.replicas ?? Math.max(all, replaceable ? 1 : 0);
  }

  /** Called for each batch that is stored. It is remembered only if no replica will be asked to confirm it. */
  noteStored(events: number): void {
    if (this.#isAlone()) this.#singleCopies.add(events);
  }

  /** Sentinel makes a returning master a replica, which erases what only it had, so an operator must hear of it now. */
  noteReplaced(): void {
    const { batches, events } = this.#singleCopies;
    if (batches === 0) return;
    const message = `${this.who} was replaced before a replica had copied ${batches} batches (${events} events) that this process acknowledged.`;
    this.#options.log.error(new LogboomError('LB_REDIS_ONE_COPY', message).describe());
  }

  /** Asked before a batch is written: one that is stored but not confirmed comes twice if its sender tries again. */
  replicaFault(): LogboomError | undefined {
    const needed = this.replicasToAwait();
    if (needed === 0) return undefined;
    if (this.master.isOutgoing) return beingReplaced(this.who);
    if (this.#replicasInSync >= needed)
      return performance.now() < this.#distrustUntil ? this.#unconfirmed() : undefined;
    const message = `${this.who} has ${this.#replicasInSync} replicas in sync, and a batch must reach ${needed}.`;
    return new LogboomError('LB_REDIS_REPLICAS', message);
  }

  noteUnconfirmed(): LogboomError {
    this.#distrustUntil = performance.now() + DISTRUST_MS;
    return this.#unconfirmed();
  }

  close(): void {
    this.#closed = true;
    for (const link of this.#links.values()) link.close();
  }

  #isAlone(): boolean {
    return this.master.knownReplicas > 0 && this.#options.replicas === undefined && this.replicasToAwait() === 0;
  }

  #unconfirmed(): LogboomError {
    return new LogboomError('LB_REDIS_REPLICAS', `The replicas of ${this.who} did not confirm a batch in time.`);
  }

  async #readSettings({ client, session }: Link): Promise<void> {
    if (session === this.#settingsRead.session && performance.now() - this.#settingsRead.at < SETTINGS_MS) return;
    this.#risks = await riskySettings(client);
    this.#settingsRead = { session, at: performance.now() };
  }

  #logNewWarnings(): void {
    const warnings = this.warnings();
    for (const warning of warnings) if (!this.#warned.includes(warning)) this.#options.log.warn(warning);
    this.#warned = warnings;
  }
}
