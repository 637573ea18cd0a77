// Finds how large zstd data can become, from its headers alone (RFC 8878).

/** The data is damaged, or is no zstd. */
export class ZstdError extends Error {}

const MAGIC = 0xfd2fb528;
const SKIPPABLE_MAGIC = 0x184d2a5;
const MAX_BLOCK_BYTES = 128 * 1024;
const BLOCK = { repeated: 1, compressed: 2 };

export interface Bounds {
  least: number;
  most: number;
}

class Cursor {
  at = 0;

  constructor(readonly bytes: Buffer) {}

  skip(length: number): void {
    this.at += length;
    if (this.at > this.bytes.length) throw new ZstdError('it is cut short');
  }

  number(length: number): number {
    this.skip(length);
    let value = 0;
    for (let at = this.at - 1; at >= this.at - length; at--) value = value * 256 + (this.bytes[at] as number);
    return value;
  }
}

function blockBounds(cursor: Cursor): Bounds {
  const bounds = { least: 0, most: 0 };
  for (let head = 0; (head & 1) === 0; ) {
    head = cursor.number(3);
    const type = (head >> 1) & 3;
    const size = head >> 3;
    cursor.skip(type === BLOCK.repeated ? 1 : size);
    bounds.least += type === BLOCK.compressed ? 0 : size;
    bounds.most += type === BLOCK.compressed ? MAX_BLOCK_BYTES : size;
  }
  return bounds;
}

function frameBounds(cursor: Cursor): Bounds {
  const flags = cursor.number(1);
  const isOneSegment = (flags >> 5) & 1;
  cursor.skip(1 - isOneSegment);
  if (cursor.number([0, 1, 2, 4][flags & 3] ?? 0) !== 0) throw new ZstdError('it needs a dictionary');
  const sizeBytes = [isOneSegment, 2, 4, 8][flags >> 6] ?? 0;
  const size = cursor.number(sizeBytes) + (sizeBytes === 2 ? 256 : 0);
  const blocks = blockBounds(cursor);
  // The checksum.
  cursor.skip(flags & 4);
  if (sizeBytes === 0) return blocks;
  if (size < blocks.least || size > blocks.most) throw new ZstdError('its blocks are not of the size that it states');
  return { least: size, most: size };
}

/** A sender that compresses a stream states no size, and then only the number of blocks limits it. */
export function zstdBounds(bytes: Buffer): Bounds {
  const cursor = new Cursor(bytes);
  const total = { least: 0, most: 0 };
  while (cursor.at < bytes.length) {
    const magic = cursor.number(4);
    if (magic >>> 4 === SKIPPABLE_MAGIC) cursor.skip(cursor.number(4));
    else if (magic !== MAGIC) throw new ZstdError('it has no frame header');
    else {
      const { least, most } = frameBounds(cursor);
      total.least += least;
      total.most += most;
    }
  }
  return total;
}
