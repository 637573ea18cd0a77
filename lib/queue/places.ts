import { NO_TENANT } from './tenants.js';

/**
 * Counts a consumer's batches in progress. Without tenants there are `concurrency` places. With them there are twice as
 * many, and a tenant gets another only while it has fewer than are free. One alone therefore has `concurrency`, as it
 * would without tenants, and can never keep the others out, however long its batches take.
 */
export class Places {
  /** The lanes from which no batch is wanted for now. */
  private left: ReadonlySet<string> = new Set();
  private readonly held = new Map<string, number>();
  private taken = 0;

  constructor(
    private concurrency: number,
    /** Batches are then handed out as they came, whosever they are. */
    readonly keepsOrder = concurrency === 1,
  ) {}

  /** Whether a batch of any tenant would get a place, even after `pending` others. */
  hasCommonPlace(pending = 0): boolean {
    return this.taken + pending < this.concurrency;
  }

  /** Whether a tenant that has no place would get one. */
  get hasPlace(): boolean {
    return this.keepsOrder ? this.hasCommonPlace() : this.free > 0;
  }

  admits(lane: string): boolean {
    if (this.keepsOrder) return this.hasCommonPlace();
    return (this.held.get(lane) ?? 0) < this.free && !this.left.has(lane);
  }

  /** The lanes that `admits` refuses, given that there is a place. */
  get barred(): string[] {
    return [...new Set([...this.held.keys(), ...this.left])].filter((lane) => !this.admits(lane));
  }

  /** Returns whether there are more places now. */
  resize(concurrency: number): boolean {
    const before = this.concurrency;
    if (!this.keepsOrder) this.concurrency = concurrency;
    return this.concurrency > before;
  }

  /** Returns whether any lane that was left no longer is. */
  leave(lanes: string[]): boolean {
    const before = this.left;
    this.left = new Set(lanes);
    return [...before].some((lane) => !this.left.has(lane));
  }

  /** Returns the function that gives the place up. */
  take(lane = NO_TENANT): () => void {
    this.count(lane, 1);
    return () => this.count(lane, -1);
  }

  private get free(): number {
    return 2 * this.concurrency - this.taken;
  }

  private count(lane: string, change: number): void {
    const held = (this.held.get(lane) ?? 0) + change;
    if (held > 0) this.held.set(lane, held);
    else this.held.delete(lane);
    this.taken += change;
  }
}
