import type { Chunk, Outcome } from './outcome.js';
import type { ChunkHandle } from './spill/records.js';

/** The part of a queue that keeps events for outputs that could not take them. */
export interface BacklogStore {
  /** Whether other processes may work on the same batches and backlogs. */
  readonly isShared: boolean;
  /** Leases the output's chunk that has been due longest, if any. With `tenant`, only that tenant's count. It fails for a spilled chunk that cannot be read, which stays. */
  takeChunk(output: string, tenant?: string): Promise<ChunkLease | undefined>;
  /**
   * Gives up to `limit` of the output's chunks that lie after `after`, oldest first. It fails unless all shards answer.
   */
  listChunks(output: string, after: ChunkPlace | undefined, limit: number): Promise<ListedChunk[]>;
  /** With `tenant`, it names only that tenant's batches. It fails unless all shards answer. */
  backlogEnds(output: string, tenant?: string): Promise<BacklogEnds>;
  /** Gives all of a backlog's chunks that nobody holds to another output. Returns the number of events. */
  moveBacklog(from: string, to: string): Promise<number>;
  /** Discards all of a backlog's chunks that nobody holds. Returns the number of events. */
  purgeBacklog(output: string): Promise<number>;
}

/** Renewed in the background until it is settled or released. If its process dies, the chunk is handed out again. */
export interface ChunkLease extends Chunk {
  /** Its payload was read from the spill store. */
  readonly isSpilled?: boolean;
  /** Does as `BatchLease.settle`. Events that must wait longer come back in `parked`. */
  settle(outcome: Outcome): Promise<boolean>;
  release(): Promise<void>;
}

/** Where a chunk lies in its backlog. */
export interface ChunkPlace {
  receivedAt: number;
  /** Orders those of one time as they were stored. */
  key: string;
}

export const byPlace = (a: ChunkPlace, b: ChunkPlace): number =>
  a.receivedAt - b.receivedAt || Number(a.key > b.key) - Number(a.key < b.key);

export interface ListedChunk extends ChunkPlace {
  handle: ChunkHandle;
  events: number;
  /** This includes its object, if it is spilled. */
  bytes: number;
  isSpilled: boolean;
  tenant?: string | undefined;
  /** How long it is until it is due, or 0. */
  waitMs: number;
  isLeased: boolean;
  /** Leases it, due or not, unless it is leased or gone by now. What its settlement parks takes its place. */
  take(): Promise<ChunkLease | undefined>;
}

/** `backlogEnds` names at least this many batches, if there are as many. */
export const OLDEST_BATCHES = 128;

export interface BacklogEnds {
  /** The `receivedAt` of the newest chunk. Absent when the backlog is empty. */
  newestAt: number | undefined;
  /** The ids of the oldest batches that are not settled, and so may still add to the backlog. */
  batches: string[];
}
