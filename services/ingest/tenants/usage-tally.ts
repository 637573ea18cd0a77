import { newId } from '../../../lib/queue/ids.js';
import type { Counts } from '../../../lib/queue/ledger.js';
import { addUsage, type TenantUsageStore, type UsageTerm } from '../../../lib/queue/tenant-usage.js';

const WRITE_MS = 200;

/** Counts what one pipeline's ingest does not store, and so cannot count in the same step as a batch. */
export class UsageTally {
  readonly #writer = newId();
  #serial = 0;
  #counts: Counts | undefined;
  /** A write that failed. It is repeated as it was, so that the store can tell whether it has it. */
  #unconfirmed: Counts | undefined;
  #timer: NodeJS.Timeout | undefined;
  #last: Promise<void> = Promise.resolve();
  #next: Promise<void> | undefined;
  #closed = false;

  constructor(private readonly store: TenantUsageStore) {}

  add(tenant: string, term: UsageTerm, events: number, bytes: number): void {
    this.#counts ??= {};
    addUsage(this.#counts, { tenant, term, time: Date.now() }, events, bytes);
    this.#schedule();
  }

  /** Resolves when all so far is stored, or that has failed once. Those who wait together share one write. */
  write(): Promise<void> {
    this.#next ??= this.#last.then(() => {
      this.#next = undefined;
      this.#last = this.#writeAll();
      return this.#last;
    });
    return this.#next;
  }

  close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#timer);
    return this.write();
  }

  #schedule(): void {
    if (this.#closed) return;
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      void this.write();
    }, WRITE_MS).unref();
  }

  async #writeAll(): Promise<void> {
    try {
      await this.#confirm();
      if (!this.#counts) return;
      [this.#unconfirmed, this.#counts] = [this.#counts, undefined];
      this.#serial++;
      await this.#confirm();
    } catch {
      // The store reports its own outage.
      this.#schedule();
    }
  }

  async #confirm(): Promise<void> {
    if (!this.#unconfirmed) return;
    await this.store.add(this.#unconfirmed, this.#writer, this.#serial);
    this.#unconfirmed = undefined;
  }
}
