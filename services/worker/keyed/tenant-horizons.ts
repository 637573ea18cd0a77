import type { TenantHorizons } from '../../../lib/engine/keyed/horizons.js';
import { DEFAULT_TENANT } from '../../../lib/event/event.js';
import type { QueueSnapshot } from '../../../lib/queue/queue.js';
import type { ChunkLeases } from './chunk-leases.js';

export interface Look {
  snapshot: QueueSnapshot;
  /** The time just before the snapshot. */
  now: number;
  /** All batches received before this time have parked their events, unless one has been in the way for too long. */
  settledUpTo: number;
}

/** Events from before there was a tenants file have the default tenant's keys, and are in nobody's account. */
function hasUncharged({ queued, backlogs, tenants = {} }: QueueSnapshot, backlog: string): boolean {
  const all = queued.events + (backlogs[backlog]?.events ?? 0);
  const charged = Object.values(tenants).map((own) => own.queued.events + (own.backlogs[backlog]?.events ?? 0));
  return charged.reduce((left, events) => left - events, all) > 0;
}

/**
 * Leases the chunks of the tenants whose batches are settled up to a later time than a flood's are, so that their events
 * need not wait at the filter for that flood. Those that are furthest on come first, while the round still has room.
 */
export async function leaseAhead(
  chunks: ChunkLeases,
  backlog: string,
  look: Look,
): Promise<TenantHorizons | undefined> {
  const { snapshot, now, settledUpTo } = look;
  if (!snapshot.tenants) return undefined;
  const tenants = Object.entries(snapshot.tenants).map(([tenant, { queued, backlogs }]) => ({
    tenant,
    time: Math.min(now, queued.oldestAt ?? now),
    hasChunks: Object.hasOwn(backlogs, backlog),
  }));
  const byTenant = new Map<string, number>();
  for (const { tenant, time, hasChunks } of tenants.sort((a, b) => b.time - a.time)) {
    if (!hasChunks) byTenant.set(tenant, time);
    else byTenant.set(tenant, time > settledUpTo ? await chunks.leaseUpTo(time, tenant) : 0);
  }
  if (hasUncharged(snapshot, backlog)) byTenant.set(DEFAULT_TENANT, 0);
  return { byTenant, others: now };
}
