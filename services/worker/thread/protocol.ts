// What the main thread and a filter thread say to each other. A job is one batch or one backlog chunk. It comes back
// in parts of bounded size, each of which is delivered before the next is made.

import type { PipelineSource } from '../../../lib/config/pipeline-config.js';
import type { LoadedFiles } from '../../../lib/engine/loaded-files.js';
import type { LookupCounts, LookupHealth } from '../../../lib/engine/lookups/meter.js';
import type { ErrorCode } from '../../../lib/errors/index.js';
import type { RetryHistory } from '../../../lib/queue/chunk.js';
import type { Counts } from '../../../lib/queue/ledger.js';
import type { Chunk, NewDeadLetter } from '../../../lib/queue/queue.js';
import type { Sighting } from '../../../lib/status/patterns/sightings.js';
import type { TailMatches, TailRequest } from '../../../lib/status/records/control.js';
import type { FilterSample } from '../../../lib/status/records/samples.js';
import type { SenderRow } from '../../../lib/status/senders/counter.js';
import type { Fault } from '../../../plugin/output.js';
import type { EncodedItems } from '../items.js';
import type { CodecRow } from '../monitoring/codec-meter.js';
import type { RoundRequest, RoundResult } from './keyed-protocol.js';

export interface ThreadSetup {
  source: PipelineSource;
  /** These are the files as they were when the config was checked. */
  files: LoadedFiles;
  keepOriginals: boolean;
  /** The field that names an event's sender. */
  senderField?: string;
  /** Without it, no patterns are learned. */
  patterns?: { namesDropped: boolean };
  metersCodecs?: boolean;
}

/** The live tails that a thread is to serve from now on. It has no reply. */
export interface Watch {
  tails: TailRequest[];
  /** This is the share of the thread's time for all of them together. */
  timeShare: number;
}

/** What a thread has seen since it last said so. It sends this unasked. */
export interface Observations {
  events: number;
  /** What a codec has tagged `_jsonparsefailure`. */
  jsonFailures: number;
  filters: { id: string; events: number; failures: number; seconds: number }[];
  lookups: { id: string; counts: LookupCounts; health: LookupHealth }[];
  samples: FilterSample[];
  senders: SenderRow[];
  /** `configHash` is that of the thread, which may finish the batches of an earlier config. */
  patterns?: { configHash: string; sightings: Sighting[] };
  codecs?: CodecRow[];
  tails: [id: string, found: TailMatches][];
}

export type Notice = Observations | { warning: string };

/** A thread that `mustClose` is sent `'close'` before it is ended, and says when its filters have closed. */
export type StateChange = { state: 'ready'; mustClose: boolean } | { state: 'closed' };

/** No part completes more records than this. */
export const PART_RECORDS = 32_768;

/** What a thread is started with. */
export interface ThreadData {
  setup: ThreadSetup;
  /** The memory of its `Pulse`. */
  pulse: SharedArrayBuffer;
}

/** How many events of a list are done, and a digest of their ids by which a rerun knows them for the same. */
export type Mark = [count: number, digest: number];

/** Where a batch goes on. A record is a received event, input that a codec refused, or one that a keyed filter released. */
export interface Place {
  /** Its index in the batch. */
  segment: number;
  /** Its index in the segment. */
  record: number;
  /** If the next `records` made more than a part holds: what is done of them, by output id, and of their failures. */
  within?: { records: number; outputs: [id: string, Mark][]; failed: Mark };
}

/** `tenant` is the one whose turns on the thread it uses. */
export type Work = { payload: Uint8Array; tenant?: string | undefined } & (
  | { kind: 'batch'; from: Place }
  | { kind: 'chunk'; output: string }
);

/** What a batch's next part is to hold, if not as much as fits. */
export interface PartLimit {
  /** The part has at most this many records. */
  records?: number;
  /** In a job's only part, the record does not meet the filters, and becomes a dead letter with this reason. */
  setAside?: string;
}

/** What it has to store is known before delivery: failed events, and those parked at a keyed filter. */
export interface Part extends Stored {
  /** One entry an output, in the config's order. */
  items: EncodedItems[];
  history: RetryHistory;
  /** All that is known before delivery. */
  counts: Counts;
  /** How many records it completes. */
  records: number;
  /** It is absent after the last part. */
  next?: Place;
}

/** The items of one output that must be stored. */
export interface Leftovers {
  /** For `graceMs` a chunk waits by design, and has no age. `receivedAt` overrides its place in the backlog. */
  parks: {
    indices: number[];
    history: RetryHistory;
    dueAt: number;
    waitMs?: number;
    graceMs?: number;
    receivedAt?: number;
  }[];
  dead: { index: number; fault: Fault }[];
  /** The output's backlog blocks at a cap, and so must know whom to stop. */
  namesSenders?: boolean;
}

export interface Stored {
  parked: Chunk[];
  deadLetters: NewDeadLetter[];
}

export type Request = { job: number } & (
  | { type: 'start'; work: Work; partLimit: PartLimit }
  | { type: 'next'; partLimit: PartLimit }
  /** Packs leftovers of the current part. */
  | { type: 'store'; items: EncodedItems[]; leftovers: Leftovers[] }
  /** One round of owning a keyed filter's state. The first starts the job. */
  | { type: 'own'; round: RoundRequest }
  /** Has no reply. `memory` may be written to again. */
  | { type: 'recycle'; memory: ArrayBuffer[] }
  /** Ends the job, and has no reply. */
  | { type: 'end' }
);

export type Result = Part | Stored | RoundResult;

export type Reply = { job: number } & ({ result: Result } | { error: { code: ErrorCode; message: string } });
