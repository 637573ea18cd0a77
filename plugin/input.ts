// The input kind, and what the host offers to it.
import { type OptionSpecs, type OptionsOf, option } from '../lib/config/options/index.js';
import { type PluginContext, type PluginDeclaration, stamp } from '../lib/config/plugin.js';
import type { Decoder } from '../lib/engine/codecs/decoder.js';
import type { LogboomError } from '../lib/errors/index.js';
import type { PositionChange, Positions } from '../lib/queue/queue.js';
import type { SegmentFormat, SegmentSource, TransportField } from '../lib/queue/segment.js';
import type { EcsMode } from '../lib/util/ecs-mode.js';
import type { Log } from '../lib/util/log.js';
import type { Endpoint, Listener, PortUse } from './listeners/endpoint.js';
import type { HttpEndpoint, HttpHandler } from './listeners/http.js';
import type { Connection, OpenSession, Remote, Session, UnixEndpoint, UnixRemote } from './listeners/tcp.js';
import type { DatagramReader, UdpEndpoint } from './listeners/udp.js';
import type { Records } from './records.js';
import type { SampleReader } from './sample.js';

export interface InputDeclaration<Specs extends OptionSpecs = OptionSpecs> extends PluginDeclaration<Specs> {
  /** Checks the options and opens nothing: `logboom -t` calls it. */
  create(options: OptionsOf<Specs>, context: PluginContext): Input | Promise<Input>;
  /** The ports that it will open on its `host`, so that a check finds conflicts without opening any. */
  ports?(options: OptionsOf<Specs>): PortUse[];
  /** What it reads that a process has only one of, such as `standard input`. A second such input is refused. */
  exclusive?: string;
  /** The address at which other pipelines of the process send to it. */
  address?(options: OptionsOf<Specs>): string;
  /**
   * The workers' half, for records in the format `{ kind: 'protocol', name, options }` with this input's name. It gets
   * those options and no config, and must go on reading whatever its earlier releases stored. The bytes that
   * it is given are freed when their batch is done.
   */
  decoder?(options: never, ecs: EcsMode): Decoder | Promise<Decoder>;
  /** How `logboom try` and `logboom test` read text as this input would. By default each line is a message. */
  sample?: SampleReader<OptionsOf<Specs>>;
}

/** One configured input. A server needs only `start`, and an input that fetches its data only `read`. */
export interface Input {
  /** Resolves once the input is ready. If it throws, the pipeline does not start. */
  start?(host: InputHost): unknown;
  /** Fetches data until there is no more, or until `host.stop` is signalled. */
  read?(host: InputHost): Promise<void>;
  /** Frees what the input has opened itself. By then the host has closed the listeners, and `read` has ended. */
  close?(): unknown;
  /** Whether `read` ends by itself. A process whose inputs are all finite ends with them. */
  readonly finite?: boolean;
  /** Two inputs with the same name here divide what they read between them, which earns a warning. */
  readonly positionsName?: string;
  /** Hears which fields the configs name, also after a reload, so that it can leave out secrets that none reads. */
  onFieldReads?(reads: FieldReads): void;
}

export interface FieldReads {
  /** Gives the test of whether a key of the map at this path is named. */
  keysOf(mapPath: readonly string[]): (key: string) => boolean;
}

/** Why something is not taken now, though it may be later. */
export interface Refusal {
  /** The label under which it is counted. */
  cause: string;
  /** One sentence that names the limit or the fault. */
  message: string;
}

export interface CommitOptions {
  /** Records with a key that the queue has seen within its idempotency window are not stored again. */
  key?: string;
  /** Moves in the same step as the records are stored. If it has moved already, nothing is stored. */
  position?: PositionChange;
  /** Ends the waiting, in place of `host.stop`. */
  signal?: AbortSignal;
}

/**
 * What the host does for an input. Its listeners see to TLS, credentials, admission, limits, decompression and the
 * sender's identity, and are closed when the input stops.
 */
export interface InputHost {
  readonly id: string;
  readonly log: Log;
  /** Signalled when the input must take nothing new. */
  readonly stop: AbortSignal;

  listenHttp(endpoint: HttpEndpoint, handle: HttpHandler): Promise<Listener>;
  listenTcp(endpoint: Endpoint, open: OpenSession): Promise<Listener>;
  listenUdp(endpoint: UdpEndpoint, read: DatagramReader): Promise<Listener>;
  /** Reads from a server as from a sender, and connects again whenever that ends. It resolves at the stop. */
  connectTcp(remote: Remote, open: OpenSession): Promise<void>;
  /** These do the same on a Unix socket, whose path stands for the sender's address. */
  listenUnix(endpoint: UnixEndpoint, open: OpenSession): Promise<Listener>;
  connectUnix(remote: UnixRemote, open: OpenSession): Promise<void>;

  /** Messages that the input's `codec` option reads one by one. Each event gets the `fields`. */
  records(messages: (string | Buffer)[], sender?: string, fields?: TransportField[]): Records;
  /** A session that cuts the connection into records with the input's `codec` option. */
  codecSession(connection: Connection, fields?: TransportField[]): Session;
  /** Describes records in any other format. Reuse the result where you can: a batch stores each source once. */
  source(format: SegmentFormat, sender: string, fields?: TransportField[]): SegmentSource;

  /**
   * Waits while the queue is full, and tries until the records are durable. Only `stopped` means that the queue may
   * not have them, so only then must their source keep them.
   */
  commit(records: Records, options?: CommitOptions): Promise<'stored' | 'duplicate' | 'stopped'>;
  /** Stores all in order, and asks for more only as there is room. It rejects if some could not be stored. */
  commitAll(all: AsyncIterable<Records> | Iterable<Records>): Promise<void>;
  /** Stores the records in the background, for a source that cannot wait, or says why it does not take them. */
  offer(records: Records): Refusal | undefined;
  /** Resolves with true when more may be fetched, and with false on the signal, which by default is `stop`. */
  room(signal?: AbortSignal): Promise<boolean>;
  /** Why the process takes no data now, if it does not. It is for a protocol's health check, and counts nothing. */
  refusal(): Refusal | undefined;
  /** Counts fetched bytes against the process's memory, until the result is called. */
  hold(bytes: number): () => void;
  /** How far this pipeline's inputs have read. */
  readonly positions: Positions;

  /** Counts and logs that data had to wait, through no fault of its sender. An error of the queue serves too. */
  refused(refusal: Refusal | LogboomError): void;
  /** Counts and logs a sender's mistake that the input goes on after. One that it throws is counted for it. */
  rejected(sender: string, error: LogboomError): void;
  /** Counts and logs messages that are lost, because their senders can be neither slowed nor told. */
  dropped(refusal: Refusal, count?: number): void;
}

export const defineInput = <Specs extends OptionSpecs>(declaration: InputDeclaration<Specs>) =>
  stamp('input', declaration);

/** What every input can add to its events. Workers apply them, so an input never handles them itself. */
export const commonInputOptions = {
  type: option.string('Sets `type` on each event that has none.'),
  tags: option.strings('Tags to add to each event.', { default: [] }),
  add_field: option.hash('Fields to add to each event. Names and values may hold `%{...}`.'),
};
