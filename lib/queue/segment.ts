import type { CodecChoice } from '../config/options/index.js';
import type { FieldMap } from '../event/values.js';
import type { EcsMode } from '../util/ecs-mode.js';

/** How a segment's bytes become events. */
export type SegmentFormat =
  /** Text for a codec. With `stream`, it was cut from a stream such as standard input, at the end of a record. */
  | { kind: 'codec'; codec: CodecChoice; stream?: true }
  /** Concatenated msgpack values, as an HTTP body holds them. */
  | { kind: 'msgpack' }
  /** Concatenated forward entries, uncompressed. */
  | { kind: 'forward'; tag: string }
  /** A wire protocol's own records, for the decoder of its input. `options` are plain JSON. */
  | { kind: 'protocol'; name: string; options: Record<string, unknown> }
  /** What this filter has joined: a chunk of each group's first event, with the join as its note. */
  | { kind: 'joined'; filter: string }
  /** What the owner of other keyed state has released: a chunk of events, each noted with where it goes on. */
  | { kind: 'resumed' }
  /** Events from another pipeline's `pipeline` output. `route` tells the ways between pipelines apart. */
  | { kind: 'hop'; version: number; route: string }
  /** A replayed dead letter: one event as JSON, with `@metadata`. It keeps its id, and goes only where it failed. */
  | { kind: 'stored'; position: number; onlyOutput?: string; onlyPath?: string };

/** The codec that reads a segment, or the messages inside its protocol. */
export function codecOf(format: SegmentFormat): CodecChoice | undefined {
  if (format.kind === 'protocol') return format.options.codec as CodecChoice | undefined;
  return format.kind === 'codec' ? format.codec : undefined;
}

/** A field that the transport adds to each event, such as the sender's address. */
export interface TransportField {
  /** A field reference. */
  field: string;
  /** Plain JSON. */
  value: string | number | FieldMap;
  /** Whether it replaces the event's own value. */
  overwrite?: true;
  /** The value is a time in ISO 8601, and becomes a timestamp. */
  isTime?: true;
}

/** What an input's common options add to each event. Keys and values may hold `%{...}`. */
export interface Decorations {
  type?: string;
  tags?: string[];
  addField?: [name: string, values: string[]][];
}

/** What many segments share. Inputs reuse one object where they can, and a batch stores each only once. */
export interface SegmentSource {
  /** The input's id. */
  input: string;
  ecs: EcsMode;
  format: SegmentFormat;
  /** The sender's address, or a label such as `stdin`. */
  sender: string;
  /** It is absent where no tenants file is in force, which stands for `DEFAULT_TENANT`. */
  tenant?: string;
  /** What ingest has proved about the sender, such as `user:billing`. It never holds a secret. */
  identity?: string;
  transport?: TransportField[];
  decorations?: Decorations;
}

/** One request, forward chunk or read. It describes itself, so a worker needs no matching `input` section. */
export interface Segment {
  /** Unique, and ordered by time of receipt. */
  id: string;
  /** Milliseconds since 1970. */
  receivedAt: number;
  /** Ingest's cheap count, which is exact for well-formed input. */
  events: number;
  source: SegmentSource;
  bytes: Buffer;
}

/** The others are made of what was received before. */
const IS_RECEIVED: Record<SegmentFormat['kind'], boolean> = {
  codec: true,
  msgpack: true,
  forward: true,
  protocol: true,
  joined: false,
  resumed: false,
  hop: false,
  stored: false,
};

/** Whether it came through an input, and not from Logboom itself. */
export const isReceived = ({ format }: SegmentSource): boolean => IS_RECEIVED[format.kind];
