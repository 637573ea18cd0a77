import { useEffect } from 'preact/hooks';
import type { Status } from '../../../lib/status/api/index.js';
import { clock } from './data/format.js';
import { type Polled, usePolled } from './data/hooks.js';
import { go, useRoute } from './data/route.js';
import { HOME, PAGE_GROUPS } from './pages/index.js';
import { Failure, Loading, Notice } from './parts/layout.js';
import { Navigation } from './parts/navigation.js';
import { Text } from './parts/text.js';
import { ThemeSwitch } from './parts/theme.js';

const STATUS_EVERY_MS = 1000;

function healthOf({ data, error }: Polled<Status>): { tone: string; word: string } {
  if (error) return { tone: 'critical', word: error.status === 0 ? 'Disconnected' : 'No figures' };
  if (!data) return { tone: 'plain', word: 'Connecting' };
  const { level } = data.verdict;
  return { tone: level, word: { ok: 'Healthy', warning: 'Warning', critical: 'Critical' }[level] };
}

function PipelineChoice({ status, id, onChange }: { status: Status; id: string; onChange(id: string): void }) {
  const pipelines = Object.entries(status.pipelines);
  if (pipelines.length < 2) return null;
  return (
    <select aria-label="Pipeline" value={id} onChange={(event) => onChange(event.currentTarget.value)}>
      {pipelines.map(([name, { verdict }]) => (
        <option value={name}>{verdict.level === 'ok' ? name : `${name} (${verdict.level})`}</option>
      ))}
    </select>
  );
}

export function App() {
  const { page: name, params } = useRoute();
  const page = PAGE_GROUPS.flat().find((known) => known.name === name) ?? HOME;
  const polled = usePolled<Status>('status', {}, STATUS_EVERY_MS);
  const { data: status, error, at } = polled;
  const chosen = params.get('pipeline') ?? '';
  const id = !status || Object.hasOwn(status.pipelines, chosen) ? chosen : status.pipeline;
  const choose = (other: string): void => go(page.name, { pipeline: other });
  const pipeline = status?.pipelines[id];
  const { tone, word } = healthOf(polled);
  useEffect(() => {
    document.title = `${tone === 'ok' ? '' : `${word} · `}${page.title} · Logboom`;
  }, [page, word]);
  useEffect(() => void scrollTo(0, 0), [page]);

  return (
    <>
      <header class="top">
        <span class="brand">
          <img src="ui/icon.svg" alt="" width={26} height={26} />
          Logboom
        </span>
        <Navigation groups={PAGE_GROUPS} current={page} pipeline={pipeline} />
        <div class="tools">
          {status && <PipelineChoice status={status} id={id} onChange={choose} />}
          <span class={`health ${tone}`} role="status">
            {word}
          </span>
          <ThemeSwitch />
        </div>
      </header>
      <main class={error ? 'stale' : undefined}>
        {'Page' in page && error && at !== undefined && (
          <Notice tone="critical">
            <strong>These figures are stale: they are from {clock(at)}.</strong> <Text>{error.message}</Text> Trying
            again every second.
          </Notice>
        )}
        {chosen !== '' && chosen !== id && (
          <Notice tone="warning">
            There is no pipeline <Text>{chosen}</Text>. This is <Text>{id}</Text>.
          </Notice>
        )}
        {'Tool' in page && (status || error) && <page.Tool id={id} params={params} />}
        {'Page' in page && status && pipeline && (
          <page.Page key={id} status={status} id={id} params={params} pipeline={pipeline} />
        )}
        {'Page' in page && !status && error && <Failure error={error} />}
        {!status && !error && <Loading />}
      </main>
    </>
  );
}
