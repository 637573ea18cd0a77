import type { IncomingMessage, ServerResponse } from 'node:http';
import { LogboomError } from '../../../lib/errors/index.js';
import { GrowingBuffer } from '../../../lib/util/growing-buffer.js';
import { type Compression, inflate, overLimit, type SizeLimit } from '../../../lib/util/inflate.js';
import { type Admission, Refused } from '../admission.js';
import { Claim, REQUEST_BYTES } from '../budget.js';
import { evicted } from '../stalls.js';

const COMPRESSIONS = new Map<string, Compression>([
  ['gzip', 'gzip'],
  ['x-gzip', 'gzip'],
  ['deflate', 'deflate'],
  ['x-deflate', 'deflate'],
]);
/** Senders put these in `Content-Encoding` to say that the body is not compressed. */
const UNCOMPRESSED = new Set(['', 'identity', 'none', 'utf-8', 'utf8']);

function compressionOf(contentEncoding: string | undefined): Compression | undefined {
  if (contentEncoding === undefined) return undefined;
  const names = contentEncoding.split(',').map((name) => name.trim().toLowerCase());
  const [name, second] = names.filter((each) => !UNCOMPRESSED.has(each));
  if (name === undefined) return undefined;
  const compression = COMPRESSIONS.get(name);
  if (compression && second === undefined) return compression;
  const shown = JSON.stringify(contentEncoding.slice(0, 40).replace(/[^ -~]/g, '?'));
  throw new LogboomError('LB_ENCODING_UNSUPPORTED', `The Content-Encoding ${shown} is not supported.`);
}

/** Reads one request's body. Only bytes that have come are charged: a declared length holds no room. */
export class BodyReader {
  readonly #admission: Admission;
  readonly #limit: SizeLimit;
  readonly #claim: Claim;

  constructor(admission: Admission, limit: SizeLimit) {
    this.#admission = admission;
    this.#limit = limit;
    this.#claim = new Claim(admission.budget, 'request');
  }

  /** Resolves with the decompressed body, or with nothing if the sender leaves first. It is charged to `owner`. */
  read(request: IncomingMessage, response: ServerResponse, owner: string): Promise<Buffer | undefined> {
    this.#claim.owner = owner;
    const { headers } = request;
    const compression = compressionOf(headers['content-encoding']);
    const declared = Number(headers['content-length'] ?? 0);
    if (declared > this.#limit.bytes) throw overLimit('The body', this.#limit);
    const { budget, overBudget } = this.#admission;
    if (!budget.hasRoomForRequest(REQUEST_BYTES + declared)) throw new Refused(overBudget);
    this.#charge(REQUEST_BYTES);
    if (headers.expect !== undefined && request.httpVersionMinor === 1) response.writeContinue();
    const body = this.#collect(request, declared);
    if (!compression) return body;
    return body.then((bytes) => (bytes?.length ? inflate(bytes, compression, this.#limit, this.#charge) : bytes));
  }

  release(): void {
    this.#claim.release();
  }

  readonly #charge = (bytes: number): void => {
    if (!this.#claim.tryAdd(bytes)) throw new Refused(this.#admission.overBudget);
  };

  #collect(request: IncomingMessage, declared: number): Promise<Buffer | undefined> {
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
      const arrival = stalls.add(this.#claim, () => end(evicted('request')));
      request.on('data', (chunk: Buffer) => {
        if (!body) return;
        try {
          if (body.length + chunk.length > this.#limit.bytes) throw overLimit('The body', this.#limit);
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
