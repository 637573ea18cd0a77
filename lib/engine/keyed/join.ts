import { groupBy } from '../../util/group-by.js';
import { pulse } from '../../util/pulse.js';
import { type CallLimit, Failure, mapGuarded } from './guarded.js';
import { horizonOf } from './horizons.js';
import { emptyRound, isAhead, type Owner, type Round, type RoundTerms } from './owner.js';
import { failing, type Parked, type Resumption } from './parking.js';
import type { StateTable } from './state-table.js';
import { NEVER } from './stored-state.js';
import { splitKey } from './tenant-keys.js';
import type { Group, Join, KeyedLimits } from './uses.js';

type AnyJoin = Join<object, object, unknown>;
type Limits = KeyedLimits & CallLimit;

/** What a call has made of one key's events. */
interface Split {
  groups: Group<Parked, object>[];
  rest: Parked[];
}

/** The ledger depends on each event being in one place, so the filter's answer is checked. */
function split(all: Parked[], groups: Group<Parked['note'], object>[]): Split {
  if (groups.length === 0) return { groups: [], rest: all };
  const left = new Map(all.map((parked) => [parked.note, parked]));
  const take = (note: Parked['note']): Parked => {
    const parked = left.get(note);
    if (!left.delete(note)) throw new Error('It returned an event twice, or one that it was not given.');
    return parked as Parked;
  };
  if (groups.some(({ members }) => members.length === 0)) throw new Error('It returned a group without members.');
  return {
    groups: groups.map(({ members, join }) => ({ members: members.map(take), join })),
    rest: [...left.values()],
  };
}

function resumptionOf({ members, join }: Group<Parked, object>): Resumption {
  const { filter, event } = members[0] as Parked;
  return { filter, event, events: members.length, join, absorbed: members.slice(1) };
}

/** A key can be stepped without any result, so its place in a round does not name it across a restart. This does. */
function recordOf(key: string): number {
  let digest = 0;
  for (let at = 0; at < key.length; at++) digest = (Math.imul(digest, 31) + key.charCodeAt(at)) & 0x7fffffff;
  return digest;
}

const notesOf = (all: Parked[]) => all.map(({ note }) => note);

/** Joins what lies within one request, which spares most events the queue. */
export function joinWithinRequests(join: AnyJoin, limits: Limits, parked: Parked[]): [Parked[], Resumption[]] {
  if (!join.withinRequest) return [parked, []];
  const requests = groupBy(parked, ({ event }) => event.origin.id);
  const runs = [...requests.values()].flatMap((ofRequest) => [...groupBy(ofRequest, ({ key }) => key).values()]);
  const results = mapGuarded(runs, limits, (run) => split(run, join.withinRequest?.(notesOf(run)) ?? []));
  return [
    results.flatMap((result) => (result instanceof Failure ? [] : result.rest)),
    results.flatMap((result, at) =>
      result instanceof Failure
        ? (runs[at] as Parked[]).map((one) => failing(one, result.reason))
        : result.groups.map(resumptionOf),
    ),
  ];
}

export class JoinOwner implements Owner {
  /** The oldest key comes first. */
  private readonly waiting = new Map<string, Parked[]>();
  /** When those that arrived ahead of the clock were added, by the monotonic clock. */
  private readonly addedAt = new WeakMap<Parked, number>();
  /** The keys that the present pass over all of them has yet to step, and the time by which their events are ripe. */
  private pass: [key: string, ripeAt: number][] = [];

  constructor(
    private readonly join: AnyJoin,
    private readonly limits: Limits,
    readonly table: StateTable,
  ) {}

  get idleUntil(): number {
    return this.waiting.size > 0 ? 0 : Number.POSITIVE_INFINITY;
  }

  get patience(): { waitMs: number; oldestAt: number } {
    let oldestAt = Number.POSITIVE_INFINITY;
    for (const ofKey of this.waiting.values())
      for (const { note } of ofKey) oldestAt = Math.min(oldestAt, note.arrivedAt);
    return { waitMs: this.join.waitMs, oldestAt };
  }

  add(parked: Parked): void {
    const ofKey = this.waiting.get(parked.key);
    if (ofKey) ofKey.push(parked);
    else this.waiting.set(parked.key, [parked]);
    if (isAhead(parked.note.arrivedAt)) this.addedAt.set(parked, performance.now());
  }

  round(terms: RoundTerms): Round {
    const round = emptyRound();
    if (this.pass.length === 0) this.beginPass(terms, round);
    const keys = this.pass.splice(0, terms.limit);
    const results = mapGuarded(keys, this.limits, ([key, ripeAt]) => {
      const record = recordOf(key);
      if (terms.setAside && record === (terms.culprit ?? record)) throw new Error(terms.setAside);
      pulse.enterRecord(record);
      return this.step(key, ripeAt);
    });
    pulse.enterRecord();
    for (const [at, [key]] of keys.entries()) this.record(key, results[at] as (typeof results)[number], round);
    round.resumptions.sort((a, b) => (a.event.id < b.event.id ? -1 : 1));
    for (const [, reason] of this.table.measure()) process.emitWarning(reason);
    return { ...round, hasMore: this.pass.length > 0 };
  }

  private beginPass(terms: RoundTerms, round: Round): void {
    let surplus = terms.isFull ? this.waiting.size : this.waiting.size - this.limits.maxKeys;
    round.evicted = Math.max(0, surplus);
    for (const [key, ofKey] of this.waiting) {
      const horizon = terms.tenants ? horizonOf(terms, splitKey(key).tenant) : terms.horizon;
      const ripeAt = surplus-- > 0 ? Number.POSITIVE_INFINITY : this.ripeAtOf(ofKey, horizon - this.join.waitMs);
      if (ofKey.some(({ note }) => note.arrivedAt <= ripeAt)) this.pass.push([key, ripeAt]);
    }
  }

  /** The wall clock cannot time the wait of an event that is ahead of it, so that counts from when it was added. */
  private ripeAtOf(ofKey: Parked[], byClock: number): number {
    const addedBy = performance.now() - this.join.waitMs;
    let ripeAt = byClock;
    for (const parked of ofKey) {
      const hasWaited = (this.addedAt.get(parked) ?? Number.POSITIVE_INFINITY) <= addedBy;
      if (hasWaited && isAhead(parked.note.arrivedAt)) ripeAt = Math.max(ripeAt, parked.note.arrivedAt);
    }
    return ripeAt;
  }

  private step(key: string, ripeAt: number): Split & { state: unknown } {
    const all = this.waiting.get(key) as Parked[];
    const { state, groups } = this.join.step(this.table.get(key)?.state, notesOf(all), ripeAt);
    const outcome = split(all, groups);
    if (ripeAt === Number.POSITIVE_INFINITY && outcome.rest.length > 0)
      throw new Error('It left events waiting that may wait no longer.');
    return { ...outcome, state };
  }

  private record(key: string, result: (Split & { state: unknown }) | Failure, round: Round): void {
    const hasFailed = result instanceof Failure;
    for (const parked of hasFailed ? (this.waiting.get(key) as Parked[]) : []) {
      round.done.push(parked);
      round.resumptions.push(failing(parked, (result as Failure).reason));
    }
    for (const group of hasFailed ? [] : result.groups) {
      for (const member of group.members) round.done.push(member);
      round.resumptions.push(resumptionOf(group));
    }
    const goesOn = !hasFailed && result.rest.length > 0;
    if (goesOn) this.waiting.set(key, result.rest);
    else this.waiting.delete(key);
    this.table.set(key, goesOn ? result.state : undefined, NEVER);
  }
}
