import * as http from 'node:http';
import * as https from 'node:https';
import type { Socket } from 'node:net';
import { LogboomError } from '../../../lib/errors/index.js';
import { LATE_COMPILERS } from '../../../lib/net/fastify-compilers.js';
import { formatAddress } from '../../../lib/util/address.js';
import { overLimit } from '../../../lib/util/inflate.js';
import { freeIfWhole } from '../../../lib/util/memory.js';
import type { Listener } from '../../../plugin/listeners/endpoint.js';
import {
  type Answer,
  type HttpEndpoint,
  type HttpHandler,
  isGrpc,
  type Reception,
  withBody,
} from '../../../plugin/listeners/http.js';
import { Refused } from '../admission.js';
import { Exchange } from '../exchange.js';
import { inTime } from '../input-faults.js';
import type { Intake } from '../intake.js';
import { Connections } from './connections.js';
import { senderBehind } from './forwarded-for.js';
import { errorAnswer, refusalAnswer, send, sendAndClose } from './http-answers.js';
import { BodyReader } from './http-body.js';
import type { Http2Front, ReadBody } from './http2-server.js';
import { guardHandshakes, isTlsHello, listen, senderOf, UNEXPECTED_TLS } from './listen.js';
import { verifiedPeerOf } from './peer.js';

const MAX_HEADER_BYTES = 16 * 1024;
const MAX_KEY_LENGTH = 256;
/** How long a process that stops waits for bodies that are on their way. */
const STOP_MS = 10_000;
const HTTP2_START = 'PRI * HTTP/2';
const TENANT_CHALLENGES = ['Basic realm="Logboom"', 'Bearer realm="Logboom"'];

const OK = withBody({ status: 200, headers: {} }, 'text/plain', 'ok');

interface HttpServerOptions extends HttpEndpoint {
  handle: HttpHandler;
}

interface Peer {
  sender: string;
  subject: string | undefined;
  /** Whether it came when all connections were taken. */
  extra: boolean;
  /** The latest request, and its end. */
  response?: http.ServerResponse;
  served?: Promise<void>;
}

type ParseError = Error & { code: string; reason?: string; rawPacket?: unknown };

function whyNotHttp({ reason, rawPacket }: ParseError): string {
  const bytes = Buffer.isBuffer(rawPacket) ? rawPacket : Buffer.alloc(0);
  if (isTlsHello(bytes)) return UNEXPECTED_TLS;
  const isHttp2 = bytes.toString('latin1', 0, HTTP2_START.length) === HTTP2_START;
  return isHttp2
    ? 'The sender uses HTTP/2 or gRPC, and this input takes HTTP/1.1.'
    : `This is not valid HTTP: ${reason}.`;
}

function idempotencyKeyOf({ headers }: http.IncomingMessage): string | undefined {
  const key = headers['idempotency-key'];
  if (key && key.length > MAX_KEY_LENGTH)
    throw new LogboomError('LB_REQUEST_INVALID', `The Idempotency-Key is longer than ${MAX_KEY_LENGTH} characters.`);
  return key ? String(key) : undefined;
}

async function store(exchange: Exchange, { records, answer = OK, key }: Reception, givenKey?: string): Promise<Answer> {
  if (!records || (await exchange.store(records, givenKey ?? key)) === 'stored') return answer;
  return { ...answer, headers: { ...answer.headers, 'idempotent-replayed': 'true' } };
}

/** All that HTTP inputs share: TLS, credentials, admission, limits, decompression, idempotency and the commit. */
export async function serveHttp(options: HttpServerOptions, intake: Intake): Promise<Listener> {
  const { fastify } = await import('fastify');
  const front = new HttpFront(options, intake);
  if (options.http2) await front.addHttp2();
  const app = fastify({
    serverFactory: (route) => front.createServer(route),
    clientErrorHandler: (error, socket) => front.onClientError(error, socket),
    // Any path is taken, even one that is no valid URL.
    rewriteUrl: () => '/',
    schemaController: { compilersFactory: LATE_COMPILERS },
  });
  // The first hook answers, so that no body is read before admission and none is ever parsed.
  app.addHook('onRequest', (request, reply, done) => {
    request.raw.url = request.originalUrl;
    reply.hijack();
    front.onRequest(request.raw, reply.raw);
    done();
  });
  app.all('/', () => undefined);
  await app.ready();
  const bound = await listen(app.server, options, intake);
  return {
    address: formatAddress(bound),
    port: bound.port,
    tls: options.tls !== undefined,
    close: () => front.close(app.server),
  };
}

class HttpFront {
  readonly #options: HttpServerOptions;
  readonly #intake: Intake;
  readonly #connections: Connections;
  readonly #peers = new WeakMap<Socket, Peer>();
  #http2: Http2Front | undefined;
  #serving = 0;

  constructor(options: HttpServerOptions, intake: Intake) {
    this.#options = options;
    this.#intake = intake;
    this.#connections = new Connections(intake);
  }

  async addHttp2(): Promise<void> {
    const { Http2Front } = await import('./http2-server.js');
    this.#http2 = new Http2Front(
      {
        isExtra: (socket) => this.#peerOf(socket).extra,
        respond: (request, socket, read) => this.#respond(request, this.#peerOf(socket), read),
      },
      this.#intake,
    );
  }

  createServer(route: http.RequestListener): http.Server {
    const { tls } = this.#options;
    const { idleTimeoutMs, requestTimeoutMs } = this.#intake.admission.limits;
    const settings: http.ServerOptions = {
      requestTimeout: requestTimeoutMs,
      keepAliveTimeout: idleTimeoutMs,
      connectionsCheckingInterval: Math.min(1000, requestTimeoutMs),
      maxHeaderSize: MAX_HEADER_BYTES,
      requireHostHeader: false,
    };
    // Some gRPC clients offer both versions, and can use only the later.
    const protocols = this.#http2 && { ALPNProtocols: ['h2', 'http/1.1'] };
    const server = tls
      ? https.createServer({ ...settings, ...protocols, ...tls }, route)
      : http.createServer(settings, route);
    this.#http2?.share(server, tls !== undefined);
    if (tls) guardHandshakes(server, tls, this.#intake);
    // A sender that closes its side after the request still gets the answer.
    Object.assign(server, { httpAllowHalfOpen: true, allowHalfOpen: true });
    server.on('checkContinue', route);
    server.on('connection', (socket: Socket) => this.#connections.add(socket));
    server.setTimeout(idleTimeoutMs, (socket) => this.#onSilence(socket));
    return server;
  }

  onRequest(request: http.IncomingMessage, response: http.ServerResponse): void {
    const peer = this.#peerOf(request.socket);
    const earlier = peer.response?.writableEnded ? undefined : peer.served;
    peer.response = response;
    peer.served = this.#serve(request, response, peer, earlier);
  }

  onClientError(error: ParseError, socket: Socket): void {
    if (error.code === 'ERR_HTTP_REQUEST_TIMEOUT') {
      const message = `The request took more than ${this.#intake.admission.limits.requestTimeoutMs} ms to arrive.`;
      this.#rejectBroken(socket, new LogboomError('LB_SENDER_TOO_SLOW', message));
    } else if (error.code === 'HPE_HEADER_OVERFLOW') {
      this.#reject(socket, overLimit('The header', { name: 'its limit', bytes: MAX_HEADER_BYTES }), 431);
    } else if (error.code === 'HPE_INVALID_EOF_STATE') {
      this.#rejectBroken(socket, new LogboomError('LB_REQUEST_INVALID', 'The request was cut short.'));
    } else if (error.code?.startsWith('HPE_')) {
      this.#reject(socket, new LogboomError('LB_REQUEST_INVALID', whyNotHttp(error)));
    } else socket.destroy();
  }

  async close(server: http.Server): Promise<void> {
    const { admission } = this.#intake;
    server.close();
    this.#http2?.close();
    const deadline = performance.now() + STOP_MS;
    while (this.#serving > 0 && performance.now() < deadline) await admission.recheck();
    await this.#connections.closeAll();
    while (this.#serving > 0) await admission.recheck();
  }

  #peerOf(socket: Socket): Peer {
    let peer = this.#peers.get(socket);
    if (!peer) {
      peer = {
        sender: senderOf(socket),
        subject: verifiedPeerOf(socket)?.subject,
        extra: !this.#connections.tryServe(socket),
      };
      this.#peers.set(socket, peer);
    }
    return peer;
  }

  /** All from the headers to the answer, in either version of HTTP. There is none for a sender that has left. */
  async #respond(request: http.IncomingMessage, peer: Peer, read: ReadBody, earlier?: Promise<void>) {
    const { admission } = this.#intake;
    const reader = new BodyReader(admission, this.#options);
    let answer: Answer | undefined;
    let exchange: Exchange | undefined;
    this.#serving++;
    try {
      answer = this.#options.answerAtOnce?.(request);
      exchange = answer ? undefined : this.#identify(request, peer);
      if (!this.#options.needsNoRoom?.(request)) exchange?.admit();
      const key = exchange && idempotencyKeyOf(request);
      const body = exchange && (await read(reader, exchange.sender.name));
      // Pipelined requests are stored in the order that they were sent.
      if (earlier) await earlier;
      if (exchange && body) {
        const reception = await inTime(this.#options.handle(request, body, exchange.identity), this.#intake.timeoutMs);
        answer = await store(exchange, reception, key);
        if (reception.records?.bytes === body && typeof answer.body === 'string') freeIfWhole(body);
      }
    } catch (error) {
      if (error instanceof Refused) exchange?.countRefused(Number(request.headers['content-length'] ?? 0));
      answer = this.#reworded(this.#answerTo(error, peer), request);
      await earlier;
    }
    reader.release();
    this.#serving--;
    return answer;
  }

  async #serve(request: http.IncomingMessage, response: http.ServerResponse, peer: Peer, earlier?: Promise<void>) {
    const { admission } = this.#intake;
    const asksFirst = request.headers.expect !== undefined && request.httpVersionMinor === 1;
    const read: ReadBody = (reader, owner) =>
      reader.read(request, owner, asksFirst ? () => response.writeContinue() : undefined);
    const answer = await this.#respond(request, peer, read, earlier);
    if (!answer || response.headersSent) return;
    if (peer.extra || admission.stopping) response.shouldKeepAlive = false;
    try {
      send(request, response, answer);
    } catch (error) {
      // Node refuses an answer that is not valid HTTP. A sender that loses its connection tries again.
      this.#intake.failed('answer a request', error);
      request.socket.destroy();
    }
  }

  #reworded(answer: Answer, request: http.IncomingMessage): Answer {
    if (isGrpc(request)) return answer;
    try {
      return this.#options.reword?.(answer, request) ?? answer;
    } catch (error) {
      this.#intake.failed('word a refusal', error);
      return answer;
    }
  }

  #identify(request: http.IncomingMessage, peer: Peer): Exchange {
    const { admission, gate } = this.#intake;
    if (peer.extra) throw new Refused(admission.overConnections);
    const { auth, otherAuthorizations } = this.#options;
    const address = senderBehind(admission.limits.trustedProxies, request, peer.sender);
    const authorizations =
      auth || gate ? [request.headers.authorization, ...(otherAuthorizations?.(request) ?? [])] : [];
    return new Exchange(this.#intake, { address, subject: peer.subject }, auth, authorizations);
  }

  #answerTo(error: unknown, peer: Peer): Answer {
    if (error instanceof LogboomError) {
      this.#intake.rejected(peer.sender, error);
      const offered = this.#options.auth?.challenges ?? (this.#intake.gate && TENANT_CHALLENGES);
      const challenges = error.code === 'LB_UNAUTHORIZED' && offered;
      return errorAnswer(error, challenges ? { 'www-authenticate': challenges } : undefined);
    }
    // An unforeseen fault is answered as a passing one, since agents drop what gets a 500.
    if (error instanceof Refused) this.#intake.refused(error.refusal);
    const refusal = error instanceof Refused ? error.refusal : this.#intake.failed('handle a request', error);
    return refusalAnswer(refusal);
  }

  #onSilence(socket: Socket): void {
    const response = this.#peers.get(socket)?.response;
    if (!response || response.headersSent) socket.destroy();
    else if (!response.req.complete) {
      const message = `Nothing more of the body came for ${this.#intake.admission.limits.idleTimeoutMs} ms.`;
      this.#rejectBroken(socket, new LogboomError('LB_SENDER_TOO_SLOW', message));
    }
  }

  #rejectBroken(socket: Socket, error: LogboomError): void {
    this.#reject(socket, error, this.#options.retryBrokenRequests ? 503 : undefined);
  }

  /** Ends a connection that cannot go on. A whole request before the fault still gets its own answer first. */
  #reject(socket: Socket, error: LogboomError, status?: number): void {
    const peer = this.#peers.get(socket);
    const response = peer?.response;
    if (response?.req.complete && !response.headersSent) {
      socket.pause();
      void peer?.served?.then(() => (response.headersSent ? this.#reject(socket, error, status) : socket.destroy()));
    } else if (!socket.writable || socket.bytesRead === 0 || (response?.headersSent && !response.writableEnded)) {
      socket.destroySoon();
    } else {
      this.#intake.rejected(senderOf(socket), error);
      const answer = errorAnswer(error, undefined, status);
      // Without a head there is no knowing which form the sender reads.
      const request = response?.headersSent === false && response.req;
      sendAndClose(socket, request ? this.#reworded(answer, request) : answer);
    }
  }
}
