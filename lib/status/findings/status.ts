// The answer of `/api/status`: the ledger and the state of every pipeline in the store, whichever process is asked.

import { heldEvents } from '../../queue/held.js';
import { acceptedOf, EVENT_TERMS, eventCounter, STORE_COUNTERS } from '../../queue/ledger.js';
import type { NodeStatus, OutputStatus, Pause, PipelineStatus, QueueStatus, Scaling } from '../api/index.js';
import { certificateProblems } from '../certificates.js';
import {
  isWarmingUp,
  outputReports,
  type PipelineFacts,
  refusalOf,
  senderVisibility,
  workerCapacity,
  workersOf,
} from '../facts.js';
import { isoTime, rounded, sumOf, tableOf } from '../numbers.js';
import { counted } from '../phrases.js';
import type { PauseSwitch } from '../records/control.js';
import type { NodeReport } from '../records/node-report.js';
import { ageSeconds, type Reading } from '../records/reading.js';
import { type Flow, flowOf, recentLosses } from '../records/recent.js';
import { countsUnder, REFUSAL_PREFIX } from '../records/tallies.js';
import { topSenders } from '../senders/index.js';
import { anomalyFigures } from './anomaly-status.js';
import { archiveStatus } from './archive-status.js';
import { configStatus } from './configs.js';
import { keyedStatuses } from './keyed-status.js';
import { lookupStatuses } from './lookup-status.js';
import { filterFigures, inputStatuses, outputStatuses } from './plugin-status.js';
import { BEHIND_SECONDS, scalingOf } from './scaling.js';
import { spillStatus } from './spill-status.js';
import { verdictOf } from './verdict.js';

/** The share of its cap at which the dead-letter store is reported, well before it evicts or blocks. */
const DEAD_LETTER_ALERT = 0.7;
/** A change of depth below this share of the input is noise. */
const STEADY_SHARE = 0.02;

function trendOf({ waiting, lagSeconds }: Reading, { rates }: Flow): QueueStatus['trend'] {
  if (waiting === 0) return 'empty';
  const growth = rates.growth_per_second ?? 0;
  if (lagSeconds < BEHIND_SECONDS || Math.abs(growth) <= STEADY_SHARE * (rates.in_per_second ?? 0)) return 'steady';
  return growth > 0 ? 'growing' : 'draining';
}

function queueStatus({ snapshot: { queued }, reading, own, nodes }: PipelineFacts, flow: Flow): QueueStatus {
  const maxBytes = own?.limits.maxBytes ?? nodes.find((node) => node.maxBytes)?.maxBytes ?? null;
  const trend = trendOf(reading, flow);
  const filling = trend === 'growing' ? (flow.heldBytesPerSecond ?? 0) : 0;
  const draining = trend === 'draining' ? -(flow.rates.growth_per_second ?? 0) : 0;
  const unlessDraining = reading.lagSeconds < BEHIND_SECONDS ? 0 : null;
  return {
    batches: queued.batches,
    events: queued.events,
    bytes: queued.bytes,
    oldest_age_seconds: ageSeconds(queued.oldestAt, reading.time),
    held_bytes: reading.heldBytes,
    max_bytes: maxBytes,
    share_of_cap: maxBytes && rounded(reading.heldBytes / maxBytes),
    waiting_events: reading.waiting,
    lag_seconds: reading.lagSeconds,
    trend,
    drain_seconds: draining > 0 ? Math.ceil(reading.waiting / draining) : unlessDraining,
    full_in_seconds: maxBytes && filling > 0 ? Math.ceil(Math.max(0, maxBytes - reading.heldBytes) / filling) : null,
  };
}

function scalingStatus(
  facts: PipelineFacts,
  flow: Flow,
  queue: QueueStatus,
  outputs: [string, OutputStatus][],
): Scaling {
  const workers = workersOf(facts.nodes);
  const mean = (sum: number) => sum / Math.max(1, workers.length);
  const saturationOf = (id: string) => mean(sumOf(outputReports(workers, id), (report) => report.saturation ?? 0));
  return scalingOf({
    workers: workers.length,
    load: mean(sumOf(workers, ({ worker }) => worker?.load ?? 0)),
    capacity: workerCapacity(facts),
    inPerSecond: flow.rates.in_per_second ?? 0,
    queue,
    outputs: outputs
      .filter(([, { state }]) => state !== 'no_worker')
      .map(([id, output]) => ({ ...output, id, saturation: saturationOf(id) })),
    paused: facts.pause !== undefined,
    warmingUp: workers.filter((node) => isWarmingUp(node, facts.reading.time)).length,
  });
}

export const pauseStatus = ({ since, reason }: PauseSwitch, nodes: NodeReport[]): Pause => ({
  since: isoTime(since),
  reason: reason ?? null,
  workers_busy: workersOf(nodes).filter(({ worker }) => worker?.pausedFor !== since).length,
});

function ledgerStatus({ snapshot: { counts, queued, deadLetters }, own, reading }: PipelineFacts) {
  const count = (name: string) => counts[name] ?? 0;
  return {
    segments: {
      accepted: count(STORE_COUNTERS.segmentsAccepted),
      queued: queued.segments,
      settled: count(STORE_COUNTERS.segmentsSettled),
      corrupt: count(STORE_COUNTERS.segmentsCorrupt),
    },
    events: { ...tableOf(EVENT_TERMS, (term) => count(eventCounter(term))), held: heldEvents(counts) },
    accepted: acceptedOf(counts),
    replayed: { events: count(STORE_COUNTERS.eventsReplayed), bytes: count(STORE_COUNTERS.bytesReplayed) },
    dead_letters: {
      count: deadLetters.events,
      bytes: deadLetters.bytes,
      max_bytes: own?.limits.deadLetters.maxBytes ?? null,
      oldest_age_seconds: ageSeconds(deadLetters.oldestAt, reading.time),
      evicted: count(STORE_COUNTERS.deadLettersEvicted),
      purged: count(STORE_COUNTERS.deadLettersPurged),
      replayed: count(STORE_COUNTERS.deadLettersReplayed),
    },
  };
}

/** Without `eventContent`, nothing in it comes from the fields of events. */
export function pipelineStatus(facts: PipelineFacts, eventContent: boolean): PipelineStatus {
  const { reading, recent, nodes, own, pause, tallies } = facts;
  const now = reading.time;
  const flow = flowOf(recent, now);
  const queue = queueStatus(facts, flow);
  const outputs = outputStatuses(facts, flow);
  const allSenders = topSenders(facts.senders, senderVisibility(facts, flow.rates), now, facts.board);
  const senders = allSenders.filter(({ kind }) => eventContent || kind !== 'field');
  const isInUse = own !== undefined || nodes.length > 0;
  const figures = {
    queue,
    config: configStatus(nodes, now),
    ...ledgerStatus(facts),
    ...(facts.tenantLedger ?? { tenants: {}, tenants_unlisted: 0 }),
    rates: flow.rates,
    refusals: Object.fromEntries(countsUnder(tallies.counts, REFUSAL_PREFIX)),
    recent_losses: recentLosses(recent, reading),
    inputs: inputStatuses(facts, flow),
    filters: filterFigures(facts),
    lookups: lookupStatuses(facts),
    archive: archiveStatus(facts),
    spill: spillStatus(facts),
    keyed: keyedStatuses(facts.snapshot),
    outputs,
    senders,
    senders_withheld: senders.length < allSenders.length,
    ...anomalyFigures(facts, eventContent),
    scaling: scalingStatus(facts, flow, queue, Object.entries(outputs)),
    paused: pause ? pauseStatus(pause, nodes) : null,
    orphaned: !isInUse && reading.heldBytes > 0,
  };
  const retired = !isInUse && !figures.orphaned;
  return {
    verdict: verdictOf({
      ...figures,
      retired,
      refusal: refusalOf(nodes),
      certificates: certificateProblems(nodes, now),
      now,
    }),
    ...figures,
  };
}

/** What an operator should act on, beside an output's own state. `destinations` are those of removed outputs. */
export function pipelineWarnings(id: string, status: PipelineStatus, destinations: Map<string, string>): string[] {
  if (status.orphaned) {
    return [`Pipeline ${id} holds events, but no running process has it. See \`logboom backlog move --help\`.`];
  }
  const warnings = Object.entries(status.outputs)
    .filter(([, output]) => output.orphaned)
    .map(([name, { pending }]) => {
      const place = destinations.has(name) ? ` It sent to ${destinations.get(name)}.` : '';
      return `Output ${name} of pipeline ${id} is in no config, and has ${counted(pending, 'event')} waiting.${place} See \`logboom backlog move --help\`.`;
    });
  const { bytes, max_bytes: cap } = status.dead_letters;
  if (cap !== null && bytes >= cap * DEAD_LETTER_ALERT) {
    const share = Math.round((100 * bytes) / cap);
    warnings.push(
      `The dead letters of pipeline ${id} take ${share}% of dead_letter_queue.max_bytes. Replay or purge them.`,
    );
  }
  return warnings;
}

export const nodeStatus = ({ worker, process, ...node }: NodeReport): NodeStatus => ({
  id: node.id,
  name: node.name,
  roles: node.roles,
  version: node.version,
  pipeline: node.pipeline,
  config_hash: node.configHash,
  started_at: isoTime(node.startedAt),
  refusal: node.refusal ?? null,
  load: Math.max(process?.load ?? 0, worker?.load ?? 0),
  cpu: process?.cpu ?? 0,
  rss_bytes: process?.rssBytes ?? 0,
  threads: worker?.threads ?? 0,
  max_threads: worker?.maxThreads ?? 0,
  events_per_second: worker?.eventsPerSecond ?? null,
  connections: node.connections ?? null,
  paused: worker?.pausedFor !== undefined,
});
