import type { IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import { type OptionsOf, option } from '../../lib/config/options/index.js';
import type { PluginContext } from '../../lib/config/plugin.js';
import type { BodyCompression } from '../../lib/util/decompress.js';
import type { SizeLimit } from '../../lib/util/inflate.js';
import { MAX_BODY_BYTES } from '../../lib/util/limits.js';
import type { Records } from '../records.js';
import { type HttpAuth, httpAuthOptions, loadHttpAuth } from './credentials.js';
import { type Endpoint, type Identity, listenerOptions, loadEndpoint } from './endpoint.js';

export interface Answer {
  status: number;
  headers: OutgoingHttpHeaders;
  body: string | Buffer;
}

/**
 * What an input makes of a whole, decompressed body. It throws a `LogboomError` to reject it. If it gives the body itself
 * as its records' bytes, that memory is freed once they are stored, so it must copy what it keeps for later requests.
 */
export type HttpHandler = (request: IncomingMessage, body: Buffer, sender: Identity) => Reception | Promise<Reception>;

export interface Reception {
  records?: Records | undefined;
  /** Sent once the records are durable. By default it is 200 with `ok`. */
  answer?: Answer;
  /** The protocol's own name for the request, which serves where there is no `Idempotency-Key`. */
  key?: string;
}

export interface HttpEndpoint extends Endpoint {
  auth?: HttpAuth | undefined;
  limit: SizeLimit;
  /** Answers a request that needs neither credentials nor room, because nothing of it is stored. */
  answerAtOnce?(request: IncomingMessage): Answer | undefined;
  /** Whether a request stores nothing, and so is served while the queue is full. It still needs credentials. */
  needsNoRoom?(request: IncomingMessage): boolean;
  /** A compression that the protocol has whether or not `Content-Encoding` names it. */
  impliedCompression?(request: IncomingMessage): BodyCompression | undefined;
  /**
   * Takes HTTP/2 on the same port, and with it gRPC calls of one message each way. Where `isGrpc` says so, the body is the
   * call's message, and the body of an answer is the reply, or from status 300 on the text of an error. `reword` is not asked.
   */
  http2?: boolean;
  /** Credentials from other headers, each as it would stand in `Authorization`. */
  otherAuthorizations?(request: IncomingMessage): string[];
  /** Puts an error or a refusal, which is plain text, in the form that the protocol's clients expect. */
  reword?(answer: Answer, request: IncomingMessage): Answer;
  /** Answers 503 to a request that was late or cut short, for protocols whose clients drop what gets 408 or 400. */
  retryBrokenRequests?: boolean;
}

/** The options of an input that speaks HTTP: those of a listener, credentials and `max_content_length`. */
export const httpListenerOptions = (defaultPort: number, maxBytes = MAX_BODY_BYTES) => ({
  ...listenerOptions(defaultPort),
  ...httpAuthOptions,
  max_content_length: option.bytes('The largest body, before and after decompression.', {
    default: maxBytes,
    min: 1,
    max: 1024 ** 3,
  }),
});

/** Checks those options. Call it in `create`, so that a mistake shows at load. */
export const loadHttpEndpoint = (
  options: OptionsOf<ReturnType<typeof httpListenerOptions>>,
  context: PluginContext,
): HttpEndpoint => ({
  ...loadEndpoint(options, context),
  auth: loadHttpAuth(options, context),
  limit: { name: 'max_content_length', bytes: options.max_content_length },
});

export const isGrpc = ({ httpVersionMajor, headers }: IncomingMessage): boolean =>
  httpVersionMajor === 2 && /^application\/grpc(\+proto)?\s*(;|$)/i.test(headers['content-type'] ?? '');

/** The same status and headers, with another body. */
export function withBody({ status, headers }: Omit<Answer, 'body'>, type: string, body: string | Buffer): Answer {
  return { status, body, headers: { ...headers, 'content-type': type, 'content-length': Buffer.byteLength(body) } };
}
