// An object of the archive is records end to end. Each wraps a batch exactly as the queue stored it, so archiving
// compresses nothing. The same bytes wait in the queue until their object is written.
//
//   "LBa" | version (1) | length of the head (4) | length of the batch (4) | head, as JSON | batch
//
// Numbers are little-endian. The batch has a version and a checksum of its own.
import { LogboomError } from '../errors/index.js';

const MAGIC = 'LBa';
const VERSION = 1;
const HEAD_AT = 12;

export interface RecordHead {
  /** When its oldest and its newest segment were received. Both lie in one hour. */
  first: number;
  last: number;
  events: number;
  /** The `configLabel` of the worker that settled the batch. */
  config: string;
}

export interface ArchiveRecord extends RecordHead {
  batch: Buffer;
}

export function packRecord({ batch, first, last, events, config }: ArchiveRecord): Buffer {
  const head = Buffer.from(JSON.stringify({ first, last, events, config } satisfies RecordHead));
  const start = Buffer.allocUnsafe(HEAD_AT);
  start.write(MAGIC, 'latin1');
  start[3] = VERSION;
  start.writeUInt32LE(head.length, 4);
  start.writeUInt32LE(batch.length, 8);
  return Buffer.concat([start, head, batch]);
}

const corrupt = (why: string) => new LogboomError('LB_DATA_CORRUPT', `An archived record ${why}.`);

function parseHead(text: string): RecordHead {
  try {
    const { first, last, events, config } = JSON.parse(text) as RecordHead;
    if ([first, last, events].every(Number.isFinite) && /^\w+$/.test(config)) return { first, last, events, config };
  } catch {
    // Text that is not JSON is as unreadable as JSON of another shape.
  }
  throw corrupt('has a head that cannot be read');
}

/** Throws `LB_DATA_CORRUPT` or `LB_DATA_NEWER` at the first record that it cannot read. */
export function* unpackRecords(bytes: Buffer): Generator<ArchiveRecord> {
  for (let at = 0; at < bytes.length; ) {
    if (bytes.length - at < HEAD_AT) throw corrupt('is cut short');
    if (bytes.toString('latin1', at, at + MAGIC.length) !== MAGIC) throw corrupt('does not begin as one');
    const version = bytes.readUInt8(at + 3);
    if (version > VERSION) {
      const message = `An archived record has format version ${version}; this release reads up to ${VERSION}.`;
      throw new LogboomError('LB_DATA_NEWER', message);
    }
    const batchAt = at + HEAD_AT + bytes.readUInt32LE(at + 4);
    const end = batchAt + bytes.readUInt32LE(at + 8);
    if (end > bytes.length) throw corrupt('is cut short');
    yield { ...parseHead(bytes.toString('utf8', at + HEAD_AT, batchAt)), batch: bytes.subarray(batchAt, end) };
    at = end;
  }
}
