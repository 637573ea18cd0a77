import { useEffect, useRef, useState } from 'preact/hooks';
import { parsePath } from '../../../../lib/event/field-path.js';
import type { FailureSample, PipelineView, PluginView } from '../../../../lib/status/api/pipeline.js';
import { clock, count, plural } from '../data/format.js';
import { usePolled } from '../data/hooks.js';
import { Badge, Card, Empty, Failure, Loading, Notice, PageHead, Share, Table } from '../parts/layout.js';
import { Text } from '../parts/text.js';
import type { PageProps } from './page.js';
import { openInPlayground } from './playground.js';

const STRING_OR_COMMENT = /("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|#[^\n]*)/s;
const BRACES = new RegExp(`${STRING_OR_COMMENT.source}|[{}]`, 'gs');

const keyOf = ({ section, id }: PluginView): string => `${section} ${id}`;

/** The plugin as written, without what shares its first and last lines. */
function textOf({ place }: PluginView, { sources }: PipelineView): string {
  const lines = sources.find(({ name }) => name === place.source)?.text.split('\n') ?? [];
  const indent = new RegExp(`\\n[ \\t]{0,${place.column - 1}}`, 'g');
  const text = lines
    .slice(place.line - 1, place.end_line)
    .join('\n')
    .slice(place.column - 1)
    .replace(indent, '\n');
  let depth = 0;
  for (const { 0: token, index } of text.matchAll(BRACES)) {
    if (token === '{') depth++;
    if (token === '}' && --depth === 0) return text.slice(0, index + 1);
  }
  return text;
}

/** A value that is hidden whole has lost its quotes too. */
const parsable = (text: string): string =>
  text
    .split(STRING_OR_COMMENT)
    .map((piece, index) => (index % 2 === 0 ? piece.replaceAll('<hidden>', '"<hidden>"') : piece))
    .join('');

const eventOf = ({ field, value }: FailureSample): string =>
  JSON.stringify((parsePath(field) ?? [field]).reduceRight<unknown>((inner, key) => ({ [key]: inner }), value));

function trySamples(plugin: PluginView, view: PipelineView): void {
  const { samples } = plugin;
  const plain = samples.every(({ field, value }) => /^\[?message\]?$/.test(field) && !value.includes('\n'));
  const lines = samples.map((sample) => (plain ? sample.value : eventOf(sample))).join('\n');
  openInPlayground({ filters: parsable(textOf(plugin, view)), lines, format: plain ? 'text' : 'json' });
}

function Failures({ plugin, view }: { plugin: PluginView; view: PipelineView }) {
  const { id, events, failures, samples } = plugin;
  return (
    <div class="samples">
      <header>
        <h3>
          <Text>{id}</Text>{' '}
          <span class="note">
            missed {count(failures)} of {plural(events, 'event')}
          </span>
        </h3>
        {samples.length > 0 && (
          <button type="button" onClick={() => trySamples(plugin, view)}>
            Try in the playground
          </button>
        )}
      </header>
      {samples.length === 0 && (
        <p class="note">
          No sample from the last hour. A value is shown only if it reaches the outputs, so that nothing is revealed
          which the filters hide.
        </p>
      )}
      {samples.map(({ time, value, truncated, changed }) => (
        <p class="sample">
          <time>{clock(time)}</time>
          <span>
            <Text>{truncated ? `${value}…` : value}</Text>{' '}
            {changed && <Badge tone="plain">as later filters left it</Badge>}
          </span>
        </p>
      ))}
    </div>
  );
}

function Samples({ view }: { view: PipelineView }) {
  const failing = view.plugins.filter(
    (plugin) => plugin.section === 'filter' && plugin.failures + plugin.samples.length > 0,
  );
  return (
    <Card title="Could not be parsed">
      {failing.length === 0 && (
        <Empty title="No filter has missed">An event with a failure tag has it from its sender or its input.</Empty>
      )}
      {failing.map((plugin) => (
        <Failures key={plugin.id} plugin={plugin} view={view} />
      ))}
    </Card>
  );
}

function cellsOf(plugin: PluginView, choose: () => void) {
  const { id, section, type, events, failures, time_share: share } = plugin;
  return [
    <span class="named">
      <button type="button" class="link" onClick={choose}>
        <Text>{id}</Text>
      </button>
      <span class="note">{id.startsWith(`${type}-`) ? section : `${type} ${section}`}</span>
    </span>,
    count(events),
    share !== null && <Share share={share} />,
    section !== 'input' && <span class={failures > 0 ? 'flagged' : 'zero'}>{count(failures)}</span>,
  ];
}

function ConfigLine({ text }: { text: string }) {
  const pieces = text.replace(/\r$/, '').split(STRING_OR_COMMENT);
  const classOf = (piece: string, index: number) => (index % 2 === 0 ? '' : piece[0] === '#' ? 'comment' : 'quoted');
  return (
    <code>
      {pieces.map((piece, index) => (
        <span class={classOf(piece, index)}>
          <Text>{piece}</Text>
        </span>
      ))}
    </code>
  );
}

function Source({ name, text, marked }: { name: string; text: string; marked: PluginView['place'] | undefined }) {
  const list = useRef<HTMLOListElement>(null);
  const [from, to] = marked?.source === name ? [marked.line, marked.end_line] : [0, 0];
  useEffect(() => void list.current?.querySelector('.marked')?.scrollIntoView({ block: 'center' }), [from]);
  return (
    <>
      <p class="note">
        <Text>{name}</Text>
      </p>
      <ol class="source" ref={list}>
        {text
          .trimEnd()
          .split('\n')
          .map((line, index) => (
            <li class={index + 1 >= from && index + 1 <= to ? 'marked' : undefined}>
              <ConfigLine text={line} />
            </li>
          ))}
      </ol>
    </>
  );
}

function View({ view }: { view: PipelineView }) {
  const [chosen, choose] = useState<string>();
  const marked = view.plugins.find((plugin) => keyOf(plugin) === chosen)?.place;
  const rows = view.plugins.map((plugin) => ({
    key: keyOf(plugin),
    cells: cellsOf(plugin, () => choose(keyOf(plugin))),
  }));
  return (
    <div class="columns start figures">
      <div class="stack">
        <Card title="Plugins">
          <Table columns={['Plugin', '>Events', '>Filter time', '>Failures']} rows={rows} />
        </Card>
        <Samples view={view} />
      </div>
      <Card title="Config" tools={<code class="note">{view.config_hash}</code>}>
        {view.sources.map((source) => (
          <Source {...source} marked={marked} />
        ))}
      </Card>
    </div>
  );
}

export function Pipeline({ id, status }: PageProps) {
  const pipeline = status.own_pipelines.includes(id) ? id : status.pipeline;
  const { data: view, error } = usePolled<PipelineView>('pipeline', { pipeline }, 2000);
  return (
    <div class="stack">
      <PageHead title="Pipeline">
        What each plugin has done on all workers. Secrets, comments and the literals of scripts are hidden.
      </PageHead>
      {error && (error.status !== 0 || !view) && <Failure error={error} />}
      {view && view.id !== id && (
        <Notice tone="plain">
          This is pipeline {view.id}. For the config of {id}, open the dashboard of a process that runs it.
        </Notice>
      )}
      {view && view.differing_nodes.length > 0 && (
        <Notice tone="warning">
          <strong>Another config runs on</strong> <Text>{view.differing_nodes.join(', ')}</Text>.
        </Notice>
      )}
      {view ? <View view={view} /> : !error && <Loading />}
    </div>
  );
}
