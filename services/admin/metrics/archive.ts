import type { PipelineStatus } from '../../../lib/status/api/index.js';
import type { ArchiveStatus } from '../../../lib/status/api/reprocess.js';
import { counter, type Family, gauge, type Subjects } from './family.js';

const UNDER_WAY = ['checking', 'waiting', 'running'];

/** A pipeline without an archive has none of these. */
export function archiveFamilies(pipelines: Subjects<PipelineStatus>): Family[] {
  const archives = pipelines.flatMap(
    ([labels, { archive }]): Subjects<ArchiveStatus> => (archive ? [[labels, archive]] : []),
  );
  return [
    counter('archive_events_total', 'Events that were written to the archive.', archives, ({ events }) => events),
    counter('archive_bytes_total', 'The compressed size of what was written.', archives, ({ bytes }) => bytes),
    counter(
      'archive_lost_events_total',
      'Delivered events that were purged or damaged before they were archived.',
      archives,
      ({ lost }) => lost,
    ),
    gauge(
      'archive_pending_events',
      'Delivered events that wait in the queue for the archive.',
      archives,
      ({ pending }) => pending,
    ),
    gauge(
      'archive_oldest_age_seconds',
      'The age of the oldest event that waits for the archive.',
      archives,
      (archive) => archive.oldest_age_seconds,
    ),
    gauge('archive_down', '1 while the archive cannot be written.', archives, ({ state }) => state === 'down'),
    gauge(
      'archive_workers_without',
      'Live workers that lack archive.url.',
      archives,
      (archive) => archive.workers_without.length,
    ),
    gauge('reprocess_running', '1 while a reprocess has not ended.', archives, ({ reprocess }) =>
      UNDER_WAY.includes(reprocess?.state ?? ''),
    ),
    gauge('reprocess_stalled', '1 while a fault holds a reprocess up.', archives, ({ reprocess }) =>
      Boolean(reprocess?.stalled),
    ),
    gauge(
      'reprocess_progress_ratio',
      'How far the latest reprocess has come, from 0 to 1.',
      archives,
      ({ reprocess }) => reprocess?.progress ?? null,
    ),
    gauge(
      'reprocess_failed_events',
      'Events that failed in the latest reprocess.',
      archives,
      ({ reprocess }) => reprocess?.failed ?? null,
    ),
  ];
}
