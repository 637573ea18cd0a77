import { newId } from '../ids.js';
import { ANNOUNCED_MS, GARBAGE_PER_STEP, type SpillRecords } from '../spill/records.js';
import type { StoreContext } from './context.js';
import type { Shard } from './shard.js';
import type { Shards } from './shards.js';

async function garbageOf(shard: Shard) {
  const keys = await shard.run<string[]>('spill', { step: 'garbage', limit: GARBAGE_PER_STEP });
  return keys.map((key) => ({ shard: shard.index, key }));
}

export function redisSpill(shards: Shards, { spill }: StoreContext): SpillRecords {
  return {
    objects: spill,
    async peek({ shard: index, id }) {
      const shard = shards.at(index);
      return (await shard.fetch((client) => client.getBuffer(`${shard.prefix}chunk:${id}`))) ?? undefined;
    },
    announce: (shard, key, ms = ANNOUNCED_MS) => shards.at(shard).run('spill', { step: 'announce', key, ms }),
    async swap(output, chunks, reference, stub) {
      const request = { step: 'swap', output, ids: chunks.map(({ id }) => id), id: newId(), spill: reference };
      return (await shards.at(chunks[0]?.shard ?? 0).run<number>('spill', request, [stub])) === 1;
    },
    async garbage() {
      const reachable = shards.known().filter((shard) => shard.isReachable);
      return (await Promise.all(reachable.map(garbageOf))).flat();
    },
    async forget(index, key) {
      const shard = shards.at(index);
      await shard.call((client) => client.zrem(`${shard.prefix}spill:loose`, key));
    },
  };
}
