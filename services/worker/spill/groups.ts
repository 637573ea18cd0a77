import type { ListedChunk } from '../../../lib/queue/backlog.js';
import { groupBy } from '../../../lib/util/group-by.js';

/** An object has no more than a chunk that one batch can leave. */
const MAX_EVENTS = 10_000;
const MAX_BYTES = 1024 * 1024;

export const bytesOf = (chunks: ListedChunk[]): number => chunks.reduce((sum, { bytes }) => sum + bytes, 0);

/** Sorts chunks into those that can share an object: neighbours of one shard and tenant. The oldest come first. */
export function groupsOf(chunks: ListedChunk[]): ListedChunk[][] {
  const groups: ListedChunk[][] = [];
  for (const kin of groupBy(chunks, ({ handle, tenant = '' }) => `${handle.shard} ${tenant}`).values()) {
    let [events, bytes] = [Number.POSITIVE_INFINITY, 0];
    for (const chunk of kin) {
      events += chunk.events;
      bytes += chunk.bytes;
      if (events > MAX_EVENTS || bytes > MAX_BYTES) {
        groups.push([]);
        ({ events, bytes } = chunk);
      }
      groups.at(-1)?.push(chunk);
    }
  }
  return groups.sort(([a], [b]) => (a?.receivedAt ?? 0) - (b?.receivedAt ?? 0));
}
