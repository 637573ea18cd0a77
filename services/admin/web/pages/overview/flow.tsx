import type { ComponentChildren } from 'preact';
import type { InputStatus, OutputStatus, PipelineStatus, PollStatus } from '../../../../../lib/status/api/index.js';
import { bytes, clock, count, duration, percent, plural, rate } from '../../data/format.js';
import { Badge, Bar, Card, type Tone } from '../../parts/layout.js';
import { Text } from '../../parts/text.js';

const NEAR_CAP = 0.8;
const IDLE_SECONDS = 60;
const OUTPUT_STATES: Record<OutputStatus['state'], [Tone, string]> = {
  ok: ['ok', 'ok'],
  retrying: ['warning', 'retrying'],
  not_answering: ['critical', 'not answering'],
  down: ['critical', 'down'],
  no_worker: ['warning', 'no worker'],
};

const Stage = ({ name, children }: { name: string; children: ComponentChildren }) => (
  <div class="stage">
    <h3>{name}</h3>
    {children}
  </div>
);

const Link = ({ perSecond, label }: { perSecond: number | null; label: string }) => (
  <div class={perSecond ? 'link-flow moving' : 'link-flow'}>
    <b>{rate(perSecond)}</b>
    <i />
    <small>{label}</small>
  </div>
);

function Poll({ state, last_poll_at: last, next_poll_at: next, failures, last_error: error }: PollStatus) {
  const secondsTo = (time: string) => Math.max(0, (Date.parse(time) - Date.now()) / 1000);
  const notes = [
    state === 'no_node' && 'no node polls',
    last && `${state === 'polling' ? 'polling since' : 'last poll'} ${clock(last)}`,
    next && `next in ${duration(secondsTo(next))}`,
  ];
  return (
    <>
      <p class="note">{notes.filter(Boolean).join(' · ')}</p>
      {error && failures > 0 && (
        <p class="note fault">
          {clock(error.time)} <Text>{error.message}</Text>
        </p>
      )}
    </>
  );
}

function Input({ id, input: { events_per_second, idle_seconds, poll } }: { id: string; input: InputStatus }) {
  return (
    <div>
      <p class="entry">
        <Text>{id}</Text>
        <span>
          {(idle_seconds ?? 0) > IDLE_SECONDS ? `silent for ${duration(idle_seconds)}` : rate(events_per_second)}
        </span>
      </p>
      {poll && <Poll {...poll} />}
    </div>
  );
}

function Inputs({ inputs, refusals }: PipelineStatus) {
  const refused = Object.entries(refusals).filter(([, times]) => times > 0);
  return (
    <Stage name="Inputs">
      {Object.entries(inputs).map(([id, input]) => (
        <Input id={id} input={input} />
      ))}
      {Object.keys(inputs).length === 0 && <p class="note">No input has reported.</p>}
      {refused.map(([cause, times]) => (
        <p class="note">
          {plural(times, 'refusal')} in all: {cause.replaceAll('_', ' ')}
        </p>
      ))}
    </Stage>
  );
}

function Queue({ queue, spill }: PipelineStatus) {
  const share = queue.share_of_cap ?? 0;
  return (
    <Stage name="Queue">
      <p class="entry">
        {plural(queue.events, 'event')}
        <span>{duration(queue.oldest_age_seconds)} old</span>
      </p>
      <Bar share={share} tone={share >= 1 ? 'critical' : share >= NEAR_CAP ? 'warning' : 'plain'} />
      <p class="note">
        {bytes(queue.held_bytes)}
        {queue.max_bytes !== null && ` of ${bytes(queue.max_bytes)} (${percent(share)})`}
      </p>
      {spill && (
        <p class="note">
          {bytes(spill.bytes)} spilled
          {spill.room_bytes !== null && `, ${bytes(spill.room_bytes)} left`}
          {spill.full_in_seconds !== null && `, for about ${duration(spill.full_in_seconds)}`}
        </p>
      )}
    </Stage>
  );
}

function Workers({ scaling, paused, filters }: PipelineStatus) {
  const [costliest] = Object.entries(filters).toSorted(([, a], [, b]) => b.time_share - a.time_share);
  return (
    <Stage name="Workers">
      <p class="entry">
        {count(scaling.workers)} running
        {paused && <Badge tone="warning">paused</Badge>}
      </p>
      {costliest && costliest[1].time_share > 0 && (
        <p class="note">
          <Text>{costliest[0]}</Text> takes {percent(costliest[1].time_share)} of filter time
        </p>
      )}
    </Stage>
  );
}

function badgeOf({ orphaned, type, state, routed }: OutputStatus): [Tone, string] {
  if (orphaned) return ['warning', 'not in the config'];
  if (type === null) return ['plain', 'removed'];
  return state === 'ok' && routed === 0 ? ['plain', 'unused'] : OUTPUT_STATES[state];
}

function Output({ id, output }: { id: string; output: OutputStatus }) {
  const { state, pending, latency, last_error: error } = output;
  const [tone, word] = badgeOf(output);
  const notes = [
    pending > 0 && `${count(pending)} waiting`,
    latency.p99_seconds !== null && `99% within ${duration(latency.p99_seconds)}`,
  ];
  return (
    <div>
      <p class="entry">
        <Text>{id}</Text>
        <Badge tone={tone}>{word}</Badge>
        <span>{rate(output.delivered_per_second)}</span>
      </p>
      <p class="note">{notes.filter(Boolean).join(' · ')}</p>
      {error && state !== 'ok' && state !== 'not_answering' && (
        <p class="note fault">
          {clock(error.time)} <Text>{error.message}</Text>
        </p>
      )}
    </div>
  );
}

export function Flow({ pipeline }: { pipeline: PipelineStatus }) {
  const { rates, outputs } = pipeline;
  return (
    <Card title="Flow">
      <div class="flow">
        <Inputs {...pipeline} />
        <Link perSecond={rates.in_per_second} label="accepted" />
        <Queue {...pipeline} />
        <Link perSecond={rates.out_per_second} label="filtered" />
        <Workers {...pipeline} />
        <Link perSecond={rates.delivered_per_second} label="delivered" />
        <Stage name="Outputs">
          {Object.entries(outputs).map(([id, output]) => (
            <Output id={id} output={output} />
          ))}
          {Object.keys(outputs).length === 0 && <p class="note">The pipeline has none.</p>}
        </Stage>
      </div>
    </Card>
  );
}
