// In a process that both takes logs in and works on them, a batch's payload need not be read back from the store. The
// store still decides who gets the batch, and only once it is durable. This only spares the reading.

const MAX_BYTES = 8 * 1024 * 1024;
const MAX_BATCHES = 512;
/** A batch that has not been taken by then went to another process, or waits in a queue that is far behind. */
export const KEEP_MS = 2000;

export class HandOver {
  /** A worker sets it when it starts. Until then nothing is kept. */
  isWanted = false;
  /** Oldest first. */
  private readonly kept = new Map<string, { payload: Buffer; at: number }>();
  private bytes = 0;

  /** Returns whether it keeps the payload. When it is full it refuses the newest, since workers take the oldest. */
  offer(id: string, payload: Buffer): boolean {
    const now = performance.now();
    for (const [old, { at }] of this.kept) {
      if (now - at < KEEP_MS) break;
      this.take(old);
    }
    if (!this.isWanted || this.kept.size === MAX_BATCHES || this.bytes + payload.length > MAX_BYTES) return false;
    this.kept.set(id, { payload, at: now });
    this.bytes += payload.length;
    return true;
  }

  /** Only the first caller gets it, and it is then that caller's alone. */
  take(id: string): Buffer | undefined {
    const payload = this.kept.get(id)?.payload;
    this.kept.delete(id);
    this.bytes -= payload?.length ?? 0;
    return payload;
  }
}

/** Batch ids are unique, so one serves all of a process's pipelines. */
export const handOver = new HandOver();
