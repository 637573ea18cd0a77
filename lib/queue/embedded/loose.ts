// How the index names chunks that are being spilled, and objects that no chunk refers to.
import type { ChunkHandle } from '../spill/records.js';
import { type Key, keyPart, type Location, TABLE } from './records.js';
import type { Transaction } from './transaction.js';

/** An object that no chunk refers to, and the time from which it may be deleted. */
export type Loose = [key: string, from: number];

export const looseKey = (pipeline: string, key: string): Key => [TABLE.loose, keyPart(pipeline), keyPart(key)];

export function setLoose(transaction: Transaction, pipeline: string, key: string, from = 0): void {
  transaction.put(looseKey(pipeline, key), [key, from] satisfies Loose);
}

/** A chunk's leftovers can take its sequence number, so a handle also has the place of its payload. */
export const handleOf = (sequence: number, location: Location): ChunkHandle => ({
  shard: 0,
  id: [sequence, ...location].join(),
});

export const placeOf = ({ id }: ChunkHandle) => id.split(',').map(Number) as [sequence: number, ...Location];
