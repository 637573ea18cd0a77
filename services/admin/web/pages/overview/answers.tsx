// The four things that the person on call asks first.
import type { ComponentChildren } from 'preact';
import type { PipelineStatus } from '../../../../../lib/status/api/index.js';
import { compact, count, duration, percent, plural, rate } from '../../data/format.js';
import type { Tone } from '../../parts/layout.js';
import { Text } from '../../parts/text.js';
import { leadingSender } from './senders.js';

type Props = { pipeline: PipelineStatus };

function Answer(props: { label: string; tone: Tone; value: string; unit?: string; children: ComponentChildren }) {
  return (
    <section class={`answer ${props.tone}`} aria-label={props.label}>
      <h2>{props.label}</h2>
      <p class={props.value.length > 12 ? 'figure long' : 'figure'}>
        <Text>{props.value}</Text> <small>{props.unit}</small>
      </p>
      <p>{props.children}</p>
    </section>
  );
}

function trendText({ queue, rates }: PipelineStatus): string {
  const speed = rate(Math.abs(rates.growth_per_second ?? 0));
  const inTime = (what: string, seconds: number | null) => (seconds ? `, ${what} in ${duration(seconds)}` : '');
  if (queue.trend === 'growing') return `Growing by ${speed}${inTime('full', queue.full_in_seconds)}`;
  if (queue.trend === 'draining') return `Draining by ${speed}${inTime('empty', queue.drain_seconds)}`;
  return queue.trend === 'empty' ? 'The queue is empty' : `Steady, the oldest is ${duration(queue.lag_seconds)} old`;
}

function Waiting({ pipeline }: Props) {
  const { waiting_events, trend } = pipeline.queue;
  return (
    <Answer
      label="Waiting"
      tone={trend === 'growing' ? 'warning' : 'plain'}
      value={count(waiting_events)}
      unit="events"
    >
      {trendText(pipeline)}
    </Answer>
  );
}

function TopSender({ pipeline }: Props) {
  const sender = leadingSender(pipeline.senders);
  if (!sender) {
    return (
      <Answer label="Top sender" tone="plain" value="None">
        Nothing is arriving
      </Answer>
    );
  }
  const surged = sender.state === 'surged';
  return (
    <Answer label="Top sender" tone={surged ? 'warning' : 'plain'} value={sender.name}>
      {rate(sender.events_per_second)}, {percent(sender.share)} of input
      {surged && `, usually ${rate(sender.usual_events_per_second)}`}
    </Answer>
  );
}

function Lost({ pipeline }: Props) {
  const { discarded, evicted, refused } = pipeline.recent_losses;
  const kept = pipeline.dead_letters.count;
  const gone = discarded + evicted;
  const notes = [
    discarded > 0 && `${count(discarded)} discarded`,
    evicted > 0 && `${plural(evicted, 'dead letter')} evicted`,
    refused > 0 && `${plural(refused, 'request')} refused`,
    kept > 0 && `${plural(kept, 'dead letter')} kept for replay`,
  ].filter(Boolean);
  const tone = gone > 0 ? 'critical' : refused > 0 ? 'warning' : 'plain';
  return (
    <Answer label="Lost in 15 minutes" tone={tone} value={count(gone)} unit="events">
      {notes.join(', ') || 'Nothing discarded or refused'}
    </Answer>
  );
}

function workersText({ scaling }: PipelineStatus): string {
  if (scaling.bottleneck === 'output') return `More would not help: ${scaling.output} is the limit`;
  if (scaling.bottleneck === 'paused') return 'More would not help: they are paused';
  const each = scaling.events_per_worker_second;
  return each === null ? 'What one can do is not yet measured' : `One handles about ${compact(each)} a second`;
}

function WorkersNeeded({ pipeline }: Props) {
  const { workers, workers_needed } = pipeline.scaling;
  const tone = workers === 0 ? 'critical' : workers < workers_needed ? 'warning' : 'plain';
  return (
    <Answer label="Workers needed" tone={tone} value={count(workers_needed)} unit={`with ${count(workers)} running`}>
      <Text>{workersText(pipeline)}</Text>
    </Answer>
  );
}

export const Answers = ({ pipeline }: Props) => (
  <div class="answers">
    <Waiting pipeline={pipeline} />
    <TopSender pipeline={pipeline} />
    <Lost pipeline={pipeline} />
    <WorkersNeeded pipeline={pipeline} />
  </div>
);
