import { addCount, type Counts, countReplayed, outputCounter, STORE_COUNTERS } from '../ledger.js';
import type { Chunk, DeadLetterEntry, DeadLetterGroup, DeadLetterStore, NewBatch } from '../queue.js';
import { MAX_FEEDERS } from '../tenants.js';
import { batchRecord, chunkRecord, countAccepted, letterEntry, letterIdStart, parseLetterId } from './records.js';
import type { Shard } from './shard.js';
import type { Shards } from './shards.js';

const MAX_PAGE = 1000;

export class RedisDeadLetters implements DeadLetterStore {
  readonly #shards: Shards;
  readonly #afterParking: (parked: Chunk[]) => Promise<void>;

  constructor(shards: Shards, afterParking: (parked: Chunk[]) => Promise<void>) {
    this.#shards = shards;
    this.#afterParking = afterParking;
  }

  /** A cursor is the last id of the page before, or the start of a shard's ids. */
  async page(cursor: string | undefined, limit: number) {
    const after = cursor ?? letterIdStart(0, 0);
    const index = parseLetterId(after)?.shard ?? Number.POSITIVE_INFINITY;
    const [shard, following] = (await this.#shards.all()).filter((each) => each.index >= index);
    if (!shard) return { entries: [], next: undefined };
    const size = Math.min(Math.max(1, Math.floor(limit)), MAX_PAGE);
    const from = shard.index === index ? `(${after}` : '-';
    const found = await shard.call((client) =>
      client.zrangebylex(`${shard.prefix}letters`, from, '+', 'LIMIT', 0, size + 1),
    );
    const ids = found.slice(0, size);
    const entries = (await this.#entries(shard, ids)).filter((entry) => entry !== undefined);
    return { entries, next: found.length > size ? ids.at(-1) : following && letterIdStart(following.index, 0) };
  }

  async shardStarts(): Promise<string[]> {
    return (await this.#shards.all()).map(({ index }) => letterIdStart(index, 0));
  }

  async read(ids: string[]) {
    const letters = new Map<string, { entry: DeadLetterEntry; body: Buffer }>();
    for (const [shard, some] of await this.#steps(ids)) {
      const [entries, bodies] = await Promise.all([
        this.#entries(shard, some),
        shard.fetch((client) => client.hmgetBuffer(`${shard.prefix}letters:bodies`, ...some)),
      ]);
      for (const [position, entry] of entries.entries()) {
        const body = bodies[position];
        if (entry && body) letters.set(entry.id, { entry, body });
      }
    }
    return ids.map((id) => letters.get(id));
  }

  async groups(): Promise<DeadLetterGroup[]> {
    const read = (shard: Shard) => shard.call((client) => client.hgetall(`${shard.prefix}letters:groups`));
    const totals: Counts = {};
    for (const groups of await Promise.all((await this.#shards.all()).map(read))) {
      for (const [group, count] of Object.entries(groups)) addCount(totals, group, Number(count));
    }
    return Object.entries(totals).map(([group, count]) => ({ ...(JSON.parse(group) as DeadLetterGroup), count }));
  }

  async purge(ids: string[]): Promise<number> {
    let purged = 0;
    for (const [shard, some] of await this.#steps(ids)) {
      while (some.length > 0) {
        const request = { ids: some, counter: STORE_COUNTERS.deadLettersPurged };
        const [removed, seen] = await shard.run<[number, number]>('purgeLetters', request);
        purged += removed;
        some.splice(0, seen);
      }
    }
    return purged;
  }

  async replay(ids: string[], { parked, batches }: { parked: Chunk[]; batches: NewBatch[] }): Promise<boolean> {
    const index = ids[0] === undefined ? 0 : parseLetterId(ids[0])?.shard;
    const shard = index === undefined ? undefined : await this.#shards.find(index);
    if (!shard) return false;
    const counts = batches.reduce(countAccepted, {});
    countReplayed(counts, batches);
    for (const chunk of parked) addCount(counts, outputCounter(chunk.output, 'routed'), chunk.events);
    const work = { counts, chunks: parked.map(chunkRecord), batches: batches.map(batchRecord) };
    const request = { ids, counter: STORE_COUNTERS.deadLettersReplayed, maxFeeders: MAX_FEEDERS, ...work };
    const payloads = [...parked, ...batches].map((each) => each.payload);
    if ((await shard.run<number>('replayLetters', request, payloads)) === 0) return false;
    // Should this fail, the sweeper gives the batches their jobs.
    await shard.call((client) => Promise.all(batches.map(({ id }) => shard.jobs.add(client, id)))).catch(() => {});
    await this.#afterParking(parked);
    return true;
  }

  async #entries(shard: Shard, ids: string[]): Promise<(DeadLetterEntry | undefined)[]> {
    if (ids.length === 0) return [];
    const heads = await shard.call((client) => client.hmget(`${shard.prefix}letters:heads`, ...ids));
    return heads.map((head, position) => (head === null ? undefined : letterEntry(ids[position] ?? '', head)));
  }

  /** Sorts ids into short lists of one shard each, and leaves out those that no shard can have. */
  async #steps(ids: string[]): Promise<[Shard, string[]][]> {
    const owners = ids.map((id) => parseLetterId(id)?.shard);
    return (await this.#shards.all()).flatMap((shard) => {
      const own = ids.filter((_, position) => owners[position] === shard.index);
      const starts = Array.from({ length: Math.ceil(own.length / MAX_PAGE) }, (_, step) => step * MAX_PAGE);
      return starts.map((start): [Shard, string[]] => [shard, own.slice(start, start + MAX_PAGE)]);
    });
  }
}
