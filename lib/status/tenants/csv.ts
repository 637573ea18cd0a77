import type { Usage, UsageFigures } from '../api/usage.js';

/** Scripts may read the columns by position, so new ones go at the end. */
export const USAGE_COLUMNS = [
  'accepted_events',
  'accepted_bytes',
  'refused_events',
  'refused_bytes',
  'dropped_events',
  'dropped_bytes',
  'delivered_events',
  'delivered_bytes',
  'sampled_away_events',
  'sampled_away_bytes',
  'unread_requests',
  'unread_bytes',
] as const satisfies (keyof UsageFigures)[];

/** A tenant's name begins with a letter or a digit and holds no comma or quote, so no cell needs quoting. */
export function usageCsv({ from, to, days, tenants }: Usage, daily: boolean): string {
  const figuresOf = (row: UsageFigures) => USAGE_COLUMNS.map((column) => row[column]);
  const head = [...(daily ? ['day'] : ['from', 'to']), 'tenant', ...USAGE_COLUMNS];
  const rows = daily
    ? days.map((row) => [row.day, row.tenant, ...figuresOf(row)])
    : tenants.map((row) => [from, to, row.tenant, ...figuresOf(row)]);
  return [head, ...rows].map((cells) => `${cells.join()}\n`).join('');
}
