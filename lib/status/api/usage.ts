// The answer of `GET /api/usage`. Types only, with no imports, so that a browser bundle can use them.

/** Bytes are those that were sent, after decompression. Delivered bytes are those that outputs were given. */
export interface UsageFigures {
  accepted_events: number;
  accepted_bytes: number;
  /** Turned away, to be sent again. Each try counts. */
  refused_events: number;
  refused_bytes: number;
  /** Turned away before the body was read, so that its events are not known. The bytes are as declared. */
  unread_requests: number;
  unread_bytes: number;
  /** Lost to the tenant's limits: dropped, sampled away, or turned away from a sender that cannot be told. */
  dropped_events: number;
  dropped_bytes: number;
  /** These are a part of what is dropped. */
  sampled_away_events: number;
  sampled_away_bytes: number;
  /** The sum over all outputs, counted to the day on which the events were accepted. */
  delivered_events: number;
  delivered_bytes: number;
}

export interface TenantUsage extends UsageFigures {
  tenant: string;
  /** What was delivered, keyed by `pipeline/output`. */
  outputs: Record<string, { events: number; bytes: number }>;
}

export interface DayUsage extends TenantUsage {
  /** In UTC, such as `2030-01-31`. */
  day: string;
}

/** What the tenants file says of a tenant. */
export interface TenantLimits {
  events_per_second: number | null;
  bytes_per_second: number | null;
  share: number | null;
  over: 'push_back' | 'sample' | 'drop';
}

/** What a tenant has in batches and backlogs now. The bytes are compressed. */
interface Holding {
  held_events: number;
  held_bytes: number;
}

/** A part of each pipeline in `GET /api/status`. */
export interface TenantLedger {
  /** Counters of all time, for the hundred tenants that have sent the most. */
  tenants: Record<string, UsageFigures & Holding>;
  /** How many others have sent. */
  tenants_unlisted: number;
}

export interface TenantSummary extends TenantUsage, Holding {
  /** It is `null` for a tenant that no running ingest node has in its file. */
  limits: TenantLimits | null;
}

/** `GET /api/usage`, access `counts`. */
export interface Usage {
  /** The first and the last day. */
  from: string;
  to: string;
  /** The sums over those days, with the most accepted bytes first. */
  tenants: TenantSummary[];
  /** One for each tenant and day with any use, oldest first. It is empty with `daily=false`. */
  days: DayUsage[];
}
