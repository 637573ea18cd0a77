import type { PipelineStatus } from '../../lib/status/api/index.js';
import { formatBytes } from '../../lib/util/units.js';
import { counted, formatCount } from '../client/print.js';

/** The lines of `logboom status` about the archive. An older process sends nothing of it. */
export function archiveFacts({ archive }: PipelineStatus): [string, string][] {
  if (!archive) return [];
  const { state, events, bytes, pending, lost, reprocess } = archive;
  const written = `${counted(events, 'event')} written in ${formatBytes(bytes)}, ${formatCount(pending)} waiting`;
  const facts: [string, string][] = [
    ['archive', `${state}; ${written}${lost > 0 ? `, ${formatCount(lost)} given up` : ''}`],
  ];
  if (!reprocess) return facts;
  const failed = reprocess.failed > 0 ? `, ${formatCount(reprocess.failed)} failed` : '';
  return [...facts, ['reprocess', `${reprocess.state}, ${Math.floor(100 * reprocess.progress)}%${failed}`]];
}
