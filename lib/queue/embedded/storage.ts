import type { Log } from '../../util/log.js';
import type { SpillObjects } from '../spill/objects.js';
import type { AttemptCounts } from './attempt-counts.js';
import type { Compactor } from './compactor.js';
import type { Disk } from './disk.js';
import type { IndexFile } from './index-file.js';
import type { PayloadFiles } from './payload-files.js';
import type { State } from './state.js';
import type { Writer } from './writer.js';

/** The parts that all pipelines share. */
export interface Storage {
  index: IndexFile;
  payloads: PayloadFiles;
  state: State;
  writer: Writer;
  disk: Disk;
  attempts: AttemptCounts;
  compactor: Compactor;
  log: Log;
  spill?: SpillObjects | undefined;
}

/** Work on any number of records goes in commits of this many, so that it never holds up intake for long. */
export const RECORDS_PER_STEP = 1000;
