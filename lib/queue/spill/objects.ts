import { statfs } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { BlobError, type BlobStore } from '../../blobs/blob-store.js';
import { openBlobStore } from '../../blobs/open.js';
import { LogboomError, messageOf } from '../../errors/index.js';
import type { Log } from '../../util/log.js';

/** It is well within the time for which an object is announced. */
const CALL_MS = 60_000;
/** A fault is shown for this long after it was last met, or until a call of its kind succeeds. */
const SHOWN_MS = 15_000;

export interface SpillReference {
  key: string;
  /** The size of the object. */
  bytes: number;
}

export interface SpillFault {
  time: number;
  code: string;
  message: string;
}

/** The spill store, and what was last wrong with it. */
export class SpillObjects {
  private readonly url: string;
  private readonly blobs: BlobStore;
  private last: { fault: SpillFault; at: number; verb: string | undefined } | undefined;

  /** `place` is a folder or a blob store's URL. Nothing is opened yet. */
  constructor(
    place: string,
    private readonly log?: Log,
  ) {
    this.url = /^(file|[a-z][a-z\d+.-]+):\/|^s3:/i.test(place) ? place : pathToFileURL(place).href;
    try {
      this.blobs = openBlobStore(this.url);
    } catch (error) {
      throw new LogboomError('LB_SETTING_INVALID', `queue.spill.url cannot be used. ${messageOf(error)}`);
    }
  }

  get fault(): SpillFault | undefined {
    return this.last && performance.now() - this.last.at < SHOWN_MS ? this.last.fault : undefined;
  }

  write(key: string, payload: Buffer): Promise<void> {
    return this.attempt('written', (signal) => this.blobs.put(key, payload, { signal }));
  }

  /** Gives nothing if the object is missing or cut short. It may yet come back, as when a mount does. */
  async read({ key, bytes }: SpillReference): Promise<Buffer | undefined> {
    const payload = await this.attempt('read', async (signal) => {
      const stream = await this.blobs.get(key, signal);
      return stream && buffer(stream);
    });
    if (payload?.length === bytes) return payload;
    this.note('missing_object', `The spill store lacks ${key}, or a part of it.`);
    return undefined;
  }

  delete(key: string): Promise<void> {
    return this.attempt('cleared', (signal) => this.blobs.delete(key, signal));
  }

  /** Only a folder tells it. */
  async freeBytes(): Promise<number | undefined> {
    const disk = /^file:/i.test(this.url) ? await statfs(fileURLToPath(this.url)).catch(() => undefined) : undefined;
    return disk && disk.bavail * disk.bsize;
  }

  close(): Promise<void> {
    return this.blobs.close();
  }

  private async attempt<T>(verb: string, call: (signal: AbortSignal) => Promise<T>): Promise<T> {
    try {
      const result = await call(AbortSignal.timeout(CALL_MS));
      if (this.last?.verb === verb) this.last = undefined;
      return result;
    } catch (error) {
      const code = error instanceof BlobError ? error.fault.code : 'failed';
      throw this.note(code, `The spill store cannot be ${verb}: ${messageOf(error)}`, verb);
    }
  }

  private note(code: string, message: string, verb?: string): LogboomError {
    const error = new LogboomError('LB_SPILL_FAILED', message);
    this.last = { fault: { time: Date.now(), code, message }, at: performance.now(), verb };
    this.log?.error(error.describe(), `spill ${code}`);
    return error;
  }
}
