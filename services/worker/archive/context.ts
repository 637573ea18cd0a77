import type { PipelineSource } from '../../../lib/config/pipeline-config.js';
import type { LoadedFiles } from '../../../lib/engine/loaded-files.js';
import type { Queue, SharedNotes } from '../../../lib/queue/queue.js';
import type { Log } from '../../../lib/util/log.js';

/** What the archive and reprocessing need of a node's settings. */
export interface ArchiveSettings {
  url: string;
  flushMs: number;
  retentionMs: number;
  /** The config that the worker runs. */
  source: PipelineSource;
  files: LoadedFiles;
  nodeName: string;
  dataPath: string;
  maxHeapBytes: number;
  stallMs: number;
  /** Whether this node runs configs that come from the queue. */
  takesStoredConfigs: boolean;
}

export interface ArchiveContext extends ArchiveSettings {
  queue: Queue;
  sharedNotes: SharedNotes;
  /** The `configLabel` of `source` and `files`. */
  label: string;
  isPaused(): boolean;
  log: Log;
}
