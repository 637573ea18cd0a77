// Runs two configs on the same events, and reports what differs.
import { type Arrivals, gistOf, whereIs, withEnd } from './arrivals.js';
import type { Mapping } from './field-types.js';
import { differencesOf, FieldRules, isOfValue } from './fields.js';
import { MappingCheck } from './mapping.js';
import { type Difference, type DiffReport, MAX_GROUPS, Tally, type Whereabouts } from './report.js';
import { routingDifferences } from './routing.js';
import { type Candidate, type Passed, type Result, Trial } from './trial.js';
import { changesBetween, type FieldChange, isSame } from './values.js';

const BY_CHANCE = 'differs between two runs of the old config';

export interface ComparisonOptions {
  /** Fields whose differences do not count. */
  ignore?: string[];
  /** What the destination has, if the user knows better than the outputs' templates. */
  mapping?: Mapping;
  /** Is told what a user should know about the configs. */
  warn?(text: string): void;
}

interface Run {
  arrivals: Arrivals;
  old: Result[];
  now: Result[];
  /** What the old config makes of the same events another time. */
  again?: Result[];
}

type Pair = [old: Passed | undefined, now: Passed | undefined];

/** Pairs what one event has become. Those that are the same find each other, and the others are paired in order. */
function pairsOf(old: Passed[], now: Passed[]): Pair[] {
  if (old.length === now.length) return old.map((one, at) => [one, now[at]]);
  const matches = (a: Passed | undefined, b: Passed | undefined) => a && b && isSame(a.event.fields, b.event.fields);
  const [shorter, longer] = old.length < now.length ? [old, now] : [now, old];
  const pairs: Pair[] = [];
  let next = 0;
  for (const [at, one] of shorter.entries()) {
    const spare = longer.length - next - (shorter.length - at);
    const found = longer.slice(next, next + Math.min(spare, 100) + 1).findIndex((other) => matches(one, other));
    for (let skipped = 0; skipped < found; skipped++) pairs.push([undefined, longer[next++]]);
    pairs.push([one, longer[next++]]);
  }
  for (const other of longer.slice(next)) pairs.push([undefined, other]);
  return shorter === old ? pairs : pairs.map(([a, b]) => [b, a]);
}

const isDropped = ({ passed, failures, isJoined }: Result): boolean =>
  passed.length + failures.length === 0 && !isJoined;

function fateDifferences(old: Result, now: Result): Difference[] {
  const all: Difference[] = [];
  if (isDropped(old) !== isDropped(now)) all.push({ kind: isDropped(now) ? 'dropped' : 'no_longer_dropped' });
  if (old.isJoined !== now.isJoined) all.push({ kind: now.isJoined ? 'joined' : 'no_longer_joined' });
  if (now.failures.length > old.failures.length) all.push({ kind: 'dead_letter', after: now.failures.at(-1) });
  if (now.failures.length < old.failures.length) all.push({ kind: 'no_longer_dead_letter', before: old.failures[0] });
  return all;
}

/** A field that was the same this often in a second run is not run again for. */
const PROOFS_OF_STEADINESS = 2000;

class Comparison {
  private readonly tally = new Tally();
  private readonly rules: FieldRules;
  private readonly mapping: MappingCheck;
  private twin: Trial | undefined;
  private runs = 0;
  /** How often each field that has changed was the same in the second run. */
  private readonly steadiness = new Map<string, number>();
  /** Those whose results are not complete yet. */
  private readonly waiting: Run[] = [];

  constructor(
    private readonly candidate: Candidate,
    private readonly old: Trial,
    private readonly now: Trial,
    { ignore = [], mapping }: ComparisonOptions,
  ) {
    this.rules = new FieldRules(ignore, this.tally);
    this.mapping = new MappingCheck([...old.outputs, ...now.outputs], mapping);
  }

  async add(arrivals: Arrivals): Promise<void> {
    this.waiting.push(await this.run(arrivals));
    const open = Math.max(this.old.openRuns, this.now.openRuns);
    for (const run of this.waiting.splice(0, this.waiting.length - open)) await this.compare(run);
    this.compareUnprompted(arrivals.events.length === 0);
  }

  private async run(arrivals: Arrivals): Promise<Run> {
    const { events } = arrivals;
    // They take turns to go first, so that neither always pays for the garbage that came before.
    const first = this.runs++ % 2 === 0 ? await this.now.run(events, true) : undefined;
    const old = await this.old.run(events, true);
    const now = first ?? (await this.now.run(events, true));
    // Filters that keep events must see all of them, so their second run cannot wait until it is needed.
    return { arrivals, old, now, again: this.old.parksEvents ? await this.runAgain(arrivals) : undefined };
  }

  private async compare({ arrivals, old, now, again }: Run): Promise<void> {
    const isInDoubt = (result: Result, at: number) =>
      result.passed.some((one, child) => this.isInDoubt(one, now[at]?.passed[child]));
    const second = again ?? (old.some(isInDoubt) ? await this.runAgain(arrivals) : undefined);
    for (const [at, event] of arrivals.events.entries()) {
      const [before, after] = [old[at] as Result, now[at] as Result];
      const where = () => whereIs(event, arrivals);
      const fates = fateDifferences(before, after);
      const others = this.differences(before.passed, after.passed, second?.[at]?.passed, where);
      // Where the event's fate has changed, that says why events are missing or extra.
      this.tally.add(
        [...fates, ...others.filter(({ kind }) => fates.length === 0 || !kind.startsWith('event_'))],
        where,
      );
    }
    this.tally.events += arrivals.events.length;
  }

  /** Compares the events of timeouts in order. Until the input has ended, one config may be ahead of the other. */
  private compareUnprompted(hasEnded: boolean): void {
    const lengths = [this.old.unprompted.length, this.now.unprompted.length];
    const count = hasEnded || Math.max(...lengths) > 10_000 ? Math.max(...lengths) : Math.min(...lengths);
    const [old = [], now = [], again] = [this.old, this.now, this.twin].map((one) => one?.unprompted.splice(0, count));
    for (let at = 0; at < count; at++) {
      const where = () => ({ place: 'a timeout', event: gistOf(((now[at] ?? old[at]) as Passed).event.fields) });
      const only = (all: Passed[] | undefined) => all?.slice(at, at + 1) ?? [];
      this.tally.add(this.differences(only(old), only(now), only(again), where), where);
    }
  }

  report(): DiffReport {
    const [old, now] = [this.old.cost, this.now.cost];
    const cpu = { old_microseconds: old.microseconds, new_microseconds: now.microseconds, rough: old.rough };
    return { ...this.tally.report(this.mapping.warnings()), cpu };
  }

  async close(): Promise<void> {
    await this.twin?.close();
  }

  private isInDoubt(old: Passed, now: Passed | undefined): boolean {
    const isUnproved = ({ field }: FieldChange) => (this.steadiness.get(field) ?? 0) < PROOFS_OF_STEADINESS;
    return now !== undefined && changesBetween(old.event.fields, now.event.fields).filter(isUnproved).some(isOfValue);
  }

  /** The fields in which the second run differs from the first. */
  private unsteadyFields(old: Passed, again: Passed, changes: FieldChange[]): string[] {
    const unsteady = changesBetween(old.event.fields, again.event.fields).map(({ field }) => field);
    for (const { field } of changes) {
      if (this.steadiness.size >= MAX_GROUPS && !this.steadiness.has(field)) continue;
      this.steadiness.set(field, (this.steadiness.get(field) ?? 0) + (unsteady.includes(field) ? -Infinity : 1));
    }
    return unsteady;
  }

  private async runAgain({ events }: Arrivals): Promise<Result[]> {
    this.twin ??= await Trial.start(this.candidate, { encodes: false });
    return this.twin.run(events, true);
  }

  private differences(olds: Passed[], nows: Passed[], again: Passed[] | undefined, where: () => Whereabouts) {
    for (const old of olds) this.mapping.learn(old);
    return pairsOf(olds, nows).flatMap(([old, now]): Difference[] => {
      if (!now) return [{ kind: 'event_missing', before: old?.event.fields }];
      const changes = old ? changesBetween(old.event.fields, now.event.fields) : [];
      this.mapping.check(now, old, changes, where);
      if (!old) return [{ kind: 'event_extra', after: now.event.fields }];
      const twin = changes.length > 0 ? again?.[olds.indexOf(old)] : undefined;
      const unsteady = twin ? this.unsteadyFields(old, twin, changes) : [];
      const excuse = (one: FieldChange) => (unsteady.includes(one.field) && isOfValue(one) ? BY_CHANCE : undefined);
      const fields = changes.length > 0 ? this.rules.counting(changes, excuse).flatMap(differencesOf) : [];
      return [...fields, ...routingDifferences(old, now, changes.length === 0)];
    });
  }
}

/**
 * Outputs are told apart by their ids, so the new config should be loaded with those that it would get after the old.
 * No output is contacted, but lookups do ask their servers.
 */
export async function compareConfigs(
  oldConfig: Candidate,
  newConfig: Candidate,
  input: AsyncIterable<Arrivals> | Iterable<Arrivals>,
  options: ComparisonOptions = {},
): Promise<DiffReport> {
  const trials: Trial[] = [];
  let comparison: Comparison | undefined;
  try {
    for (const candidate of [oldConfig, newConfig]) trials.push(await Trial.start(candidate));
    for (const warning of trials[1]?.config.warnings ?? []) options.warn?.(warning);
    comparison = new Comparison(oldConfig, ...(trials as [Trial, Trial]), options);
    for await (const arrivals of withEnd(input)) await comparison.add(arrivals);
    return comparison.report();
  } finally {
    await comparison?.close();
    for (const trial of trials) for (const warning of await trial.close()) options.warn?.(warning);
  }
}
