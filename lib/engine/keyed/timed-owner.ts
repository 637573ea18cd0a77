// What the owners of accumulators and of sums have in common: order of receipt, timeouts, and the limits.
import { createEvent } from '../../event/create.js';
import type { Event } from '../../event/event.js';
import { deepCopy, type FieldMap } from '../../event/values.js';
import { newId } from '../../queue/ids.js';
import { Timestamp } from '../../text/dates/timestamp.js';
import { type CallLimit, Failure, mapGuarded } from './guarded.js';
import { horizonOf } from './horizons.js';
import { emptyRound, isAhead, type Owner, type Round, type RoundTerms } from './owner.js';
import type { Parked, Resumption } from './parking.js';
import type { KeyState, StateTable } from './state-table.js';
import { checkedTime } from './stored-state.js';
import { splitKey } from './tenant-keys.js';
import type { KeyedLimits, NextState, TimeoutContext } from './uses.js';

interface TimeoutTerms extends Pick<TimeoutContext, 'cause'>, Pick<RoundTerms, 'setAside'> {
  /** The time up to which nothing else will happen to the states. */
  until: number;
}

const byReceipt = ({ note: a }: Parked, { note: b }: Parked): number =>
  a.arrivedAt - b.arrivedAt || Number(a.id > b.id) - Number(a.id < b.id);

/** Such an event is made once and then stored, so its id need not be one that a retry would repeat. */
const newEvent = (fields: FieldMap, now: number, tenant: string | undefined): Event =>
  createEvent(deepCopy(fields), { id: newId(), received: new Timestamp(now), tenant }, 0);

export abstract class TimedOwner implements Owner {
  /** They are keyed by tenant, as `splitKey` names them. Time moves on for each tenant by itself. */
  private readonly waiting = new Map<string | undefined, Parked[]>();
  /** The latest time that a step or a timeout has been told. */
  private now = 0;
  protected outlastsInput = false;

  /** The events of timeouts go on after `filter`. */
  constructor(
    private readonly filter: string,
    protected readonly limits: KeyedLimits & CallLimit,
    readonly table: StateTable,
  ) {}

  /** Takes events of one time of receipt. */
  protected abstract stepAll(parked: Parked[], now: number, setAside?: string): Resumption[] | Promise<Resumption[]>;

  /** `until` is the time up to which nothing else will happen to the state. */
  protected abstract timeout(state: unknown, context: TimeoutContext, until: number): NextState<unknown> | undefined;

  get idleUntil(): number {
    return this.waiting.size > 0 ? 0 : (this.table.first()?.dueAt ?? Number.POSITIVE_INFINITY);
  }

  add(parked: Parked): void {
    const { tenant } = splitKey(parked.key);
    const waiting = this.waiting.get(tenant);
    if (waiting) waiting.push(parked);
    else this.waiting.set(tenant, [parked]);
  }

  async round(terms: RoundTerms): Promise<Round> {
    const round = emptyRound();
    const countOf = (tenant: string | undefined) => this.waiting.get(tenant)?.length ?? 0;
    const tenants = [...new Set([...this.waiting.keys(), ...this.table.tenants])];
    let left = terms.limit;
    // Those with the least go first, so that a flood does not use up the round.
    for (const tenant of tenants.sort((a, b) => countOf(a) - countOf(b))) {
      this.waiting.get(tenant)?.sort(byReceipt);
      for (let done = -1; left > 0 && done !== 0; left -= done) done = await this.advance(tenant, terms, left, round);
      if (countOf(tenant) === 0) this.waiting.delete(tenant);
    }
    this.evict(terms, round);
    return { ...round, hasMore: left <= 0 };
  }

  /** A dead letter for a state that a fault has ended, so that it is not lost unseen. */
  protected lost(storedKey: string, reason: string, fields: FieldMap = {}): Resumption {
    const { filter } = this;
    const { key, tenant } = splitKey(storedKey);
    return {
      filter,
      event: newEvent({ key, ...fields }, Date.now(), tenant),
      events: 0,
      failure: { stage: 'filter', where: filter, reason },
    };
  }

  /** Deals with what comes next in time: timeouts, or else the events of one moment. Returns how many those were. */
  private async advance(tenant: string | undefined, terms: RoundTerms, limit: number, round: Round): Promise<number> {
    const { isFull, setAside, endsAll } = terms;
    const [horizon, waiting] = [horizonOf(terms, tenant), this.waiting.get(tenant) ?? []];
    const arrivedAt = waiting[0]?.note.arrivedAt;
    const isRipe = arrivedAt !== undefined && (arrivedAt < horizon || isFull || isAhead(arrivedAt));
    const until = isRipe ? Math.min(arrivedAt, horizon) : horizon;
    const hasEnded = until === Number.POSITIVE_INFINITY;
    if (hasEnded && this.outlastsInput && !endsAll) return 0;
    const due = this.takeFirst(
      () => this.table.firstOf(tenant),
      ({ dueAt }, taken) => taken < limit && dueAt <= until,
    );
    this.timeOut(due, { until, cause: hasEnded ? 'end' : 'time', setAside }, round);
    if (due.length > 0 || !isRipe) return due.length;
    let count = 1;
    while (count < limit && waiting[count]?.note.arrivedAt === arrivedAt) count++;
    const parked = waiting.splice(0, count);
    this.now = Math.max(this.now, until);
    for (const resumption of await this.stepAll(parked, arrivedAt, setAside)) round.resumptions.push(resumption);
    for (const one of parked) round.done.push(one);
    return count;
  }

  private evict({ setAside }: RoundTerms, round: Round): void {
    const { table, limits } = this;
    for (const [key, reason] of table.measure()) round.resumptions.push(this.lost(key, reason));
    const surplus = this.takeFirst(
      () => table.first(),
      () => table.size > limits.maxKeys || table.bytes > limits.maxBytes,
    );
    round.evicted += surplus.length;
    this.timeOut(surplus, { until: this.now, cause: 'limit', setAside }, round);
    table.measure();
  }

  private takeFirst(next: () => KeyState | undefined, goesOn: (first: KeyState, taken: number) => boolean): KeyState[] {
    const taken: KeyState[] = [];
    for (let first = next(); first && goesOn(first, taken.length); first = next()) {
      taken.push(first);
      this.table.set(first.key);
    }
    return taken;
  }

  private timeOut(due: KeyState[], { until, cause, setAside }: TimeoutTerms, round: Round): void {
    const results = mapGuarded(due, this.limits, ({ key: storedKey, state, dueAt }) => {
      if (setAside) throw new Error(setAside);
      const { key, tenant } = splitKey(storedKey);
      const now = cause === 'time' ? dueAt : this.now || Date.now();
      const pushed: Event[] = [];
      const push = (fields: FieldMap) => pushed[pushed.push(newEvent(fields, now, tenant)) - 1] as Event;
      const next = this.timeout(state, { key, now, keys: this.table.size, cause, push }, until);
      return { pushed, state: next?.state, dueAt: checkedTime(next?.dueAt ?? dueAt) };
    });
    for (const [at, { key, state, dueAt }] of due.entries()) {
      const result = results[at] as (typeof results)[number];
      if (result instanceof Failure) {
        round.resumptions.push(this.lost(key, result.reason, { state } as FieldMap));
        continue;
      }
      if (cause === 'time' && result.dueAt > dueAt) this.table.set(key, result.state, result.dueAt);
      for (const event of result.pushed.filter(({ cancelled }) => !cancelled))
        round.resumptions.push({ filter: this.filter, event, events: 0, at: 'next filter' });
    }
  }
}
