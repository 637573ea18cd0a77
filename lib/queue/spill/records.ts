// A spilled chunk keeps its record and its place in the backlog. Its payload is an object in the spill store.
import type { SpillObjects, SpillReference } from './objects.js';

/** Names a chunk, as it was when it was listed. */
export interface ChunkHandle {
  shard: number;
  id: string;
}

/** The time that an announced object has to be written and swapped in. It is deleted after that. */
export const ANNOUNCED_MS = 300_000;
export const GARBAGE_PER_STEP = 200;

/**
 * The queue's side of spilling. The queue knows each object that no chunk refers to, since one is announced before it
 * is written. So the spill store is never listed, and nothing in it is deleted that this queue did not write.
 */
export interface SpillRecords {
  /** It is absent in a process without `queue.spill.url`, which can then take no spilled chunk. */
  readonly objects: SpillObjects | undefined;
  /** Reads the payload without leasing the chunk. Gives nothing if it is gone. */
  peek(chunk: ChunkHandle): Promise<Buffer | undefined>;
  /** Unless it is swapped in within `ms`, the object is garbage. */
  announce(shard: number, key: string, ms?: number): Promise<void>;
  /**
   * Puts one spilled chunk in the place of these, which are of one shard, output and tenant and are oldest first. It has
   * `stub` as its stored payload, and is due when the last of them is. Returns false, having changed nothing, if any is
   * leased, changed or gone, or the announcement has lapsed.
   */
  swap(output: string, chunks: ChunkHandle[], reference: SpillReference, stub: Buffer): Promise<boolean>;
  /** Some keys whose objects are to be deleted. Each comes again until it is forgotten. */
  garbage(): Promise<{ shard: number; key: string }[]>;
  forget(shard: number, key: string): Promise<void>;
}
