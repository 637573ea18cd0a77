import type { Counts } from './ledger.js';

export interface Outcome {
  /** Added to the ledger. */
  counts: Counts;
  parked: Chunk[];
  deadLetters: NewDeadLetter[];
}

/** Events that wait for one output. */
export interface Chunk {
  output: string;
  /** All its events are this tenant's, who is charged for its bytes. */
  tenant?: string | undefined;
  /** Without a tenant, these are the senders of its events, on whom a full backlog pushes back. */
  senders?: string[] | undefined;
  /** It comes from `packChunk`. */
  payload: Buffer;
  events: number;
  /** This is when its oldest event was received. */
  receivedAt: number;
  /** It is not handed out before this time. */
  dueAt: number;
  /** How long after it is stored that is, which no step of a clock can lengthen. Without it, it is taken from `dueAt`. */
  waitMs?: number;
}

/** The small part of a dead letter, which can be listed. It holds no event. */
export interface DeadLetterHead {
  time: number;
  stage: 'output' | 'filter' | 'condition' | 'codec' | 'batch';
  /** The kind of fault, from a small set: an error code, or the output's error type. */
  code: string;
  reason: string;
  /** The id of the event, or of the batch that could not be read. */
  eventId: string;
  output?: string;
  /** The index or path that the event was bound for. */
  index?: string;
  status?: number;
}

export interface NewDeadLetter {
  head: DeadLetterHead;
  /** It comes from `packDeadLetter`. */
  body: Buffer;
}
