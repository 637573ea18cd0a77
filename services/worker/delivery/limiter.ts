import { costOfRequest, TenantLine } from '../tenant-line.js';
import { Ceiling } from './ceiling.js';

const SATURATION_SAMPLES = 20;

interface Waiter {
  tenant: string | undefined;
  events: number;
  /** It is absent once the waiter has given up. */
  take: ((slot: Slot) => void) | undefined;
}

/**
 * Bounds an output's requests under way. The bound halves when the destination pushes back, and grows by one a round
 * until it has reached the ceiling, with which it then moves.
 */
export class Limiter {
  private bound: number;
  private shrunkAt = 0;
  /** The share of the last seconds in which every slot was taken. */
  saturation = 0;
  /** The start times of the requests under way, oldest first. */
  private readonly running = new Set<Slot>();
  private readonly waiting = new TenantLine<Waiter>();

  private readonly ceiling: Ceiling;

  constructor(usual: number, most = usual) {
    this.bound = usual;
    this.ceiling = new Ceiling(usual, most);
  }

  get limit(): number {
    return Math.floor(this.bound);
  }

  /** Call it about ten times a second. */
  sample(): void {
    this.saturation += ((this.running.size >= this.limit ? 1 : 0) - this.saturation) / SATURATION_SAMPLES;
  }

  /** Resolves with nothing if all slots are taken and one has been for `patienceMs`, or none comes free by then. */
  async acquire(patienceMs: number, tenant?: string, events = 0): Promise<Slot | undefined> {
    if (this.running.size < this.limit) return this.occupy(false);
    const [oldest] = this.running;
    const left = patienceMs - (performance.now() - (oldest?.startedAt ?? 0));
    if (left <= 0) return undefined;
    return new Promise((resolve) => {
      const take = (slot?: Slot) => {
        clearTimeout(timer);
        waiter.take = undefined;
        resolve(slot);
      };
      const timer = Number.isFinite(left) ? setTimeout(take, left) : undefined;
      const waiter: Waiter = { tenant, events, take };
      this.waiting.push(tenant, waiter);
    });
  }

  release(slot: Slot): void {
    this.running.delete(slot);
    while (this.running.size < this.limit) {
      const next = this.waiting.shift();
      if (!next) return;
      if (!next.take) continue;
      this.waiting.charge(next.tenant, costOfRequest(next.events));
      next.take(this.occupy(true));
    }
  }

  /** Requests that were already under way at the last halving met the same overload, and do not halve it again. */
  shrink(slot: Slot): void {
    if (slot.startedAt < this.shrunkAt) return;
    this.ceiling.pushedBack();
    this.bound = Math.max(1, Math.min(this.ceiling.value, this.bound / 2));
    this.shrunkAt = performance.now();
  }

  grow(slot: Slot, bytes: number): void {
    const wasAtCeiling = this.bound >= this.ceiling.value;
    if (wasAtCeiling) this.ceiling.answered({ ...slot, bytes });
    this.bound = Math.min(this.ceiling.value, wasAtCeiling ? Number.POSITIVE_INFINITY : this.bound + 1 / this.bound);
  }

  private occupy(hasWaited: boolean): Slot {
    const slot = { startedAt: performance.now(), hasWaited };
    this.running.add(slot);
    return slot;
  }
}

export interface Slot {
  readonly startedAt: number;
  readonly hasWaited: boolean;
}
