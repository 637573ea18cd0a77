// Makes a filter that the engine can run of what a keyed plugin has created.
import type { Event } from '../../event/event.js';
import type { DecisionStore } from '../../queue/keyed.js';
import type { TimeLimit } from '../../util/time-limit.js';
import { type Emit, type FilterInstance, type Outcome, Question, type WaitingFilter } from '../filter.js';
import type { Draft } from './accumulator.js';
import { type Asked, Decider } from './decider.js';
import { type CallLimit, Failure } from './guarded.js';
import type { Parked, Parking } from './parking.js';
import { tenantKey } from './tenant-keys.js';
import type { Accumulator, Decision, Join, KeyedLimits, Sum } from './uses.js';

/** The host stores states, answers, amounts and notes without looking into them, so their types are the author's. */
export interface Uses {
  decision: Decision<unknown, unknown>;
  accumulator: Accumulator<unknown>;
  sum: Sum<unknown, unknown>;
  join: Join<object, object, unknown>;
}

export type Use = keyof Uses;

export interface Setting {
  id: string;
  scope: string;
  limits: KeyedLimits & CallLimit;
  /** Guards the calls that are made while an event is among the filters. */
  limit: TimeLimit;
}

const lifecycleOf = (plugin: Uses[Use]) => ({ start: plugin.start?.bind(plugin), close: plugin.close?.bind(plugin) });

function keyOf(plugin: Uses[Use], event: Event): string | undefined {
  const key = plugin.key(event);
  if (key !== undefined && typeof key !== 'string') throw new TypeError('Its key is neither a string nor undefined.');
  return key === undefined ? key : tenantKey(key, event.origin.tenant);
}

export function decidingFilter(
  decision: Uses['decision'],
  { scope, limits, limit }: Setting,
  store: DecisionStore,
): WaitingFilter<Asked> {
  const decider = new Decider(decision, scope, limits, store);
  const ask = (event: Event) => {
    const key = keyOf(decision, event);
    return key === undefined ? 'skipped' : new Question({ key, event });
  };
  return {
    ...lifecycleOf(decision),
    filter: (event) => limit.run(ask, event),
    answer: (asked) => decider.answer(asked),
    resume(event, answer) {
      if (answer instanceof Failure) throw new Error(answer.reason);
      return limit.run((own) => decision.apply(own, answer), event) ? 'matched' : 'skipped';
    },
  };
}

/** A filter whose state has one owner, for whom it parks its events or their amounts. */
abstract class ParkingFilter<Plugin extends Uses[Use]> implements Parking {
  readonly isSum: boolean = false;

  constructor(
    readonly plugin: Plugin,
    readonly setting: Setting,
  ) {}

  protected abstract run(event: Event, emit: Emit): Outcome;

  protected abstract noteOf(event: Event): object;

  get instance(): FilterInstance {
    const { limit } = this.setting;
    const filter = (event: Event, emit: Emit) => limit.run((own) => this.run(own, emit), event);
    return { ...lifecycleOf(this.plugin), filter, parking: this };
  }

  park(event: Event): Parked | undefined {
    return this.setting.limit.run(this.parkGuarded, event);
  }

  private readonly parkGuarded = (event: Event): Parked | undefined => {
    const key = keyOf(this.plugin, event);
    if (key === undefined) return undefined;
    const note = { id: event.id, arrivedAt: event.origin.received.ms, ...this.noteOf(event) };
    return { scope: this.setting.scope, filter: this.setting.id, key, note, event };
  };
}

export class JoinFilter extends ParkingFilter<Uses['join']> {
  /** What is to be made of the first events of groups, which come back to this filter. */
  readonly joins = new WeakMap<Event, object>();

  override park(event: Event): Parked | undefined {
    // The original of a replayed dead letter is joined already.
    return this.joins.has(event) || event.origin.onlyPath !== undefined ? undefined : super.park(event);
  }

  protected noteOf(event: Event): object {
    return this.plugin.note(event);
  }

  protected run(event: Event): Outcome {
    const join = this.joins.get(event);
    if (!join) return 'skipped';
    this.plugin.apply(event, join);
    return 'matched';
  }
}

export class AccumulatorFilter extends ParkingFilter<Uses['accumulator']> {
  /** It is set while the scope's owner runs events. At any other time, only those without a key get this far. */
  draft: Draft | undefined;

  protected noteOf(): object {
    return {};
  }

  protected run(event: Event, emit: Emit): Outcome {
    const key = this.draft && keyOf(this.plugin, event);
    return key === undefined ? 'skipped' : (this.draft as Draft).step(this.plugin, key, event, emit);
  }
}

export class SumFilter extends ParkingFilter<Uses['sum']> {
  override readonly isSum = true;

  protected noteOf(event: Event): object {
    return { amount: this.plugin.amount(event) };
  }

  protected run(): Outcome {
    return 'skipped';
  }
}
