/** After this long without another tenant, what is waited for counts as one tenant's own again. */
const SHARED_FOR_MS = 5000;

/** The most that one request counts for. */
export const FULL_REQUEST = 512;

/**
 * A destination's work grows with the events, so tenants that share it get equal numbers of those. Each request also
 * takes one of few places, so the smallest still counts for a thirty-second of the largest.
 */
export const costOfRequest = (events: number): number => Math.min(FULL_REQUEST, Math.max(FULL_REQUEST / 32, events));

/** Those who wait for a thread or an output. The tenant that has been charged the least goes first, with its oldest. */
export class TenantLine<Waiter> {
  private readonly lines = new Map<string | undefined, Waiter[]>();
  /** Where each tenant's charges so far end. None counts as behind `clock`, so a quiet one saves up nothing. */
  private readonly spent = new Map<string | undefined, number>();
  private clock = 0;
  private lastTenant: string | undefined;
  private sharedUntil = 0;

  /** Whether several tenants have waited lately. */
  get isShared(): boolean {
    return this.sharedUntil > 0 && performance.now() < this.sharedUntil;
  }

  push(tenant: string | undefined, waiter: Waiter): void {
    const line = this.lines.get(tenant);
    if (line) line.push(waiter);
    else this.lines.set(tenant, [waiter]);
    if (tenant !== this.lastTenant && this.spent.size > 0) this.sharedUntil = performance.now() + SHARED_FOR_MS;
    this.lastTenant = tenant;
  }

  shift(): Waiter | undefined {
    let first: { tenant: string | undefined; line: Waiter[]; from: number } | undefined;
    for (const [tenant, line] of this.lines) {
      const from = this.spentBy(tenant);
      if (!first || from < first.from) first = { tenant, line, from };
    }
    if (!first) return undefined;
    this.clock = first.from;
    if (first.line.length === 1) this.lines.delete(first.tenant);
    return first.line.shift();
  }

  charge(tenant: string | undefined, cost: number): void {
    this.spent.set(tenant, this.spentBy(tenant) + cost);
  }

  private spentBy(tenant: string | undefined): number {
    return Math.max(this.clock, this.spent.get(tenant) ?? 0);
  }
}
