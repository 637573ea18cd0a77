export const RATE_UNITS = ['events', 'bytes'] as const;
export type RateUnit = (typeof RATE_UNITS)[number];

export interface Rate {
  perSecond: number;
  /** How much a tenant that has been quiet may send at once. */
  burst: number;
}

export interface Tenant {
  name: string;
  /** They hold for all ingest nodes and pipelines together. */
  rates: Partial<Record<RateUnit, Rate>>;
  /** Its largest part of `queue.max_bytes`, above 0 and up to 1. */
  share?: number;
  /** What happens to data beyond the rates or the share. */
  over: 'push_back' | 'sample' | 'drop';
  /** The part of that data which `sample` keeps. */
  sample?: number;
}

/** A tenant, and what shows that a sender belongs to it. */
export interface Membership {
  tenant: Tenant;
  /** Such as `user:billing`. It never holds a secret. */
  identity?: string | undefined;
}

export const unlimitedTenant = (name: string): Tenant => ({ name, rates: {}, over: 'push_back' });
