import type { BatchLease, SharedNotes } from '../../../lib/queue/queue.js';
import { sampleChannel } from '../../../lib/status/records/control.js';

/** Redis ends a subscriber that falls 8 MiB behind, and many workers may send to one. */
const BYTES_A_SECOND = 512 * 1024;
const MAX_BATCH_BYTES = 2 * 1024 * 1024;

/** Passes some of the batches that this worker takes on to those who have ordered a sample of live traffic. */
export class SampleRelay {
  orders: string[] = [];
  private restsUntil = 0;

  constructor(private readonly sharedNotes: SharedNotes) {}

  offer({ payload }: BatchLease): void {
    if (this.orders.length === 0 || payload.length > MAX_BATCH_BYTES) return;
    const now = performance.now();
    // Up to a second's worth may go at once, so that small batches that follow each other all get through.
    if (this.restsUntil > now) return;
    this.restsUntil =
      Math.max(this.restsUntil, now - 1000) + (1000 * payload.length * this.orders.length) / BYTES_A_SECOND;
    const text = payload.toString('base64');
    // A sample may have gaps, and the store reports its own faults.
    for (const id of this.orders) this.sharedNotes.publish(sampleChannel(id), text).catch(() => {});
  }
}
