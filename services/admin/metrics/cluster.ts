// The figures of the whole cluster. Labels come from the config or from fixed lists, and never from a sender.

import type { NodeStatus, OutputStatus, PipelineStatus, Status } from '../../../lib/status/api/index.js';
import { anomalyFamilies } from './anomalies.js';
import { archiveFamilies } from './archive.js';
import { counter, each, type Family, gauge, itself, type Subjects, tableOf } from './family.js';
import { spillFamilies } from './spill.js';
import { tenantFamilies } from './tenants.js';

type Pipelines = Subjects<PipelineStatus>;

/** These begin at 0, since `increase()` cannot see the first step of a series that appears only then. */
const REFUSAL_CAUSES = [
  ...['queue_full', 'store_full', 'backlog_full', 'dead_letters_full', 'unreachable', 'enqueue_failed'],
  ...['inflight_bytes', 'connections', 'event_loop', 'memory', 'heaviest_sender'],
];
const ROLES = ['ingest', 'worker', 'admin'] as const;

function queueFamilies(pipelines: Pipelines): Family[] {
  return [
    gauge('queue_batches', 'Batches that no worker has finished.', pipelines, ({ queue }) => queue.batches),
    gauge('queue_events', 'Events in batches that no worker has finished.', pipelines, ({ queue }) => queue.events),
    gauge(
      'queue_oldest_age_seconds',
      'The age of the oldest unfinished batch.',
      pipelines,
      ({ queue }) => queue.oldest_age_seconds,
    ),
    gauge(
      'queue_lag_seconds',
      "The age of the oldest event in a batch or an output's backlog.",
      pipelines,
      ({ queue }) => queue.lag_seconds,
    ),
    gauge(
      'queue_bytes',
      'Compressed batches and backlogs, which queue.max_bytes caps.',
      pipelines,
      ({ queue }) => queue.held_bytes,
    ),
    gauge('queue_max_bytes', 'The size at which input is refused.', pipelines, ({ queue }) => queue.max_bytes),
    gauge(
      'queue_drain_seconds',
      'The time to catch up at the present rates. Absent while the queue does not shrink.',
      pipelines,
      ({ queue }) => queue.drain_seconds,
    ),
  ];
}

function intakeFamilies(pipelines: Pipelines): Family[] {
  const inputs = each(pipelines, 'input', (pipeline) => pipeline.inputs);
  const refusals = each(pipelines, 'cause', (pipeline) => ({
    ...tableOf(REFUSAL_CAUSES, () => 0),
    ...pipeline.refusals,
  }));
  const senders = each(pipelines, 'state', (pipeline) =>
    tableOf(['surged', 'silent'], (state) => pipeline.senders.filter((sender) => sender.state === state).length),
  );
  return [
    counter(
      'accepted_events_total',
      'Events that the queue took from inputs.',
      pipelines,
      ({ accepted }) => accepted.events,
    ),
    counter(
      'replayed_events_total',
      'Events of dead letters that were sent through the filters again.',
      pipelines,
      ({ replayed }) => replayed.events,
    ),
    counter('refusals_total', 'Requests turned away, and times that a stream was made to wait.', refusals, itself),
    counter(
      'corrupt_segments_total',
      'Accepted requests or messages that were damaged in the queue.',
      pipelines,
      ({ segments }) => segments.corrupt,
    ),
    counter('input_events_total', 'Events that an input accepted.', inputs, (input) => input.events),
    counter('input_bytes_total', 'Bytes that an input accepted, after decompression.', inputs, (input) => input.bytes),
    gauge(
      'input_idle_seconds',
      'The time since the last event, for an input that some process runs and that has had one.',
      inputs,
      (input) => (input.type === null ? null : input.idle_seconds),
    ),
    gauge(
      'input_poll_failures',
      'The polls of a poller that have failed since the last that did not.',
      inputs,
      ({ poll }) => (poll && poll.state !== 'no_node' ? poll.failures : null),
    ),
    gauge('senders', 'Senders that have surged or fallen silent. The status names them.', senders, itself),
  ];
}

function filterFamilies(pipelines: Pipelines): Family[] {
  const filters = each(pipelines, 'filter', (pipeline) => pipeline.filters);
  const ledger = (term: keyof PipelineStatus['events'], help: string) =>
    counter(`events_${term}_total`, help, pipelines, ({ events }) => events[term]);
  return [
    ledger('in', 'Events that entered the filters.'),
    ledger('created', 'Events that filters made.'),
    ledger('dropped', 'Events that filters dropped.'),
    ledger('joined', 'Events that were joined into another.'),
    ledger('dead', 'Events that became dead letters in a codec, filter or condition.'),
    ledger('out', 'Events that passed the filters.'),
    ledger('unrouted', 'Events that passed the filters, and that no output took.'),
    gauge('events_held', 'Events that wait at a filter, as for more lines.', pipelines, ({ events }) => events.held),
    counter('filter_events_total', 'Events that reached a filter.', filters, (filter) => filter.events),
    counter(
      'filter_failures_total',
      'Events that a filter could not parse, or on which it threw.',
      filters,
      (filter) => filter.failures,
    ),
    counter(
      'filter_seconds_total',
      'Time spent in a filter, estimated from a sample.',
      filters,
      (filter) => filter.seconds,
    ),
  ];
}

function lookupFamilies(pipelines: Pipelines): Family[] {
  const lookups = each(pipelines, 'filter', (pipeline) => pipeline.lookups);
  const total = (term: 'hits' | 'misses' | 'failures' | 'timeouts' | 'calls' | 'load_seconds', help: string) =>
    counter(`lookup_${term}_total`, help, lookups, (lookup) => lookup[term]);
  return [
    total('hits', 'Keys that a lookup found in its cache.'),
    total('misses', 'Keys for which an event waited for a call.'),
    total('failures', 'Keys that got an error in place of an answer.'),
    total('timeouts', 'The failures that were timeouts.'),
    total('calls', "Calls to a lookup's server, each for one key or many."),
    total('load_seconds', 'The time that the calls of a lookup took.'),
    gauge('lookup_down', "1 while a lookup's server is down.", lookups, ({ state }) => state === 'down'),
  ];
}

function keyedFamilies(pipelines: Pipelines): Family[] {
  const scopes = each(pipelines, 'scope', (pipeline) => pipeline.keyed);
  return [
    gauge('keyed_keys', 'Keys for which a filter has a state in the queue.', scopes, ({ keys }) => keys),
    gauge('keyed_bytes', "The size of a filter's state.", scopes, ({ bytes }) => bytes),
    gauge('keyed_parked_bytes', 'Compressed events that wait at a filter.', scopes, (scope) => scope.parked_bytes),
    counter('keyed_evicted_total', "Keys that a filter's limits have ended early.", scopes, ({ evicted }) => evicted),
  ];
}

function latencyFamily(outputs: Subjects<OutputStatus>): Family {
  const name = 'logboom_output_latency_seconds';
  const values = outputs.flatMap(([labels, { latency }]) => [
    ...[...latency.buckets, { le: '+Inf', count: latency.count }].map(({ le, count }) => ({
      metricName: `${name}_bucket`,
      labels: { ...labels, le: String(le) },
      value: count,
    })),
    { metricName: `${name}_sum`, labels, value: latency.sum_seconds },
    { metricName: `${name}_count`, labels, value: latency.count },
  ]);
  return { name, type: 'histogram', help: 'From the receipt of an event to its delivery.', values };
}

function outputFamilies(pipelines: Pipelines): Family[] {
  const outputs = each(pipelines, 'output', (pipeline) => pipeline.outputs);
  const states = each(outputs, 'state', (output) =>
    tableOf(['ok', 'retrying', 'not_answering', 'down', 'no_worker'], (state) => output.state === state),
  );
  const ledger = (term: 'routed' | 'delivered' | 'dead' | 'discarded' | 'moved', help: string) =>
    counter(`output_${term}_events_total`, help, outputs, (output) => output[term]);
  return [
    ledger('routed', 'Events meant for an output.'),
    ledger('delivered', 'Events that an output took.'),
    ledger('dead', 'Events that an output refused, which became dead letters.'),
    ledger(
      'discarded',
      'Events that left without delivery: conflicts, and backlogs that were trimmed, purged or moved.',
    ),
    ledger('moved', 'The discarded events that went to another output or pipeline, and so are not lost.'),
    counter(
      'output_conflict_events_total',
      'The discarded events whose id, or a later version of it, was already indexed.',
      outputs,
      (output) => output.conflicts,
    ),
    gauge('output_pending_events', "Events in an output's backlog.", outputs, (output) => output.pending),
    gauge('output_backlog_bytes', 'The compressed size of a backlog.', outputs, (output) => output.backlog_bytes),
    gauge(
      'output_oldest_age_seconds',
      'The age of the oldest event in a backlog.',
      outputs,
      (output) => output.oldest_age_seconds,
    ),
    gauge('output_state', '1 for the worst state that any worker sees.', states, itself),
    latencyFamily(outputs),
  ];
}

function deadLetterFamilies(pipelines: Pipelines): Family[] {
  const stores = pipelines.map(([labels, pipeline]): Subjects<PipelineStatus['dead_letters']>[number] => [
    labels,
    pipeline.dead_letters,
  ]);
  const removals = each(stores, 'how', (store) => tableOf(['evicted', 'purged', 'replayed'], (how) => store[how]));
  return [
    gauge('dead_letters', 'Dead letters in the store.', stores, (store) => store.count),
    gauge('dead_letters_bytes', 'The size of the dead letters.', stores, (store) => store.bytes),
    gauge(
      'dead_letters_max_bytes',
      'The size at which the store evicts or blocks.',
      stores,
      (store) => store.max_bytes,
    ),
    counter('dead_letters_removed_total', 'Dead letters that left the store.', removals, itself),
  ];
}

function scalingFamilies(pipelines: Pipelines, allNodes: NodeStatus[]): Family[] {
  const nodes: Subjects<NodeStatus[]> = pipelines.map(([labels]) => [
    labels,
    allNodes.filter((node) => node.pipeline === labels.pipeline),
  ]);
  const byRole = each(nodes, 'role', (all) =>
    Object.fromEntries(ROLES.map((role) => [role, all.filter(({ roles }) => roles.includes(role))])),
  );
  const meanLoad = (some: NodeStatus[]) =>
    some.length > 0 ? some.reduce((sum, { load }) => sum + load, 0) / some.length : null;
  const limits = each(pipelines, 'cause', ({ scaling }) =>
    tableOf(['workers', 'output'], (cause) => scaling.bottleneck === cause),
  );
  return [
    gauge('nodes', 'Live processes with a role.', byRole, (some) => some.length),
    gauge('nodes_load_ratio', 'How busy the processes with a role are on average, from 0 to 1.', byRole, meanLoad),
    gauge(
      'configs',
      'Different configs among the live processes.',
      nodes,
      (all) => new Set(all.map((node) => node.config_hash)).size,
    ),
    gauge(
      'workers_needed',
      'Worker processes that would keep up, and drain the queue in five minutes.',
      pipelines,
      ({ scaling }) => scaling.workers_needed,
    ),
    gauge('workers_paused', '1 while the workers are told to pause.', pipelines, ({ paused }) => paused !== null),
    gauge(
      'bottleneck',
      '1 for what holds the pipeline back. With output, more workers would not help.',
      limits,
      itself,
    ),
  ];
}

export function clusterFamilies(status: Status): Family[] {
  const pipelines = each([[{}, status]], 'pipeline', () => status.pipelines);
  const parts = [
    queueFamilies,
    intakeFamilies,
    filterFamilies,
    anomalyFamilies,
    lookupFamilies,
    keyedFamilies,
    outputFamilies,
    deadLetterFamilies,
    archiveFamilies,
    spillFamilies,
    tenantFamilies,
  ];
  return [...parts.flatMap((part) => part(pipelines)), ...scalingFamilies(pipelines, status.nodes)];
}
