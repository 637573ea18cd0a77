// While a tenant has all its places, each of its new batches wakes the consumer, which then finds nothing that it may
// take. Every such take costs Redis an fsync, so they are spaced out. Another tenant's batch waits that much longer.

export const SPACING_MS = 50;

export class EmptyTakes {
  private readonly last = new WeakMap<object, { barred: string[]; at: number }>();

  note(shard: object, barred: string[]): void {
    this.last.set(shard, { barred, at: performance.now() });
  }

  /** How long the next take should wait. It does not if a tenant that was barred at the last empty one no longer is. */
  restMs(shard: object, barred: string[]): number {
    const last = this.last.get(shard);
    if (!last?.barred.length || !last.barred.every((lane) => barred.includes(lane))) return 0;
    return Math.max(0, Math.ceil(last.at + SPACING_MS - performance.now()));
  }
}
