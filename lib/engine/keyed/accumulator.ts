import { createEvent } from '../../event/create.js';
import type { Event } from '../../event/event.js';
import { deepCopy, type FieldMap } from '../../event/values.js';
import type { Outcome } from '../filter.js';
import { type CallLimit, Failure, mapGuarded } from './guarded.js';
import { NO_FILTER } from './owner.js';
import { failing, type Parked, type Resumption } from './parking.js';
import type { KeyState, StateTable } from './state-table.js';
import { checkedTime, NEVER } from './stored-state.js';
import { splitKey, tenantKey } from './tenant-keys.js';
import { TimedOwner } from './timed-owner.js';
import type { Accumulator, KeyedLimits, TimeoutContext } from './uses.js';

/**
 * The changes of state that one run of events makes. The watchdog can stop an event halfway and begin it again, so they
 * reach the table only when the run is over.
 */
export class Draft {
  /** The event in progress. */
  index = 0;
  private writes: [index: number, KeyState][] = [];
  private latest = new Map<string, KeyState>();

  constructor(
    private readonly table: StateTable,
    private readonly now: number,
  ) {}

  step(accumulator: Accumulator<unknown>, key: string, event: Event, emit: (child: Event) => void): Outcome {
    const push = (fields: FieldMap): Event => {
      const made = createEvent(deepCopy(fields), event.origin, event.position);
      const child = Object.assign(event.child(), { fields: made.fields, metadata: made.metadata });
      emit(child);
      return child;
    };
    const before = this.latest.get(key) ?? this.table.get(key);
    const context = { key: splitKey(key).key, now: this.now, keys: this.table.size, push };
    const { state, dueAt, matched, failed } = accumulator.step(before?.state, event, context);
    const next = { key, state, dueAt: checkedTime(dueAt ?? (before?.state === undefined ? NEVER : before.dueAt)) };
    this.writes.push([this.index, next]);
    this.latest.set(key, next);
    if (failed) return matched ? 'partial' : 'failed';
    return matched ? 'matched' : 'skipped';
  }

  undoFrom(first: number): void {
    this.writes = this.writes.filter(([index]) => index < first);
    this.latest = new Map(this.writes.map(([, write]) => [write.key, write]));
  }

  get changes(): KeyState[] {
    return [...this.latest.values()];
  }
}

/** The filters of one scope and those between them, which the owner runs itself so that each event is done whole. */
export interface OwnedSteps {
  has(filter: string): boolean;
  /** Runs events that wait at one filter, and returns all that comes of them. */
  run(parked: Parked[], draft: Draft): Promise<Resumption[]>;
}

export class AccumulatorOwner extends TimedOwner {
  constructor(
    private readonly timer: { filter: string; accumulator: Accumulator<unknown> },
    private readonly steps: OwnedSteps,
    limits: KeyedLimits & CallLimit,
    table: StateTable,
  ) {
    super(timer.filter, limits, table);
    this.outlastsInput = timer.accumulator.outlastsInput ?? false;
  }

  initialize(): void {
    for (const { key, state, dueAt } of this.timer.accumulator.initialStates?.() ?? [])
      this.table.set(tenantKey(key), state, checkedTime(dueAt));
  }

  protected async stepAll(parked: Parked[], now: number, setAside?: string): Promise<Resumption[]> {
    const runnable = parked.filter(({ filter }) => !setAside && this.steps.has(filter));
    const others = parked.filter(({ filter }) => setAside || !this.steps.has(filter));
    const draft = new Draft(this.table, now);
    const resumptions = await this.steps.run(runnable, draft);
    const refused = others.map((one) => failing(one, setAside ?? NO_FILTER));
    return resumptions.concat(this.save(draft.changes), refused);
  }

  /** Returns a dead letter for each state that has no stored form. */
  private save(changes: KeyState[]): Resumption[] {
    const { accumulator } = this.timer;
    const states = accumulator.stored
      ? mapGuarded(changes, this.limits, ({ state }) => (state === undefined ? state : accumulator.stored?.(state)))
      : changes.map(({ state }) => state);
    return changes.flatMap(({ key, dueAt }, at) => {
      const state = states[at];
      if (state instanceof Failure) return [this.lost(key, state.reason)];
      this.table.set(key, state, dueAt);
      return [];
    });
  }

  protected timeout(state: unknown, context: TimeoutContext) {
    return this.timer.accumulator.timeout?.(state, context);
  }
}
