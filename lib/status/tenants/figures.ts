// Turns the stored counts of tenants' usage into the figures that people see.
import type { Counts } from '../../queue/ledger.js';
import type { Queue, QueueSnapshot } from '../../queue/queue.js';
import { ALL_DAYS, parseUsageField, type UsageField } from '../../queue/tenant-usage.js';
import type { TenantLedger, TenantUsage, UsageFigures } from '../api/usage.js';
import { memberOf, tableOf } from '../numbers.js';
import { USAGE_COLUMNS } from './csv.js';

/** So many tenants are in the status, and so have metrics. */
const SHOWN_TENANTS = 100;

export const noUsage = (tenant: string): TenantUsage => ({ tenant, ...tableOf(USAGE_COLUMNS, () => 0), outputs: {} });

function columnsOf({ term, unit }: UsageField): (keyof UsageFigures)[] {
  if (term === 'unread') return [unit === 'events' ? 'unread_requests' : 'unread_bytes'];
  return term === 'sampled_away' ? [`sampled_away_${unit}`, `dropped_${unit}`] : [`${term}_${unit}`];
}

/** Adds one pipeline's counts to the tenants' figures. With `only`, other tenants are passed over. */
export function addToUsage(usage: Map<string, TenantUsage>, pipeline: string, counts: Counts, only?: string): void {
  for (const [name, amount] of Object.entries(counts)) {
    const field = parseUsageField(name);
    if (!field || (only !== undefined && field.tenant !== only)) continue;
    const figures = usage.get(field.tenant) ?? noUsage(field.tenant);
    usage.set(field.tenant, figures);
    for (const column of columnsOf(field)) figures[column] += amount;
    if (field.output === undefined) continue;
    const output = `${pipeline}/${field.output}`;
    figures.outputs[output] ??= { events: 0, bytes: 0 };
    figures.outputs[output][field.unit] += amount;
  }
}

const offeredBytes = (figures: UsageFigures): number =>
  figures.accepted_bytes + figures.refused_bytes + figures.unread_bytes + figures.dropped_bytes;

export async function readTenantLedger(queue: Queue, { tenants = {} }: QueueSnapshot): Promise<TenantLedger> {
  const usage = new Map<string, TenantUsage>();
  const [totals = {}] = await queue.tenantUsage.read([ALL_DAYS]);
  addToUsage(usage, queue.pipeline, totals);
  const shown = [...usage.values()].sort((a, b) => offeredBytes(b) - offeredBytes(a)).slice(0, SHOWN_TENANTS);
  const entries = shown.map(({ tenant, outputs: _, ...figures }) => {
    const held = memberOf(tenants, tenant);
    return [tenant, { ...figures, held_events: held?.events ?? 0, held_bytes: held?.bytes ?? 0 }];
  });
  return { tenants: Object.fromEntries(entries), tenants_unlisted: usage.size - shown.length };
}
