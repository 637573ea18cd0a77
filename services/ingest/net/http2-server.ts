// HTTP/2, and with it gRPC, on the port of an HTTP/1.1 server. This is only the transport: requests are judged as any other.
import type { IncomingMessage, Server } from 'node:http';
import * as http2 from 'node:http2';
import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { LogboomError } from '../../../lib/errors/index.js';
import { type Answer, isGrpc } from '../../../plugin/listeners/http.js';
import type { Intake } from '../intake.js';
import { framed, GRPC_HEADERS, succeeded, trailersOf } from './grpc.js';
import type { BodyReader } from './http-body.js';
import { senderOf } from './listen.js';

/** No method of HTTP/1.1 begins so. */
const PREFACE_START = 'PRI ';
const SETTINGS: http2.Settings = {
  maxConcurrentStreams: 100,
  maxHeaderListSize: 16 * 1024,
  // What comes is read at once and charged to the budget, so a wide window holds no memory.
  initialWindowSize: 1024 * 1024,
};
const WATCH_MS = 1000;
const CONNECTION_WINDOW_BYTES = 4 * 1024 * 1024;

/** What the HTTP/1.1 server does for both. */
export interface Responder {
  /** Whether the connection came when all were taken. */
  isExtra(socket: Socket): boolean;
  /** Resolves with nothing if the sender has left. `read` gets the body, decompressed, with the reader that it is given. */
  respond(request: IncomingMessage, socket: Socket, read: ReadBody): Promise<Answer | undefined>;
}

export type ReadBody = (reader: BodyReader, owner: string) => Promise<Buffer | undefined>;

/** Calls `then` with the first bytes put back. */
function peek(socket: Socket, idleMs: number, then: (isHttp2: boolean) => void): void {
  const leave = () => socket.destroy();
  const timer = setTimeout(leave, idleMs);
  let start: Buffer = Buffer.alloc(0);
  const onData = (chunk: Buffer) => {
    start = start.length === 0 ? chunk : Buffer.concat([start, chunk]);
    const text = start.toString('latin1', 0, PREFACE_START.length);
    if (text !== PREFACE_START && PREFACE_START.startsWith(text)) return;
    clearTimeout(timer);
    socket.off('data', onData).off('end', leave).off('error', leave).pause().unshift(start);
    then(text === PREFACE_START);
  };
  socket.on('data', onData).on('end', leave).on('error', leave);
  socket.once('close', () => clearTimeout(timer));
}

/**
 * After some faults of the protocol, Node says GOAWAY and then neither serves nor closes the connection, and tells nobody.
 * Fluent Bit, which begins a second session on a connection that it has kept, would wait there for good. So when bytes
 * have come, and no request with them, a ping is tried: a session that has given up no longer writes it.
 */
function watchForSilentEnd(session: http2.ServerHttp2Session, socket: Socket, onEnd: () => void): void {
  let explained = socket.bytesRead;
  let hadRequest = false;
  let writtenBeforePing: number | undefined;
  session.on('stream', () => {
    hadRequest = true;
  });
  const onPong = () => {
    explained = socket.bytesRead;
  };
  const timer = setInterval(() => {
    if (session.destroyed || session.closed) return;
    if (writtenBeforePing === socket.bytesWritten) return onEnd();
    writtenBeforePing = undefined;
    if (socket.bytesRead <= explained || hadRequest) hadRequest = false;
    else {
      writtenBeforePing = socket.bytesWritten;
      explained = socket.bytesRead;
      if (!session.ping(onPong)) writtenBeforePing = undefined;
    }
  }, WATCH_MS);
  socket.once('close', () => clearInterval(timer));
}

function send(stream: http2.ServerHttp2Stream, request: IncomingMessage, answer: Answer): void {
  if (!isGrpc(request)) {
    stream.respond({ ...answer.headers, ':status': answer.status });
    if (!stream.writableEnded) stream.end(answer.body);
  } else if (succeeded(answer)) {
    stream.respond(GRPC_HEADERS, { waitForTrailers: true });
    stream.once('wantTrailers', () => stream.sendTrailers(trailersOf(answer))).end(framed(answer.body));
  } else stream.respond({ ...GRPC_HEADERS, ...trailersOf(answer) }, { endStream: true });
  // This tells a sender that is still writing that it may stop.
  if (!request.readableEnded) setImmediate(() => stream.close());
}

export class Http2Front {
  readonly #server = http2.createServer({ settings: SETTINGS });
  readonly #sessions = new Set<http2.ServerHttp2Session>();

  constructor(
    private readonly responder: Responder,
    private readonly intake: Intake,
  ) {}

  /** Call it on a new server, whose only listener is Node's own. With TLS the handshake chooses, and else the first bytes do. */
  share(server: Server, hasTls: boolean): void {
    const event = hasTls ? 'secureConnection' : 'connection';
    const [serveHttp1] = server.listeners(event);
    server.removeAllListeners(event).on(event, (socket: Socket) => {
      const serve = (isHttp2: boolean) => {
        if (socket.destroyed) return;
        if (isHttp2) return this.#open(socket);
        serveHttp1?.call(server, socket);
        socket.resume();
      };
      if (hasTls) serve((socket as TLSSocket).alpnProtocol === 'h2');
      else peek(socket, this.intake.admission.limits.idleTimeoutMs, serve);
    });
  }

  /** Tells senders to take new requests elsewhere. Those under way go on. */
  close(): void {
    for (const session of this.#sessions) session.close();
  }

  #open(socket: Socket): void {
    // HTTP/2 has no use for a connection that is half closed.
    socket.once('end', () => socket.destroy());
    this.#server.once('session', (session) => this.#serve(session, socket)).emit('connection', socket);
  }

  #serve(session: http2.ServerHttp2Session, socket: Socket): void {
    const sender = senderOf(socket);
    let underWay = 0;
    const idle = setTimeout(() => {
      if (session.closed && underWay === 0) return void socket.destroy();
      if (underWay === 0) session.close();
      idle.refresh();
    }, this.intake.admission.limits.idleTimeoutMs);
    this.#sessions.add(session);
    socket.once('close', () => {
      clearTimeout(idle);
      this.#sessions.delete(session);
    });
    session.setLocalWindowSize(CONNECTION_WINDOW_BYTES);
    session.on('error', (error: NodeJS.ErrnoException) => {
      if (error.code !== 'ERR_HTTP2_ERROR') return;
      this.intake.rejected(
        sender,
        new LogboomError('LB_REQUEST_INVALID', `This is not valid HTTP/2: ${error.message}.`),
      );
    });
    watchForSilentEnd(session, socket, () => {
      this.intake.rejected(
        sender,
        new LogboomError('LB_REQUEST_INVALID', 'This is not valid HTTP/2: a frame is wrong.'),
      );
      socket.destroy();
    });
    session.on('stream', async (stream, headers) => {
      underWay++;
      await this.#answer(stream, headers, socket);
      underWay--;
      if (socket.destroyed) return;
      idle.refresh();
      if (this.intake.admission.stopping || this.responder.isExtra(socket)) session.close();
    });
  }

  async #answer(stream: http2.ServerHttp2Stream, headers: http2.IncomingHttpHeaders, socket: Socket): Promise<void> {
    stream.on('error', () => undefined);
    // It has all that handlers use of a request: the method, the path, the headers and the socket.
    const request = new http2.Http2ServerRequest(stream, headers, {}, []) as unknown as IncomingMessage;
    const hasLeft = () => stream.closed || stream.destroyed;
    const answer = await this.responder.respond(request, socket, (reader, owner) => {
      const { requestTimeoutMs } = this.intake.admission.limits;
      const late = () =>
        new LogboomError('LB_SENDER_TOO_SLOW', `The request took more than ${requestTimeoutMs} ms to arrive.`);
      const timer = setTimeout(() => reader.cancel(late()), requestTimeoutMs);
      // Node ends the body of a request that was cancelled as if it were whole.
      stream.once('aborted', () => reader.cancel());
      return (isGrpc(request) ? reader.readCall(request, owner) : reader.read(request, owner)).finally(() =>
        clearTimeout(timer),
      );
    });
    if (hasLeft()) return;
    try {
      if (answer) send(stream, request, answer);
      else stream.close(http2.constants.NGHTTP2_CANCEL);
    } catch (error) {
      this.intake.failed('answer a request', error);
      stream.close(http2.constants.NGHTTP2_INTERNAL_ERROR);
    }
  }
}
