import { Stalls } from './stalls.js';

/** What a request costs in memory beside its body. */
export const REQUEST_BYTES = 4096;

/** However large one claim is, it counts as no more than this share, so that small ones still pass beside it. */
const LARGEST_SHARE = 0.75;
/** Streams wait from here on. They would otherwise take every byte that comes free, and no request would ever fit. */
const STREAM_SHARE = 0.5;
/** This is a share of the room for streams. Messages that have begun come before new ones. */
const NEW_MESSAGE_SHARE = 0.75;
/**
 * Requests and large messages hold their part for as long as a slow sender takes. Whatever they hold, the other
 * streams can use this share, so that one upload does not stop them all.
 */
const RESERVED_SHARE = 0.125;
/** A stream that holds more than this has a large message. The reserve alone cannot bring it there. */
const LARGE_MESSAGE_SHARE = 0.25;
/** A request of more than this share leaves `RESERVED_SHARE` free, so that large uploads cannot shut out the rest. */
const LARGE_REQUEST_SHARE = 1 / 16;

/** Among several senders, none may hold more than this multiple of the room that is left. So some is always left. */
const PART_OF_FREE = 2;
/** A sender that holds less than this share is never the one who has to wait. */
const SMALL_PART_SHARE = 1 / 64;
/** For so long after two different senders were seen, there are several. */
const SEVERAL_MS = 60_000;

const fits = (buffered: number, more: number, midMessage: boolean, room: number): boolean =>
  midMessage ? buffered + more <= room : buffered < room * NEW_MESSAGE_SHARE;

/**
 * The bytes that the process has received and not yet stored. One claim at a time may be larger than the whole
 * budget, so that the limit on a body and the limit on memory stay independent.
 */
export class Budget {
  /** What is really held. */
  bytes = 0;
  /** What counts against the limit. */
  charged = 0;
  /** The parts of that which streams hold: all of them, and those without a large message. */
  streamed = 0;
  streamedSmall = 0;
  /** The one stream that may read on while there is no room. */
  favoured: Claim | undefined;
  readonly largestCharge: number;
  readonly stalls = new Stalls();

  /** What is charged to each sender that holds anything. */
  readonly #parts = new Map<string, number>();
  #lastOwner: string | undefined;
  #severalUntil = 0;

  constructor(
    readonly limit: number,
    private readonly expectsSeveral = () => false,
  ) {
    this.largestCharge = Math.floor(limit * LARGEST_SHARE);
  }

  chargeTo(owner: string, charge: number): void {
    const part = (this.#parts.get(owner) ?? 0) + charge;
    if (part === 0) this.#parts.delete(owner);
    else this.#parts.set(owner, part);
  }

  noteOwner(owner: string): void {
    if (this.#lastOwner !== undefined && owner !== this.#lastOwner) this.#severalUntil = performance.now() + SEVERAL_MS;
    this.#lastOwner = owner;
  }

  /** Whether more for this claim would leave too little to other senders. A sender's only claim is never held back. */
  isOverPart({ owner, charge, isStream }: Claim, more: number): boolean {
    // What stalled senders hold can be had by evicting them.
    const part = (owner === undefined ? 0 : (this.#parts.get(owner) ?? 0)) - this.stalls.charge;
    if (part - charge <= this.limit * SMALL_PART_SHARE) return false;
    const free = isStream ? this.limit * STREAM_SHARE * NEW_MESSAGE_SHARE - this.streamed : this.limit - this.charged;
    if (part + more <= PART_OF_FREE * (free + this.stalls.charge - more)) return false;
    return this.expectsSeveral() || performance.now() < this.#severalUntil;
  }

  /** Whether a request of this size would fit now, if need be in place of stalled senders. It reserves nothing. */
  hasRoomForRequest(bytes: number): boolean {
    return this.charged - this.stalls.charge + Math.min(bytes, this.largestCharge) <= this.roomForRequest(bytes);
  }

  roomForRequest(bytes: number): number {
    return bytes > this.limit * LARGE_REQUEST_SHARE ? this.limit * (1 - RESERVED_SHARE) : this.limit;
  }

  hasRoomForStream(bytes: number, midMessage: boolean, isLarge = false): boolean {
    if (fits(this.charged, bytes, midMessage, this.limit * STREAM_SHARE)) return true;
    if (isLarge || this.streamed + bytes > this.limit) return false;
    return fits(this.streamedSmall, bytes, midMessage, this.limit * RESERVED_SHARE);
  }
}

/** What one request or connection holds of the budget. */
export class Claim {
  #bytes = 0;
  #owner: string | undefined;
  readonly #budget: Budget;
  readonly isStream: boolean;

  constructor(budget: Budget, holder: 'stream' | 'request' = 'stream') {
    this.#budget = budget;
    this.isStream = holder === 'stream';
  }

  get charge(): number {
    return Math.min(this.#bytes, this.#budget.largestCharge);
  }

  /** The tenant or sender to whom it is charged. */
  get owner(): string | undefined {
    return this.#owner;
  }

  set owner(owner: string) {
    this.#budget.noteOwner(owner);
    if (owner === this.#owner) return;
    if (this.#owner !== undefined) this.#budget.chargeTo(this.#owner, -this.charge);
    this.#budget.chargeTo(owner, this.charge);
    this.#owner = owner;
  }

  get #isLarge(): boolean {
    return this.#bytes > this.#budget.limit * LARGE_MESSAGE_SHARE;
  }

  /** Takes more only if it fits, or if stalled senders can make room. It is for senders that can be refused. */
  tryAdd(bytes: number): boolean {
    const budget = this.#budget;
    const charge = this.#chargeFor(bytes);
    if (charge > 0 && budget.isOverPart(this, charge)) return false;
    const excess = budget.charged + charge - budget.roomForRequest(this.#bytes + bytes);
    if (charge > 0 && excess > 0 && !budget.stalls.evict(excess, this)) return false;
    this.add(bytes);
    return true;
  }

  /** It is for bytes that are here already. */
  add(bytes: number): void {
    const budget = this.#budget;
    const charge = this.#chargeFor(bytes);
    const small = this.#isLarge ? 0 : this.#bytes;
    budget.charged += charge;
    budget.bytes += bytes;
    this.#bytes += bytes;
    if (this.#owner !== undefined) budget.chargeTo(this.#owner, charge);
    if (this.isStream) {
      budget.streamed += charge;
      budget.streamedSmall += (this.#isLarge ? 0 : this.#bytes) - small;
    }
    if (this.#bytes > budget.largestCharge) budget.favoured = this;
  }

  remove(bytes: number): void {
    this.add(-bytes);
  }

  hasRoom(bytes: number, midMessage: boolean): boolean {
    if (!midMessage && this.#budget.isOverPart(this, bytes)) return false;
    return this.#budget.hasRoomForStream(bytes, midMessage, this.#isLarge);
  }

  /**
   * For streams, which wait instead of being refused. Half-read messages could fill the budget and wait for each other
   * for ever, so one stream at a time may finish its message regardless.
   */
  mayContinueMessage(bytes: number): boolean {
    if (this.hasRoom(bytes, true)) return true;
    this.#budget.favoured ??= this;
    return this.#budget.favoured === this;
  }

  /** It is for a stream that has to wait. Stalled senders that hold little are not its reason, and are left alone. */
  evictStalled(midMessage: boolean): void {
    const { stalls, favoured, limit } = this.#budget;
    if (midMessage && favoured) stalls.evictHolderOf(favoured);
    stalls.evict(limit * LARGE_REQUEST_SHARE, this);
  }

  /** Lets another stream finish its message. */
  giveWay(): void {
    if (this.#budget.favoured === this && this.#bytes <= this.#budget.largestCharge) this.#budget.favoured = undefined;
  }

  release(): void {
    this.remove(this.#bytes);
    this.giveWay();
  }

  #chargeFor(bytes: number): number {
    const { largestCharge } = this.#budget;
    return Math.min(this.#bytes + bytes, largestCharge) - Math.min(this.#bytes, largestCharge);
  }
}
