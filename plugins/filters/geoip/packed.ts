// The form in which Logboom's package carries DB-IP's files, at a quarter of their size. Most of such a file is its
// search tree, whose nodes point at nearby nodes by number. Written as distances, those pointers compress far better.
// Unpacking gives the same bytes again. One release both writes and reads these files, so they have no version.
import { brotliCompressSync, brotliDecompressSync, constants } from 'node:zlib';
import { Reader } from 'mmdb-lib';

export const PACKED = '.packed';

/** A node is two records of 28 bits. Its middle byte holds the highest four bits of each. */
const NODE_BYTES = 7;
/** The file's size and its number of nodes, then blocks, each after its length. */
const HEADER_BYTES = 8;
/** Small blocks keep down the memory that unpacking takes beyond the file's own. */
const BLOCK_NODES = 2 ** 20;

const QUICK = { params: { [constants.BROTLI_PARAM_QUALITY]: 4, [constants.BROTLI_PARAM_LGWIN]: 24 } };

/** Turns a pointer to a node into its distance from `node`, and back. Larger records point at data, and stay. */
function mirror(record: number, node: number, nodes: number): number {
  if (record >= nodes) return record;
  return record >= node ? record - node : record - node + nodes;
}

function restore(record: number, node: number, nodes: number): number {
  if (record >= nodes) return record;
  return record + node < nodes ? record + node : record + node - nodes;
}

function rewriteTree(file: Buffer, nodes: number, change: typeof mirror): void {
  const view = new DataView(file.buffer, file.byteOffset, file.length);
  for (let node = 0, at = 0; node < nodes; node++, at += NODE_BYTES) {
    const [first, second] = [view.getUint32(at), view.getUint32(at + 3)];
    const left = change((first >>> 8) | ((first & 0xf0) << 20), node, nodes);
    const right = change(second & 0xfffffff, node, nodes);
    view.setUint32(at, left << 8);
    view.setUint32(at + 3, ((left >>> 24) << 28) | right);
  }
}

export function packDatabase(file: Buffer): Buffer {
  const { nodeCount, recordSize } = new Reader(file).metadata;
  const nodes = recordSize === 28 ? nodeCount : 0;
  const changed = Buffer.from(file);
  rewriteTree(changed, nodes, mirror);
  const parts = [Buffer.from(Uint32Array.of(file.length, nodes).buffer)];
  for (let at = 0; at < changed.length; at += BLOCK_NODES * NODE_BYTES) {
    const block = brotliCompressSync(changed.subarray(at, at + BLOCK_NODES * NODE_BYTES), QUICK);
    parts.push(Buffer.from(Uint32Array.of(block.length).buffer), block);
  }
  return Buffer.concat(parts);
}

export function unpackDatabase(packed: Buffer): SharedArrayBuffer {
  const memory = new SharedArrayBuffer(packed.readUInt32LE(0));
  const file = Buffer.from(memory);
  let filled = 0;
  for (let at = HEADER_BYTES; at < packed.length; ) {
    const end = at + 4 + packed.readUInt32LE(at);
    const block = brotliDecompressSync(packed.subarray(at + 4, end), { chunkSize: BLOCK_NODES * NODE_BYTES + 1 });
    filled += block.copy(file, filled);
    at = end;
  }
  if (filled < file.length) throw new Error('it is cut short');
  rewriteTree(file, packed.readUInt32LE(4), restore);
  return memory;
}
