/** What OTLP's two encodings have in common. */

import type { Timestamp, Value } from '../../../../plugin/index.js';
import { Malformed } from '../../common/malformed.js';

/** Bounds what a request of tiny records costs to count. */
export const MAX_RECORDS = 1_000_000;

export class TooManyRecords extends Malformed {}
export class TooDeep extends Malformed {}

/** The records of one scope of one resource, found but not read. */
export interface Group {
  resource: Buffer | undefined;
  scope: Buffer | undefined;
  /** The start and end of each record in the request, in turn. */
  bounds: number[];
}

/** Every event has a copy of its resource and scope, so they count with each. */
export const sharedBytes = ({ resource, scope }: Group): number => (resource?.length ?? 0) + (scope?.length ?? 0);

export type Attributes = [key: string, value: Value][];

export interface Scope {
  name: string;
  version: string;
  attributes: Attributes;
}

/** As in protobuf, an empty text or a 0 stands for a field that is not set. */
export interface LogRecord {
  time: Timestamp | undefined;
  observedTime: Timestamp | undefined;
  severityNumber: number;
  severityText: string;
  body: Value;
  attributes: Attributes;
  droppedAttributes: number;
  flags: number;
  /** The ids are in hex. */
  traceId: string;
  spanId: string;
  eventName: string;
}

/** Every method but `request` throws a `Malformed` on bytes that it cannot read. */
export interface Encoding {
  groups(request: Buffer): Group[];
  resource(bytes: Buffer): Attributes;
  scope(bytes: Buffer): Scope;
  record(request: Buffer, start: number, end: number): LogRecord;
  /** A request that holds just this record. */
  request(group: Group, record: Buffer): Buffer;
}

/** Counts records and scopes as they are found. */
export function tally(): () => void {
  let count = 0;
  return () => {
    if (++count > MAX_RECORDS)
      throw new TooManyRecords(`The request holds more than ${MAX_RECORDS} records and scopes.`);
  };
}
