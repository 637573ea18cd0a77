// The wrapping of all that the queue stores: a list of byte strings, compressed, versioned and checksummed.
//
//   "LB" | kind (1) | version (1) | checksum of all else (8) | part count (4) | each part's length (4) | blocks
//   block: compression (1) | stored length (4) | bytes
//
// Numbers are little-endian. The blocks hold the parts end to end: small ones share a block, and long ones span several.
import { createHash } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { compressSync, uncompressSync } from 'lz4-napi';
import { LogboomError } from '../errors/index.js';
import { freeIfWhole, noteShortLived } from '../util/memory.js';
import { newerData } from './newer.js';

export interface Format {
  /** It is for messages. */
  name: string;
  /** One letter. */
  kind: string;
  version: number;
}

const MAGIC = 'LB';
const CHECKSUM_AT = 4;
const CONTENT_AT = 12;
const BLOCK_HEAD_BYTES = 5;
const LZ4 = 1;
/** A part of this size compresses as well alone as with others, and is then not copied first. */
const OWN_BLOCK_BYTES = 128 * 1024;
/** Compressing this much takes a few milliseconds, after which the event loop gets a turn. */
const MAX_BLOCK_BYTES = 2 * 1024 * 1024;

/** It covers the version too, so that a damaged version is not taken for a newer one. */
function checksumOf(payload: Buffer): Buffer {
  const hash = createHash('sha256').update(payload.subarray(0, CHECKSUM_AT)).update(payload.subarray(CONTENT_AT));
  return hash.digest().subarray(0, CONTENT_AT - CHECKSUM_AT);
}

function blocksOf(parts: Uint8Array[]): Uint8Array[] {
  const blocks: Uint8Array[] = [];
  let small: Uint8Array[] = [];
  const flush = () => {
    if (small.length > 0) blocks.push(Buffer.concat(small));
    small = [];
  };
  for (const part of parts) {
    if (part.length < OWN_BLOCK_BYTES) {
      small.push(part);
      continue;
    }
    flush();
    for (let at = 0; at < part.length; at += MAX_BLOCK_BYTES) blocks.push(part.subarray(at, at + MAX_BLOCK_BYTES));
  }
  flush();
  return blocks;
}

export const asBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

/** The head and the compressed block, as they are stored. */
function storedForm(block: Uint8Array): [Buffer, Buffer] {
  const stored = compressSync(asBuffer(block));
  const head = Buffer.allocUnsafe(BLOCK_HEAD_BYTES);
  head[0] = LZ4;
  head.writeUInt32LE(stored.length, 1);
  noteShortLived(block.length);
  return [head, stored];
}

async function withBlocks(head: Buffer, blocks: Uint8Array[]): Promise<Buffer> {
  const bytes = blocks.reduce((sum, block) => sum + block.length, 0);
  if (bytes <= MAX_BLOCK_BYTES) {
    const pieces = blocks.flatMap(storedForm);
    const joined = Buffer.concat([head, ...pieces]);
    pieces.forEach(freeIfWhole);
    return joined;
  }
  // Room for the worst that lz4 can do. What is never written takes no memory, and no second copy is needed.
  const payload = Buffer.allocUnsafeSlow(head.length + Math.ceil(bytes * 1.01) + 64 * blocks.length);
  let length = head.copy(payload);
  for (const block of blocks) {
    for (const piece of storedForm(block)) length += piece.copy(payload, length);
    await nextTurn();
  }
  return payload.subarray(0, length);
}

export async function seal(format: Format, parts: Uint8Array[]): Promise<Buffer> {
  const head = Buffer.allocUnsafe(CONTENT_AT + 4 + 4 * parts.length);
  head.write(MAGIC + format.kind, 'latin1');
  head[3] = format.version;
  let at = head.writeUInt32LE(parts.length, CONTENT_AT);
  for (const part of parts) at = head.writeUInt32LE(part.length, at);

  const payload = await withBlocks(head, blocksOf(parts));
  checksumOf(payload).copy(payload, CHECKSUM_AT);
  return payload;
}

function verify(format: Format, payload: Buffer): void {
  const corrupt = (why: string) => new LogboomError('LB_DATA_CORRUPT', `A stored ${format.name} ${why}.`);
  if (payload.length < CONTENT_AT + 4) throw corrupt(`is cut short, at ${payload.length} bytes`);
  if (payload.toString('latin1', 0, 3) !== MAGIC + format.kind) throw corrupt('does not begin as one');
  if (!checksumOf(payload).equals(payload.subarray(CHECKSUM_AT, CONTENT_AT))) throw corrupt('fails its checksum');
  const version = payload.readUInt8(3);
  if (version > format.version) {
    const message = `A stored ${format.name} has format version ${version}; this release reads up to ${format.version}.`;
    throw new LogboomError('LB_DATA_NEWER', message);
  }
}

/** Reads on through the blocks. Only a part that spans several is copied. */
class BlockReader {
  private block: Buffer = Buffer.alloc(0);

  constructor(
    private readonly format: Format,
    private readonly payload: Buffer,
    private nextBlock: number,
  ) {}

  read(length: number): Buffer {
    const first = this.readUpTo(length);
    if (first.length === length) return first;
    const part = Buffer.allocUnsafe(length);
    for (let filled = first.copy(part); filled < length; ) filled += this.readUpTo(length - filled).copy(part, filled);
    return part;
  }

  private readUpTo(length: number): Buffer {
    while (this.block.length === 0 && length > 0) {
      const compression = this.payload[this.nextBlock];
      if (compression !== LZ4) throw newerData(this.format.name, `the compression ${compression}`);
      const start = this.nextBlock + BLOCK_HEAD_BYTES;
      this.nextBlock = start + this.payload.readUInt32LE(this.nextBlock + 1);
      this.block = uncompressSync(this.payload.subarray(start, this.nextBlock));
    }
    const bytes = this.block.subarray(0, length);
    this.block = this.block.subarray(bytes.length);
    return bytes;
  }
}

/** The parts that were sealed. Throws `LB_DATA_CORRUPT` or `LB_DATA_NEWER`. */
export function unseal(format: Format, payload: Buffer): Buffer[] {
  verify(format, payload);
  const count = payload.readUInt32LE(CONTENT_AT);
  const blocks = new BlockReader(format, payload, CONTENT_AT + 4 + 4 * count);
  return Array.from({ length: count }, (_, index) => blocks.read(payload.readUInt32LE(CONTENT_AT + 4 + 4 * index)));
}

/** The description of a payload that is known to be sound. It opens the first block only, and checks nothing. */
export function peekDescription<Description>(format: Format, payload: Buffer): Description {
  const blocks = new BlockReader(format, payload, CONTENT_AT + 4 + 4 * payload.readUInt32LE(CONTENT_AT));
  return JSON.parse(String(blocks.read(payload.readUInt32LE(CONTENT_AT + 4)))) as Description;
}

/** Seals parts behind a description of them, as JSON. */
export const sealDescribed = (format: Format, description: unknown, parts: Uint8Array[]): Promise<Buffer> =>
  seal(format, [Buffer.from(JSON.stringify(description)), ...parts]);

export function unsealDescribed<Description>(format: Format, payload: Buffer) {
  const parts = unseal(format, payload);
  const part = (index: number): Buffer => parts[index + 1] ?? Buffer.alloc(0);
  return { description: JSON.parse(String(parts[0])) as Description, part };
}
