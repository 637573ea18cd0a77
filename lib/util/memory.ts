// Logs pass through the main thread as large buffers and hardly any objects. V8 starts its cheap young collection only
// when objects pile up, so left alone it frees those buffers by marking the whole heap, several times a second. That
// took about a tenth of the process's time.
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { MessageChannel, type MessagePort } from 'node:worker_threads';

const COLLECT_AFTER_BYTES = 2 * 1024 * 1024;
/** Freeing less is not worth its time. */
const MIN_FREED_BYTES = 16 * 1024;

let collect: ((options: { type: 'minor' }) => void) | undefined;
let bytesSinceCollection = 0;

/** It is for a process that moves logs. Without this call, `noteShortLived` does nothing. */
export function tuneCollector(): void {
  // Helper threads would shorten a pause of a millisecond, at twice the CPU time.
  setFlagsFromString('--no-parallel-scavenge');
  // By default a small heap grows by a tenth, or to four times its size, depending on how fast the last collection was.
  setFlagsFromString('--heap-growing-percent=50');
  // A whole run of events is alive at each young collection. V8 would conclude that events live long, and make them in
  // the old generation from then on, at a fifth less throughput.
  setFlagsFromString('--no-allocation-site-pretenuring');
  // The flag gives `gc` to each context made while it is set. One is made to get the function, and the flag is cleared
  // again so that the contexts of users' scripts lack it.
  setFlagsFromString('--expose-gc');
  collect = runInNewContext('globalThis.gc');
  setFlagsFromString('--no-expose-gc');
}

/** Says that buffers of about this size are, or soon will be, garbage. */
export function noteShortLived(bytes: number): void {
  bytesSinceCollection += bytes;
  if (bytesSinceCollection < COLLECT_AFTER_BYTES) return;
  bytesSinceCollection = 0;
  collect?.({ type: 'minor' });
}

let closedPort: MessagePort | undefined;

/**
 * Frees at once the memory that `view` lies in, which would otherwise wait for a full collection. Every view of it is
 * empty afterwards, so this is only for the one owner of all that memory, and once no write or socket points into it.
 */
export function freeMemoryOf({ buffer }: ArrayBufferView): void {
  if (buffer.byteLength <= Math.max(MIN_FREED_BYTES, Buffer.poolSize)) return;
  if (!closedPort) {
    closedPort = new MessageChannel().port1;
    closedPort.close();
  }
  try {
    // Node 20 has no `ArrayBuffer.transfer`. A message to a closed port takes the memory along, and is dropped.
    closedPort.postMessage(null, [buffer as ArrayBuffer]);
  } catch {
    // Later releases of Node refuse memory that a native library owns, which is then left to the collector.
  }
}

/** Does the same for bytes that may be a piece of some larger memory, which is then left alone. */
export function freeIfWhole(bytes: Uint8Array): void {
  if (bytes.length === bytes.buffer.byteLength) freeMemoryOf(bytes);
}
