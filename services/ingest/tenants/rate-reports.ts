import { messageOf } from '../../../lib/errors/index.js';
import type { SharedRates } from '../../../lib/queue/tenant-usage.js';
import type { Log } from '../../../lib/util/log.js';
import type { Bucket } from './bucket.js';

const REPORT_MS = 100;
/** A node that has spent this part of a burst reports at once, before the others spend it too. */
const URGENT_SHARE = 1 / 4;
const URGENT_MS = 5;
const MAX_PER_REPORT = 1000;

/** Keeps this node's buckets in step with the shared ones, in one call for all that are in use. */
export class RateReports {
  /** Without it, this process is the only one. */
  shared: SharedRates | undefined;
  readonly #due = new Set<Bucket>();
  #timer: NodeJS.Timeout | undefined;
  #isUrgent = false;
  #reporting: Promise<void> | undefined;

  constructor(private readonly log: Log) {}

  /** It is for a bucket that was spent from, or found empty. */
  note(bucket: Bucket): void {
    if (!this.shared) return;
    this.#due.add(bucket);
    if (!this.#isUrgent && bucket.unreported >= bucket.rate.burst * URGENT_SHARE) {
      this.#isUrgent = true;
      clearTimeout(this.#timer);
      this.#timer = undefined;
    }
    this.#schedule();
  }

  async close(): Promise<void> {
    await this.#reporting;
    clearTimeout(this.#timer);
    await this.#report();
    this.shared = undefined;
  }

  #schedule(): void {
    if (this.#timer || this.#reporting || this.#due.size === 0) return;
    const report = async () => {
      this.#timer = undefined;
      this.#reporting = this.#report();
      await this.#reporting;
      this.#reporting = undefined;
      this.#schedule();
    };
    this.#timer = setTimeout(report, this.#isUrgent ? URGENT_MS : REPORT_MS).unref();
  }

  /** A report that fails is not repeated, since it may have been counted. Each node then holds the whole rate. */
  async #report(): Promise<void> {
    const buckets = [...this.#due].slice(0, MAX_PER_REPORT);
    const spendings = buckets.map(({ key, rate, unreported }) => ({ key, ...rate, amount: unreported }));
    for (const bucket of buckets) {
      this.#due.delete(bucket);
      bucket.unreported = 0;
    }
    this.#isUrgent = this.#due.size > 0;
    if (buckets.length === 0) return;
    try {
      const levels = (await this.shared?.spend(spendings, REPORT_MS)) ?? [];
      for (const [index, level] of levels.entries()) buckets[index]?.correct(level);
    } catch (error) {
      this.log.warn(`This node cannot share its tenants' rates with the others. ${messageOf(error)}`, 'tenant-rates');
    }
  }
}
