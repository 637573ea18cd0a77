// Every key and record of the index. A change that an earlier release would misread needs a new version of the format.
import { createHash } from 'node:crypto';
import type { Counts } from '../ledger.js';
import type { DeadLetterGroup, DeadLetterHead } from '../queue.js';
import type { SpillReference } from '../spill/objects.js';

export type Key = (string | number)[];

/** The first part of each key. `pipeline`, `output` and other names stand in keys as `keyPart` gives them. */
export const TABLE = {
  /** [] → the last sequence number given out */
  sequence: 's',
  /** [pipeline] → `Tally` */
  tally: 't',
  /** [number] → `PayloadFile` */
  file: 'f',
  /** [pipeline, sequence] → `BatchRecord` */
  batch: 'b',
  /** [pipeline, id] → sequence */
  batchById: 'bi',
  /** [pipeline, receivedAt, sequence] */
  batchByAge: 'ba',
  /** [pipeline, tenant, sequence] */
  batchByTenant: 'bt',
  /** [pipeline, tenant, output or `*` for a batch, receivedAt, sequence] */
  charge: 'tc',
  /** [pipeline, sequence] → `ChunkRecord` */
  chunk: 'c',
  /** [pipeline, output, dueAt, sequence] */
  chunkByDue: 'cd',
  /** [pipeline, tenant, output, dueAt, sequence] */
  chunkByTenant: 'ct',
  /** [pipeline, output, receivedAt, sequence] */
  chunkByAge: 'ca',
  /** [pipeline, output, sender] → [sender, the `receivedAt` of its newest chunk] */
  feeder: 'cs',
  /** [pipeline, key] → [key, the time from which that object of the spill store may be deleted] */
  loose: 'l',
  /** [pipeline, time, sequence] → `LetterRecord` */
  letter: 'd',
  /** [pipeline, key] → `Expiring<0>` */
  idempotency: 'i',
  /** [pipeline, set, key] → [key, text] */
  position: 'p',
  /** [pipeline, scope, key] → [key, revision, dueAt, text] */
  state: 'k',
  /** [pipeline, scope, dueAt, key] → key */
  stateByDue: 'kd',
  /** [pipeline, scope] → [scope, `ScopeSize`] */
  stateSize: 'ks',
  /** [pipeline, name] → [text, time] */
  answers: 'a',
  /** [pipeline, time, name] */
  answersByAge: 'aa',
  /** [pipeline, period, tenant] → `Expiring<Counts>` */
  usage: 'u',
  /** [pipeline, writer] → `Expiring<serial>` */
  usageWriter: 'uw',
  /** [group, key] → `Expiring<[key, text]>` */
  note: 'n',
  /** [expiresAt, ...the key that expires] */
  expiry: 'x',
} as const;

export type Location = [file: number, offset: number, length: number];

/** A record that owns a payload names it first, so compaction can move it without knowing the rest. */
export type OwnerRecord = [location: Location, ...rest: unknown[]];

export type BatchRecord = [
  location: Location,
  id: string,
  segments: number,
  events: number,
  receivedAt: number,
  strikes: number,
  /** It is absent until the first. A release that does not know it keeps it, and starts the batch again. */
  checkpoint?: Checkpoint | null,
  tenant?: string | null,
];

export type Checkpoint = [count: number, progress: string];

export type ChunkRecord = [
  location: Location,
  output: string,
  events: number,
  receivedAt: number,
  dueAt: number,
  tenant?: string | null,
  /** With it, the payload at `location` is only a stub. */
  spill?: SpillReference,
];

/** The payload is the head as JSON, then the body. Heads are long, and the index never shrinks. */
export type LetterRecord = [
  location: Location,
  headLength: number,
  stage: DeadLetterHead['stage'],
  code: string,
  output: string | null,
];

export type Expiring<Value> = [value: Value, expiresAt: number | null];

export interface PayloadFile {
  /** The table and pipeline of the records that point into it. */
  owners: [table: string, pipeline: string];
  /** The range of the third part of those records' keys. */
  low: number;
  high: number;
  size: number;
  liveBytes: number;
  liveRecords: number;
}

export interface Amount {
  events: number;
  bytes: number;
}

/** A pipeline's ledger and sizes. It is written with every change, so nothing is ever counted by scanning. */
export interface Tally {
  pipeline: string;
  counts: Counts;
  queued: Amount & { batches: number; segments: number };
  backlogs: (Amount & { output: string; chunks: number; spilled?: Amount })[];
  deadLetters: Amount;
  groups: DeadLetterGroup[];
  /** What tenants hold. A release that knows no tenants drops it, which tells a later one to count them again. */
  accounts?: (Amount & { tenant: string; output?: string; records: number })[];
}

/** Keys are limited in length and cannot hold every character, so an unusual name is replaced by its hash. */
export function keyPart(name: string): string {
  if (/^[\w.:-]{1,40}$/.test(name)) return name;
  return `#${createHash('sha256').update(name, 'utf16le').digest('base64url').slice(0, 24)}`;
}

export const numberAt = (key: Key, position: number): number => Number(key.at(position));
