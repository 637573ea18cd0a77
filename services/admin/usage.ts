// The bill: what each tenant has used, over all pipelines.
import { LogboomError } from '../../lib/errors/index.js';
import type { Queue } from '../../lib/queue/queue.js';
import { DAY_MS, dayOf, USAGE_DAYS } from '../../lib/queue/tenant-usage.js';
import type { DayUsage, TenantSummary, TenantUsage, Usage } from '../../lib/status/api/usage.js';
import { sumOf } from '../../lib/status/numbers.js';
import { addToUsage, noUsage } from '../../lib/status/tenants/figures.js';
import { readLimits } from '../../lib/status/tenants/limits.js';
import { suggest } from '../../lib/util/nearest.js';
import type { Cluster } from './cluster.js';

const DEFAULT_DAYS = 30;
const MAX_ROWS = 100_000;
/** Only so many days are in memory as raw counts. */
const DAYS_PER_READ = 8;

export interface UsageQuery {
  from?: string;
  to?: string;
  days?: number;
  month?: string;
  tenant?: string;
  pipeline?: string;
  daily: boolean;
}

const badRequest = (message: string) => new LogboomError('LB_API_BAD_REQUEST', message);

function timeOf(day: string, name: string): number {
  const time = Date.parse(`${day}T00:00:00Z`);
  if (!Number.isNaN(time) && dayOf(time) === day) return time;
  throw badRequest(
    name === 'month' ? '"month" must be such as 2030-01.' : `"${name}" must be a day such as 2030-01-31.`,
  );
}

function spanOf({ from, to, days, month }: UsageQuery): [first: number, last: number] {
  if (month !== undefined) {
    if ((from ?? to ?? days) !== undefined) throw badRequest('"month" takes the place of "from", "to" and "days".');
    const first = new Date(timeOf(`${month}-01`, 'month'));
    return [first.getTime(), first.setUTCMonth(first.getUTCMonth() + 1) - DAY_MS];
  }
  if (from !== undefined && days !== undefined) throw badRequest('Give "from" or "days", and not both.');
  const last = timeOf(to ?? dayOf(Date.now()), 'to');
  return [from === undefined ? last - ((days ?? DEFAULT_DAYS) - 1) * DAY_MS : timeOf(from, 'from'), last];
}

function daysOf(query: UsageQuery): string[] {
  const [first, last] = spanOf(query);
  const length = (last - first) / DAY_MS + 1;
  if (length < 1) throw badRequest('"from" lies after "to".');
  if (length > USAGE_DAYS) throw badRequest(`Ask for at most ${USAGE_DAYS} days, which is as long as usage is kept.`);
  return Array.from({ length }, (_, index) => dayOf(first + index * DAY_MS));
}

const heaviestFirst = (a: TenantUsage, b: TenantUsage) =>
  b.accepted_bytes - a.accepted_bytes || a.tenant.localeCompare(b.tenant, 'en');

async function readDays(queues: Queue[], days: string[], { tenant, daily }: UsageQuery) {
  const sums = new Map<string, TenantUsage>();
  const rows: DayUsage[] = [];
  for (let start = 0; start < days.length; start += DAYS_PER_READ) {
    const some = days.slice(start, start + DAYS_PER_READ);
    const counts = await Promise.all(queues.map((queue) => queue.tenantUsage.read(some)));
    for (const [index, day] of some.entries()) {
      const ofDay = new Map<string, TenantUsage>();
      for (const usage of daily ? [sums, ofDay] : [sums])
        for (const [at, { pipeline }] of queues.entries())
          addToUsage(usage, pipeline, counts[at]?.[index] ?? {}, tenant);
      for (const row of [...ofDay.values()].sort(heaviestFirst)) rows.push({ day, ...row });
    }
    if (rows.length > MAX_ROWS)
      throw badRequest(`The answer would have over ${MAX_ROWS} rows. Ask for fewer days, one tenant or only the sums.`);
  }
  return { sums, rows };
}

export async function readUsage(cluster: Cluster, query: UsageQuery): Promise<Usage> {
  const days = daysOf(query);
  const queues = query.pipeline === undefined ? await cluster.queues() : [await cluster.queue(query.pipeline)];
  const [{ sums, rows }, limits, snapshots] = await Promise.all([
    readDays(queues, days, query),
    readLimits(cluster.sharedNotes),
    Promise.all(queues.map((queue) => queue.snapshot())),
  ]);
  const held = snapshots.map(({ tenants = {} }) => new Map(Object.entries(tenants)));
  const known = new Set([...sums.keys(), ...limits.keys(), ...held.flatMap((tenants) => [...tenants.keys()])]);
  const { tenant } = query;
  // A misspelt name must not pass for a tenant that has used nothing.
  if (tenant !== undefined && !known.has(tenant)) {
    const message = `No tenant ${JSON.stringify(tenant)} is in the tenants file, or has sent in those days.`;
    throw new LogboomError('LB_API_NOT_FOUND', message + suggest(tenant, [...known]));
  }
  const summaryOf = (name: string): TenantSummary => ({
    ...(sums.get(name) ?? noUsage(name)),
    limits: limits.get(name) ?? null,
    held_events: sumOf(held, (tenants) => tenants.get(name)?.events ?? 0),
    held_bytes: sumOf(held, (tenants) => tenants.get(name)?.bytes ?? 0),
  });
  const tenants = (tenant === undefined ? [...known] : [tenant]).map(summaryOf).sort(heaviestFirst);
  return { from: days[0] as string, to: days.at(-1) as string, tenants, days: rows };
}
