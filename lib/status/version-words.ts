// How the command line and the dashboard both speak of a version.
import type { Version, VersionState, WatchedSignal } from './api/versions.js';
import { amount, counted } from './phrases.js';

export const STATE_NAMES: Record<VersionState, string> = {
  preparing: 'being loaded',
  refused: 'refused',
  switching: 'being started',
  watching: 'under watch',
  live: 'live',
  replaced: 'replaced',
  rolled_back: 'rolled back',
};

/** Where it came from, and what its author said of it. */
export function aboutVersion({ origin, restores, automatic, message }: Version): string {
  if (origin === 'files') return "read from a node's files";
  const target = restores === null ? "each node's files" : `version ${restores}`;
  const rollback = origin === 'rollback' && `${automatic ? 'automatic ' : ''}rollback to ${target}`;
  return [rollback, message].filter(Boolean).join(': ');
}

export function measureText({ count, of }: WatchedSignal['after'], unit: WatchedSignal['unit']): string {
  if (of === 0) return count === 0 ? 'no traffic' : amount(count);
  return `${amount(count)} in ${counted(of, unit)}${unit === 'event' ? ` (${amount((100 * count) / of)}%)` : ''}`;
}
