// A pipeline's history is a list of numbered records. Its state is read from that list alone, and each step changes
// one record if nobody else has, so that any node can take the next step and none has to stay alive.

/**
 * - `preparing`: each node loads it. It goes on to `switching`, or ends as `refused`.
 * - `switching`: it is the current version, and the nodes go over to it. `watching` or `live` follows, or `failed`.
 * - `watching`: it is compared with the time before. It ends as `live` or `failed`.
 * - `failed`: a new record that restores the previous version is due, or has been made.
 */
export type Phase = 'preparing' | 'refused' | 'switching' | 'watching' | 'failed' | 'live';

/** How events have fared, by signal. See `signals.ts`. */
export type Signals = Record<string, number>;

export interface Watch {
  forMs: number;
  /** Nodes add to it by their monotonic clocks, so time in which none runs does not count. */
  elapsedMs: number;
  /** The rise in a share of events that is let pass, in place of the default. */
  tolerance?: number;
  before?: Signals;
  after?: Signals;
}

export interface VersionRecord {
  number: number;
  createdAt: number;
  /** `files` notes a config that a node runs from its disk. No other node takes it for that. */
  origin: 'files' | 'deploy' | 'rollback';
  /** The digest of its bundle. A rollback without one sends each node back to its own files. */
  content?: string;
  /** The size of the stored bundle. */
  bytes?: number;
  /** As `PipelineConfig.hash`. */
  hash?: string;
  author?: string;
  message?: string;
  /** The version that all nodes ran before it, if there was one. */
  previous?: number;
  /** For a rollback, the version whose content it has. */
  restores?: number;
  /** A rollback that the nodes began. They are not asked first, and it is not taken back. */
  automatic?: true;
  phase: Phase;
  /** Why it was refused or has failed, or how its watch was cut short. */
  reason?: string;
  watch?: Watch;
}

/** The last deploy or rollback that took effect. */
export const lastSwitch = (records: VersionRecord[]): VersionRecord | undefined =>
  records.findLast(({ origin, phase }) => origin !== 'files' && phase !== 'preparing' && phase !== 'refused');

/** The version that all nodes are to run. There is none while they run their own files. */
export function currentOf(records: VersionRecord[]): VersionRecord | undefined {
  const last = lastSwitch(records);
  return last?.content === undefined ? undefined : last;
}

/** The deploy or rollback that still has a step to take. There is at most one. */
export function openOf(records: VersionRecord[]): VersionRecord | undefined {
  const last = records.findLast(({ origin, phase }) => origin !== 'files' && phase !== 'refused');
  return last?.phase === 'live' ? undefined : last;
}
