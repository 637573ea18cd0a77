import type { Fault } from '../../errors/fault.js';
import type { Event } from '../../event/event.js';
import type { CodecWriter } from '../codecs/codec.js';

/** Takes the bytes of one event, an *item*, in order. */
export interface ItemWriter extends CodecWriter {
  /** Where the item goes: an index or a path. Senders can read it back, and dead letters show it. */
  target(name: string): void;
}

/** Runs synchronously on a filter thread, and never changes the event. It throws `UnsendableEvent` for one that can never be sent. */
export type Encoder = (event: Event, item: ItemWriter) => void;

export class UnsendableEvent extends Error {
  constructor(
    /** The kind of fault, such as `invalid_index_name`. */
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

/** These are encoded events, in order. */
export interface Items {
  readonly count: number;
  /**
   * Only a sender that gathers gets a name: letters, digits and dots, in order of receipt, and the same on every try.
   */
  readonly name?: string;
  /** Gives all items, one after another. */
  body(): Buffer;
  item(index: number): Buffer;
  target(index: number): string | undefined;
}

/** What became of one item that was not simply delivered. */
export type Verdict =
  /**
   * It is not the event's fault, so the event waits for as long as it takes. `throttled` asks for fewer requests at
   * once.
   */
  | { kind: 'hold'; fault: Fault; throttled?: boolean }
  /** It may never succeed: it is retried for a bounded time, away from other events. */
  | { kind: 'retry'; fault: Fault }
  | { kind: 'refused'; fault: Fault }
  /** The event is not stored, as the config asked: a conflict on the user's own id, or an error type that it drops. */
  | { kind: 'discarded'; conflict: boolean }
  /** Refused as it was, but `item` may pass in its place. */
  | { kind: 'amended'; fault: Fault; item: Buffer };

export type SendResult =
  /** Items without a verdict were delivered. */
  | { kind: 'answered'; verdicts?: Map<number, Verdict> }
  /** The destination or the credentials are at fault, so all items wait. */
  | { kind: 'unavailable'; fault: Fault; throttled?: boolean }
  /** The request is halved, and later ones stay as small. */
  | { kind: 'too_large'; fault: Fault }
  /** Some item spoils the whole request, which is bisected to find it. */
  | { kind: 'spoiled'; fault: Fault };

/** Events wait until there are this many bytes of items, or the oldest has waited this long. */
export interface Gathering {
  bytes: number;
  waitMs: number;
}

/** Something at the destination that several items may change, such as a document with an id of the user's own. */
export interface Subject {
  key: string;
  /** The item sets it whatever it was before, so sending it once more does no harm. */
  overwrites: boolean;
}

/** A sender only sends. Retries, back-off, parking, dead letters and counters are the delivery policy's. */
export interface Sender {
  /** How many requests may be under way at once. It is 1 by default. */
  readonly concurrency?: number;
  /** Up to this many may be, for as long as more at once do not make the destination answer more slowly. */
  readonly maxConcurrency?: number;
  /** Few items may wait up to 20 ms, to share a request with those of other batches. */
  readonly combines?: boolean;
  /** More bytes of items than this, 1 MiB by default, are sent in several requests. One item is never cut. */
  readonly maxRequestBytes?: number;
  /**
   * For a destination that wants large, rare writes. One worker at a time sends, and what it sends is never cut up:
   * unless all of it is delivered, all is sent again, under the same `name`.
   */
  readonly gathering?: Gathering;
  /** The destination refuses or misreads events that come after newer ones, so none may overtake another. */
  readonly needsOrder?: boolean;
  /**
   * Where order is kept, items wait only behind those of the same lane, such as an index or a tenant. Without this,
   * all items are of one lane.
   */
  laneOf?(target: string | undefined): string;
  /**
   * It is for a destination that may take a later item of a request and not an earlier one. It gives nothing if no
   * other item can share it.
   */
  subjectOf?(item: Buffer): Subject | undefined;
  /** Does work that needs the destination, before the first `send`. If it fails, events wait and it runs again. */
  start?(signal: AbortSignal): Promise<void> | void;
  /**
   * Makes one attempt. Returning nothing means that all items were delivered, and throwing that all must wait. The
   * items' bytes are used again afterwards, so copy what must outlive the call.
   */
  send(items: Items, signal: AbortSignal): Promise<SendResult | undefined> | Promise<void>;
  /** Cuts short what is under way. It is called even if `start` never was. */
  close?(): Promise<void> | void;
}

/** A sender as the host holds it: with its defaults filled in, and with calls that never reject. */
export interface RunningSender extends Sender {
  /** It hands events to another pipeline, so they have not left Logboom yet. */
  isHop?: boolean;
  readonly concurrency: number;
  readonly maxRequestBytes: number;
  send(items: Items): Promise<SendResult>;
  close(): Promise<void>;
}
