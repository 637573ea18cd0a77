import type { LogboomError } from '../../lib/errors/index.js';
import type { PositionChange, Positions } from '../../lib/queue/queue.js';
import type { SegmentFormat, SegmentSource, TransportField } from '../../lib/queue/segment.js';
import type { Log } from '../../lib/util/log.js';
import { pause } from '../../lib/util/pause.js';
import type { CommitOptions, InputHost, Refusal } from '../../plugin/input.js';
import type { QueueFinder } from '../../plugin/internal/dead-letters.js';
import type { Endpoint, Listener } from '../../plugin/listeners/endpoint.js';
import type { HttpEndpoint, HttpHandler } from '../../plugin/listeners/http.js';
import type { Connection, OpenSession, Remote, Session, UnixEndpoint, UnixRemote } from '../../plugin/listeners/tcp.js';
import type { DatagramReader, UdpEndpoint } from '../../plugin/listeners/udp.js';
import type { Records } from '../../plugin/records.js';
import { STOPPING } from './admission.js';
import { Claim } from './budget.js';
import type { CodecRecords } from './codec-records.js';
import type { CommitResult } from './group-commit.js';
import { enqueueRefusal, type Intake, newSegment } from './intake.js';
import { Lane, pump } from './lane.js';
import { serveHttp } from './net/http-server.js';
import { readTcp } from './net/tcp-client.js';
import { serveTcp } from './net/tcp-server.js';
import { serveUdp } from './net/udp-server.js';
import { readUnix, serveUnix } from './net/unix.js';
import { Puller } from './puller.js';

const RETRY_MS = 250;

/** What one input sees of this service. */
export class Host implements InputHost {
  readonly id: string;
  readonly log: Log;
  readonly #intake: Intake;
  readonly #puller: Puller;
  readonly #codec: CodecRecords;
  readonly #listeners = new Map<Listener, string>();
  #offered: Lane | undefined;

  constructor(
    intake: Intake,
    codec: CodecRecords,
    readonly stop: AbortSignal,
    /** It is for the input that reads dead letters. Plugins are not promised it. */
    readonly queueOf: QueueFinder,
  ) {
    this.id = intake.id;
    this.log = intake.log;
    this.#intake = intake;
    this.#puller = new Puller(intake);
    this.#codec = codec;
  }

  async listenHttp(endpoint: HttpEndpoint, handle: HttpHandler): Promise<Listener> {
    return this.#keep(await serveHttp({ ...endpoint, handle }, this.#intake), 'TCP');
  }

  async listenTcp(endpoint: Endpoint, open: OpenSession): Promise<Listener> {
    return this.#keep(await serveTcp(endpoint, this.#intake, open), 'TCP');
  }

  async listenUdp(endpoint: UdpEndpoint, read: DatagramReader): Promise<Listener> {
    return this.#keep(await serveUdp(endpoint, this.#intake, read), 'UDP');
  }

  connectTcp(remote: Remote, open: OpenSession): Promise<void> {
    return readTcp(remote, this.#intake, open, this.stop);
  }

  async listenUnix(endpoint: UnixEndpoint, open: OpenSession): Promise<Listener> {
    return this.#keep(await serveUnix(endpoint, this.#intake, open), 'Unix');
  }

  connectUnix(remote: UnixRemote, open: OpenSession): Promise<void> {
    return readUnix(remote, this.#intake, open, this.stop);
  }

  records(messages: (string | Buffer)[], sender = this.id, fields?: TransportField[]): Records {
    return this.#codec.messages(this.#intake, messages, sender, fields);
  }

  codecSession(connection: Connection, fields?: TransportField[]): Session {
    return this.#codec.session(this.#intake, connection, fields);
  }

  source(format: SegmentFormat, sender: string, fields?: TransportField[]): SegmentSource {
    return this.#intake.source(format, sender, fields);
  }

  async commit(records: Records, { key, position, signal = this.stop }: CommitOptions = {}) {
    const puller = this.#puller;
    // The budget is not asked, since these very records may be what fills it.
    const full = () => puller.senderOf(records).refusal();
    const mustWait = full() !== undefined;
    if (key !== undefined && position) throw new TypeError('a commit takes a `key` or a `position`, and not both');
    const release = this.hold(records.bytes.length);
    try {
      if (mustWait && !(await puller.room(signal, full))) return 'stopped';
      const sender = puller.senderOf(records);
      const kept = sender.take(records);
      if (!kept) return await this.#persist(signal, () => sender.dropsCounted().then(() => this.#skipTo(position)));
      // Every try has the same segment id, so one that was stored after all adds no document to Elasticsearch.
      const segments = [newSegment(kept.source, kept.bytes, kept.events)];
      const intake = this.#intake;
      return await this.#persist(signal, () =>
        position ? intake.advance(segments, position) : intake.commit(segments, key),
      );
    } finally {
      release();
    }
  }

  commitAll(all: AsyncIterable<Records> | Iterable<Records>): Promise<void> {
    return pump(this.#puller, all);
  }

  offer(records: Records): Refusal | undefined {
    const intake = this.#intake;
    const sender = this.#puller.senderOf(records);
    this.#offered ??= new Lane(intake);
    const refusal = intake.admission.stopping ? this.#offered.failure && STOPPING : this.#puller.refusal();
    if (refusal) sender.countLost(records);
    else this.#offered.add(records, sender);
    return refusal;
  }

  room(signal = this.stop): Promise<boolean> {
    return this.#puller.room(signal);
  }

  refusal(): Refusal | undefined {
    return this.#intake.admission.refusal();
  }

  hold(bytes: number): () => void {
    const claim = new Claim(this.#intake.admission.budget);
    claim.add(bytes);
    return () => claim.release();
  }

  get positions(): Positions {
    return this.#intake.positions;
  }

  refused(refusal: Refusal | LogboomError): void {
    this.#intake.refused(refusal instanceof Error ? enqueueRefusal(refusal) : refusal);
  }

  rejected(sender: string, error: LogboomError): void {
    this.#intake.rejected(sender, error);
  }

  dropped(refusal: Refusal, count?: number): void {
    this.#intake.dropped(refusal, count);
  }

  /** It is for the kinds of input that this service runs itself. Plugins are not promised it. */
  get intake(): Intake {
    return this.#intake;
  }

  /** Where the input listens, in words. */
  get listening(): { address: string | undefined; tls: boolean } {
    const all = [...this.#listeners];
    const isOne = new Set(all.map(([{ address }]) => address)).size <= 1;
    const named = all.map(([{ address }, transport], at) =>
      at < all.length - 1 ? `${address} (${transport})` : address,
    );
    return { address: isOne ? named.at(-1) : named.join(' and '), tls: all.some(([{ tls }]) => tls) };
  }

  async closeListeners(): Promise<void> {
    await Promise.allSettled([...this.#listeners.keys()].map((listener) => listener.close()));
  }

  /** Resolves when all that was offered is stored, or given up. */
  async drain(): Promise<void> {
    await this.#offered?.drained();
    this.#offered?.claim.release();
  }

  async #persist(signal: AbortSignal, store: () => Promise<CommitResult>): Promise<CommitResult | 'stopped'> {
    for (let tries = 0; ; tries++) {
      try {
        return await store();
      } catch (error) {
        if (tries === 0) this.#intake.refused(enqueueRefusal(error));
      }
      await pause(RETRY_MS, signal);
      if (signal.aborted) return 'stopped';
    }
  }

  /** Moves a position past records that are dropped. To their input, they are as good as stored. */
  async #skipTo(position: PositionChange | undefined): Promise<CommitResult> {
    return !position || (await this.positions.change([position]))[0] ? 'stored' : 'duplicate';
  }

  async #keep(opened: Listener, transport: string): Promise<Listener> {
    let closed: Promise<void> | undefined;
    const close = () => {
      // One that the input gives up while it runs is no longer where it listens.
      closed ??= opened.close().finally(() => this.stop.aborted || this.#listeners.delete(listener));
      return closed;
    };
    const listener: Listener = { ...opened, close };
    this.#listeners.set(listener, transport);
    // A start that was given up for its slowness may still get this far.
    if (this.stop.aborted) await close();
    return listener;
  }
}
