const FEWEST_EVENTS = 32;
const FIRST_EVENTS = 64;
const FEWEST_ANSWERS = 4;
/** Both count from the destination's best round, so that one which is merely far away keeps its large requests. */
const BRISK_MS = 100;
const SLOW_MS = 400;

export interface Answered {
  events: number;
  /** By `performance.now()`. */
  startedAt: number;
  endedAt: number;
}

/**
 * Bounds the events in a request of a tenant's. Requests that are under way wait in the destination's own queue, where
 * no tenant can overtake another, so they are kept as small as lets it answer soon. It judges a round of answers by
 * their median, since a queue delays them all, and a pause of the destination only some.
 */
export class RequestSize {
  events = FIRST_EVENTS;
  private bestMs = Number.POSITIVE_INFINITY;
  private changedAt = 0;
  private round: Answered[] = [];

  /** A round has an answer for each of the `concurrency` requests that are under way together. */
  note(answered: Answered, concurrency: number): void {
    if (answered.startedAt < this.changedAt) return;
    if (this.round.push(answered) < Math.max(FEWEST_ANSWERS, concurrency)) return;
    const events = this.sizeAfter(this.round);
    if (events !== this.events) this.changedAt = answered.endedAt;
    this.events = events;
    this.round = [];
  }

  private sizeAfter(round: Answered[]): number {
    const times = round.map(({ startedAt, endedAt }) => endedAt - startedAt).sort((a, b) => a - b);
    const [medianMs, slowestMs] = [times[times.length >> 1], times.at(-1)] as [number, number];
    this.bestMs = Math.min(this.bestMs, medianMs);
    if (medianMs - this.bestMs > SLOW_MS) {
      // If the smallest requests are slow too, their size is not the cause, and the destination's pace has changed.
      if (this.events === FEWEST_EVENTS) this.bestMs = (this.bestMs + medianMs) / 2;
      return Math.max(FEWEST_EVENTS, this.events >> 1);
    }
    if (round.every(({ events }) => events < this.events / 2)) return this.events;
    return Math.ceil(this.events * (slowestMs - this.bestMs < BRISK_MS ? 2 : 1.25));
  }
}
