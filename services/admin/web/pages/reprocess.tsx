import { useState } from 'preact/hooks';
import type { ArchiveStatus, Reprocess, ReprocessList } from '../../../../lib/status/api/reprocess.js';
import { post } from '../data/api.js';
import { bytes, count, duration, moment, percent, plural } from '../data/format.js';
import { usePolled } from '../data/hooks.js';
import { linkTo } from '../data/route.js';
import { Confirm } from '../parts/confirm.js';
import {
  Badge,
  Bar,
  Card,
  Empty,
  Failure,
  Loading,
  Notice,
  PageHead,
  Table,
  type Tone,
  WithCode,
} from '../parts/layout.js';
import { Text } from '../parts/text.js';
import type { PageProps } from './page.js';

const MODES = { fill: 'Fill gaps', overwrite: 'Overwrite', 'new-index': 'New index' } as const;
const ARCHIVE_STATES: Record<ArchiveStatus['state'], [Tone, string]> = {
  ok: ['ok', 'working'],
  down: ['critical', 'down'],
  partial: ['warning', 'incomplete'],
  no_worker: ['warning', 'no worker'],
};

const seconds = (time: string): string => moment(time).slice(0, -4);
const titleOf = ({ mode, dry_run: dryRun }: Reprocess): string => `${MODES[mode]}${dryRun ? ' (dry run)' : ''}`;

function State({ reprocess: { state, events, waiting } }: { reprocess: Reprocess }) {
  if (state === 'failed' || state === 'refused') return <Badge tone="critical">{state}</Badge>;
  if (waiting?.fault) return <Badge tone="warning">stalled</Badge>;
  if (state === 'done' && events.failed > 0) return <Badge tone="warning">done, with failures</Badge>;
  return <Badge tone={state === 'done' ? 'ok' : 'plain'}>{state}</Badge>;
}

function Terms({ terms }: { terms: [label: string, value: string][] }) {
  return (
    <dl class="terms">
      {terms.map(([label, value]) => (
        <div key={label}>
          <dt>{label}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

function scopeOf({ from, to, outputs, index, where, where_was: whereWas, config, old_configs: olds, rate }: Reprocess) {
  return [
    `Received from ${seconds(from)} to ${seconds(to)}, for ${outputs.join(', ')}${index ? `, into ${index}` : ''}.`,
    where && `Only where ${where}.`,
    whereWas && `Only where ${whereWas} held before.`,
    config && `It runs ${config}${olds.length > 0 ? `, after ${olds.join(', ')}` : ''}.`,
    rate && `At most ${plural(rate, 'event')} a second.`,
  ]
    .filter(Boolean)
    .join(' ');
}

function termsOf({ dry_run: dryRun, mode, events, documents, workers, ended_at: endedAt }: Reprocess) {
  const terms: [string, number][] = [
    ['Selected', events.selected],
    [dryRun ? 'To write' : mode === 'fill' ? 'Sent' : 'Written', documents.written],
  ];
  if (mode === 'overwrite') terms.push([dryRun ? 'To remove' : 'Removed', documents.removed]);
  terms.push(['Failed', events.failed]);
  if (endedAt === null) terms.push(['Workers', workers]);
  return terms.map(([label, value]): [string, string] => [label, count(value)]);
}

function Details({
  reprocess,
  isChosen,
  onCancelled,
}: {
  reprocess: Reprocess;
  isChosen: boolean;
  onCancelled(): void;
}) {
  const { id, pipeline, progress, events, waiting, reasons, notes, failures, ended_at: endedAt } = reprocess;
  const [isAsking, ask] = useState(false);
  const tools = (
    <>
      <State reprocess={reprocess} />
      {endedAt === null && (
        <button type="button" onClick={() => ask(true)}>
          Stop
        </button>
      )}
    </>
  );
  const failureRows = failures.map(({ event, output, reason }, at) => ({
    key: String(at),
    cells: [<Text>{`${event ? `Event ${event}${output ? ` at ${output}` : ''}: ` : ''}${reason}`}</Text>],
  }));
  return (
    <Card title={titleOf(reprocess)} chosen={isChosen ? id : undefined} tools={tools}>
      <p>
        <Text>{scopeOf(reprocess)}</Text>
      </p>
      {events.total !== null && (
        <>
          <Bar share={progress} />
          <p>
            {percent(Math.floor(100 * progress) / 100)} of {plural(events.total, 'event')}
          </p>
          <Terms terms={termsOf(reprocess)} />
        </>
      )}
      {waiting && (
        <Notice tone={waiting.fault ? 'warning' : 'plain'}>
          <Text>{waiting.text}</Text>
        </Notice>
      )}
      {[...reasons, ...notes].map((text) => (
        <Notice key={text} tone={reasons.includes(text) ? 'warning' : 'plain'}>
          <WithCode text={text} />
        </Notice>
      ))}
      {failures.length > 0 && <Table columns={['The first failures']} rows={failureRows} />}
      {isAsking && (
        <Confirm
          title="Stop this reprocess?"
          verb="Stop it"
          destructive
          act={() => post('reprocess/cancel', { pipeline, id }).then(onCancelled)}
          onClose={() => ask(false)}
        >
          <p>What it has done stays. It can be run again from the start.</p>
        </Confirm>
      )}
    </Card>
  );
}

function History({ all }: { all: Reprocess[] }) {
  const rows = all.map((reprocess) => ({
    key: reprocess.id,
    cells: [
      <a href={linkTo('reprocess', { job: reprocess.id })}>{seconds(reprocess.created_at)}</a>,
      titleOf(reprocess),
      <State reprocess={reprocess} />,
      count(reprocess.events.selected),
      count(reprocess.events.failed),
    ],
  }));
  return (
    <Card title="All reprocesses">
      <Table columns={['Started', 'Mode', 'State', '~Events', '~Failed']} rows={rows} />
    </Card>
  );
}

function Archive({ archive }: { archive: ArchiveStatus }) {
  const [tone, state] = ARCHIVE_STATES[archive.state];
  const terms: [string, string][] = [
    ['Events written', count(archive.events)],
    ['Bytes written', bytes(archive.bytes)],
    ['Waiting', count(archive.pending)],
    ['Oldest waiting', duration(archive.pending > 0 ? archive.oldest_age_seconds : null)],
  ];
  return (
    <Card title="Archive" tools={<Badge tone={tone}>{state}</Badge>}>
      <Terms terms={archive.lost > 0 ? [...terms, ['Not archived', count(archive.lost)]] : terms} />
      {archive.last_error && (
        <Notice tone="warning">
          <Text>{archive.last_error.message}</Text>
        </Notice>
      )}
      {archive.workers_without.length > 0 && (
        <Notice tone="warning">
          <WithCode text={`These workers lack \`archive.url\`: ${archive.workers_without.join(', ')}.`} />
        </Notice>
      )}
    </Card>
  );
}

export function ReprocessPage({ id, pipeline: { archive }, params }: PageProps) {
  const { data, error, refresh } = usePolled<ReprocessList>('reprocess', { pipeline: id }, 1000);
  const all = data?.reprocesses ?? [];
  const shown = all.find((one) => one.id === params.get('job')) ?? all[0];
  return (
    <div class="stack">
      <PageHead title="Reprocess">Archived events, run through the pipeline again.</PageHead>
      {error && <Failure error={error} />}
      {!data && !error && <Loading />}
      {shown && <Details key={shown.id} reprocess={shown} isChosen={params.has('job')} onCancelled={refresh} />}
      {data && !shown && (
        <Card title="Reprocesses">
          <Empty title={archive ? 'Nothing has been reprocessed' : 'There is no archive'}>
            <WithCode
              text={
                archive
                  ? 'See `logboom reprocess --help`.'
                  : 'Start the workers with `--archive.url` to keep input, so that `logboom reprocess` can repair the past.'
              }
            />
          </Empty>
        </Card>
      )}
      {archive && <Archive archive={archive} />}
      {all.length > 1 && <History all={all} />}
    </div>
  );
}
