// What a worker and its reprocessing thread say to each other. There is one request at a time.
import type { Claim, Cursor, Failure, JobRequest, OldConfig } from '../../../../lib/archive/reprocess/job.js';
import type { PipelineSource } from '../../../../lib/config/pipeline-config.js';
import type { LoadedFiles } from '../../../../lib/engine/loaded-files.js';
import type { ErrorCode } from '../../../../lib/errors/index.js';

export interface Program {
  source: PipelineSource;
  files: LoadedFiles;
}

export interface Setup {
  archiveUrl: string;
  request: JobRequest;
  next: Program;
  /** One that `isNext` gives every document the address that it gets anyway. */
  olds: (OldConfig & Program & { isNext: boolean })[];
}

export interface ThreadData {
  setup: Setup;
  pulse: SharedArrayBuffer;
}

export interface StepRequest {
  kind: 'step';
  slice: Cursor;
  place: Claim['place'];
  /** The most events to read. */
  limit: number;
  /** They do not meet the filters, and fail with this reason. */
  setAside?: string;
}

export type Request = StepRequest | { kind: 'start' } | { kind: 'diff' } | { kind: 'close' };

/** Items for one output. Each belongs to the received event of its number in `Step.events`. */
export interface Parcel {
  bytes: Uint8Array;
  ends: number[];
  targets: (string | undefined)[];
  events: number[];
}

export interface OutputWork {
  /** These remove a document that a write would not replace, and a later removal could not tell from the new one. */
  clearings: Parcel;
  writes: Parcel;
  removals: Parcel;
}

export interface Step {
  scanned: number;
  undecodable: number;
  /** The ids of the received events that were selected. */
  events: string[];
  /** Those of `events` that could not be run or encoded, by their number. Their old documents stay. */
  failed: Map<number, Failure>;
  /** What the archive cannot give. It comes with a slice's last step. */
  damage: { reason: string; events: number }[];
  /** They are keyed by output id. */
  work: Map<string, OutputWork>;
  /** It is absent after the slice's last step. */
  next: Claim['place'] | undefined;
}

/** A `diff` gives JSON. An error without a code is one of the archive's store. */
export type Reply = { result: Step | string | undefined } | { error: { code?: ErrorCode; message: string } };
