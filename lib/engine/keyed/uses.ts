// What the author of a keyed filter writes, for each way of using state. "Now" is always a time of receipt, in
// milliseconds since 1970, so a queue that is drained late gives the same results as one that keeps up.
import type { Event } from '../../event/event.js';
import type { FieldMap, Value } from '../../event/values.js';

interface Keyed {
  /** Says which state the event belongs to. An event without a key passes untouched. It must not change the event. */
  key(event: Event): string | undefined;
  /** These are called on each filter thread, as a filter's are. */
  start?(signal: AbortSignal): void | Promise<void>;
  close?(): void | Promise<void>;
}

/**
 * Answers a question about each event from its key's state, without delaying the event. The answers are stored in the
 * same step as the state, so a batch that is run again gets the same answers and changes nothing. Keys are stepped in
 * the order in which workers reach them.
 */
export interface Decision<State = Value, Answer = Value> extends Keyed {
  /**
   * It may be called more than once for one event, so it must change neither the event nor the state that it is given.
   * The state is forgotten at `dueAt`.
   */
  step(state: State | undefined, event: Event): { state: State; dueAt: number; answer: Answer };
  /** Changes the event. Returns whether the filter matched, so that `add_tag` and the like apply. */
  apply(event: Event, answer: Answer): boolean;
}

/** What a step or a timeout is given beside the state. */
export interface StepContext {
  readonly key: string;
  readonly now: number;
  /** About how many keys have a state. */
  readonly keys: number;
  /** Makes a new event, which goes on after this filter. Its `@timestamp` is `now`, unless `fields` has one. */
  push(fields: FieldMap): Event;
}

export interface TimeoutContext extends StepContext {
  /** Its time has come, a limit is reached, or the input has ended. Only after the first can a state go on. */
  readonly cause: 'time' | 'limit' | 'end';
}

export interface NextState<State> {
  /** With `undefined`, the key is forgotten. */
  state: State | undefined;
  /** When the state times out. Without it, the time stays as it was, which at first is never. */
  dueAt?: number;
}

interface StepOutcome {
  matched: boolean;
  /** It could not handle the event, which counts among its failures. */
  failed?: boolean;
}

/** Shows each key's events to one step in order of receipt, exactly once. The events wait in the queue until then. */
export interface Accumulator<State = Value> extends Keyed {
  /** It may change or cancel the event, but must return a new state instead of changing the one that it is given. */
  step(state: State | undefined, event: Event, context: StepContext): NextState<State> & StepOutcome;
  /** The key is forgotten unless it returns a state with a later `dueAt`. In a shared scope, the first one is used. */
  timeout?(state: State, context: TimeoutContext): NextState<State> | undefined;
  /**
   * Gives the form in which a state is stored, once after a run of steps. Between those, a state may then be anything.
   * If it throws, the state is as it was before them. It goes with `timeout`.
   */
  stored?(state: State): State;
  /** Keeps the states for the next run when all inputs have ended, where they would time out. It goes with `timeout`. */
  readonly outlastsInput?: boolean;
  /** The states with which a queue begins, as from another program's file. It goes with `timeout`. */
  initialStates?(): Iterable<{ key: string; state: State; dueAt: number }>;
}

/** Adds up events, exactly once and without delaying them, and reports at intervals. The events pass untouched. */
export interface Sum<State = Value, Amount = Value> extends Keyed {
  readonly intervalMs: number;
  /** What one event adds. It must not change the event. */
  amount(event: Event): Amount;
  /** Amounts are combined in any order and grouping. */
  add(a: Amount, b: Amount): Amount;
  /** Returns a new state, with the amount in it. */
  step(state: State | undefined, amount: Amount): State;
  /** Is called once in each interval. Returns the state to go on with, or nothing to forget the key. */
  timeout(state: State, context: TimeoutContext): State | undefined;
}

/** An event that waits to be joined. The names `id`, `arrivedAt`, `stream` and `children` are the host's. */
export type Waiting<Note> = Note & { readonly id: string; readonly arrivedAt: number };

/**
 * What a group's first event becomes, as plain JSON. The names `events`, `children` and `failure` are the host's. The
 * original of a dead letter gets `text` wherever it had `first`, so that a replay loses no member.
 */
export interface JoinResult {
  first?: string;
  text?: string;
}

export interface Group<Member, Result> {
  /** The first goes on, and the ledger counts the others as joined. */
  members: Member[];
  join: Result;
}

/** Makes one event of several. Steps see only a note of each event, which is plain JSON. */
export interface Join<Note = object, Result = JoinResult, State = Value> extends Keyed {
  /** How long an event waits for others. */
  readonly waitMs: number;
  note(event: Event): Note;
  /**
   * Gets one key's events from one request, in order, and may change their notes. The groups that it returns go on
   * without waiting.
   */
  withinRequest?<W extends Waiting<Note>>(waiting: W[]): Group<W, Result>[];
  /**
   * Gets all that waits under one key, once some of it arrived by `ripeAt` and so has had its time. What is in no group
   * waits on, and with an infinite `ripeAt` nothing may. The state lasts for as long as anything waits.
   */
  step<W extends Waiting<Note>>(
    state: State | undefined,
    waiting: W[],
    ripeAt: number,
  ): { state: State | undefined; groups: Group<W, Result>[] };
  /** Makes a group's first event the joined one. The filter then counts as having matched. */
  apply(event: Event, join: Result): void;
}

export interface KeyedLimits {
  /**
   * Beyond either, the keys that are due soonest end early, and are counted as evicted: a decision's are forgotten, and
   * those of an accumulator or a sum time out. A join's events stop waiting, those of the oldest keys first.
   */
  maxKeys: number;
  maxBytes: number;
  /** How long order waits for an earlier batch that is not done, as when its worker died. */
  maxWaitMs: number;
  /** One call of the plugin that takes longer is stopped, and its events become dead letters. */
  maxCallMs: number;
}

export const DEFAULT_LIMITS: KeyedLimits = {
  maxKeys: 100_000,
  maxBytes: 64 * 1024 * 1024,
  maxWaitMs: 60_000,
  maxCallMs: 5000,
};
