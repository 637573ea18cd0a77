import { useEffect, useState } from 'preact/hooks';
import { isMap, type Value } from '../../../../lib/event/values.js';
import type { LetterGroup } from '../../dead-letters/protocol.js';
import { ApiError, getEvents } from '../data/api.js';
import { moment } from '../data/format.js';
import { useTask } from '../data/hooks.js';
import { Fields, Row, ValueText } from '../parts/event.js';
import { Card, Empty, Failure, Loading, More } from '../parts/layout.js';
import { Text } from '../parts/text.js';
import type { LetterAction } from './letter-dialog.js';

const PAGE = 25;

interface Letter {
  id: string;
  time: string;
  reason: string;
  index: string | null;
  event: Value;
  original?: Value;
  withheld?: boolean;
}

interface Listing {
  dead_letters: Letter[];
  next: string | null;
}

type Ask = (verb: LetterAction['verb']) => void;

function Content({ title, value }: { title: string; value: Value }) {
  return (
    <>
      <h3>{title}</h3>
      {value === null && <p class="note">Not kept.</p>}
      {isMap(value) ? <Fields fields={value} /> : value !== null && <ValueText value={value} />}
    </>
  );
}

async function fetchOriginal(pipeline: string, id: string): Promise<Value> {
  const [letter] = (await getEvents<Listing>('dead-letters', { pipeline, id, original: 'true' })).dead_letters;
  if (!letter) throw new ApiError('This letter has been replayed, purged or evicted.', 404);
  return letter.original ?? null;
}

function Details({ pipeline, letter, ask }: { pipeline: string; letter: Letter; ask: Ask }) {
  const [original, setOriginal] = useState<Value>();
  const task = useTask();
  const reveal = () => task.run(() => fetchOriginal(pipeline, letter.id), setOriginal);
  return (
    <>
      {letter.index && (
        <p class="note">
          Bound for <Text>{letter.index}</Text>
        </p>
      )}
      {letter.event !== null && <Content title="The event as it failed" value={letter.event} />}
      {letter.withheld && letter.event === null && (
        <p class="note">It failed before the pipeline could redact it, so it is shown only as its original.</p>
      )}
      {original !== undefined && <Content title="As it was received, before any redaction" value={original} />}
      {task.error && <Failure error={task.error} />}
      <div class="tools">
        <button type="button" onClick={() => ask('replay')}>
          Replay
        </button>
        <button type="button" onClick={() => ask('purge')}>
          Purge
        </button>
        <button type="button" onClick={original === undefined ? reveal : () => setOriginal(undefined)}>
          {original === undefined ? 'Show original' : 'Hide original'}
        </button>
      </div>
    </>
  );
}

const Summary = ({ time, reason }: Letter) => (
  <>
    <time>{moment(time)}</time>
    <span class="line reason">
      <Text>{reason}</Text>
    </span>
  </>
);

interface Props {
  pipeline: string;
  group: LetterGroup;
  ask(action: LetterAction): void;
}

/** The letters of one group. */
export function Letters({ pipeline, group: { stage, code, output, field, cause, count }, ask }: Props) {
  const [listing, setListing] = useState<Listing>();
  const task = useTask();
  const selection = { pipeline, stage, code, output, field, cause };
  const fromOutput = stage === 'output' || (stage === 'batch' && output !== undefined);
  const load = (before?: Listing) =>
    task.run(
      () =>
        getEvents<Listing>('dead-letters', { ...selection, limit: String(PAGE), cursor: before?.next ?? undefined }),
      ({ dead_letters, next }) =>
        setListing({ dead_letters: [...(before?.dead_letters ?? []), ...dead_letters], next }),
    );
  // A list that is whole follows the count. A longer one gains letters only beyond its end.
  useEffect(() => void (listing?.next || (listing?.dead_letters.length ?? 0) > PAGE || load()), [count]);
  const tools = listing && (
    <>
      <button type="button" onClick={() => load()}>
        Refresh
      </button>
      <button type="button" onClick={() => ask({ verb: 'purge', selection, count, fromOutput })}>
        Purge group
      </button>
      <button type="button" class="primary" onClick={() => ask({ verb: 'replay', selection, count, fromOutput })}>
        Replay group
      </button>
    </>
  );
  return (
    <Card title="Letters" tools={tools}>
      {task.error && <Failure error={task.error} />}
      {!listing && !task.error && <Loading />}
      {listing?.dead_letters.length === 0 && <Empty title={listing.next ? 'None among the oldest' : 'None are left'} />}
      {listing && listing.dead_letters.length > 1 && <p class="note">Oldest first.</p>}
      <div class="rows">
        {listing?.dead_letters.map((letter) => (
          <Row key={letter.id} summary={<Summary {...letter} />}>
            <Details
              pipeline={pipeline}
              letter={letter}
              ask={(verb) => ask({ verb, selection: { pipeline, id: letter.id }, count: 1, fromOutput })}
            />
          </Row>
        ))}
      </div>
      {listing?.next && <More label="Load more" busy={task.busy} load={() => load(listing)} />}
    </Card>
  );
}
