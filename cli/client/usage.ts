import { invalidSetting } from '../../lib/config/settings/index.js';
import type { TenantLimits, Usage, UsageFigures } from '../../lib/status/api/usage.js';
import { sumOf } from '../../lib/status/numbers.js';
import { usageCsv } from '../../lib/status/tenants/csv.js';
import { formatBytes } from '../../lib/util/units.js';
import type { ApiClient } from './api.js';
import { counted, formatCount, note, print } from './print.js';

interface Flags {
  from?: string;
  to?: string;
  days?: number;
  month?: string;
  tenant?: string;
  pipeline?: string;
  total?: boolean;
  json?: boolean;
  csv?: boolean;
  format?: 'table' | 'json' | 'csv';
}

const OUTCOMES = ['accepted', 'refused', 'dropped', 'delivered'] as const;
const HEAD = OUTCOMES.flatMap((outcome) => [outcome.toUpperCase(), 'BYTES']);

const cellsOf = (figures: UsageFigures): string[] =>
  OUTCOMES.flatMap((outcome) => [formatCount(figures[`${outcome}_events`]), formatBytes(figures[`${outcome}_bytes`])]);

/** Sizes are text here, so the columns of figures are named by their place: after the first `labels`. */
function columns(lines: string[][], labels: number): string {
  const widths = (lines[0] ?? []).map((_, at) =>
    lines.reduce((most, line) => Math.max(most, line[at]?.length ?? 0), 0),
  );
  const isFigure = (at: number) => at >= labels && at < labels + HEAD.length;
  const pad = (cell: string, at: number) => cell[isFigure(at) ? 'padStart' : 'padEnd'](widths[at] ?? 0);
  return lines.map((line) => line.map(pad).join('  ').trimEnd()).join('\n');
}

function limitsInWords(limits: TenantLimits | null): string {
  if (!limits) return '';
  const { events_per_second: events, bytes_per_second: bytes, share, over } = limits;
  const parts = [
    events && `${formatCount(events)}/s`,
    bytes && `${formatBytes(bytes)}/s`,
    share && `${formatCount(100 * share)}% of the queue`,
  ].filter(Boolean);
  return parts.length > 0 ? `${parts.join(', ')}, then ${over.replace('_', ' ')}` : 'none';
}

function printTables({ from, to, tenants, days }: Usage): void {
  if (days.length > 0) {
    const rows = days.map((row) => [row.day, row.tenant, ...cellsOf(row)]);
    print(`${columns([['DAY (UTC)', 'TENANT', ...HEAD], ...rows], 2)}\n`);
  }
  const sums = tenants.map((row) => [row.tenant, ...cellsOf(row), limitsInWords(row.limits)]);
  print(`From ${from} to ${to}:\n${columns([['TENANT', ...HEAD, 'LIMITS'], ...sums], 1)}`);
  const unread = sumOf(tenants, (row) => row.unread_requests);
  if (unread > 0) print(`\nNot in REFUSED: ${counted(unread, 'request')} turned away unread. See --json or --csv.`);
}

function formatOf({ json, csv, format }: Flags): NonNullable<Flags['format']> {
  const [chosen = 'table', other] = new Set([format ?? [], json ? 'json' : [], csv ? 'csv' : []].flat());
  if (other) throw invalidSetting('Choose one of --json, --csv and --format.');
  return chosen as NonNullable<Flags['format']>;
}

export async function usageCommand(api: ApiClient, flags: Flags): Promise<void> {
  const { from, to, days, month, tenant, pipeline } = flags;
  const format = formatOf(flags);
  const daily = !flags.total;
  const usage = await api.get<Usage>('api/usage', { from, to, days, month, tenant, pipeline, daily });
  if (format === 'json') print(JSON.stringify(usage));
  else if (format === 'csv') print(usageCsv(usage, daily).trimEnd());
  else if (usage.tenants.length > 0) printTables(usage);
  if (usage.tenants.length === 0)
    note(`No tenant has sent from ${usage.from} to ${usage.to}. Usage is counted where ingest has --path.tenants.`);
}
