import { useEffect, useRef, useState } from 'preact/hooks';
import type { LetterGroup } from '../../dead-letters/protocol.js';
import { bytes, count, duration, plural } from '../data/format.js';
import { usePolled } from '../data/hooks.js';
import { Card, Empty, Failure, Loading, Notice, PageHead } from '../parts/layout.js';
import { Text } from '../parts/text.js';
import { type LetterAction, LetterDialog } from './letter-dialog.js';
import { Letters } from './letters.js';
import type { PageProps } from './page.js';

const keyOf = ({ stage, code, output, field, cause }: LetterGroup): string =>
  JSON.stringify([stage, code, output, field, cause]);

function titleOf({ code, field, cause }: LetterGroup): string {
  if (field !== undefined) return `${field} ${cause}`;
  return cause === undefined || cause === 'other' ? code : cause;
}

function Group({ group, chosen, choose }: { group: LetterGroup; chosen: boolean; choose(): void }) {
  const title = titleOf(group);
  const place = group.output === undefined ? `In a ${group.stage}` : `At the output ${group.output}`;
  const notes = [place, title !== group.code && group.code, group.cause === undefined && 'not sorted by cause'];
  return (
    <button type="button" class="group" aria-pressed={chosen} onClick={choose}>
      <Text>{title}</Text>
      <b>{count(group.count)}</b>
      <span class="note">
        <Text>{notes.filter(Boolean).join(' · ')}</Text>
      </span>
    </button>
  );
}

/** A group without a cause selects every letter of its kind, those of the other groups too. */
function selectedBy(group: LetterGroup, groups: LetterGroup[]): LetterGroup {
  if (group.cause !== undefined) return group;
  const ofKind = groups.filter(({ stage, code, output }) => keyOf({ stage, code, output, count: 0 }) === keyOf(group));
  return { ...group, count: ofKind.reduce((sum, other) => sum + other.count, 0) };
}

/** The button that began an action goes with its letters, so the focus is moved to what came of it. */
function Outcome({ text }: { text: string }) {
  const holder = useRef<HTMLDivElement>(null);
  useEffect(() => holder.current?.focus(), []);
  return (
    <div ref={holder} class="outcome" tabIndex={-1}>
      <Notice tone="plain">
        <Text>{text}</Text>
      </Notice>
    </div>
  );
}

function storeText({ dead_letters: store }: PageProps['pipeline'], groups: LetterGroup[]): string {
  const kept = groups.reduce((sum, group) => sum + group.count, 0);
  const cap = store.max_bytes === null ? '' : ` of ${bytes(store.max_bytes)}`;
  const evicted = store.evicted > 0 ? ` ${count(store.evicted)} were evicted by age or size.` : '';
  return `${plural(kept, 'letter')} in ${bytes(store.bytes)}${cap}. The oldest is ${duration(store.oldest_age_seconds)} old.${evicted}`;
}

export function DeadLetters({ id, pipeline }: PageProps) {
  const { data, error, refresh } = usePolled<{ groups: LetterGroup[] }>('dead-letters/groups', { pipeline: id }, 2000);
  const [chosen, choose] = useState<string>();
  const [action, ask] = useState<LetterAction>();
  const [outcome, setOutcome] = useState({ text: '', round: 0 });
  const group = data?.groups.find((known) => keyOf(known) === chosen) ?? data?.groups[0];
  // The largest group can change, and the list must not change with it under the reader.
  if (group && keyOf(group) !== chosen) choose(keyOf(group));
  const close = (text: string | undefined): void => {
    ask(undefined);
    if (text !== undefined) setOutcome(({ round }) => ({ text, round: round + 1 }));
    refresh();
  };
  return (
    <div class="stack">
      <PageHead title="Dead letters">
        Events that failed for a reason of their own, kept until you replay them.
      </PageHead>
      {error && (error.status !== 0 || !data) && <Failure error={error} />}
      {outcome.text && <Outcome key={outcome.round} text={outcome.text} />}
      {!data && !error && <Loading />}
      {data && !group && (
        <Card title="Reasons">
          <Empty title="No dead letters">An event that a filter fails on, or an output refuses, is kept here.</Empty>
        </Card>
      )}
      {data && group && (
        <div class="columns aside start">
          <Card title="Reasons">
            <div class="groups figures">
              {data.groups.map((known) => (
                <Group key={keyOf(known)} group={known} chosen={known === group} choose={() => choose(keyOf(known))} />
              ))}
            </div>
            <p class="note">{storeText(pipeline, data.groups)}</p>
          </Card>
          <Letters
            key={`${keyOf(group)} ${outcome.round}`}
            pipeline={id}
            group={selectedBy(group, data.groups)}
            ask={ask}
          />
        </div>
      )}
      {action && <LetterDialog action={action} onClose={close} />}
    </div>
  );
}
