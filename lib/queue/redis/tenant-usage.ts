import { addCounts, type Counts } from '../ledger.js';
import { POSITION_SHARD } from '../queue.js';
import { type SharedRates, type TenantUsageStore, WRITER_MS } from '../tenant-usage.js';
import type { StoreContext } from './context.js';
import { COMMON } from './keys.js';
import { runScript } from './scripts.js';
import type { Shard } from './shard.js';
import type { Shards } from './shards.js';

/** So that a read of many days never holds Redis or the connection for long. */
const PERIODS_PER_STEP = 8;

async function addFrom(shard: Shard, periods: string[], sums: Counts[]): Promise<void> {
  for (let start = 0; start < periods.length; start += PERIODS_PER_STEP) {
    const keys = periods.slice(start, start + PERIODS_PER_STEP).map((period) => `${shard.prefix}usage:${period}`);
    const hashes = await shard.call((client) => Promise.all(keys.map((key) => client.hgetall(key))));
    for (const [index, hash] of hashes.entries()) {
      const counts = Object.fromEntries(Object.entries(hash).map(([field, text]) => [field, Number(text)]));
      addCounts(sums[start + index] as Counts, counts);
    }
  }
}

/** Each shard counts its own batches, and a read adds them up. */
export function redisTenantUsage(shards: Shards): TenantUsageStore {
  return {
    async add(counts, writer, serial) {
      await shards.at(POSITION_SHARD).run('addUsage', { counts, writer, serial, writerMs: WRITER_MS });
    },
    async read(periods) {
      const sums = periods.map((): Counts => ({}));
      await Promise.all((await shards.all()).map((shard) => addFrom(shard, periods, sums)));
      return sums;
    },
  };
}

export function redisRates({ servers }: StoreContext): SharedRates {
  return {
    async spend(spendings, spanMs) {
      const link = (await servers.find(COMMON.slot)).link('work');
      const levels = await link.call((client) =>
        runScript<string[]>(client, COMMON, 'spendRates', { spendings, spanMs }),
      );
      return levels.map(Number);
    },
  };
}
