import type { OptionSpecs, OptionsOf } from '../config/options/index.js';
import type { ConfiguredPlugin } from '../config/pipeline-config.js';
import { type PluginContext, type PluginDeclaration, stamp } from '../config/plugin.js';
import type { Event } from '../event/event.js';
import type { DecisionStore } from '../queue/keyed.js';
import type { TimeLimit, Watchdog } from '../util/time-limit.js';
import type { Parking } from './keyed/parking.js';
import type { KeyedLimits } from './keyed/uses.js';
import type { ReadOnce } from './loaded-files.js';
import type { FilterMeter } from './meter.js';

/**
 * A filter did its work, had nothing to do (as when its source is missing), or met a value that it cannot handle.
 * `partial` is both: it did its work but for a part, so it counts as failed, and `add_field` and the like still apply.
 */
export type Outcome = 'matched' | 'skipped' | 'failed' | 'partial';

export type Emit = (child: Event) => void;

/**
 * Changes one event in place, and returns the outcome. Only after `matched` or `partial` are `add_field`, `add_tag`,
 * `remove_field` and `remove_tag` applied. It drops the event by setting `cancelled`, and passes events made with
 * `event.child()` to `emit`. If it throws, that one event becomes a dead letter. A filter that cannot fail may return
 * whether it matched.
 *
 * The watchdog can stop a filter at any point, so state that outlives a call must change in a single assignment.
 */
export type Filter = (event: Event, emit: Emit) => Outcome | boolean;

/** Each thread has its own copy of a filter. A check of the config creates one too, but never starts it. */
export interface FilterLifecycle {
  /** Opens what the filter needs, before its first event. While it fails, events stay in the queue. */
  start?(signal: AbortSignal): void | Promise<void>;
  /** Is called at a shutdown or reload, and after a start that failed. */
  close?(): void | Promise<void>;
}

export interface FilterInstance extends FilterLifecycle {
  filter: Filter;
  /** `defineKeyed` sets this for a filter whose events wait in the queue. */
  parking?: Parking;
}

/** What a filter returns in place of an outcome to suspend the event until it has an answer. */
export class Question<Value = unknown> {
  isAnswered = false;
  answer: unknown = undefined;

  constructor(readonly value: Value) {}

  settle(answer: unknown): void {
    this.answer = answer;
    this.isAnswered = true;
  }
}

/** A filter that needs answers from outside its thread. Lookups and keyed decisions are built on it. */
export interface WaitingFilter<Value = unknown, Answer = unknown> extends FilterLifecycle {
  /** When it returns a question, it must not have dropped the event or emitted another. */
  filter(event: Event, emit: Emit): ReturnType<Filter> | Question<Value>;
  /**
   * Gets the questions of a run in the order of its events, and gives one answer for each. Several runs may be waiting
   * at once. It must end in bounded time. If it rejects, so does the run, and the batch is tried again.
   */
  answer(questions: Value[]): Promise<Answer[]>;
  /** Takes the place of `filter` for an event that has its answer. A second try gets the same answer. */
  resume(event: Event, answer: Answer, emit: Emit): Outcome;
}

export type CreatedFilter = Filter | FilterInstance | WaitingFilter;

export interface LoadContext extends PluginContext {
  /** It is for a file that only a reload may change. */
  readOnce: ReadOnce;
}

export interface FilterContext extends LoadContext {
  /** A guard for work that may never end, such as a user's regular expression. 0 means no limit. */
  timeLimit(millis?: number): TimeLimit;
  /** Applies `add_field` and the like, for a filter that must do so itself, as to the events it makes. */
  applyCommonOptions(event: Event): void;
}

/** What the engine gives every filter beyond the API. Only `defineKeyed` and `defineLookup` use it. */
export interface EngineContext extends FilterContext {
  readonly engine: {
    watchdog: Watchdog;
    decisions: DecisionStore;
    meter: FilterMeter;
    filters: ConfiguredPlugin<FilterDeclaration>[];
  };
}

/** What a process knows of a keyed filter without creating it. */
export interface KeyedTerms {
  scope: string;
  limits: KeyedLimits;
}

/** What `logboom reprocess` must know before it runs a filter on old events. Each text follows the filter's name. */
export interface Rerun {
  /** Why it may not make the same of an event as it did then, such as "reads a file that may have changed". */
  varies?: string;
  /** What it would do again outside the pipeline, such as "stores values in memcached". */
  acts?: string;
}

export interface FilterDeclaration<Specs extends OptionSpecs = OptionSpecs, Created = CreatedFilter>
  extends PluginDeclaration<Specs> {
  create(options: OptionsOf<Specs>, context: FilterContext): Created | Promise<Created>;
  keyed?(options: OptionsOf<Specs>, id: string): KeyedTerms;
  /** The fields that it parses. The dashboard shows samples of what they held when it failed. */
  parses?(options: OptionsOf<Specs>): string[];
  /** For a filter that Logstash tags, and does not fail, when it or its common options throw. */
  errorTags?(options: OptionsOf<Specs>): string[];
  /** Without it, a lookup is taken to vary and to act, and any other filter to do neither. */
  rerun?(options: OptionsOf<Specs>): Rerun;
}

/** The result keeps the exact type of what `create` makes, for a plugin that is built on another. */
export const defineFilter = <Specs extends OptionSpecs, Created extends CreatedFilter = Filter>(
  declaration: FilterDeclaration<Specs, Created>,
) => stamp('filter', declaration);
