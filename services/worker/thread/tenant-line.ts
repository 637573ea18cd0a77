/** After this long without another tenant, a thread counts as one tenant's own again. */
const SHARED_FOR_MS = 5000;

/** Those who wait for a thread. The tenant that has had the least of its time goes first, with its oldest. */
export class TenantLine<Waiter> {
  private readonly lines = new Map<string | undefined, Waiter[]>();
  /** Where each tenant's time so far ends. None counts as behind `clock`, so a quiet one saves up no time. */
  private readonly spent = new Map<string | undefined, number>();
  private clock = 0;
  private lastTenant: string | undefined;
  private sharedUntil = 0;

  /** Whether several tenants have used the thread lately. */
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

  charge(tenant: string | undefined, ms: number): void {
    this.spent.set(tenant, this.spentBy(tenant) + ms);
  }

  private spentBy(tenant: string | undefined): number {
    return Math.max(this.clock, this.spent.get(tenant) ?? 0);
  }
}
