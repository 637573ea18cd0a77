import type { TenantLimits, TenantSummary, Usage, UsageFigures } from '../../../../lib/status/api/usage.js';
import { bytes, count, percent, plural, rate } from '../data/format.js';
import { usePolled } from '../data/hooks.js';
import { go, linkTo } from '../data/route.js';
import { Badge, Card, Choice, Empty, Failure, Loading, PageHead, Share, Table } from '../parts/layout.js';
import { Text } from '../parts/text.js';
import type { PageProps } from './page.js';

const POLL_MS = 3000;
const SHOWN_TENANTS = 200;
const SPANS: [days: string, label: string][] = [
  ['1', 'Today'],
  ['7', '7 days'],
  ['30', '30 days'],
];
const FIGURES = ['>Accepted', '~Bytes', '>Refused', '>Dropped', '~Delivered', '~Bytes out'];

const loss = (events: number) => (events > 0 ? <Badge tone="warning">{count(events)}</Badge> : '0');

const cellsOf = (row: UsageFigures) => [
  count(row.accepted_events),
  bytes(row.accepted_bytes),
  loss(row.refused_events),
  loss(row.dropped_events),
  count(row.delivered_events),
  bytes(row.delivered_bytes),
];

function limitsInWords(limits: TenantLimits | null): string {
  if (!limits) return 'not in the file';
  const { events_per_second: events, bytes_per_second: size, share, over } = limits;
  const parts = [events && rate(events), size && `${bytes(size)}/s`, share && `${percent(share)} of the queue`];
  return parts.some(Boolean) ? `${parts.filter(Boolean).join(', ')}, then ${over.replace('_', ' ')}` : 'none';
}

function Sums({ tenants, days }: { tenants: TenantSummary[]; days: string }) {
  const total = tenants.reduce((sum, row) => sum + row.accepted_bytes, 0);
  const rows = tenants.slice(0, SHOWN_TENANTS).map((row) => ({
    key: row.tenant,
    cells: [
      <a href={linkTo('tenants', { days, tenant: row.tenant })}>
        <Text>{row.tenant}</Text>
      </a>,
      ...cellsOf(row),
      <Share share={total && row.accepted_bytes / total} />,
      bytes(row.held_bytes),
      limitsInWords(row.limits),
    ],
  }));
  const unread = tenants.reduce((sum, row) => sum + row.unread_requests, 0);
  return (
    <>
      <Table columns={['Tenant', ...FIGURES, '~Of all bytes', '~In the queue', 'Limits']} rows={rows} />
      {tenants.length > rows.length && <p>The CSV also has the other {count(tenants.length - rows.length)}.</p>}
      {unread > 0 && <p>Not counted as refused: {plural(unread, 'request')} turned away unread.</p>}
    </>
  );
}

function Days({ tenant, days }: { tenant: string; days: string }) {
  const { data, error } = usePolled<Usage>('usage', { days, tenant }, POLL_MS);
  const [sum] = data?.tenants ?? [];
  const rows = [...(data?.days ?? [])].reverse().map((row) => ({ key: row.day, cells: [row.day, ...cellsOf(row)] }));
  const outputs = Object.entries(sum?.outputs ?? {}).map(([output, delivered]) => ({
    key: output,
    cells: [<Text>{output}</Text>, count(delivered.events), bytes(delivered.bytes)],
  }));
  return (
    <Card title="By day" chosen={tenant} tools={<Text>{tenant}</Text>}>
      {error && <Failure error={error} />}
      {!data && !error && <Loading />}
      {sum && <p>Limits: {limitsInWords(sum.limits)}.</p>}
      {data && rows.length === 0 && <Empty title="It has sent nothing in these days." />}
      {rows.length > 0 && <Table columns={['Day (UTC)', ...FIGURES]} rows={rows} />}
      {outputs.length > 0 && <Table columns={['Output', '>Delivered', '>Bytes out']} rows={outputs} />}
    </Card>
  );
}

export function Tenants({ params }: PageProps) {
  const days = SPANS.find(([span]) => span === params.get('days'))?.[0] ?? '1';
  const tenant = params.get('tenant') ?? undefined;
  const { data, error } = usePolled<Usage>('usage', { days, daily: 'false' }, POLL_MS);
  const choose = (span: string) => go('tenants', { days: span, ...(tenant && { tenant }) });
  const tools = (
    <>
      <Choice label="Days" value={days} options={SPANS} onChange={choose} />
      <a href={`api/usage.csv?days=${days}`} download>
        Download CSV
      </a>
    </>
  );
  return (
    <div class="stack figures">
      <PageHead title="Tenants">
        What each tenant has sent to all pipelines, and what became of it. Days are in UTC.
      </PageHead>
      {error && <Failure error={error} />}
      {tenant && <Days tenant={tenant} days={days} />}
      <Card title="Usage" tools={tools}>
        {!data && !error && <Loading />}
        {data?.tenants.length === 0 && (
          <Empty title="There are no tenants.">
            Start ingest with <code>--path.tenants</code> to tell teams apart, limit them and count what they send.
          </Empty>
        )}
        {data && data.tenants.length > 0 && <Sums tenants={data.tenants} days={days} />}
      </Card>
    </div>
  );
}
