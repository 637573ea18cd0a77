// A batch has its price all the way on: a sync of the disk, two trips to a thread, a request and a settlement. Senders
// that were just answered mostly send again at once, so it pays to wait a moment for them. A lone sender never waits.

const LINGER_MS = 5;

export class Linger {
  /** How many submissions were under way or waiting when the last enqueue ended. */
  private expected = 0;
  private endsAt = 0;

  /** `outstanding` includes those of the enqueue that has just ended. */
  answered(outstanding: number): void {
    this.expected = outstanding;
    this.endsAt = performance.now() + LINGER_MS;
  }

  /** How much longer these submissions should wait for others. */
  waitMs(waiting: number): number {
    return waiting >= this.expected ? 0 : Math.max(0, this.endsAt - performance.now());
  }
}
