// The answer of `GET /api/patterns`. Types only. All figures are estimated from a sample.

export type PatternRange = '1h' | '24h';

export interface Patterns {
  pipeline: string;
  range: PatternRange;
  /** The length of one step of each `history`, whose last step is the one that is under way. */
  step_seconds: number;
  /** The largest first. */
  tenants: TenantPatterns[];
}

export interface TenantPatterns {
  tenant: string;
  events: number;
  bytes: number;
  /** The largest by bytes first. Those that are new or grow are listed however small they are. */
  patterns: PatternFigures[];
}

export interface PatternFigures {
  /** `dropped` stands for dropped events whose text is withheld, and `other` for patterns too rare to keep. */
  id: string;
  /** It comes from events, so show it as text. It is `null` until it has been seen under the present config. */
  pattern: string | null;
  /** The field that holds the text, or `null` for a kind of record that has none. */
  field: string | null;
  example: string | null;
  events: number;
  /** The size of its events as JSON, as they left the filters or were dropped. */
  bytes: number;
  /** Its part of the tenant's bytes, and the part of its own bytes that the filters dropped, from 0 to 1. */
  share: number;
  dropped_share: number;
  /** The mean of the last half minute. */
  events_per_second: number;
  /** Its last five minutes over the rest of the hour, or `null` while that is not known. */
  growth: number | null;
  state: 'steady' | 'new' | 'growing' | 'flooding';
  first_seen_at: string;
  /** Bytes in each step, oldest first. */
  history: number[];
  /** Lines for the end of the `filter` section. A record has no `grok`. */
  config: { drop: string; sample: string; grok: string | null } | null;
}

/** The largest patterns in `GET /api/status`, without their text. */
export interface TopPattern {
  tenant: string;
  id: string;
  /** These are the means of the last five minutes. */
  events_per_second: number;
  bytes_per_second: number;
}
