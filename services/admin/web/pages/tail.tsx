import { useLayoutEffect, useState } from 'preact/hooks';
import { count, plural } from '../data/format.js';
import { go } from '../data/route.js';
import { MAX_ROWS, type Tail, type TailRow, useTail } from '../data/tail.js';
import type { Gap, GapCause } from '../data/tail-reader.js';
import { EventRow } from '../parts/event.js';
import { Badge, Card, Empty, Failure, Notice, PageHead, submitting, VERBATIM } from '../parts/layout.js';
import { Text } from '../parts/text.js';
import type { PageProps } from './page.js';

function State({ tail: { workers, ended, error, held }, paused }: { tail: Tail; paused: boolean }) {
  const missed = held.find(({ cause }) => cause === 'paused')?.count;
  if (ended || error) return <Badge tone="critical">not watching</Badge>;
  if (paused) return <Badge tone="warning">paused{missed && `, ${count(missed)} not shown`}</Badge>;
  if (!workers) return <Badge tone="plain">{workers === 0 ? 'waiting for workers' : 'connecting'}</Badge>;
  return <Badge tone="ok">watching {plural(workers, 'worker')}</Badge>;
}

const REASONS: Record<GapCause, string> = {
  paused: 'not shown during the pause',
  disconnected: 'missed while the connection was down',
  unwatched: 'passed while nothing watched',
  too_large: 'left out for being over 64 KiB',
  too_many: 'left out, since a tail shows only 100 a second',
  unchecked: 'passed untested, so as not to slow the pipeline',
};

function gapText({ cause, count: missing }: Gap): string {
  // The ledger counts an event a moment after a worker has shown it.
  return `${cause === 'unwatched' ? 'About ' : ''}${plural(missing, 'event')} ${REASONS[cause]}.`;
}

const GapRow = ({ gaps }: { gaps: Gap[] }) => <p class="gap">{gaps.map(gapText).join(' ')}</p>;

function Rows({ rows, pause }: { rows: TailRow[]; pause(): void }) {
  return (
    // A row must not move away between the press and the release.
    <div class="rows" onPointerDown={({ pointerType }) => pointerType === 'mouse' && pause()}>
      {rows.map((row) =>
        'gaps' in row ? (
          <GapRow key={row.key} gaps={row.gaps} />
        ) : (
          <EventRow key={row.key} event={row.event} onOpen={pause} />
        ),
      )}
    </div>
  );
}

function NoEvents({ tail, workers }: { tail: Tail; workers: number }) {
  if (tail.error || tail.ended) return <Empty title="No events" />;
  if (workers === 0) return <Empty title="No worker is running">Events appear here as workers filter them.</Empty>;
  return <Empty title="Waiting for events">Those that match appear as workers filter them. Earlier ones do not.</Empty>;
}

export function LiveTail({ id, params, pipeline }: PageProps) {
  const watched = params.get('if') ?? '';
  const [condition, setCondition] = useState(watched);
  const [round, setRound] = useState(0);
  const [paused, setPaused] = useState(false);
  const tail = useTail(id, watched, round, paused);
  useLayoutEffect(() => {
    setCondition(watched);
    setPaused(false);
  }, [watched, round]);
  const apply = (): void => (condition.trim() === watched ? setRound(round + 1) : go('tail', { if: condition.trim() }));
  const tools = (
    <>
      <State tail={tail} paused={paused} />
      <button type="button" onClick={() => setPaused(!paused)}>
        {paused ? 'Resume' : 'Pause'}
      </button>
    </>
  );
  return (
    <div class="stack">
      <PageHead title="Live tail">Events from all workers, after the filters. Opening one pauses the tail.</PageHead>
      <form class="bar-form" onSubmit={submitting(apply)}>
        <label class="field grow">
          Condition, as it would follow “if”
          <input
            {...VERBATIM}
            class="code"
            value={condition}
            placeholder='[level] == "error" or [message] =~ /timeout/'
            onInput={(event) => setCondition(event.currentTarget.value)}
          />
        </label>
        <button type="submit" class="primary">
          Watch
        </button>
      </form>
      {tail.error && <Failure error={tail.error} />}
      {tail.ended && (
        <Notice tone="warning">
          <Text>{tail.ended}</Text>
        </Notice>
      )}
      <Card title="Events" tools={tools}>
        {tail.rows.length === 0 ? (
          <NoEvents tail={tail} workers={pipeline.scaling.workers} />
        ) : (
          <p class="note">Newest first.{tail.rows.length === MAX_ROWS && ` The newest ${MAX_ROWS} are kept.`}</p>
        )}
        <Rows rows={tail.rows} pause={() => setPaused(true)} />
      </Card>
    </div>
  );
}
