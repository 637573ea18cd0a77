// Takes events through the filters, as far as they can go without an answer from outside.

import type { Event } from '../event/event.js';
import { addTag } from '../event/tags.js';
import { pulse } from '../util/pulse.js';
import { reasonOf } from '../util/time-limit.js';
import { type Family, failureAt, isBelow, type Member, questionKey } from './family.js';
import { FAN_OUT_DOC, FanOutError, MAX_FAN_OUT, MAX_REFUSED_DESCENDANTS } from './fan-out.js';
import { Question, type WaitingFilter } from './filter.js';
import type { Parking } from './keyed/parking.js';
import type { Trail } from './siblings.js';
import type { FilterStep, Start, Step } from './steps.js';

/** An event that a filter has made, and where it goes on. */
type Child = [event: Event, next: Step<FilterStep> | undefined, trail: Trail];

/** In a replay, the events that were delivered before are not made again. */
function cancelDelivered(parent: Event, children: Event[]): void {
  const { onlyPath, onlyOutput } = parent.origin;
  if (onlyPath === undefined) return;
  if (isBelow(onlyPath, parent.path)) {
    for (const child of children) child.cancelled ||= child.path !== onlyPath && !isBelow(onlyPath, child.path);
    parent.cancelled ||= children.some((child) => !child.cancelled);
  } else if (parent.path === onlyPath && onlyOutput !== undefined && !parent.cancelled) {
    // An event that reached an output had made all its copies by then, and each of them went its own way.
    for (const child of children) child.cancelled = true;
  }
}

/** Returns whether the event itself is parked, and so leaves the run. */
function parks(family: Family, parking: Parking, event: Event): boolean {
  const parked = parking.park(event);
  if (parked === undefined) return false;
  family.parked ??= [];
  family.parked.push(parked);
  return !parking.isSum;
}

export class Walker {
  /**
   * The `order` of the first step at which an earlier event is suspended. No event goes beyond it, so that every
   * filter sees events in order, whichever of them had to wait.
   */
  barrier = Number.POSITIVE_INFINITY;
  private emitted: Event[] = [];
  private readonly emit = (child: Event): void => void this.emitted.push(child);

  constructor(private readonly start: Start) {}

  advance(family: Family): void {
    if (!family.begun) {
      family.begun = true;
      this.walk(family, family.received, this.start(family.received), undefined, undefined);
    } else if (family.suspendedAt !== Number.POSITIVE_INFINITY) this.resume(family);
  }

  /** Is called after the watchdog has stopped a filter halfway. */
  reset(barrier: number): void {
    this.emitted = [];
    this.barrier = barrier;
  }

  private resume(family: Family): void {
    const members = family.members as Member[];
    family.members = undefined;
    family.suspendedAt = Number.POSITIVE_INFINITY;
    for (const member of members) {
      const { event, step, trail, question } = member;
      if (family.excess) return;
      if (step === undefined || question?.isAnswered === false) this.keep(family, member);
      else this.walk(family, event, step, trail, question);
    }
  }

  private keep(family: Family, member: Member): void {
    if (family.members) family.members.push(member);
    else family.members = [member];
    if (member.step === undefined) return;
    family.suspendedAt = Math.min(family.suspendedAt, member.step.order);
    this.barrier = Math.min(this.barrier, member.step.order);
  }

  /** Takes an event through the filters from `first` on. The events that it makes follow in Logstash's order. */
  private walk(
    family: Family,
    event: Event,
    first: Step<FilterStep> | undefined,
    inherited: Trail | undefined,
    answered: Question | undefined,
  ): void {
    let made: Child[] | undefined;
    let trail = inherited;
    let step = first;
    let question = answered;
    let isParked = false;
    pulse.beat();
    try {
      while (step !== undefined && !event.cancelled) {
        if (step.kind === 'test') {
          const holds = step.test(event);
          trail?.push((holds ? step.ranks?.next : step.ranks?.otherwise) ?? 0);
          step = holds ? step.next : step.otherwise;
          continue;
        }
        if (step.order > this.barrier) break;
        isParked = step.parking !== undefined && parks(family, step.parking, event);
        if (isParked) break;
        if (family.weight === 0) question = this.apply(family, step, event, question);
        else question = this.applyTimed(family, step, event, question);
        if (question !== undefined) break;
        trail?.push(step.ranks?.next ?? 0);
        const maker = step;
        step = step.next;
        if (this.emitted.length === 0) continue;
        if (this.exceedsFanOut(family, maker)) return;
        trail ??= [];
        // Logstash puts new events right behind their parent, and so before those that it made earlier.
        made = this.takeChildren(family, event, step, trail).concat(made ?? []);
      }
      if (!isParked)
        this.stop(family, event, event.cancelled ? undefined : (step as FilterStep | undefined), trail, question);
    } catch (error) {
      family.failed ??= [];
      family.failed.push(failureAt(event, step, reasonOf(error)));
      if (error instanceof FanOutError && ++family.refused > MAX_REFUSED_DESCENDANTS)
        family.excess = { step, reason: error.message };
    }
    if (!made) return;
    for (const [child, next, childTrail] of made)
      if (!family.excess) this.walk(family, child, next, childTrail, undefined);
  }

  /** Notes that an event has come as far as `step`, or without one to the end. */
  private stop(family: Family, event: Event, step?: FilterStep, trail?: Trail, question?: Question): void {
    if (step === undefined && trail === undefined) family.sole = event;
    else this.keep(family, { event, trail, step, question });
  }

  private exceedsFanOut(family: Family, step: FilterStep): boolean {
    if (family.created + this.emitted.length <= MAX_FAN_OUT) return false;
    this.emitted = [];
    family.excess = { step, reason: `The filter would make too many events. ${FAN_OUT_DOC}` };
    return true;
  }

  private applyTimed(family: Family, step: FilterStep, event: Event, answered?: Question): Question | undefined {
    const began = performance.now();
    const question = this.apply(family, step, event, answered);
    step.meter.millis += (performance.now() - began) * family.weight;
    return question;
  }

  /** Returns what the filter has to ask before it can deal with the event. */
  private apply(family: Family, step: FilterStep, event: Event, answered?: Question): Question | undefined {
    if (answered === undefined) step.meter.events++;
    try {
      let outcome = answered ?? step.filter(event, this.emit);
      if (outcome instanceof Question) {
        const known = answered ?? family.recalled?.get(questionKey(step, event));
        if (known === undefined) return outcome;
        outcome = (step.waiting as WaitingFilter).resume(event, known.answer, this.emit);
      }
      if (outcome === true || outcome === 'matched') step.onSuccess?.(event);
      else if (outcome === 'failed') step.meter.failed(event);
      else if (outcome === 'partial') {
        step.onSuccess?.(event);
        step.meter.failed(event);
      }
    } catch (error) {
      step.meter.failed(event);
      if (step.errorTags) for (const tag of step.errorTags) addTag(event, tag);
      else {
        // A replay of the dead letter makes them again.
        this.emitted = [];
        throw error;
      }
    }
    return undefined;
  }

  /** The events that a filter has just made from `parent`. */
  private takeChildren(family: Family, parent: Event, next: Step<FilterStep> | undefined, trail: Trail): Child[] {
    const children = this.emitted;
    this.emitted = [];
    family.created += children.length;
    cancelDelivered(parent, children);
    return children.map((child) => [child, next, trail.slice()]);
  }
}
