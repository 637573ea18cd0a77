import { useState } from 'preact/hooks';
import type { PatternFigures, PatternRange, Patterns, TenantPatterns } from '../../../../lib/status/api/patterns.js';
import { patternLabel, trendLabel } from '../../../../lib/status/patterns/labels.js';
import { bytes, compact, moment, percent, rate } from '../data/format.js';
import { usePolled } from '../data/hooks.js';
import { go, linkTo } from '../data/route.js';
import { Command } from '../parts/command.js';
import { Badge, Card, Choice, Empty, Failure, Loading, Notice, PageHead, Table } from '../parts/layout.js';
import { Text } from '../parts/text.js';
import type { PageProps } from './page.js';

type Action = 'drop' | 'sample' | 'grok';

const POLL_MS = 3000;
const RANGES: [PatternRange, string][] = [
  ['1h', 'Last hour'],
  ['24h', 'Last 24 hours'],
];
const ACTIONS: [Action, string][] = [
  ['drop', 'Drop it'],
  ['sample', 'Keep 1 in 100'],
  ['grok', 'Parse it'],
];
const SHOWN_CHARACTERS = 200;

/** It always stands beside its figures in text. */
function Bars({ values }: { values: number[] }) {
  const highest = Math.max(1, ...values);
  const path = values.map((value, at) =>
    value > 0 ? `M${at} 20v${-Math.max(1, (20 * value) / highest)}h0.8V20z` : '',
  );
  return (
    <svg class="pattern-history" viewBox={`0 0 ${values.length} 20`} preserveAspectRatio="none" aria-hidden="true">
      <path d={path.join('')} />
    </svg>
  );
}

function Trend({ pattern }: { pattern: PatternFigures }) {
  const label = trendLabel(pattern).replace('x', '×');
  if (pattern.state === 'steady') return <>{label}</>;
  return <Badge tone={pattern.state === 'new' ? 'plain' : 'warning'}>{label}</Badge>;
}

function ConfigLines({ config }: { config: NonNullable<PatternFigures['config']> }) {
  const [action, setAction] = useState<Action>('drop');
  const options = ACTIONS.filter(([name]) => config[name] !== null);
  return (
    <>
      <Choice label="What to do with it" value={action} options={options} onChange={setAction} />
      <div data-testid="config-lines">
        <Command key={action}>{config[action] ?? ''}</Command>
      </div>
      <p>
        Put these lines at the end of the <code>filter</code> section. They apply to every tenant.
      </p>
    </>
  );
}

function Details({ pattern, closeLink }: { pattern: PatternFigures; closeLink: string }) {
  const { id, example, field, config, first_seen_at: firstSeen } = pattern;
  return (
    <Card title={`Pattern ${id}`} chosen={id} tools={<a href={closeLink}>Close</a>}>
      <div class="pattern-details">
        <code>
          <Text>{patternLabel(pattern)}</Text>
        </code>
        <p>
          First sampled at {moment(firstSeen).slice(0, -4)}. Now {rate(pattern.events_per_second)}.
        </p>
        {example !== null && (
          <p>
            An example of <code>{field}</code>:{' '}
            <code>
              <Text>{example}</Text>
            </code>
          </p>
        )}
        {config ? (
          <ConfigLines key={id} config={config} />
        ) : (
          <p>Its text is not known, so there are no config lines.</p>
        )}
      </div>
    </Card>
  );
}

function cellsOf(pattern: PatternFigures, link: string) {
  const label = patternLabel(pattern);
  const shown = <Text>{label.length > SHOWN_CHARACTERS ? `${label.slice(0, SHOWN_CHARACTERS)}…` : label}</Text>;
  return [
    <div class="pattern-name">
      {pattern.config ? <a href={link}>{shown}</a> : shown}
      <small>
        {pattern.id}
        {pattern.dropped_share > 0 && ` · ${percent(pattern.dropped_share)} dropped`}
      </small>
    </div>,
    <Trend pattern={pattern} />,
    bytes(pattern.bytes),
    percent(pattern.share),
    compact(pattern.events),
    rate(pattern.events_per_second),
    <Bars values={pattern.history} />,
  ];
}

function Tenant({ figures, params }: { figures: TenantPatterns; params: URLSearchParams }) {
  const { tenant, patterns } = figures;
  const range = params.get('range') ?? undefined;
  const rows = patterns.map((pattern) => ({
    key: pattern.id,
    cells: cellsOf(pattern, linkTo('patterns', { range, tenant, pattern: pattern.id })),
  }));
  return (
    <Card
      title={`Tenant ${tenant}`}
      tools={<span class="note">{`${bytes(figures.bytes)} in ${compact(figures.events)} events`}</span>}
    >
      <Table columns={['Pattern', '>Trend', '>Size', '~Share', '~Events', '~Now', '~History']} rows={rows} />
    </Card>
  );
}

export function PatternsPage({ id, pipeline, params }: PageProps) {
  const range = params.get('range') === '24h' ? '24h' : '1h';
  const { data, error } = usePolled<Patterns>('patterns', { pipeline: id, range }, POLL_MS);
  const chosen = data?.tenants
    .find(({ tenant }) => tenant === params.get('tenant'))
    ?.patterns.find((pattern) => pattern.id === params.get('pattern'));
  return (
    <div class="stack">
      <PageHead title="Patterns">
        The kinds of message that fill the pipeline, estimated from a sample. Choose one for the lines that drop it.
      </PageHead>
      {error && <Failure error={error} />}
      {pipeline.anomalies
        .filter(({ type }) => type === 'flood')
        .map(({ text }) => (
          <Notice tone="warning">
            <Text>{text}</Text>
          </Notice>
        ))}
      {chosen && (
        <Details pattern={chosen} closeLink={linkTo('patterns', { range: params.get('range') ?? undefined })} />
      )}
      {data && (
        <div>
          <Choice label="Range" value={range} options={RANGES} onChange={(next) => go('patterns', { range: next })} />
        </div>
      )}
      {!data && !error && <Loading />}
      {data?.tenants.length === 0 && (
        <Card title="Patterns">
          <Empty title="No patterns yet">They appear a few seconds after events have passed the filters.</Empty>
        </Card>
      )}
      {data?.tenants.map((figures) => (
        <Tenant key={figures.tenant} figures={figures} params={params} />
      ))}
    </div>
  );
}
