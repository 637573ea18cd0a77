import type { SpillFault } from '../../queue/spill/objects.js';

/** What a worker that has `queue.spill.url` says of the spill store. */
export interface SpillReport {
  maxBytes?: number | undefined;
  fault?: SpillFault | undefined;
  /** Only the worker that does the spilling has it. `bytes` is absent where nothing bounds the store. */
  room?: { bytes?: number | undefined; bytesPerSecond: number; isFull: boolean } | undefined;
}
