// What the stores share in treating tenants fairly. A batch or chunk that names no tenant is charged to none.
import { addContents, type QueueContents } from './contents.js';

/** What one tenant holds, in batches and backlogs together. Its bytes leave out what is spilled. */
export interface TenantContents extends QueueContents {
  queued: QueueContents;
  /** They are keyed by output id. Empty backlogs are left out. */
  backlogs: Record<string, QueueContents>;
}

/** One tenant's part of the batches or, with `output`, of one backlog. */
export interface Account extends QueueContents {
  tenant: string;
  output?: string;
}

/** The name of the lane in which batches without a tenant wait. */
export const NO_TENANT = '';

/** It stands among a chunk's senders for those that are not known, so that a full backlog then stops everybody. */
export const ANY_SENDER = '*';

/** Beyond this many senders of one backlog, they are no longer told apart. */
export const MAX_FEEDERS = 1000;

const nothing = (): QueueContents => ({ events: 0, bytes: 0 });

/** Adds accounts up, to what a snapshot has of them. */
export function tenantsOf(accounts: Account[]): { tenants?: Record<string, TenantContents> } {
  if (accounts.length === 0) return {};
  const sums = new Map<string, { all: QueueContents; queued: QueueContents; backlogs: Map<string, QueueContents> }>();
  for (const { tenant, output, ...contents } of accounts) {
    const sum = sums.get(tenant) ?? { all: nothing(), queued: nothing(), backlogs: new Map() };
    sums.set(tenant, sum);
    addContents(sum.all, contents);
    if (output === undefined) addContents(sum.queued, contents);
    else sum.backlogs.set(output, addContents(sum.backlogs.get(output) ?? nothing(), contents));
  }
  const tenants = [...sums].map(([tenant, { all, queued, backlogs }]) => [
    tenant,
    { ...all, queued, backlogs: Object.fromEntries(backlogs) },
  ]);
  return { tenants: Object.fromEntries(tenants) };
}
