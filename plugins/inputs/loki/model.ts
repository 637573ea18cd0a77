/** What the two encodings of a push request have in common. */
import type { Timestamp, Value } from '../../../plugin/index.js';
import { Malformed } from '../common/malformed.js';

/** Bounds what a request of tiny entries costs to count. */
const MAX_ENTRIES = 1_000_000;

export class TooManyEntries extends Malformed {}

/** One stream's entries, found but not read. */
export interface Stream {
  labels: Buffer;
  /** The start and end of each entry in the request, in turn. */
  bounds: number[];
}

export type Pairs = [name: string, value: Value][];

export interface Entry {
  /** A time that cannot be read stays as it came. */
  time: Timestamp | Value | undefined;
  line: string;
  metadata: Pairs;
}

/** Every method but `request` throws a `Malformed` on bytes that it cannot read. */
export interface Encoding {
  streams(request: Buffer): Stream[];
  labels(bytes: Buffer): Pairs;
  entry(bytes: Buffer): Entry;
  /** A request that holds just this entry. */
  request(labels: Buffer, entry: Buffer): Buffer;
}

/** Counts entries and streams as they are found. */
export function tally(): () => void {
  let count = 0;
  return () => {
    if (++count > MAX_ENTRIES)
      throw new TooManyEntries(`The request holds more than ${MAX_ENTRIES} entries and streams.`);
  };
}
