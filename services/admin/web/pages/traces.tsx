// What the playground's filters did to each line.

import type { Change, LineResult, Miss, Step, TracedEvent } from '../../playground/protocol.js';
import { FieldName, Fields, Row, ValueText } from '../parts/event.js';
import { Badge, Card, Notice, WithCode } from '../parts/layout.js';
import { LongText, Text } from '../parts/text.js';
import { anchorOf, hasMissed } from './trial-summary.js';

/** Beyond this many lines, the steps of those that missed nothing are folded away. */
const UNFOLDED_LINES = 10;

function ChangeLine({ field, before, after }: Change) {
  const [kind, sign] =
    before === undefined ? ['added', '+'] : after === undefined ? ['removed', '−'] : ['changed', '~'];
  return (
    <li class={kind}>
      <span class="sign" role="img" aria-label={kind}>
        {sign}
      </span>
      <span class="name">
        <FieldName reference={field} />
      </span>
      <span>
        {before !== undefined && <ValueText value={before} />}
        {kind === 'changed' && ' → '}
        {after !== undefined && <ValueText value={after} />}
      </span>
    </li>
  );
}

function Marked({
  label,
  parts: [before, matched, stopped, after],
}: {
  label: string;
  parts: [string, string, string, string];
}) {
  return (
    <div>
      <dt>{label}</dt>
      <dd>
        <LongText>{before}</LongText>
        <mark class="matched">
          <LongText>{matched}</LongText>
        </mark>
        <mark class="stopped">
          <LongText>{stopped}</LongText>
        </mark>
        <LongText>{after}</LongText>
      </dd>
    </div>
  );
}

function MissView({ text, start, end, stops }: Miss) {
  const rest = text.slice(end);
  const next = /^\s*\S*/.exec(rest)?.[0] ?? '';
  return (
    <div class="miss">
      <p class="note">
        {end === start ? 'No part of the pattern matched.' : `The pattern matched up to character ${end}`}
        {end > start && (rest === '' ? ', where the text ends.' : '.')}
      </p>
      <dl>
        <Marked label="Text" parts={[text.slice(0, start), text.slice(start, end), next, rest.slice(next.length)]} />
        {stops.map(({ name = 'Pattern', source, from, to }) => (
          <Marked label={name} parts={['', source.slice(0, from), source.slice(from, to), source.slice(to)]} />
        ))}
      </dl>
    </div>
  );
}

const StepView = ({ id, line, failed, changes, misses, notes }: Step) => (
  <li>
    <h3>
      <Text>{id}</Text>{' '}
      <span class="note">
        on line {line} of the filters
        {changes.length === 0 && ', no change'}
      </span>{' '}
      {failed && <Badge tone="warning">missed</Badge>}
    </h3>
    {misses?.length === 0 && <p class="note">No pattern matched. Run this line alone to see how far they got.</p>}
    {misses?.map((miss) => (
      <MissView {...miss} />
    ))}
    {notes.map((note) => (
      <Notice tone="warning">
        As in Logstash: <Text>{note}</Text>
      </Notice>
    ))}
    <ul class="changes">
      {changes.map((change) => (
        <ChangeLine {...change} />
      ))}
    </ul>
  </li>
);

function Outcome({ outcome, steps }: TracedEvent) {
  const missed = [...new Set(steps.filter(({ failed }) => failed).map(({ filter }) => filter))].join(', ');
  const fate = { passed: '', dropped: 'dropped', joined: 'joined into an earlier line', failed: 'dead letter' }[
    outcome
  ];
  if (outcome === 'failed') return <Badge tone="critical">{fate}</Badge>;
  if (missed) return <Badge tone="warning">{`${missed} missed${fate && `, then ${fate}`}`}</Badge>;
  if (fate) return <Badge tone="plain">{fate}</Badge>;
  if (steps.some(({ notes }) => notes.length > 0)) return <Badge tone="warning">passed, with a note</Badge>;
  return <Badge tone="ok">passed</Badge>;
}

function Trace({ event, folded }: { event: TracedEvent; folded: boolean }) {
  const steps = (
    <ol class="steps">
      {event.steps.map((step) => (
        <StepView {...step} />
      ))}
      {event.steps.length === 0 && <li class="note">It reached no filter.</li>}
    </ol>
  );
  return (
    <>
      {event.failure && (
        <Notice tone="critical">
          <WithCode text={event.failure} />
        </Notice>
      )}
      {event.outcome !== 'dropped' && event.outcome !== 'joined' && <Fields fields={event.fields} />}
      {folded ? <Row summary="What each filter changed">{steps}</Row> : steps}
    </>
  );
}

export function Traces({ results }: { results: LineResult[] }) {
  return (
    <>
      {results.flatMap(({ line, events }) =>
        events.map((event, index) => (
          <Card
            title={index === 0 ? `Line ${line}` : `Line ${line}, new event ${index}`}
            id={index === 0 ? anchorOf(line) : undefined}
            tools={<Outcome {...event} />}
          >
            <Trace event={event} folded={results.length > UNFOLDED_LINES && !hasMissed(event)} />
          </Card>
        )),
      )}
    </>
  );
}
