import { DEFAULT_TENANT } from '../../event/event.js';

/** Tenants are served in turns, so a quiet one's events have all come up to a later time than those of a flood. */
export interface TenantHorizons {
  byTenant: Map<string, number>;
  /** That of a tenant which has nothing in the queue. */
  others: number;
}

export interface Horizons {
  /** All that arrived before this time has been added. With infinity, the input has ended. */
  horizon: number;
  tenants?: TenantHorizons | undefined;
}

export const horizonOf = ({ horizon, tenants }: Horizons, tenant = DEFAULT_TENANT): number =>
  tenants ? Math.max(horizon, tenants.byTenant.get(tenant) ?? tenants.others) : horizon;
