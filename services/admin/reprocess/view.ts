import { hasEnded, type Job, keyOf, nameOf, progressOf, waitOf } from '../../../lib/archive/reprocess/job.js';
import type { Reprocess, ReprocessDiff } from '../../../lib/status/api/reprocess.js';
import { isoTime } from '../../../lib/status/numbers.js';

const timeOrNull = (time: number | undefined) => (time === undefined ? null : isoTime(time));

/** `alive` are the names of the holders of claims that still live. */
export function viewOf(pipeline: string, job: Job, alive: string[]): Reprocess {
  const { request, plan } = job;
  const { scanned, selected, written, removed, failed, undecodable } = job.figures;
  const claims = hasEnded(job) ? [] : job.claims.filter(({ holder }) => alive.includes(holder));
  const wait = waitOf({ ...job, claims });
  return {
    id: job.id,
    pipeline,
    state: job.state,
    mode: request.mode,
    dry_run: request.dryRun,
    from: isoTime(request.from),
    to: isoTime(request.to),
    outputs: request.outputs,
    index: request.index ?? null,
    where: request.where ?? null,
    where_was: request.whereWas ?? null,
    rate: request.rate ?? null,
    config: plan ? nameOf(plan.next) : null,
    old_configs: plan?.olds.filter(({ ref }) => keyOf(ref) !== keyOf(plan.next)).map(({ ref }) => nameOf(ref)) ?? [],
    created_at: isoTime(job.createdAt),
    started_at: timeOrNull(job.startedAt),
    ended_at: timeOrNull(job.endedAt),
    progress: progressOf(job),
    events: {
      total: job.startedAt === undefined ? null : (plan?.total ?? null),
      scanned,
      selected,
      failed,
      undecodable,
    },
    documents: { written, removed },
    workers: claims.length,
    nodes: job.nodes,
    waiting: wait ? { text: wait.text, fault: wait.fault === true } : null,
    reasons: job.reasons,
    notes: job.notes,
    failures: job.failures.map(({ event = null, output = null, reason }) => ({ event, output, reason })),
  };
}

/** An example shows an event from before any redaction. Only its id is left. */
export function withoutExamples(diff: ReprocessDiff): ReprocessDiff {
  const withhold = (key: string, value: { place: string }) =>
    key === 'example' ? { place: value.place, event: 'shown only with the deploy token' } : value;
  return { ...diff, report: JSON.stringify(JSON.parse(diff.report, withhold)) };
}
