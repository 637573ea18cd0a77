import { wasm } from '../../../util/wasm.js';

/** A window fits into the processor's cache, so copying it costs little. */
const WINDOW_BYTES = 32 * 1024;
const BLOCK_BYTES = 64;
const SPACE = 0x20;

/** The number of objects in a text of a usual form, as `wasm/json-count.ts` has them. It gives nothing for any other. */
export function countUsualObjects(bytes: Buffer): number | undefined {
  const { memory, beginCount, countObjects, endCount } = wasm();
  beginCount();
  for (let start = 0; start < bytes.length; start += WINDOW_BYTES) {
    const copied = bytes.copy(memory, 0, start, start + WINDOW_BYTES + 1);
    if (copied <= WINDOW_BYTES) memory.fill(SPACE, copied, copied + BLOCK_BYTES);
    if (!countObjects(0, Math.min(copied, WINDOW_BYTES))) return undefined;
  }
  const count = endCount();
  return count < 0 ? undefined : count;
}
