import type { TailMatches } from './control.js';

const EVENTS_A_SECOND = 100;
const CHARACTERS_A_SECOND = 256 * 1024;
export const MAX_TAIL_EVENT_LENGTH = 64 * 1024;

/** What one tail may carry in a second. It holds in each thread, again in each worker, and once more at the watcher. */
export class TailAllowance {
  private events = 0;
  private characters = 0;
  private renewedAt = Number.NEGATIVE_INFINITY;

  get isSpent(): boolean {
    return this.events <= 0 || this.characters <= 0;
  }

  renew(): void {
    if (performance.now() - this.renewedAt < 1000) return;
    this.renewedAt = performance.now();
    this.events = EVENTS_A_SECOND;
    this.characters = CHARACTERS_A_SECOND;
  }

  take(text: string): boolean {
    if (this.isSpent) return false;
    this.events--;
    this.characters -= text.length;
    return true;
  }

  /** Adds `more` to `found`. What is over the allowance counts as left out. */
  gather(found: TailMatches, more: TailMatches): void {
    this.renew();
    const taken = more.events.filter((text) => this.take(text));
    found.events.push(...taken);
    found.leftOut += more.leftOut + more.events.length - taken.length;
    found.tooLarge = (found.tooLarge ?? 0) + (more.tooLarge ?? 0);
    found.unchecked += more.unchecked;
    found.end ??= more.end;
  }
}
