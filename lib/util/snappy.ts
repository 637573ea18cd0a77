// Snappy, as one block or in its framing format. The decoders on npm either take a block that is cut short for whole, or
// keep the memory of the largest body for good.

/** The data is damaged, or is no snappy. */
export class SnappyError extends Error {}

const STREAM_MARK = Buffer.from('\xff\x06\0\0sNaPpY', 'latin1');
const CHUNK = { compressed: 0, plain: 1, firstSkippable: 0x80 };
const CHUNK_HEAD_BYTES = 4;
const CHECKSUM_BYTES = 4;
/** The best that a block can do is to copy 64 bytes for 3. */
const MAX_RATIO = 22;
/** Up to here a loop is quicker than a call. */
const SHORT_BYTES = 48;

const cutShort = () => new SnappyError('it is cut short');

interface Piece {
  /** A block's elements, or plain bytes. */
  content: Buffer;
  isCompressed: boolean;
  size: number;
  checksum?: number;
}

function blockOf(bytes: Buffer): Piece {
  let size = 0;
  for (let at = 0; at < Math.min(5, bytes.length); at++) {
    const byte = bytes[at] as number;
    size += (byte & 0x7f) * 128 ** at;
    if (byte >= 0x80) continue;
    if (size > bytes.length * MAX_RATIO) break;
    return { content: bytes.subarray(at + 1), isCompressed: true, size };
  }
  throw new SnappyError('it does not begin with its length');
}

function* piecesOf(bytes: Buffer): Iterable<Piece> {
  if (!STREAM_MARK.equals(bytes.subarray(0, STREAM_MARK.length))) return yield blockOf(bytes);
  for (let at = 0; at < bytes.length; ) {
    const start = at + CHUNK_HEAD_BYTES;
    if (start > bytes.length) throw cutShort();
    const type = bytes[at] as number;
    at = start + bytes.readUIntLE(at + 1, 3);
    if (at > bytes.length) throw cutShort();
    if (type >= CHUNK.firstSkippable) continue;
    if (type > CHUNK.plain || at - start < CHECKSUM_BYTES) throw new SnappyError('a chunk is of an unknown kind');
    const content = bytes.subarray(start + CHECKSUM_BYTES, at);
    const piece = type === CHUNK.compressed ? blockOf(content) : { content, isCompressed: false, size: content.length };
    yield { ...piece, checksum: bytes.readUInt32LE(start) };
  }
}

/** Fills all of `output`, or throws. */
function expand(input: Buffer, output: Buffer): void {
  let to = 0;
  for (let at = 0; at < input.length; ) {
    const tag = input[at++] as number;
    const kind = tag & 3;
    let length = (tag >> 2) + 1;
    const extra = kind === 0 ? Math.max(0, length - 60) : 1 << (kind - 1);
    if (at + extra > input.length) throw cutShort();
    let number = extra === 0 ? 0 : input.readUIntLE(at, extra);
    at += extra;
    if (kind === 0 && extra > 0) length = number + 1;
    if (kind === 1) {
      length = ((tag >> 2) & 7) + 4;
      number += (tag >> 5) << 8;
    }
    const end = to + length;
    if (end > output.length) throw new SnappyError('it is longer than it says');
    if (kind !== 0) {
      if (number === 0 || number > to) throw new SnappyError('it refers to bytes before its start');
      for (; to < end; to++) output[to] = output[to - number] as number;
    } else if (at + length > input.length) throw cutShort();
    else if (length <= SHORT_BYTES) while (to < end) output[to++] = input[at++] as number;
    else {
      at += input.copy(output, to, at, at + length);
      to = end;
    }
  }
  if (to < output.length) throw cutShort();
}

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >>> 1) ^ 0x82f63b78 : crc >>> 1;
  return crc;
});

/** CRC-32C, rotated and shifted as the framing format has it. */
function checksumOf(bytes: Buffer): number {
  let crc = -1;
  for (let at = 0; at < bytes.length; at++)
    crc = (CRC_TABLE[(crc ^ (bytes[at] as number)) & 0xff] as number) ^ (crc >>> 8);
  crc = ~crc;
  return (((crc >>> 15) | (crc << 17)) + 0xa282ead8) >>> 0;
}

/** The size after decompression, which snappy states in advance. */
export function snappySize(bytes: Buffer): number {
  let size = 0;
  for (const piece of piecesOf(bytes)) size += piece.size;
  return size;
}

/** `size` is what `snappySize` gave. */
export function unsnappy(bytes: Buffer, size: number): Buffer {
  const output = Buffer.allocUnsafe(size);
  let at = 0;
  for (const { content, isCompressed, size: length, checksum } of piecesOf(bytes)) {
    const part = output.subarray(at, at + length);
    if (isCompressed) expand(content, part);
    else content.copy(part);
    if (checksum !== undefined && checksum !== checksumOf(part)) throw new SnappyError('a checksum is wrong');
    at += length;
  }
  return output;
}
