import type { OutputFault, OutputReport, OutputState } from '../../../lib/status/records/node-report.js';
import type { Log } from '../../../lib/util/log.js';
import type { Fault } from '../../../plugin/output.js';
import { backoffMs, type DeliveryOptions } from './backoff.js';

/** How long an output counts as retrying after it last held an event back, beyond that event's longest wait. */
const RETRYING_GRACE_MS = 5000;
/** An output that leaves every request unanswered for so long is reported, well before any of them times out. */
const SILENT_MS = 7000;
/** An output that gathers events gets requests that take long anyway. */
export const SILENT_WHEN_GATHERING_MS = 60_000;
/** Another worker's answer is heard of within this time. */
const HEARSAY_MS = 3000;

/** Whether an output is worth a request now, and what to tell the operator about it. */
export class OutputHealth {
  lastError: OutputFault | undefined;
  /** Its last request got nothing through. */
  isBlocked = false;
  /** It keeps order, and new events have to queue up behind its backlog. */
  isBehind = false;
  private failures = 0;
  private retryAt = 0;
  private probing = false;
  private retryingUntil = 0;
  private underWay = 0;
  /** Since when requests have been under way and none has ended. */
  private waitingSince = 0;
  private answeredAt: number | undefined;
  private failedAt = 0;
  private answeredElsewhereAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly id: string,
    private readonly options: DeliveryOptions,
    private readonly log: Log,
    private readonly silentMs = SILENT_MS,
  ) {}

  /** Whether new events could only be parked. */
  get stuck(): boolean {
    return this.isBlocked || this.isBehind;
  }

  get state(): OutputState {
    if (this.failures > 0) return 'down';
    return performance.now() < this.retryingUntil ? 'retrying' : 'ok';
  }

  /** What to tell the operator. Unlike `state`, which steers delivery, it takes in what other workers have seen. */
  report(): Pick<OutputReport, 'state' | 'lastError' | 'isSilent' | 'answeredMsAgo'> {
    const { lastError, answeredAt } = this;
    const now = performance.now();
    const state = this.failures > 0 ? this.stateAfterFailure(now) : this.state;
    if (state !== 'down' && this.underWay > 0 && now - this.waitingSince > this.silentMs)
      return { state: 'retrying', lastError, isSilent: true };
    const isAnswering = this.failures === 0 && answeredAt !== undefined;
    return { state, lastError, answeredMsAgo: isAnswering ? Math.round(now - answeredAt) : undefined };
  }

  answeredElsewhere(msAgo: number): void {
    this.answeredElsewhereAt = Math.max(this.answeredElsewhereAt, performance.now() - msAgo);
  }

  /** While the output is down, it gets one request after each wait. */
  get open(): boolean {
    return this.failures === 0 || (!this.probing && performance.now() >= this.retryAt);
  }

  /** Returns whether the request may go. If so, `answered` or `unavailable` must follow. */
  begin(): boolean {
    if (!this.open) return false;
    this.probing = this.failures > 0;
    if (this.underWay++ === 0) this.waitingSince = performance.now();
    return true;
  }

  answered(): void {
    this.answeredAt = this.endRequest();
    if (this.failures > 0) {
      this.log.info(`Output ${this.id} answers again, and its backlog is draining.`);
      this.isBlocked = false;
    }
    this.failures = 0;
    this.probing = false;
  }

  unavailable(fault: Fault): void {
    this.failedAt = this.endRequest();
    // Requests that were under way together fail together, and count once.
    if (this.failures === 0 || this.probing)
      this.retryAt = performance.now() + backoffMs(this.options, this.failures++);
    this.probing = false;
    this.isBlocked = true;
    this.note(fault, 'is down, so its events wait in the queue');
  }

  delayed(fault: Fault, waitMs: number): void {
    this.retryingUntil = Math.max(this.retryingUntil, performance.now() + waitMs + RETRYING_GRACE_MS);
    this.note(fault, 'will try some events again');
  }

  /** While events wait, the last error stays the one that says why. */
  refused(fault: Fault): void {
    const standing = this.state === 'ok' ? undefined : this.lastError;
    this.note(fault, 'refused events, which are kept as dead letters (see `logboom dlq list`)');
    this.lastError = standing ?? this.lastError;
  }

  private endRequest(): number {
    this.underWay = Math.max(0, this.underWay - 1);
    this.waitingSince = performance.now();
    return this.waitingSince;
  }

  /** An output that answered another worker just before may be out of reach of this one alone. */
  private stateAfterFailure(now: number): OutputState {
    if (this.answeredElsewhereAt > this.failedAt) return 'ok';
    return now - this.answeredElsewhereAt < HEARSAY_MS ? 'retrying' : 'down';
  }

  private note({ code, status, summary }: Fault, consequence: string): void {
    this.lastError = { time: Date.now(), code, status, message: summary };
    this.log.warn(`Output ${this.id} ${consequence}. ${summary}`, `${this.id} ${consequence} ${code}`);
  }
}
