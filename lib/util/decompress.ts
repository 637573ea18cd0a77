// Every compression that a body may have. The rarer ones are loaded with their first use.
import { LogboomError } from '../errors/index.js';
import { type Compression, inflate, overLimit, type SizeLimit } from './inflate.js';
import { formatBytes } from './units.js';

export type BodyCompression = Compression | 'zstd' | 'snappy';

type Account = (bytes: number) => void;

const unreadable = (compression: string, why: string) =>
  new LogboomError('LB_BODY_UNREADABLE', `The data is not valid ${compression}: ${why}.`);

async function fromSnappy(bytes: Buffer, limit: SizeLimit, account: Account): Promise<Buffer> {
  const { SnappyError, snappySize, unsnappy } = await import('./snappy.js');
  try {
    const size = snappySize(bytes);
    if (size > limit.bytes) throw overLimit('The decompressed data', limit);
    account(size);
    return unsnappy(bytes, size);
  } catch (error) {
    throw error instanceof SnappyError ? unreadable('snappy', error.message) : error;
  }
}

async function boundsOfZstd(bytes: Buffer) {
  const { ZstdError, zstdBounds } = await import('./zstd/frames.js');
  try {
    return zstdBounds(bytes);
  } catch (error) {
    throw error instanceof ZstdError ? unreadable('zstd', error.message) : error;
  }
}

async function fromZstd(bytes: Buffer, limit: SizeLimit, account: Account): Promise<Buffer> {
  const { least, most } = await boundsOfZstd(bytes);
  if (least > limit.bytes) throw overLimit('The decompressed data', limit);
  if (most === 0) return Buffer.alloc(0);
  const { INLINE_BYTES, unzstdHere, unzstdOnThread } = await import('./zstd/index.js');
  const room = Math.min(most, limit.bytes);
  // Blocks are often far from full, so data that may be large is first tried as small.
  const mayBeSmall = Math.max(least, bytes.length) <= INLINE_BYTES;
  let output = mayBeSmall ? await unzstdHere(bytes, Math.min(room, INLINE_BYTES)) : undefined;
  if (output) account(output.length);
  else if (!mayBeSmall || room > INLINE_BYTES) {
    account(room);
    output = await unzstdOnThread(bytes, room);
  }
  if (output) return output;
  if (room === most) throw unreadable('zstd', 'it is damaged');
  const size = `${limit.name} (${formatBytes(limit.bytes)})`;
  throw new LogboomError('LB_BODY_TOO_LARGE', `The decompressed data is larger than ${size}, unless it is damaged.`);
}

/** `account` hears of the bytes that are kept, and may throw to refuse them. */
export function decompress(bytes: Buffer, compression: BodyCompression, limit: SizeLimit, account: Account) {
  if (compression === 'snappy') return fromSnappy(bytes, limit, account);
  return compression === 'zstd' ? fromZstd(bytes, limit, account) : inflate(bytes, compression, limit, account);
}
