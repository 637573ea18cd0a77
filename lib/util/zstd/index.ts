// zstd's own decoder, as WebAssembly. It writes into room of a given size, and gives nothing if that is too little or the
// data is damaged.
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { ZSTDDecoder } from 'zstddec';

/** WebAssembly never gives memory back, and this much takes some milliseconds. More is for a thread that then ends. */
export const INLINE_BYTES = 8 * 1024 * 1024;

const decoder = new ZSTDDecoder();

const asBuffer = (bytes: Uint8Array): Buffer | undefined =>
  bytes.length > 0 ? Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length) : undefined;

export async function unzstdHere(bytes: Uint8Array, room: number): Promise<Buffer | undefined> {
  await decoder.init();
  return asBuffer(decoder.decode(bytes, room));
}

/** One thread runs at a time, since each holds a copy of its input and its output. */
let lastThread: Promise<unknown> = Promise.resolve();

export function unzstdOnThread(bytes: Buffer, room: number): Promise<Buffer | undefined> {
  const result = lastThread.then(async () => {
    const thread = new Worker(new URL('thread.js', import.meta.url), { workerData: { bytes, room } });
    const [output] = (await once(thread, 'message')) as [Uint8Array];
    return asBuffer(output);
  });
  lastThread = result.then(
    () => undefined,
    () => undefined,
  );
  return result;
}
