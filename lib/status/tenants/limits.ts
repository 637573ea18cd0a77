// Only ingest nodes read the tenants file. They post its limits, and never its credentials, for the others to show.
import type { SharedNotes } from '../../queue/queue.js';
import type { Tenant } from '../../tenants/tenant.js';
import type { TenantLimits } from '../api/usage.js';

const GROUP = 'tenants';
/** The number is the version of the note's form. */
const KEY = 'limits-1';
export const LIMITS_POST_MS = 30_000;

const limitsOf = ({ rates, share, over }: Tenant): TenantLimits => ({
  events_per_second: rates.events?.perSecond ?? null,
  bytes_per_second: rates.bytes?.perSecond ?? null,
  share: share ?? null,
  over,
});

export function postLimits(sharedNotes: SharedNotes, tenants: Iterable<Tenant>): Promise<void> {
  const entries = [...tenants].map((tenant) => [tenant.name, limitsOf(tenant)]);
  return sharedNotes.put(GROUP, KEY, JSON.stringify(entries), 3 * LIMITS_POST_MS);
}

export async function readLimits(sharedNotes: SharedNotes): Promise<Map<string, TenantLimits>> {
  return new Map(JSON.parse((await sharedNotes.read(GROUP)).get(KEY) ?? '[]'));
}
