// The figures of a pipeline's inputs, filters and outputs.
import { OUTPUT_TERMS, outputCounter } from '../../queue/ledger.js';
import type { FilterFigures, InputStatus, OutputStatus } from '../api/index.js';
import { outputReports, type PipelineFacts, pluginTypes } from '../facts.js';
import { isoTime, memberOf, rounded, sumOf, tableOf } from '../numbers.js';
import { latencyOf } from '../records/latency.js';
import type { NodeReport, OutputReport } from '../records/node-report.js';
import { ageSeconds } from '../records/reading.js';
import type { Flow } from '../records/recent.js';
import { countsUnder, filterTally, inputTally, lastInputMark, movedTally } from '../records/tallies.js';
import { pollStatus } from './poll-status.js';

export function inputStatuses(facts: PipelineFacts, flow: Flow): Record<string, InputStatus> {
  const { counts, marks } = facts.tallies;
  const types = pluginTypes(facts, 'inputs');
  return tableOf([...types.keys()], (id) => {
    const lastAt = marks[lastInputMark(id)];
    return {
      type: types.get(id) ?? null,
      ...tableOf(['segments', 'events', 'bytes'], (term) => counts[inputTally(id, term)] ?? 0),
      events_per_second: flow.rateOf(inputTally(id, 'events')),
      last_event_at: lastAt === undefined ? null : isoTime(lastAt),
      idle_seconds: lastAt === undefined ? null : ageSeconds(lastAt, facts.reading.time),
      poll: pollStatus(facts.nodes, id),
    };
  });
}

export function filterFigures(facts: PipelineFacts): Record<string, FilterFigures> {
  const types = pluginTypes(facts, 'filters');
  const ids = [...types.keys()];
  const count = (id: string, term: 'events' | 'failures' | 'seconds') =>
    facts.tallies.counts[filterTally(id, term)] ?? 0;
  const lately = (id: string) => sumOf(facts.nodes, ({ worker }) => memberOf(worker?.filterTimes, id) ?? 0);
  const timeOf = sumOf(ids, lately) > 0 ? lately : (id: string) => count(id, 'seconds');
  const total = sumOf(ids, timeOf);
  return tableOf(ids, (id) => ({
    type: types.get(id) ?? null,
    events: count(id, 'events'),
    failures: count(id, 'failures'),
    // Sums of fractions differ in their last digits with their order, and a counter must never step back.
    seconds: Math.round(1e6 * count(id, 'seconds')) / 1e6,
    time_share: total > 0 ? rounded(timeOf(id) / total) : 0,
  }));
}

/** The outputs that some config names, and that a worker therefore drains or will. */
export function configuredOutputs({ nodes, own }: { nodes: NodeReport[]; own?: { outputs: string[] } }): Set<string> {
  return new Set([...(own?.outputs ?? []), ...nodes.flatMap((node) => Object.keys(node.outputs ?? {}))]);
}

/** The worst that any worker sees, with the latest error. */
function healthOf(reports: OutputReport[]) {
  const states = reports.map(({ state, isSilent }) => (isSilent ? 'not_answering' : state));
  const state = (['down', 'not_answering', 'retrying', 'ok'] as const).find((wanted) => states.includes(wanted));
  const [error] = reports.flatMap((report) => report.lastError ?? []).sort((a, b) => b.time - a.time);
  return {
    state: state ?? ('no_worker' as const),
    last_error: error ? { ...error, time: isoTime(error.time) } : null,
    concurrency: sumOf(reports, (report) => report.concurrency),
  };
}

export function outputStatuses(facts: PipelineFacts, flow: Flow): Record<string, OutputStatus> {
  const { counts, backlogs } = facts.snapshot;
  const configured = configuredOutputs(facts);
  const types = pluginTypes(facts, 'outputs');
  const counted = countsUnder(counts, outputCounter('', 'routed')).map(([id]) => id);
  return tableOf([...new Set([...configured, ...counted])], (id) => {
    const backlog = memberOf(backlogs, id);
    return {
      type: types.get(id) ?? null,
      ...tableOf(OUTPUT_TERMS, (term) => counts[outputCounter(id, term)] ?? 0),
      moved: facts.tallies.counts[movedTally(id)] ?? 0,
      pending: backlog?.events ?? 0,
      backlog_bytes: backlog?.bytes ?? 0,
      oldest_age_seconds: ageSeconds(backlog?.oldestAt, facts.reading.time),
      orphaned: backlog !== undefined && !configured.has(id),
      ...healthOf(outputReports(facts.nodes, id)),
      delivered_per_second: flow.rateOf(outputCounter(id, 'delivered')),
      latency: latencyOf(id, counts, flow.gains),
    };
  });
}
