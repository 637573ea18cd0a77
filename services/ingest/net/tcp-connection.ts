import type { Socket } from 'node:net';
import { LogboomError } from '../../../lib/errors/index.js';
import type { Identity } from '../../../plugin/listeners/endpoint.js';
import type { Connection, OpenSession, Route, Session } from '../../../plugin/listeners/tcp.js';
import type { Records } from '../../../plugin/records.js';
import { inTime } from '../input-faults.js';
import { type Intake, unknownSender } from '../intake.js';
import { Lane } from '../lane.js';
import type { Sender } from '../sender.js';
import { type Arrival, evicted } from '../stalls.js';
import { isTlsHello, senderOf, UNEXPECTED_TLS } from './listen.js';
import { verifiedPeerOf } from './peer.js';

const MAX_UNREAD_ANSWER_BYTES = 1024 * 1024;
/** A process that stops reads on until a sender has been quiet this long, but for no more than the time and size. */
const STOP_QUIET_MS = 200;
const STOP_MS = 5000;
const STOP_BYTES = 16 * 1024 * 1024;
/** How long the sender has to read the last answers and close. */
const GOODBYE_MS = 1000;
const KEEP_ALIVE_MS = 1000;

/** Reads one socket only as fast as its data is stored. */
export class TcpConnection implements Connection {
  sender: Identity;
  readonly remotePort: number | undefined;
  readonly tls: Connection['tls'];
  private readonly lane: Lane;
  /** Whether the session waits for room, which is no fault of its own. */
  #reserving = false;
  /** It is set once nothing more is taken. A session that was given up for its slowness may still try. */
  #ended = false;
  readonly #socket: Socket;
  #keepAliveTimer: NodeJS.Timeout | undefined;
  /** Whether data has come that is not yet in the lane. */
  #taking = false;
  #wake: (() => void) | undefined;
  /** Whether the sender asks for acks, and so repeats what gets none. Unknown before its first message. */
  #repeats: boolean | undefined;
  /** Time spent waiting for the present message. Time that we make the sender wait is not held against it. */
  #waitedMs = 0;
  /** It is set from the first message that comes in pieces. */
  #arrival: Arrival | undefined;
  #evicted = false;
  #admitted: Sender | undefined;
  /** It is set once records have come from a sender that the tenants file refuses. */
  #isRefused = false;
  #stop: { deadline: number; maxBytesRead: number } | undefined;

  constructor(
    socket: Socket,
    private readonly intake: Intake,
    /** What the connection's PROXY header says. */
    readonly route: Route | undefined,
    /** Whether the config itself names the other end, as it does a server or a Unix socket. */
    private readonly isNamed = false,
  ) {
    this.#socket = socket;
    const verified = verifiedPeerOf(socket);
    this.sender = { address: route?.source.address ?? senderOf(socket), subject: verified?.subject };
    this.remotePort = socket.remotePort;
    this.tls = verified && { protocol: verified.protocol, cipher: verified.cipher };
    this.lane = new Lane(intake, { onFailure: () => this.wake(), sender: () => this.#admit() });
    for (const event of ['readable', 'end', 'close', 'error']) socket.on(event, () => this.wake());
  }

  get storing(): boolean {
    return !this.lane.idle;
  }

  authenticated(user: string): void {
    this.sender = { ...this.sender, user };
    this.#admitted = undefined;
  }

  hold(bytes: number): void {
    if (!this.#ended) this.lane.claim.add(bytes);
  }

  async reserve(bytes: number): Promise<void> {
    if (this.#ended) return;
    this.#reserving = true;
    await this.lane.ready(true, bytes);
    this.#reserving = false;
  }

  release(bytes: number): void {
    this.hold(-bytes);
  }

  add(records: Records): void {
    if (this.#ended || this.#isRefused) return;
    const sender = this.#admit();
    this.#isRefused = !sender;
    if (!sender) return;
    this.#repeats = this.#repeats !== false && records.acknowledge !== undefined;
    this.#waitedMs = 0;
    this.#arrival?.restart();
    this.lane.add(records, sender);
  }

  /** Answers that are ready together leave in one packet. */
  write(bytes: Buffer): void {
    const socket = this.#socket;
    if (!socket.writable) return;
    if (socket.writableLength > MAX_UNREAD_ANSWER_BYTES) {
      this.intake.rejected(
        this.sender.address,
        new LogboomError('LB_SENDER_TOO_SLOW', 'The sender does not read its acks.'),
      );
      socket.destroy();
      return;
    }
    if (!socket.writableCorked) {
      socket.cork();
      process.nextTick(() => socket.uncork());
    }
    socket.write(bytes);
  }

  wake(): void {
    this.#wake?.();
  }

  /** Resolves when the connection is closed and its data is stored. */
  async run(open: OpenSession): Promise<void> {
    let session: Session | undefined;
    try {
      session = await inTime(open(this), this.intake.timeoutMs);
      await this.#read(session);
      if (this.#isRefused) this.intake.rejected(this.sender.address, unknownSender());
    } catch (error) {
      this.#abort(session, error);
    }
    this.#ended = true;
    if (this.#arrival) this.intake.admission.budget.stalls.remove(this.#arrival);
    await this.lane.drained();
    clearInterval(this.#keepAliveTimer);
    this.lane.claim.release();
    await this.#sayGoodbye();
  }

  /** An unknown sender is refused only with its first records, since a handshake may yet show who it is. */
  #admit(): Sender | undefined {
    if (this.#admitted?.isCurrent) return this.#admitted;
    const { intake, sender } = this;
    this.#admitted = this.isNamed ? intake.ownSender(sender.address) : intake.senderOf(sender);
    return this.#admitted;
  }

  #abort(session: Session | undefined, cause: unknown): void {
    try {
      session?.abort?.();
    } catch (error) {
      this.intake.failed('end a connection', error);
    }
    if (cause instanceof LogboomError) this.intake.rejected(this.sender.address, cause);
    else this.intake.failed('read a connection', cause);
  }

  async #read(session: Session): Promise<void> {
    const { lane } = this;
    for (let isFirst = true; await this.#hasData(session); isFirst = false) {
      this.#taking = true;
      this.#keepSenderWaiting(session);
      const buffered = this.#socket.readableLength;
      await lane.ready(session.midMessage, buffered);
      lane.claim.remove(buffered);
      if (lane.failure) return;
      const chunk: Buffer | null = this.#socket.read();
      if (!chunk) break;
      // As text, the handshake would make events of noise, while its sender waits for an answer.
      if (isFirst && isTlsHello(chunk)) throw new LogboomError('LB_REQUEST_INVALID', UNEXPECTED_TLS);
      this.#arrival?.received(chunk.length);
      await inTime(session.receive(chunk), this.intake.timeoutMs, () => this.#reserving);
      this.#taking = false;
      if (session.midMessage) continue;
      this.#waitedMs = 0;
      this.#arrival?.restart();
      if (lane.idle) lane.claim.giveWay();
    }
    if (!lane.failure && !(this.#stop && this.#repeats)) session.end?.();
  }

  #keepSenderWaiting(session: Session): void {
    if (!session.keepAlive) return;
    this.#keepAliveTimer ??= setInterval(() => {
      if (session.keepAlive && (this.#taking || !this.lane.idle)) return this.write(session.keepAlive);
      clearInterval(this.#keepAliveTimer);
      this.#keepAliveTimer = undefined;
    }, KEEP_ALIVE_MS);
  }

  /** Waits for the sender. False means that no more is to be read. */
  async #hasData(session: Session): Promise<boolean> {
    const socket = this.#socket;
    const { admission } = this.intake;
    let quietMs = 0;
    while (!this.lane.failure && !this.#isRefused && !(admission.stopping && this.#enoughRead())) {
      if (socket.readableLength > 0) return true;
      // An empty read makes the socket fetch more, or report its end.
      socket.read(0);
      if (socket.readableLength > 0) return true;
      if (socket.readableEnded || socket.destroyed) return false;
      if (this.#stop) {
        const patience = session.midMessage ? this.#stop.deadline - performance.now() : STOP_QUIET_MS;
        if (!(await this.#woken(patience))) return false;
        continue;
      }
      const untilIdle = (session.idleMs ?? Infinity) - quietMs;
      const { idleTimeoutMs } = admission.limits;
      if (untilIdle <= idleTimeoutMs) {
        if (await this.#woken(untilIdle)) continue;
        if (!session.idle?.()) return false;
        quietMs = 0;
      } else if (session.midMessage) await this.#awaitRestOfMessage();
      else if (!(await this.#woken(idleTimeoutMs))) {
        // Agents stay connected through hours of silence, and one without acks loses a line to a closed connection.
        if (admission.crowded) return false;
        quietMs += idleTimeoutMs;
      }
    }
    return false;
  }

  async #awaitRestOfMessage(): Promise<void> {
    const { limits, budget } = this.intake.admission;
    const { idleTimeoutMs, requestTimeoutMs } = limits;
    const remaining = requestTimeoutMs - this.#waitedMs;
    const start = performance.now();
    this.#arrival ??= budget.stalls.add(this.lane.claim, () => {
      this.#evicted = true;
      this.wake();
    });
    this.#arrival.awaited = true;
    const woken = remaining > 0 && (await this.#woken(Math.min(idleTimeoutMs, remaining)));
    this.#arrival.awaited = false;
    this.#waitedMs += performance.now() - start;
    if (this.#evicted) throw evicted('message');
    if (woken) return;
    const message =
      remaining < idleTimeoutMs
        ? `A message took more than ${requestTimeoutMs} ms to arrive.`
        : `Nothing more of a message came for ${idleTimeoutMs} ms.`;
    throw new LogboomError('LB_SENDER_TOO_SLOW', message);
  }

  /**
   * Says whether a process that stops has read enough. A sender with acks repeats the rest elsewhere, but another has
   * only what it wrote here.
   */
  #enoughRead(): boolean {
    const socket = this.#socket;
    if (!this.#stop) {
      this.#stop = { deadline: performance.now() + STOP_MS, maxBytesRead: socket.bytesRead + STOP_BYTES };
      // Senders that look before they write will reconnect at once.
      if (this.#repeats === false) socket.end();
    }
    return (
      this.#repeats === true || performance.now() > this.#stop.deadline || socket.bytesRead > this.#stop.maxBytesRead
    );
  }

  /** Gives false if the time passes first. */
  #woken(ms: number): Promise<boolean> {
    return new Promise((resolve) => {
      // After a stall, timers run before sockets are read. Data that came meanwhile gets its turn first.
      const timer = setTimeout(() => setImmediate(resolve, false), ms);
      this.#wake = () => {
        clearTimeout(timer);
        resolve(true);
      };
    });
  }

  /** To close with data unread would reset the connection, and the last acks could be lost with it. */
  async #sayGoodbye(): Promise<void> {
    const socket = this.#socket;
    const deadline = performance.now() + GOODBYE_MS;
    if (socket.writable) socket.end();
    while (!socket.destroyed && performance.now() < deadline) {
      if (socket.read() === null) await this.#woken(deadline - performance.now());
    }
    socket.destroy();
  }
}
