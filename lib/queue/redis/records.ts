// How batches, chunks and dead letters are handed to the scripts, and read back.
import { newId } from '../ids.js';
import { addCount, addCounts, type Counts, STORE_COUNTERS } from '../ledger.js';
import type { Chunk, DeadLetterEntry, DeadLetterHead, NewBatch, NewDeadLetter, Outcome } from '../queue.js';
import type { SpillReference } from '../spill/objects.js';
import { MAX_FEEDERS } from '../tenants.js';
import type { ScriptValue } from './scripts.js';

const TIME_DIGITS = 9;
const LETTER_ID = /^(\d{1,2})-([\da-z]{9})[\da-z]*$/;

export interface BatchRecord {
  segments: number;
  events: number;
  bytes: number;
  receivedAt: number;
  tenant?: string | undefined;
  strikes?: number;
  /** Apart from the stalls that its present job has counted. */
  interruptions?: number;
  progress?: string;
  /** The token of the checkpoint that stored `progress`. */
  checkpoint?: string;
}

export type ChunkRecord = Omit<Chunk, 'payload'> & { bytes: number; spill?: SpillReference };

export function batchRecord({
  id,
  segments,
  events,
  payload,
  receivedAt,
  tenant,
}: NewBatch): BatchRecord & { id: string } {
  return { id, segments, events, bytes: payload.length, receivedAt, tenant };
}

export function countAccepted(counts: Counts, batch: NewBatch): Counts {
  addCount(counts, STORE_COUNTERS.segmentsAccepted, batch.segments);
  addCount(counts, STORE_COUNTERS.eventsAccepted, batch.events);
  addCount(counts, STORE_COUNTERS.bytesAccepted, batch.payload.length);
  if (batch.usage) addCounts(counts, batch.usage);
  return counts;
}

export function chunkRecord({
  output,
  events,
  payload,
  receivedAt,
  dueAt,
  waitMs,
  tenant,
  senders,
}: Chunk): ChunkRecord & { id: string } {
  const wait = { dueAt: Math.floor(dueAt), waitMs: Math.ceil(waitMs ?? Math.max(0, dueAt - Date.now())) };
  return { id: newId(), output, events, bytes: payload.length, receivedAt, ...wait, tenant, senders };
}

/** The start of the ids of a shard's letters of that time. Ids sort by time. */
export function letterIdStart(shard: number, time: number): string {
  return `${shard}-${Math.max(0, Math.floor(time)).toString(36).padStart(TIME_DIGITS, '0')}`;
}

export function parseLetterId(id: string): { shard: number; time: number } | undefined {
  const [, shard, time] = LETTER_ID.exec(id) ?? [];
  return time === undefined ? undefined : { shard: Number(shard), time: Number.parseInt(time, 36) };
}

function letterValues(shard: number, { head, body }: NewDeadLetter): ScriptValue[] {
  const group = JSON.stringify({ stage: head.stage, code: head.code, output: head.output });
  return [letterIdStart(shard, head.time) + newId(), `${group}\n${JSON.stringify(head)}`, body];
}

export function letterEntry(id: string, storedHead: string): DeadLetterEntry {
  return { ...(JSON.parse(storedHead.slice(storedHead.indexOf('\n') + 1)) as DeadLetterHead), id };
}

/** These payloads do pass through Lua: a plain SET would be refused by a full Redis, and settling must never be. */
export function outcomeCall(shard: number, { counts, parked, deadLetters }: Outcome) {
  const request = { counts, chunks: parked.map(chunkRecord), letters: deadLetters.length, maxFeeders: MAX_FEEDERS };
  const payloads = parked.map((chunk) => chunk.payload);
  return { request, values: [...payloads, ...deadLetters.flatMap((letter) => letterValues(shard, letter))] };
}

export const sizeOf = (values: ScriptValue[]): number => values.reduce((sum, value) => sum + value.length, 0);
