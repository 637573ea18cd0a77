// The answers about a pipeline's config versions, and the requests that change them.

/** What the status says of the configs that a pipeline's nodes run. */
export interface ConfigStatus {
  /** One entry for each config. `version` is null on nodes without `deploy.enabled`. */
  running: { hash: string; version: number | null; nodes: string[] }[];
  differs: boolean;
  /** Nodes that could not take the config that they are meant to run. */
  errors: { node: string; message: string }[];
  /** It is null while the nodes run their own files. */
  deployed: number | null;
  rollout: { version: number; phase: string } | null;
  automatic_rollbacks: number;
  /** An automatic rollback of the last 15 minutes, unless a version has been deployed since. */
  rolled_back: { version: number; time: string; reason: string } | null;
}

export type VersionState = 'preparing' | 'refused' | 'switching' | 'watching' | 'live' | 'replaced' | 'rolled_back';

export interface WatchedSignal {
  label: string;
  /** What `of` counts. */
  unit: 'event' | 'second';
  before: { count: number; of: number };
  after: { count: number; of: number };
  risen: boolean;
}

export interface Version {
  number: number;
  time: string;
  origin: 'files' | 'deploy' | 'rollback';
  state: VersionState;
  /** It is null for a rollback to each node's own files. */
  hash: string | null;
  author: string | null;
  message: string | null;
  previous: number | null;
  restores: number | null;
  automatic: boolean;
  /** The rollback that took it back. */
  undone_by: number | null;
  reason: string | null;
  /** The live nodes that run it. */
  nodes: string[];
  watch: { seconds: number; elapsed_seconds: number; events: number; signals: WatchedSignal[] } | null;
  /** The times of receipt between which it has taken events. `to` is not included. */
  took: { from: string; to: string } | null;
  /** For one that was rolled back after it took events: the command that repairs them, or why there is none. */
  repair: { command: string | null; note: string | null } | null;
}

export interface Versions {
  pipeline: string;
  /** Whether the node that answers has `deploy.enabled`. */
  enabled: boolean;
  /** It is null while the nodes run their own files. */
  current: number | null;
  total: number;
  /** The newest first. */
  versions: Version[];
}

export interface FileDiff {
  name: string;
  change: 'added' | 'removed' | 'changed';
  /** As in a unified diff, each line starts with a space, `+` or `-`. */
  hunks: { old_start: number; new_start: number; lines: string[] }[];
  /** Why it has no hunks, or not all. */
  note: string | null;
}

export interface VersionDiff {
  version: number;
  against: number | null;
  files: FileDiff[];
}

export interface ChangeRequest {
  pipeline?: string;
  author?: string;
  message?: string;
  watch_seconds?: number;
  tolerance?: number;
}

export interface ChangeAnswer {
  pipeline: string;
  /** It is null if the nodes run that config already. */
  version: number | null;
}
