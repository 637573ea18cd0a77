// A destination that is far away answers slowly however little it is asked, and only more requests at once fill the
// wait. One that is busy answers more slowly the more it is asked. The two are told apart by trying.

const STEP = 1.5;
/** Answers that take this many times as long as with the fewest requests still allow a step up, or force one down. */
const STILL_QUICK = 1.2;
const TOO_SLOW = 1.4;
/** After a step down it does not try again for this long. It also steps down after so long without any wait for a slot. */
const REST_MS = 10_000;
const MAX_BYTES_UNDER_WAY = 48 * 1024 * 1024;

export interface Answered {
  startedAt: number;
  bytes: number;
  /** Whether it had to wait for its slot. */
  hasWaited: boolean;
}

/** How many requests an output may have under way, between what its sender begins with and the most that it allows. */
export class Ceiling {
  value: number;
  /** The time of an answer at the lowest value. */
  private usualMs = 0;
  private restsUntil = 0;
  private neededAt = 0;
  private round = this.newRound(0);

  constructor(
    private readonly least: number,
    private readonly most: number,
  ) {
    this.value = least;
  }

  /** A round is as many answers as may be under way, to requests that began since the last step. */
  answered({ startedAt, bytes, hasWaited }: Answered, now = performance.now()): void {
    const { round } = this;
    if (this.most <= this.least || startedAt < round.steppedAt) return;
    round.answers++;
    round.ms += now - startedAt;
    round.bytes += bytes;
    if (hasWaited) round.waits++;
    if (round.answers >= this.value) this.judge(now);
  }

  pushedBack(now = performance.now()): void {
    this.stepTo(this.least, now);
    this.restsUntil = now + REST_MS;
  }

  private judge(now: number): void {
    const { answers, ms, bytes, waits, steppedAt } = this.round;
    const meanMs = ms / answers;
    const higher = Math.ceil(this.value * STEP);
    const lower = Math.floor(this.value / STEP);
    this.round = this.newRound(steppedAt);
    if (this.value === this.least) this.usualMs = meanMs;
    if (waits > 0) this.neededAt = now;
    if (meanMs > TOO_SLOW * this.usualMs) {
      this.stepTo(lower, now);
      this.restsUntil = now + REST_MS;
    } else if (now - this.neededAt > REST_MS) this.stepTo(lower, now);
    else if (2 * waits >= answers && meanMs <= STILL_QUICK * this.usualMs && now >= this.restsUntil)
      this.stepTo(Math.max(this.value, Math.min(higher, Math.floor((MAX_BYTES_UNDER_WAY * answers) / bytes))), now);
  }

  private stepTo(value: number, now: number): void {
    this.value = Math.max(this.least, Math.min(this.most, value));
    this.neededAt = now;
    this.round = this.newRound(now);
  }

  private newRound(steppedAt: number) {
    return { steppedAt, answers: 0, ms: 0, bytes: 0, waits: 0 };
  }
}
