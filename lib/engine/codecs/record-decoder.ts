// Does for a codec that decodes one record all the rest: limits, slices, and what becomes of a failure.
import { messageOf } from '../../errors/index.js';
import { type FieldMap, isMap } from '../../event/values.js';
import { MAX_NESTING } from '../../util/limits.js';
import { pulse } from '../../util/pulse.js';
import type { CodecDeclaration, RecordDecoder } from './codec.js';
import { type Decoded, type Decoder, groupsOf, tooDeep, Unreadable } from './decoder.js';
import { packRun, runsOf, type StateEntries, TrackedState } from './runs.js';
import { recordOf, type Splitter } from './splitter.js';

function isTooDeep(value: unknown, levelsLeft: number): boolean {
  if (!Array.isArray(value) && !isMap(value)) return false;
  if (levelsLeft === 0) return true;
  for (const key in value) {
    const member = (value as FieldMap)[key];
    if (typeof member === 'object' && isTooDeep(member, levelsLeft - 1)) return true;
  }
  return false;
}

function listOf(result: ReturnType<RecordDecoder>): FieldMap[] {
  const list = Array.isArray(result) ? result : result === undefined ? [] : [result];
  if (list.every((fields) => isMap(fields) && !(fields instanceof Promise))) return list;
  throw new TypeError('A decoder must return an object of fields, a list of those or nothing, and cannot wait.');
}

export function recordDecoder(codec: CodecDeclaration, splitter: Splitter, decode: RecordDecoder): Decoder {
  const { name, failureTag } = codec;

  function read(bytes: Buffer, receivedAt: number, state: TrackedState): Decoded[] {
    if (bytes.length > splitter.maxBytes) {
      const reason = `The record has ${bytes.length} bytes, and the limit of the ${name} codec is ${splitter.maxBytes}.`;
      return [new Unreadable('LB_EVENT_TOO_LARGE', reason, bytes)];
    }
    const record = recordOf(bytes, receivedAt, state);
    try {
      const events = listOf(decode(record));
      return events.some((fields) => isTooDeep(fields, MAX_NESTING)) ? [tooDeep(bytes)] : events;
    } catch (error) {
      if (failureTag !== undefined) return [{ message: record.text, tags: [failureTag] }];
      return [new Unreadable('LB_CODEC_FAILED', `The ${name} codec failed: ${messageOf(error)}`, bytes)];
    }
  }

  /** A dead letter takes along the state that its record needs. */
  function replayable({ code, reason, bytes }: Unreadable, state: StateEntries): Unreadable {
    const records = splitter.bodyOf(bytes);
    return new Unreadable(code, reason, codec.share ? packRun({ state, records }) : records);
  }

  function readAll(group: Buffer[], receivedAt: number, before: StateEntries) {
    const after = new Map(before);
    const records: Decoded[] = [];
    for (const bytes of group) {
      pulse.beat();
      const state = new TrackedState((key) => after.get(key));
      for (const one of read(bytes, receivedAt, state))
        records.push(one instanceof Unreadable ? replayable(one, state.taken) : one);
      for (const [key, value] of state.written) after.set(key, value);
    }
    return { records, after };
  }

  return function* slices(body, { receivedAt } = { receivedAt: Date.now() }) {
    // The batch's memory is freed after it, and a codec may keep a piece of a record.
    for (let { state, records: bytes } of runsOf(Buffer.from(body))) {
      for (const group of groupsOf(splitter.recordsOf(bytes), ({ length }) => length)) {
        const before = state;
        const { records, after } = readAll(group, receivedAt, before);
        state = after;
        yield { records, reread: () => readAll(group, receivedAt, before).records };
      }
    }
  };
}
