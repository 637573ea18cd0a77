// What each tenant has used, by day. These counts travel among the ledger's, and so are added in the same step as a
// batch is stored or settled. Stores keep them apart, since the ledger is read whole every second.
import { addCount, type Counts } from './ledger.js';

/** For `unread`, which is what was refused before its body was read, the events are requests. */
export const USAGE_TERMS = ['accepted', 'refused', 'unread', 'dropped', 'sampled_away', 'delivered'] as const;
export type UsageTerm = (typeof USAGE_TERMS)[number];

/** The period that holds the sums of all days, and never expires. */
export const ALL_DAYS = 'total';
export const DAY_MS = 86_400_000;
/** How long a day's counts are kept after the first of them. It stands in lua/common.lua too. */
export const USAGE_DAYS = 400;
/** How long a store remembers a writer's last serial number. */
export const WRITER_MS = 6 * 3_600_000;

const PREFIX = 'usage ';

/** The day in UTC, as `2030-01-31`. */
export const dayOf = (time: number): string => new Date(time).toISOString().slice(0, 10);

interface UsageKey {
  tenant: string;
  term: UsageTerm;
  /** It decides the day. */
  time: number;
  /** It is for `delivered`. */
  output?: string;
}

export function addUsage(counts: Counts, { tenant, term, time, output }: UsageKey, events: number, bytes: number) {
  const start = `${PREFIX}${dayOf(time)} ${tenant} ${term}`;
  // The output's id comes last, since it may hold any character.
  const end = output === undefined ? '' : ` ${output}`;
  addCount(counts, `${start} events${end}`, events);
  addCount(counts, `${start} bytes${end}`, bytes);
}

/** Some of one tenant's events. Without a tenant they are not counted. */
export interface UsageRun {
  tenant: string | undefined;
  time: number;
  events: number;
  bytes: number;
}

const isSameDay = (a: number, b: number): boolean => Math.floor(a / DAY_MS) === Math.floor(b / DAY_MS);

/** Does as `addUsage` for each run. A batch can have thousands, and nearly always of one tenant and day. */
export function addUsageRuns(counts: Counts, key: Pick<UsageKey, 'term' | 'output'>, runs: UsageRun[]): void {
  const sums: UsageRun[] = [];
  for (const run of runs) {
    const last = sums.at(-1);
    if (last && last.tenant === run.tenant && isSameDay(last.time, run.time)) {
      last.events += run.events;
      last.bytes += run.bytes;
    } else sums.push({ ...run });
  }
  for (const { tenant, time, events, bytes } of sums)
    if (tenant !== undefined) addUsage(counts, { ...key, tenant, time }, events, bytes);
}

export const isUsageCounter = (name: string): boolean => name.startsWith(PREFIX);

/** Adds all but the usage, whose names are new each day and would fill a process's own sums. */
export function addLedgerCounts(sums: Counts, more: Counts): void {
  for (const [name, amount] of Object.entries(more)) if (!isUsageCounter(name)) addCount(sums, name, amount);
}

/** The day of a counter that `addUsage` made, and its name within that day. */
export function splitUsageCounter(name: string): [day: string, field: string] {
  const end = name.indexOf(' ', PREFIX.length);
  return [name.slice(PREFIX.length, end), name.slice(end + 1)];
}

export interface UsageField {
  tenant: string;
  term: UsageTerm;
  unit: 'events' | 'bytes';
  output: string | undefined;
}

/** Gives nothing for a field that a later release has added. */
export function parseUsageField(field: string): UsageField | undefined {
  const [, tenant, term, unit, output] = /^(\S+) (\S+) (events|bytes)(?: (.*))?$/s.exec(field) ?? [];
  if (tenant === undefined || !USAGE_TERMS.includes(term as UsageTerm)) return undefined;
  return { tenant, term: term as UsageTerm, unit: unit as UsageField['unit'], output };
}

export interface TenantUsageStore {
  /** Adds counts from `addUsage`, unless this writer's call with this serial number was counted already. */
  add(counts: Counts, writer: string, serial: number): Promise<void>;
  /** The counts of each period, which is a day or `ALL_DAYS`, keyed for `parseUsageField`. */
  read(periods: string[]): Promise<Counts[]>;
}

/** What one node has taken from a token bucket since it last said so. */
export interface Spending {
  key: string;
  perSecond: number;
  burst: number;
  amount: number;
}

/** Token buckets that all processes on a store share. One that is unknown is full. */
export interface SharedRates {
  /** Returns each bucket's level afterwards, which may be below 0. The amounts were spent over the last `spanMs`. */
  spend(spendings: Spending[], spanMs: number): Promise<number[]>;
}
