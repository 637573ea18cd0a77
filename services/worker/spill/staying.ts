import { setTimeout as sleep } from 'node:timers/promises';
import type { ChunkLease, Outcome, Queue } from '../../../lib/queue/queue.js';

const NEAR_CAP = 0.8;
const LONGEST_REST_MS = 1000;

/**
 * Leftovers are parked in the queue itself, so each try of an output that takes nothing would bring a spilled chunk
 * back. It stays where it is, unless it has a wait to record and the queue has room for it.
 */
export function stayingSpilled(lease: ChunkLease, queue: Queue): ChunkLease {
  async function settle(outcome: Outcome): Promise<boolean> {
    const left = outcome.parked.reduce((sum, { events }) => sum + events, 0);
    const waitMs = Math.max(0, ...outcome.parked.map((chunk) => chunk.waitMs ?? 0));
    if (left < lease.events || (waitMs > 0 && queue.fullness() < NEAR_CAP)) return lease.settle(outcome);
    await sleep(Math.min(waitMs, LONGEST_REST_MS));
    await lease.release();
    return false;
  }
  return { ...lease, settle };
}
