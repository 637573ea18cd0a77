import { type OptionSpecs, type OptionsOf, option } from '../../config/options/index.js';
import { type PluginContext, type PluginDeclaration, stamp } from '../../config/plugin.js';
import type { Event } from '../../event/event.js';
import type { FieldMap } from '../../event/values.js';
import type { TransportField } from '../../queue/segment.js';
import type { EcsMode } from '../../util/ecs-mode.js';
import type { Decoder } from './decoder.js';
import type { Delimiter } from './lines.js';

/** Takes what a codec writes for one event. */
export interface CodecWriter {
  text(text: string): void;
  bytes(bytes: Uint8Array): void;
  /** Writes the fields of the event that is being encoded as JSON, which a backlog can then reuse. */
  document(event: Event): void;
}

export type CodecEncoder = (event: Event, out: CodecWriter) => void;

/** What earlier records have told a codec. Values are texts, such as JSON. */
export interface CodecState {
  get(key: string): string | undefined;
  set(key: string, value: string): void;
}

/** One record, as the codec's `framing` cut it. */
export interface CodecRecord {
  readonly bytes: Buffer;
  /** The bytes read in the codec's `charset`, without a byte-order mark. */
  readonly text: string;
  /** Milliseconds since 1970. It stands for "now", so that a retry gives the same fields. */
  readonly receivedAt: number;
  /** Reaches beyond one message only for a codec that declares `share`. */
  readonly state: CodecState;
}

/** Gives the fields of each event in a record, or nothing if it holds none. It throws for a malformed record. */
export type RecordDecoder = (record: CodecRecord) => FieldMap | FieldMap[] | undefined;

/** Records that tell their own length, as those of most binary formats do. */
export interface OwnFraming {
  /** The length of the record that `bytes` begin with, or nothing if it takes more bytes to tell. */
  recordLength(bytes: Buffer): number | undefined;
}

/**
 * How records are delimited. With `message`, a record is a whole request or datagram, and on a stream it is a line,
 * or for a binary codec what one read gave. With `lines` or a `delimiter`, blank lines are skipped.
 */
export type Framing = 'message' | 'lines' | { delimiter: string } | OwnFraming;

/** Cuts one ordered stream into runs of whole records. */
export interface FrameStream {
  push(chunk: Buffer): Buffer | undefined;
  /** What is left at the end of the stream. After `idleMs` of silence, an unfinished line stays, and the stream goes on. */
  flush(cause?: 'idle'): Buffer | undefined;
  /** How long the stream may be silent before what it keeps back should be flushed. Without it, for ever. */
  readonly idleMs?: number | undefined;
  /** The bytes that it keeps back. */
  readonly buffered?: number;
}

/** Where a new `Joiner` takes up the work of this one, so that no line is repeated or skipped. */
export interface JoinerMark {
  /** How many of the last lines it must be given again. */
  lines: number;
  /** What it must be told. */
  memo: string | undefined;
}

/** A `FrameStream` for an input that can read lines again after a crash. It takes only whole lines, in UTF-8. */
export interface Joiner extends FrameStream {
  mark(): JoinerMark;
}

/** What ingest needs of a codec. It finds and counts records, and makes no events. */
export interface Framer {
  /** The number of events in a body, exact for well-formed input. */
  count(body: Buffer): number;
  stream(): FrameStream;
  /** Only a codec that reads a line in the light of those before it needs this. */
  joiner?(delimiter: Delimiter, memo: string | undefined): Joiner;
  /** The fields that a file's path gives to its events. */
  fieldsOfPath?(path: string): TransportField[];
}

/** What inputs and outputs may ask of a codec, in place of its name. */
export interface CodecTraits {
  /** It reads and writes bytes that are not text. */
  binary?: boolean;
  /** It joins lines, so it is of no use where each message comes by itself. */
  needsStream?: boolean;
  /** It makes a message's text the `message` of one event, and does nothing more. */
  verbatim?: boolean;
  /** Each line, even an empty one, is one event, so an event's position tells its line. */
  eventPerLine?: boolean;
  /** The media type of what it reads and writes, such as `application/x-ndjson`. */
  mediaType?: string;
}

/** How an input gets its bytes: as whole messages, as a stream, or as lines that it has already told apart. */
export type Reading = 'messages' | 'stream' | 'lines';

/** What a codec's halves are started with. */
export interface CodecHost extends PluginContext {
  /** The codec's own `ecs_compatibility` option if it is set, and else the pipeline's. */
  readonly ecs: EcsMode;
  /** What the codec's `load` gave, or the empty text. */
  readonly loaded: string;
}

/** It is declared as a method, so that any codec's declaration is one of codecs in general. */
interface FramingOf<Specs extends OptionSpecs> {
  choose(options: OptionsOf<Specs>): Framing;
}

type Started<Half> = Half | Promise<Half>;

interface Closable {
  close?(): void | Promise<void>;
}

/** Options are stored with each segment. Secrets are left out, so only `load` and `encoder` may count on those. */
export interface CodecDeclaration<Specs extends OptionSpecs = OptionSpecs> extends PluginDeclaration<Specs> {
  traits?: CodecTraits;
  /** Gives the warnings about a config's options, as the config is loaded. */
  review?(options: OptionsOf<Specs>, warn: (option: string, message: string) => void): void;

  /**
   * Reads what the options only point to, such as a schema. The text is stored with each segment, so it should be short.
   * A worker then needs neither the file nor the server, and a retry decodes the same after either has changed.
   */
  load?(options: OptionsOf<Specs>, context: PluginContext): string | Promise<string>;

  /** It runs in ingest and again on filter threads. The default is `message`. */
  framing?: Framing | FramingOf<Specs>['choose'];
  /** The events in a record, where that is not one. Only the figure of queued events depends on it. */
  count?(record: Buffer): number;
  /**
   * For a codec whose records depend on earlier ones. Ingest runs this on each record in order of receipt, and stores
   * with the record all that it got from `record.state`, so any worker decodes the same on any try. It must get every
   * key that the decoder will, and set what the decoder will set. The state belongs to the stream or file, or, for
   * whole messages, to their sender, at whichever node they arrive.
   */
  share?(options: OptionsOf<Specs>): ((record: CodecRecord) => void) | undefined;
  /** Spares `recordLength` and `count` their time limit, which costs 0.1 ms a message. A hang would then stop ingest. */
  alwaysReturns?: boolean;
  /** The limit for a record that holds many events. A larger one becomes a dead letter. The default is 10 MiB. */
  maxRecordBytes?: number;
  /** With it, a record for which the decoder throws becomes a `message` with this tag. Without, it is a dead letter. */
  failureTag?: string;
  /** Starts the half that reads, once on each filter thread, and once in ingest as a check. */
  decoder?(options: OptionsOf<Specs>, host: CodecHost): Started<RecordDecoder | ({ decode: RecordDecoder } & Closable)>;
  /** Starts the half that writes, once on each filter thread. */
  encoder?(options: OptionsOf<Specs>, host: CodecHost): Started<CodecEncoder | ({ encode: CodecEncoder } & Closable)>;

  /**
   * This takes the place of `framing` and `decoder` in a codec that reads whole bodies and keeps all limits itself. A body's
   * memory is freed when its batch is done, so the decoder must copy what it keeps for later batches.
   */
  bodies?: {
    framer(options: OptionsOf<Specs>, host: CodecHost): Framer;
    decoder(options: OptionsOf<Specs>, host: CodecHost): Decoder;
    /** The codec that takes this one's place where nothing marks the end of a body, with the options that it adds. */
    onStream?(reading: 'stream' | 'lines'): { name: string; options?: Record<string, unknown> };
  };
}

export const defineCodec = <Specs extends OptionSpecs>(declaration: CodecDeclaration<Specs>) =>
  stamp('codec', declaration);

export const ecsOption = option.choice(
  ['disabled', 'v1', 'v8'],
  'Whether received text is also kept in `[event][original]`. The default is `pipeline.ecs_compatibility`.',
);
