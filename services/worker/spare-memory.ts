// Fresh memory costs a page fault every 4 KiB and is freed only by a full collection, so item buffers come back here.
import { freeMemoryOf } from '../../lib/util/memory.js';

const MIN_BYTES = 16 * 1024;
const MAX_SPARES = 8;
const MAX_SPARE_BYTES = 8 * 1024 * 1024;

/** Largest first. */
const spares: ArrayBuffer[] = [];

export function recycle(memory: ArrayBuffer): void {
  spares.push(memory);
  spares.sort((a, b) => b.byteLength - a.byteLength);
  const surplus = memory.byteLength > MAX_SPARE_BYTES ? spares.splice(0, 1) : spares.splice(MAX_SPARES);
  for (const unwanted of surplus) freeMemoryOf(new Uint8Array(unwanted));
}

/** A buffer of at least this size that owns its memory, so that it can be handed to another thread. */
export function allocate(bytes: number): Buffer {
  const spare = (spares[0]?.byteLength ?? 0) >= bytes ? spares.shift() : undefined;
  return spare ? Buffer.from(spare) : Buffer.allocUnsafeSlow(Math.max(bytes, MIN_BYTES));
}
