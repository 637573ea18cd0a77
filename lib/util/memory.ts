// Logs pass through the main thread as large buffers and hardly any objects. V8 starts its cheap young collection only
// when objects pile up, so left alone it frees those buffers by marking the whole heap, several times a second. That
// took about a tenth of the process's time.
import { constants, type PerformanceEntry, PerformanceObserver } from 'node:perf_hooks';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { MessageChannel, type MessagePort } from 'node:worker_threads';

const COLLECT_AFTER_BYTES = 2 * 1024 * 1024;
const MIN_GROWTH_PERCENT = 50;
const MAX_GROWTH_PERCENT = 200;
/** A full collection takes some 30 ms of CPU time. */
const FULL_COLLECTION_EVERY_MS = 1000;
/** Freeing less is not worth its time. */
const MIN_FREED_BYTES = 16 * 1024;

type Collection = PerformanceEntry & { detail: { kind: number } };

let collect: ((options: { type: 'minor' }) => void) | undefined;
let bytesSinceCollection = 0;

/** How much the heap may grow between full collections, after one that came `sinceLastMs` after the last. */
export function nextGrowth(percent: number, sinceLastMs: number): number {
  const change = Math.min(2, Math.max(0.8, FULL_COLLECTION_EVERY_MS / sinceLastMs));
  return Math.round(Math.min(MAX_GROWTH_PERCENT, Math.max(MIN_GROWTH_PERCENT, percent * change)));
}

/**
 * Buffers count towards the heap's growth. A little room keeps the process small, but with an input whose buffers
 * cannot be freed by hand it would spend a quarter of its time collecting. So the room follows the collections' pace.
 */
function paceFullCollections(): void {
  let percent = MIN_GROWTH_PERCENT;
  let lastAt = Number.NEGATIVE_INFINITY;
  setFlagsFromString(`--heap-growing-percent=${percent}`);
  new PerformanceObserver((list) => {
    for (const { detail, startTime } of list.getEntries() as Collection[]) {
      if (detail.kind !== constants.NODE_PERFORMANCE_GC_MAJOR) continue;
      percent = nextGrowth(percent, startTime - lastAt);
      lastAt = startTime;
      setFlagsFromString(`--heap-growing-percent=${percent}`);
    }
  }).observe({ type: 'gc' });
}

/** It is for a process that moves logs. Without this call, `noteShortLived` does nothing. */
export function tuneCollector(): void {
  // Helper threads would shorten a pause of a millisecond, at twice the CPU time.
  setFlagsFromString('--no-parallel-scavenge');
  paceFullCollections();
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
