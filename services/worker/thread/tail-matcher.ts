// Picks events for the live tails, within a share of the thread's time.
import { parseLoneCondition } from '../../../lib/config/parser/index.js';
import { compileTest, type Test } from '../../../lib/engine/conditions.js';
import { CredentialMask } from '../../../lib/engine/credential-headers.js';
import { messageOf } from '../../../lib/errors/index.js';
import type { Event } from '../../../lib/event/event.js';
import { stringifyJson } from '../../../lib/event/json.js';
import type { Segment } from '../../../lib/queue/segment.js';
import { hasNews, noTailMatches, type TailMatches } from '../../../lib/status/records/control.js';
import { MAX_TAIL_EVENT_LENGTH, TailAllowance } from '../../../lib/status/records/tail-allowance.js';
import { runWithTimeout, TimeoutError, Watchdog } from '../../../lib/util/time-limit.js';
import type { Watch } from './protocol.js';

/** The most time that can be saved up, and so the longest that tails hold up a group of events. */
const MAX_SAVED_MS = 20;
const RUNAWAY_MS = 100;
/** The clock costs more than a plain comparison does. */
const PLAIN_TESTS_A_LOOK = 16;

class Tail {
  found = noTailMatches();
  private ended = false;
  private test: Test = () => true;
  private hasRegex = false;
  /** The event in progress. */
  private at = 0;
  /** Those of the events in progress. */
  private segments: Segment[] = [];
  private readonly allowance = new TailAllowance();

  /** `compileCondition` is avoided, since its timer for each event would cost many times what one for a group does. */
  constructor(condition: string) {
    if (condition === '') return;
    try {
      const watchdog = new Watchdog();
      const source = { name: '<condition>', text: condition };
      this.test = compileTest(parseLoneCondition(source, { supportEscapes: false, warn() {} }), watchdog);
      this.hasRegex = Number.isFinite(watchdog.shortest);
    } catch (error) {
      this.end('bad_condition', `A worker cannot use the condition. ${messageOf(error)}`);
    }
  }

  match(events: Event[], segments: Segment[], deadline: number): void {
    if (this.ended) return;
    this.segments = segments;
    this.at = 0;
    if (performance.now() < deadline && !this.testInTime(events, deadline)) {
      // The first stop may only mean that the process was not given the processor.
      const suspect = events.slice(0, this.at + 1);
      if (!this.testInTime(suspect, Number.POSITIVE_INFINITY)) {
        const message = `The condition took more than ${RUNAWAY_MS} ms on one event. Use a simpler regular expression.`;
        this.end('slow_condition', message);
      }
    }
    this.found.unchecked += events.length - this.at;
    this.segments = [];
  }

  private testInTime(events: Event[], deadline: number): boolean {
    try {
      if (this.hasRegex) runWithTimeout(RUNAWAY_MS, () => this.testUntil(events, deadline));
      else this.testUntil(events, deadline);
      return true;
    } catch (error) {
      if (error instanceof TimeoutError) return false;
      throw error;
    }
  }

  private testUntil(events: Event[], deadline: number): void {
    const stride = this.hasRegex ? 1 : PLAIN_TESTS_A_LOOK;
    this.allowance.renew();
    for (; this.at < events.length; this.at++) {
      if (this.at % stride === 0 && performance.now() > deadline) return;
      const event = events[this.at] as Event;
      try {
        if (this.test(event)) this.keep(event);
      } catch {
        // An event for which the condition cannot be evaluated does not match.
      }
    }
  }

  private keep(event: Event): void {
    const masked = () => CredentialMask.ofEvent(event, this.segments).value(event.fields);
    const text = this.allowance.isSpent ? undefined : stringifyJson(masked());
    const isTooLarge = text !== undefined && text.length > MAX_TAIL_EVENT_LENGTH;
    // It takes an event's place, which bounds the work of writing it, but not the room of the events after it.
    const isTaken = text !== undefined && this.allowance.take(isTooLarge ? '' : text);
    if (isTooLarge) this.found.tooLarge = (this.found.tooLarge ?? 0) + 1;
    if (isTaken && !isTooLarge) this.found.events.push(text);
    else this.found.leftOut++;
  }

  private end(code: NonNullable<TailMatches['end']>['code'], message: string): void {
    this.ended = true;
    this.found.end = { code, message };
  }
}

export class TailMatcher {
  private tails = new Map<string, Tail>();
  private timeShare = 0;
  /** Below 0 after a slow event, which the tails then pay off. */
  private savedMs = 0;
  private savedAt = 0;

  watch({ tails, timeShare }: Watch): void {
    this.timeShare = timeShare;
    this.tails = new Map(tails.map(({ id, condition }) => [id, this.tails.get(id) ?? new Tail(condition)]));
  }

  match(events: Event[], segments: Segment[] = []): void {
    if (this.tails.size === 0 || events.length === 0) return;
    const began = performance.now();
    this.savedMs = Math.min(MAX_SAVED_MS, this.savedMs + (began - this.savedAt) * this.timeShare);
    this.savedAt = began;
    const eachMs = this.savedMs / this.tails.size;
    for (const tail of this.tails.values()) tail.match(events, segments, performance.now() + eachMs);
    this.savedMs -= performance.now() - began;
  }

  /** What each tail has met since the last call, by its id. */
  take(): [string, TailMatches][] {
    const news = [...this.tails].map(([id, { found }]): [string, TailMatches] => [id, found]);
    for (const tail of this.tails.values()) tail.found = noTailMatches();
    return news.filter(([, found]) => hasNews(found));
  }
}
