// A run adds up its events by key, and the totals are parked as its batch settles, so each is counted exactly once.
import type { FieldMap } from '../../event/values.js';
import { groupBy } from '../../util/group-by.js';
import { type CallLimit, Failure, mapGuarded } from './guarded.js';
import { failing, type Parked, type Resumption } from './parking.js';
import type { StateTable } from './state-table.js';
import { packValue, unpackValue } from './stored-state.js';
import { splitKey } from './tenant-keys.js';
import { TimedOwner } from './timed-owner.js';
import type { KeyedLimits, Sum, TimeoutContext } from './uses.js';

type AnySum = Sum<unknown, unknown>;
type Limits = KeyedLimits & CallLimit;

/** An amount is the filter's own value until its run has been added up, and is packed from then on. */
const amountOf = ({ note }: Parked) => (note as { amount?: unknown }).amount;

const byKey = (parked: Parked[]): Parked[][] => [...groupBy(parked, ({ key }) => key).values()];

/** By halves, since `add` returns a new amount, and one that grows would otherwise be copied for each event. */
function totalOf(sum: AnySum, amounts: unknown[], from = 0, to = amounts.length): unknown {
  const middle = (from + to) >> 1;
  if (middle === from) return amounts[from];
  return sum.add(totalOf(sum, amounts, from, middle), totalOf(sum, amounts, middle, to));
}

export function addUp(sum: AnySum, limits: Limits, parked: Parked[]): [Parked[], Resumption[]] {
  const groups = byKey(parked);
  const totals = mapGuarded(groups, limits, (ofKey) => packValue(totalOf(sum, ofKey.map(amountOf))));
  const [added, failed]: [Parked[], Resumption[]] = [[], []];
  for (const [at, amount] of totals.entries()) {
    const first = groups[at]?.[0] as Parked;
    if (amount instanceof Failure) {
      const event = Object.assign(first.event.child(), { fields: { key: splitKey(first.key).key } });
      failed.push({ ...failing({ ...first, event }, amount.reason), events: 0 });
    } else added.push({ ...first, note: Object.assign(first.note, { amount }) });
  }
  return [added, failed];
}

export class SumOwner extends TimedOwner {
  constructor(
    private readonly sum: AnySum,
    filter: string,
    limits: Limits,
    table: StateTable,
  ) {
    super(filter, limits, table);
  }

  protected stepAll(parked: Parked[], now: number, setAside?: string): Resumption[] {
    const { sum, table } = this;
    const groups = byKey(parked).map((ofKey) => ({
      key: (ofKey[0] as Parked).key,
      amounts: ofKey.map((one) => unpackValue(amountOf(one) as string)),
    }));
    const states = mapGuarded(groups, this.limits, ({ key, amounts }) => {
      if (setAside) throw new Error(setAside);
      return sum.step(table.get(key)?.state, totalOf(sum, amounts));
    });
    return groups.flatMap(({ key, amounts }, at) => {
      const state = states[at];
      if (state instanceof Failure) return [this.lost(key, state.reason, { amounts } as FieldMap)];
      table.set(key, state, table.get(key)?.dueAt ?? Math.ceil(now + sum.intervalMs));
      return [];
    });
  }

  /** Intervals in which no worker ran are passed over, so that a long stop is not followed by a flood of reports. */
  protected timeout(state: unknown, context: TimeoutContext, until: number) {
    const { intervalMs } = this.sum;
    const passed = context.cause === 'time' ? Math.floor((until - context.now) / intervalMs) : 0;
    return { state: this.sum.timeout(state, context), dueAt: context.now + (passed + 1) * intervalMs };
  }
}
