import type { Rate } from '../../../lib/tenants/tenant.js';

/**
 * This node's copy of a token bucket that all nodes share. Data is taken whole while anything is in it, so it can run
 * into debt. That debt is what makes up for several nodes spending the same tokens between two reports.
 */
export class Bucket {
  /** What this node has spent since its last report. */
  unreported = 0;
  #rate: Rate;
  #level: number;
  #at = performance.now();

  constructor(
    readonly key: string,
    rate: Rate,
  ) {
    this.#rate = rate;
    this.#level = rate.burst;
  }

  get rate(): Rate {
    return this.#rate;
  }

  set rate(rate: Rate) {
    this.#refill();
    this.#rate = rate;
  }

  /** How long it will stay empty. It is 0 while there is anything in it. */
  get waitMs(): number {
    this.#refill();
    return this.#level >= 1 ? 0 : (1000 * (1 - this.#level)) / this.#rate.perSecond;
  }

  /** A negative amount gives tokens back. */
  spend(amount: number): void {
    this.#refill();
    this.#level -= amount;
    this.unreported += amount;
  }

  /** Takes over the shared level, which lacks what was spent here while the report was under way. */
  correct(level: number): void {
    this.#level = level - this.unreported;
    this.#at = performance.now();
  }

  #refill(): void {
    const now = performance.now();
    const { perSecond, burst } = this.#rate;
    this.#level = Math.min(burst, this.#level + (perSecond * (now - this.#at)) / 1000);
    this.#at = now;
  }
}
