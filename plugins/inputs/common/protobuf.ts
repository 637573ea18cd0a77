/** Protobuf's wire format, as far as OTLP and Loki use it. Ingest can step over a record here without building anything. */
import { integer } from '../../../plugin/index.js';
import { Malformed } from './malformed.js';

export const VARINT = 0;
export const FIXED64 = 1;
export const DELIMITED = 2;
export const FIXED32 = 5;

const MAX_VARINT_BYTES = 10;

export const tag = (field: number, wireType: number): number => field * 8 + wireType;

/** Reads one message's fields in turn. */
export class WireReader {
  constructor(
    readonly bytes: Buffer,
    public at = 0,
    readonly end = bytes.length,
  ) {}

  /** The next field's tag, or 0 at the end of the message. */
  next(): number {
    if (this.at >= this.end) return 0;
    const found = this.varint();
    if (found < 8) throw new Malformed('A field has the number 0.');
    return found;
  }

  /** Exact up to 2^53. */
  varint(): number {
    let value = 0;
    for (let count = 0, scale = 1; count < MAX_VARINT_BYTES; count++, scale *= 128) {
      const byte = this.bytes[this.advance(1)] ?? 0;
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
    throw new Malformed(`A number has more than ${MAX_VARINT_BYTES} bytes.`);
  }

  int64(): number | bigint {
    const start = this.at;
    const small = this.varint();
    if (small <= Number.MAX_SAFE_INTEGER) return small;
    let value = 0n;
    for (let at = this.at - 1; at >= start; at--) value = (value << 7n) | BigInt(this.bytes.readUInt8(at) & 0x7f);
    return integer(BigInt.asIntN(64, value));
  }

  fixed32(): number {
    return this.bytes.readUInt32LE(this.advance(4));
  }

  fixed64(): bigint {
    return this.bytes.readBigUInt64LE(this.advance(8));
  }

  double(): number {
    return this.bytes.readDoubleLE(this.advance(8));
  }

  /** Steps over a delimited field, and gives its start. */
  delimited(): number {
    return this.advance(this.varint());
  }

  text(encoding: BufferEncoding = 'utf8'): string {
    return this.bytes.toString(encoding, this.delimited(), this.at);
  }

  slice(): Buffer {
    return this.bytes.subarray(this.delimited(), this.at);
  }

  message(): WireReader {
    return new WireReader(this.bytes, this.delimited(), this.at);
  }

  skip(found: number): void {
    const wireType = found % 8;
    if (wireType === VARINT) this.varint();
    else if (wireType === DELIMITED) this.delimited();
    else if (wireType === FIXED64) this.advance(8);
    else if (wireType === FIXED32) this.advance(4);
    else throw new Malformed(`A field has the wire type ${wireType}.`);
  }

  private advance(length: number): number {
    const start = this.at;
    if (length > this.end - start) throw new Malformed('A field is cut short.');
    this.at += length;
    return start;
  }
}

function varintBytes(value: number): Buffer {
  const bytes: number[] = [];
  let rest = value;
  for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) bytes.push((rest % 0x80) | 0x80);
  return Buffer.from([...bytes, rest]);
}

export const varintField = (field: number, value: number): Buffer =>
  Buffer.concat([varintBytes(tag(field, VARINT)), varintBytes(value)]);

export function delimitedField(field: number, ...pieces: (Buffer | undefined)[]): Buffer {
  const content = Buffer.concat(pieces.filter((piece) => piece !== undefined));
  return Buffer.concat([varintBytes(tag(field, DELIMITED)), varintBytes(content.length), content]);
}
