// Bodies as other encoders write them: zstd's own command, and the snappy of a Loki client.
import { execFileSync } from 'node:child_process';
import { crc32c } from '@platformatic/kafka';
import { compressSync } from 'snappy';

export const snappy = (bytes) => compressSync(Buffer.from(bytes));

/** From a pipe, the command knows no size and states none. */
export const zstd = (bytes, ...flags) => execFileSync('zstd', ['-qc', ...flags], { input: bytes, maxBuffer: 2 ** 30 });
export const sizedZstd = (bytes) => zstd(bytes, `--stream-size=${Buffer.byteLength(bytes)}`);

function chunk(type, ...pieces) {
  const bytes = Buffer.concat([Buffer.from([type, 0, 0, 0]), ...pieces]);
  bytes.writeUIntLE(bytes.length - 4, 1, 3);
  return bytes;
}

/** Snappy's framing format, with compressed and plain chunks in turn, and padding between them. */
export function framedSnappy(given, chunkBytes = 65_536) {
  const bytes = Buffer.from(given);
  const chunks = [chunk(0xff, Buffer.from('sNaPpY'))];
  for (let at = 0, index = 0; at < bytes.length; at += chunkBytes, index++) {
    const piece = bytes.subarray(at, at + chunkBytes);
    const crc = crc32c(piece);
    const checksum = Buffer.alloc(4);
    checksum.writeUInt32LE((((crc >>> 15) | (crc << 17)) + 0xa282ead8) >>> 0);
    chunks.push(chunk(index % 2, checksum, index % 2 ? piece : snappy(piece)), chunk(0xfe, Buffer.alloc(2)));
  }
  return Buffer.concat(chunks);
}
