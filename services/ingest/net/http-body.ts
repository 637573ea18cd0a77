import type { IncomingMessage } from 'node:http';
import { LogboomError } from '../../../lib/errors/index.js';
import { type BodyCompression, decompress } from '../../../lib/util/decompress.js';
import { GrowingBuffer } from '../../../lib/util/growing-buffer.js';
import { overLimit } from '../../../lib/util/inflate.js';
import type { HttpEndpoint } from '../../../plugin/listeners/http.js';
import { type Admission, Refused } from '../admission.js';
import { Claim, REQUEST_BYTES } from '../budget.js';
import { evicted } from '../stalls.js';
import { messageIn, PREFIX_BYTES } from './grpc.js';

const COMPRESSIONS = new Map<string, BodyCompression>([
  ['gzip', 'gzip'],
  ['x-gzip', 'gzip'],
  ['deflate', 'deflate'],
  ['x-deflate', 'deflate'],
  ['zstd', 'zstd'],
  // Senders use this name for one block and for the framing format alike, so the content decides.
  ['snappy', 'snappy'],
  ['x-snappy-framed', 'snappy'],
]);
/** Senders put these in `Content-Encoding` to say that the body is not compressed. */
const UNCOMPRESSED = new Set(['', 'identity', 'none', 'utf-8', 'utf8']);

function compressionOf(contentEncoding: string | undefined, header = 'Content-Encoding'): BodyCompression | undefined {
  if (contentEncoding === undefined) return undefined;
  const names = contentEncoding.split(',').map((name) => name.trim().toLowerCase());
  const [name, second] = names.filter((each) => !UNCOMPRESSED.has(each));
  if (name === undefined) return undefined;
  const compression = COMPRESSIONS.get(name);
  if (compression && second === undefined) return compression;
  const shown = JSON.stringify(contentEncoding.slice(0, 40).replace(/[^ -~]/g, '?'));
  throw new LogboomError('LB_ENCODING_UNSUPPORTED', `The ${header} ${shown} is not supported.`);
}

/** Reads one request's body. Only bytes that have come are charged: a declared length holds no room. */
export class BodyReader {
  readonly #admission: Admission;
  readonly #endpoint: HttpEndpoint;
  readonly #claim: Claim;
  /** It ends the reading that is under way. */
  #end: ((error?: unknown) => void) | undefined;

  constructor(admission: Admission, endpoint: HttpEndpoint) {
    this.#admission = admission;
    this.#endpoint = endpoint;
    this.#claim = new Claim(admission.budget, 'request');
  }

  /**
   * Resolves with the decompressed body, or with nothing if the sender leaves first. It is charged to `owner`.
   * `onWanted` is called once the headers give no reason to refuse it.
   */
  async read(request: IncomingMessage, owner: string, onWanted?: () => void): Promise<Buffer | undefined> {
    const named = compressionOf(request.headers['content-encoding']);
    const implied = this.#endpoint.impliedCompression?.(request);
    let body = await this.#receive(request, owner, 0, onWanted);
    if (body?.length && named) body = await this.#decompress(body, named);
    return body?.length && implied && implied !== named ? this.#decompress(body, implied) : body;
  }

  /** Does the same for the one message of a gRPC call. */
  async readCall(request: IncomingMessage, owner: string): Promise<Buffer | undefined> {
    const body = await this.#receive(request, owner, PREFIX_BYTES);
    if (!body) return undefined;
    const { message, encoding } = messageIn(body, request.headers);
    const compression = compressionOf(encoding, 'grpc-encoding');
    return compression && message.length > 0 ? this.#decompress(message, compression) : message;
  }

  /** Makes a `read` that waits for more of the body reject with the error, or without one resolve with nothing. */
  cancel(error?: unknown): void {
    this.#end?.(error);
  }

  release(): void {
    this.#claim.release();
  }

  #decompress(bytes: Buffer, compression: BodyCompression): Promise<Buffer> {
    return decompress(bytes, compression, this.#endpoint.limit, this.#charge);
  }

  /** `framingBytes` do not count against the limit. */
  #receive(request: IncomingMessage, owner: string, framingBytes: number, onWanted?: () => void) {
    const { limit } = this.#endpoint;
    const maxBytes = limit.bytes + framingBytes;
    this.#claim.owner = owner;
    const declared = Number(request.headers['content-length'] ?? 0);
    if (declared > maxBytes) throw overLimit('The body', limit);
    const { budget, overBudget } = this.#admission;
    if (!budget.hasRoomForRequest(REQUEST_BYTES + declared)) throw new Refused(overBudget);
    this.#charge(REQUEST_BYTES);
    onWanted?.();
    return this.#collect(request, declared, maxBytes);
  }

  readonly #charge = (bytes: number): void => {
    if (!this.#claim.tryAdd(bytes)) throw new Refused(this.#admission.overBudget);
  };

  #collect(request: IncomingMessage, declared: number, maxBytes: number): Promise<Buffer | undefined> {
    const { stalls } = this.#admission.budget;
    return new Promise((resolve, reject) => {
      let body: GrowingBuffer | undefined = new GrowingBuffer(declared);
      const end = (error?: unknown, bytes?: Buffer): void => {
        // A connection keeps its last request, and with it these listeners.
        body = undefined;
        stalls.remove(arrival);
        if (error) reject(error);
        else resolve(bytes);
      };
      this.#end = end;
      const arrival = stalls.add(this.#claim, () => end(evicted('request')));
      request.on('data', (chunk: Buffer) => {
        if (!body) return;
        try {
          if (body.length + chunk.length > maxBytes) throw overLimit('The body', this.#endpoint.limit);
          arrival.received(chunk.length);
          this.#charge(chunk.length);
          body.append(chunk);
        } catch (error) {
          end(error);
        }
      });
      request.on('end', () => end(undefined, body?.bytes()));
      request.on('close', () => end());
    });
  }
}
