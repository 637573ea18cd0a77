/** The part of a pipeline's backlogs that is in the spill store. */
export interface SpillStatus {
  /** With `no_worker`, something is spilled and no live worker has `queue.spill.url`. */
  state: 'ok' | 'down' | 'full' | 'no_worker';
  last_error: { time: string; code: string; message: string } | null;
  events: number;
  bytes: number;
  /** The same bytes, keyed by output id. */
  outputs: Record<string, number>;
  max_bytes: number | null;
  /** The less of what `queue.spill.max_bytes` and a folder's disk leave. It is null where neither bounds it. */
  room_bytes: number | null;
  /** At the last minute's pace. It is null unless the spill grows and has a bound. */
  full_in_seconds: number | null;
}
