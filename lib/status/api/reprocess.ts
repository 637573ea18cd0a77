// The archive's part of the status, and the answers of `/api/reprocess`. Types only, so that a browser bundle can use them.

export interface ArchiveStatus {
  /** `partial`: some live workers lack `archive.url`, so what they settle is not archived. `no_worker`: all do. */
  state: 'ok' | 'down' | 'partial' | 'no_worker';
  last_error: { time: string; code: string; message: string } | null;
  /** The names of the workers that lack it. */
  workers_without: string[];
  /** Counters of what was written. The bytes are compressed. */
  events: number;
  bytes: number;
  /** A counter of the events that were purged or damaged while they waited. They were delivered. */
  lost: number;
  /** What was delivered, and waits in the queue to be archived. */
  pending: number;
  pending_bytes: number;
  oldest_age_seconds: number;
  /** The latest reprocess. `stalled` is a fault that holds it up. */
  reprocess: { id: string; state: string; progress: number; failed: number; stalled: string | null } | null;
}

export interface Reprocess {
  id: string;
  pipeline: string;
  state: 'checking' | 'waiting' | 'running' | 'done' | 'refused' | 'failed' | 'cancelled';
  mode: 'fill' | 'overwrite' | 'new-index';
  dry_run: boolean;
  /** Times of receipt. `to` is the first outside the range. */
  from: string;
  to: string;
  outputs: string[];
  index: string | null;
  where: string | null;
  where_was: string | null;
  rate: number | null;
  /** The config that it runs, and the others that wrote its events. They are known once a worker has checked it. */
  config: string | null;
  old_configs: string[];
  created_at: string;
  started_at: string | null;
  ended_at: string | null;
  /** From 0 to 1: `events.scanned` of `events.total`. */
  progress: number;
  events: {
    /** These two count whole objects of the archive, so they may include events just outside the range. */
    total: number | null;
    scanned: number;
    /** Those of the range that the conditions picked. */
    selected: number;
    /** They failed in a filter or an output, or are damaged in the archive. Their old documents stay. */
    failed: number;
    /** Input that its codec refuses, now as then. */
    undecodable: number;
  };
  /** In a dry run, what would be. Those that `fill` found in place count as written, and those not found as removed. */
  documents: { written: number; removed: number };
  /** The workers that are at it now, and the names of all that have been. */
  workers: number;
  nodes: string[];
  /** Why it stands still, and whether that is a fault. */
  waiting: { text: string; fault: boolean } | null;
  /** Why it was refused or has failed. */
  reasons: string[];
  notes: string[];
  /** The first few. A reason may quote its event, so show it as text. */
  failures: { event: string | null; output: string | null; reason: string }[];
}

/** `GET /api/reprocess`, newest first. */
export interface ReprocessList {
  reprocesses: Reprocess[];
}

export interface ReprocessDiff {
  /** The old config's name. */
  was: string;
  /** Whether only a part of the range was compared. */
  sampled: boolean;
  /** What `logboom diff --json` prints. It is text, since events hold numbers that a JSON parser would round. */
  report: string;
}
