// The state of a pipeline's archive, and what an operator should know of it and of a reprocess.
import { ARCHIVE_BACKLOG, ARCHIVE_COUNTERS } from '../../queue/archive-backlog.js';
import type { ArchiveStatus } from '../api/reprocess.js';
import { type PipelineFacts, workersOf } from '../facts.js';
import { isoTime } from '../numbers.js';
import { counted, percent } from '../phrases.js';
import { ageSeconds } from '../records/reading.js';

/** It is null unless a live worker has an archive, or something waits for one. */
export function archiveStatus({ nodes, snapshot, reading }: PipelineFacts): ArchiveStatus | null {
  // A worker that has not started yet reports no outputs, and settles nothing.
  const workers = workersOf(nodes).filter(({ outputs }) => outputs);
  const reports = workers.flatMap(({ archive }) => archive ?? []);
  const backlog = snapshot.backlogs[ARCHIVE_BACKLOG];
  if (reports.length === 0 && !backlog) return null;
  const [fault] = backlog ? reports.flatMap((report) => report.fault ?? []).sort((a, b) => b.time - a.time) : [];
  const [latest] = reports.flatMap((report) => report.reprocess ?? []).sort((a, b) => b.seenAt - a.seenAt);
  const without = workers.filter(({ archive }) => !archive).map(({ name }) => name);
  const unlessDown = without.length > 0 ? 'partial' : 'ok';
  const count = (term: keyof typeof ARCHIVE_COUNTERS) => snapshot.counts[ARCHIVE_COUNTERS[term]] ?? 0;
  return {
    state: reports.length === 0 ? 'no_worker' : fault ? 'down' : unlessDown,
    last_error: fault ? { ...fault, time: isoTime(fault.time) } : null,
    workers_without: without,
    events: count('events'),
    bytes: count('bytes'),
    lost: count('lost'),
    pending: backlog?.events ?? 0,
    pending_bytes: backlog?.bytes ?? 0,
    oldest_age_seconds: ageSeconds(backlog?.oldestAt, reading.time),
    reprocess: latest
      ? {
          id: latest.id,
          state: latest.state,
          progress: latest.progress,
          failed: latest.failed,
          stalled: latest.stalled ?? null,
        }
      : null,
  };
}

type Facts = { archive?: ArchiveStatus | null };

export function archiveFinding({ archive }: Facts) {
  if (!archive || archive.state === 'ok') return undefined;
  const { state, last_error: error, workers_without: without, pending } = archive;
  const waiting = `${counted(pending, 'delivered event')} ${pending === 1 ? 'waits' : 'wait'} for it in the queue`;
  if (state === 'down') {
    const says = `The archive cannot be written (${error?.code}), and ${waiting}.`;
    const advice = `${error?.message} Bring it back before the queue is full.`;
    return { level: 'critical', code: 'archive_down', says, advice } as const;
  }
  // That no worker runs at all has a finding of its own.
  if (without.length === 0) return undefined;
  const says =
    state === 'partial'
      ? `What ${[...new Set(without)].join(', ')} delivers is not archived.`
      : `No worker has an archive, and ${waiting}.`;
  const purge =
    state === 'partial' ? '' : `, or give those events up with \`logboom backlog purge ${ARCHIVE_BACKLOG}\``;
  return {
    level: 'warning',
    code: 'archive_partial',
    says,
    advice: `Give every worker the same archive.url${purge}.`,
  } as const;
}

export function reprocessFinding({ archive }: Facts) {
  if (!archive?.reprocess?.stalled) return undefined;
  const { progress, stalled } = archive.reprocess;
  const says = `A reprocess stands still at ${percent(progress)}.`;
  return { level: 'warning', code: 'reprocess_stalled', says, advice: stalled } as const;
}
