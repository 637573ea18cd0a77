// `logboom patterns` without a file, and `logboom anomalies`: what a running cluster has learned.
import { invalidSetting } from '../../lib/config/settings/index.js';
import type { AcceptAnswer } from '../../lib/status/api/anomalies.js';
import type { Status } from '../../lib/status/api/index.js';
import type { PatternFigures, Patterns, TenantPatterns } from '../../lib/status/api/patterns.js';
import { patternLabel, trendLabel } from '../../lib/status/patterns/labels.js';
import { amount } from '../../lib/status/phrases.js';
import { formatBytes } from '../../lib/util/units.js';
import type { ApiClient } from './api.js';
import { counted, note, print, table } from './print.js';

interface Flags {
  pipeline?: string;
  tenant?: string;
  range?: string;
  suggest?: string;
  top?: number;
  json?: boolean;
}

const DEFAULT_TOP = 30;
const SHOWN_CHARACTERS = 160;

const shortened = (text: string): string =>
  text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS).toWellFormed()}...` : text;
const percent = (share: number): string => `${(100 * share).toFixed(1)}%`.padStart(6);

/** What is new or grows is shown however small it is. */
const largest = (tenant: TenantPatterns, top: number): TenantPatterns => ({
  ...tenant,
  patterns: tenant.patterns.filter(({ state }, rank) => rank < top || state !== 'steady'),
});

function tenantBlock({ tenant, events, bytes, patterns }: TenantPatterns, range: string): string {
  const rows = patterns.map((pattern) => [
    pattern.id,
    percent(pattern.share),
    formatBytes(pattern.bytes),
    pattern.events,
    `${amount(pattern.events_per_second)}/s`,
    trendLabel(pattern),
    pattern.dropped_share > 0 ? percent(pattern.dropped_share) : '',
    shortened(patternLabel(pattern)),
  ]);
  const head = `Tenant ${tenant}: about ${counted(events, 'event')} and ${formatBytes(bytes)} in the last ${range === '1h' ? 'hour' : '24 hours'}`;
  return `${head}\n${table(['ID', 'SHARE', 'SIZE', 'EVENTS', 'NOW', 'TREND', 'DROPPED', 'PATTERN'], rows)}`;
}

function printSuggestions(patterns: PatternFigures[], { suggest, json }: Flags): void {
  const alike = patterns.filter(({ id }) => id === suggest);
  if (alike.length === 0)
    throw invalidSetting(`No pattern that is listed has the id "${suggest}". Leave out --suggest to list them.`);
  const { config } = alike.find((pattern) => pattern.config) ?? {};
  if (!config) throw invalidSetting(`There are no config lines for "${suggest}", since its text is not known.`);
  const parsing = config.grok === null ? '' : `\n\n# To parse it:\n${config.grok}`;
  print(json ? JSON.stringify(config) : `# To drop it:\n${config.drop}\n\n# To keep some:\n${config.sample}${parsing}`);
  if (!json) note('\nPut one at the end of the filter section. See what it matches with `logboom try`.');
}

export async function livePatternsCommand(api: ApiClient, flags: Flags): Promise<void> {
  const { pipeline, tenant, suggest, top = DEFAULT_TOP, json } = flags;
  const range = flags.range ?? (suggest === undefined ? '1h' : '24h');
  const answer = await api.get<Patterns>('api/patterns', { pipeline, tenant, range });
  if (suggest !== undefined)
    return printSuggestions(
      answer.tenants.flatMap(({ patterns }) => patterns),
      flags,
    );
  const tenants = answer.tenants.map((one) => largest(one, top));
  if (json) print(JSON.stringify({ ...answer, tenants }));
  else if (tenants.length > 0) print(tenants.map((one) => tenantBlock(one, range)).join('\n\n'));
  else print(`No events${tenant === undefined ? '' : ` of tenant ${tenant}`} have been sampled in that time.`);
}

export async function anomaliesCommand(
  api: ApiClient,
  { pipeline, accept, json }: Pick<Flags, 'pipeline' | 'json'> & { accept?: string | true },
): Promise<void> {
  if (accept !== undefined) {
    const name = accept === true ? undefined : accept;
    const answer = await api.post<AcceptAnswer>('api/anomalies/accept', { pipeline, name });
    const lines = answer.accepted.map(({ text }) => `Accepted: ${text}`);
    return print(json ? JSON.stringify(answer) : lines.join('\n') || 'There is nothing to accept.');
  }
  const status = await api.get<Status>('api/status');
  const id = pipeline ?? status.pipeline;
  if (!Object.hasOwn(status.pipelines, id)) throw invalidSetting(`There is no pipeline "${id}".`);
  const { anomalies, anomaly_counts: counts } = status.pipelines[id] as Status['pipelines'][string];
  if (json) return print(JSON.stringify({ pipeline: id, counts, anomalies }));
  if (anomalies.length === 0) return print('Nothing is outside its own history.');
  print(
    table(
      ['TYPE', 'KIND', 'NAME', 'FINDING'],
      anomalies.map(({ type, kind, name, text }) => [type, kind, name, text]),
    ),
  );
  const more = Object.values(counts).reduce((sum, count) => sum + count, 0) - anomalies.length;
  if (more > 0) note(`Not listed: ${counted(more, 'smaller one')}.`);
}
