// Each tenant has keys of its own, so that its events are never joined with, counted with or throttled by another's.
import { DEFAULT_TENANT } from '../../event/event.js';

/** It begins and ends a tenant's name in a key, and no name holds it. */
const MARK = '\u0001';

/**
 * The default tenant's keys stay as they are, so that state outlives the coming of a tenants file. One that begins with
 * the mark does get the name, or a sender could spell out another tenant's key.
 */
export function tenantKey(key: string, tenant = DEFAULT_TENANT): string {
  return tenant === DEFAULT_TENANT && !key.startsWith(MARK) ? key : MARK + tenant + MARK + key;
}

/** Undoes `tenantKey`. */
export function splitKey(stored: string): { key: string; tenant?: string } {
  const end = stored.startsWith(MARK) ? stored.indexOf(MARK, 1) : -1;
  if (end < 0) return { key: stored };
  const [tenant, key] = [stored.slice(1, end), stored.slice(end + 1)];
  return tenant === DEFAULT_TENANT ? { key } : { key, tenant };
}
