import type { FileDiff, Version, VersionDiff, VersionState, Versions } from '../../../../lib/status/api/versions.js';
import { aboutVersion, measureText, STATE_NAMES } from '../../../../lib/status/version-words.js';
import { duration, moment, plural } from '../data/format.js';
import { usePolled } from '../data/hooks.js';
import { go, linkTo } from '../data/route.js';
import { Command } from '../parts/command.js';
import {
  Badge,
  Bar,
  Card,
  Choice,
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

const TONES: Partial<Record<VersionState, Tone>> = {
  live: 'ok',
  watching: 'warning',
  refused: 'critical',
  rolled_back: 'critical',
};
const LINE_CLASSES: Record<string, string> = { '+': 'ok', '-': 'critical' };
/** What is stored never changes, so it is asked for again only in case that failed. */
const DIFF_EVERY_MS = 60_000;

const StateBadge = ({ state }: { state: VersionState }) => (
  <Badge tone={TONES[state] ?? 'plain'}>{STATE_NAMES[state]}</Badge>
);
const second = (time: string): string => moment(time).slice(0, -4);

function Watch({ version: { number, state, watch } }: { version: Version }) {
  if (!watch || (state !== 'watching' && watch.elapsed_seconds === 0)) return null;
  const rows = watch.signals.map(({ label, unit, before, after, risen }) => ({
    key: label,
    cells: [
      <>
        <Text>{label}</Text> {risen && <Badge tone="critical">risen</Badge>}
      </>,
      measureText(before, unit),
      measureText(after, unit),
    ],
  }));
  return (
    <Card title={state === 'watching' ? `Version ${number} is under watch` : `The watch of version ${number}`}>
      <p>
        {duration(watch.elapsed_seconds)} of {duration(watch.seconds)}, with {plural(watch.events, 'event')}.
        {state === 'watching' && ' The nodes roll it back by themselves if one of these rises.'}
      </p>
      {state === 'watching' && <Bar share={watch.elapsed_seconds / watch.seconds} tone="warning" />}
      <Table columns={['Signal', 'Before', 'Under watch']} rows={rows} />
    </Card>
  );
}

function File({ file: { name, change, hunks, note } }: { file: FileDiff }) {
  return (
    <div class="file-diff">
      <h3>
        <Text>{name}</Text> <span class="note">{change}</span>
      </h3>
      {hunks.map(({ new_start: start, lines }) => (
        <pre key={start}>
          <span class="note">Line {start}</span>
          {lines.map((line) => (
            <span class={LINE_CLASSES[line.charAt(0)]}>
              <Text>{line}</Text>
            </span>
          ))}
        </pre>
      ))}
      {note && <p class="note">{note}</p>}
    </div>
  );
}

function Changes({ id, version: { number, previous }, whole }: { id: string; version: Version; whole: boolean }) {
  const query = { pipeline: id, ...(whole && { against: '0' }) };
  const { data, error } = usePolled<VersionDiff>(`versions/${number}/diff`, query, DIFF_EVERY_MS);
  const choice = previous !== null && (
    <Choice
      label="What to show"
      value={whole ? 'whole' : 'changes'}
      options={[
        ['changes', `Against version ${previous}`],
        ['whole', 'Whole'],
      ]}
      onChange={(view) => go('versions', { version: String(number), view })}
    />
  );
  return (
    <Card title="Config" tools={choice}>
      {error && !data && <Failure error={error} />}
      {!data && !error && <Loading />}
      {data?.files.length === 0 && <Empty title={`The same as version ${data.against}`} />}
      {data?.files.map((file) => (
        <File key={file.name} file={file} />
      ))}
    </Card>
  );
}

function Facts({ version, chosen }: { version: Version; chosen: string | null }) {
  const { number, state, time, author, reason, nodes, took, repair } = version;
  const about = aboutVersion(version);
  return (
    <Card title={`Version ${number}`} chosen={chosen} tools={<StateBadge state={state} />}>
      <p>
        Stored at {second(time)}
        <Text>{`${author ? ` by ${author}` : ''}${about ? `: ${about}` : '.'}`}</Text>
      </p>
      {reason && (
        <Notice tone={TONES[state] === 'critical' ? 'warning' : 'plain'}>
          <Text>{reason}</Text>
        </Notice>
      )}
      {nodes.length > 0 && (
        <p>
          It runs on <Text>{nodes.join(', ')}</Text>.
        </p>
      )}
      <p class="note">
        {took
          ? `It took events that were received from ${second(took.from)} to ${second(took.to)}.`
          : 'It has taken no events.'}
      </p>
      {repair?.command && (
        <>
          <p>To repair what it wrote:</p>
          <Command>{repair.command}</Command>
        </>
      )}
      {repair?.note && (
        <p class="note">
          <WithCode text={repair.note} />
        </p>
      )}
    </Card>
  );
}

function History({ data: { versions, total }, chosen }: { data: Versions; chosen: Version }) {
  const rows = versions.map((version) => ({
    key: String(version.number),
    cells: [
      <a href={linkTo('versions', { version: String(version.number) })} aria-current={version === chosen}>
        Version&nbsp;{version.number}
      </a>,
      <StateBadge state={version.state} />,
      <Text>{aboutVersion(version)}</Text>,
      second(version.time),
    ],
  }));
  return (
    <Card title="History">
      <Table columns={['Version', 'State', 'Note', '~Stored']} rows={rows} />
      {total > versions.length && <p class="note">These are the newest of {total}.</p>}
    </Card>
  );
}

/** It holds however the configs came to the nodes. */
function Running({ config: { running, differs, errors } }: Pick<PageProps['pipeline'], 'config'>) {
  const rows = running.map(({ hash, version, nodes }) => ({
    key: nodes.join(),
    cells: [
      version === null ? 'Its files' : `Version\u00a0${version}`,
      <code>{hash}</code>,
      <Text>{nodes.join(', ')}</Text>,
    ],
  }));
  return (
    <Card title="What the nodes run" tools={differs && <Badge tone="warning">They differ</Badge>}>
      {errors.map(({ node, message }) => (
        <Notice key={node} tone="warning">
          <Text>{`On ${node}: ${message}`}</Text>
        </Notice>
      ))}
      {rows.length > 0 ? (
        <Table columns={['Runs', 'Config', 'Nodes']} rows={rows} />
      ) : (
        <Empty title="No node runs this pipeline" />
      )}
    </Card>
  );
}

export function VersionsPage({ id, pipeline, params }: PageProps) {
  const { data, error } = usePolled<Versions>('versions', { pipeline: id }, 1000);
  const watched = data?.versions.find(({ state }) => state === 'watching');
  const chosen = data?.versions.find(({ number }) => String(number) === params.get('version')) ?? data?.versions[0];
  return (
    <div class="stack">
      <PageHead title="Versions">
        Each config that this pipeline has had, and what it changed. Secrets and comments are hidden.
      </PageHead>
      {error && (error.status !== 0 || !data) && <Failure error={error} />}
      {watched && <Watch version={watched} />}
      <Running config={pipeline.config} />
      {!data && !error && <Loading />}
      {data && !chosen && (
        <Card title="History">
          <Empty title="No stored versions">
            <WithCode text="Start the nodes with `--deploy.enabled`, and give them a config with `logboom deploy`." />
          </Empty>
        </Card>
      )}
      {data && chosen && (
        <div class="columns start">
          <History data={data} chosen={chosen} />
          <div class="stack">
            <Facts version={chosen} chosen={params.get('version')} />
            {chosen !== watched && <Watch version={chosen} />}
            {chosen.hash !== null && <Changes id={id} version={chosen} whole={params.get('view') === 'whole'} />}
          </div>
        </div>
      )}
    </div>
  );
}
