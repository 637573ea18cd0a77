import type { Refusal } from '../../plugin/input.js';

/** Below this fullness of the queue nothing is remembered, so a queue that keeps up costs nothing here. */
const NOTED_FROM = 0.05;
const SHED_FROM = 0.8;
/** Light senders may carry the queue this far, so that one that comes after a flood still finds room. */
const RESERVE_UNTIL = 1.05;
/** A sender is heavy only from this multiple of the mean. Equal senders therefore have the whole queue. */
const HEAVY_OF_MEAN = 1.25;
const LIGHT_OF_HEAVIEST = 1 / 8;
/** Weights are halved each time that this part of the queue has drained. */
const HALF_LIFE = 0.5;
const MAX_SENDERS = 10_000;

const SHED: Refusal = {
  cause: 'heaviest_sender',
  message: 'The queue is nearly full, so the senders that have filled it wait first.',
};

/** The bytes that each sender has lately put into the queue. */
export type Weights = [sender: string, bytes: number][];

/**
 * Tells which senders have filled one pipeline's queue, so that those are held off before the others. It serves where
 * there is no tenants file. What tenants hold, the queue knows itself.
 */
export class Shedding {
  #own = new Map<string, number>();
  /** What the other ingest nodes have taken. */
  #others = new Map<string, number>();
  #total = 0;
  #heaviest = 0;
  #senders = 0;
  #lastFullness = 0;
  #drained = 0;

  stored(sender: string, bytes: number, fullness: number): void {
    this.observe(fullness);
    if (fullness < NOTED_FROM) return;
    if (this.#own.size >= MAX_SENDERS && !this.#own.has(sender)) this.#keep(this.heaviest(MAX_SENDERS / 2));
    if (!this.#own.has(sender) && !this.#others.has(sender)) this.#senders++;
    this.#own.set(sender, (this.#own.get(sender) ?? 0) + bytes);
    this.#total += bytes;
    this.#heaviest = Math.max(this.#heaviest, this.#weightOf(sender));
  }

  /** Time does not age the weights: while an output is down, what a sender has put into the queue stays there. */
  observe(fullness: number): void {
    this.#drained += Math.max(0, this.#lastFullness - fullness);
    this.#lastFullness = fullness;
    if (this.#own.size === 0 || (fullness >= NOTED_FROM && this.#drained < HALF_LIFE)) return;
    this.#keep(fullness < NOTED_FROM ? [] : [...this.#own].map(([sender, bytes]) => [sender, bytes / 2]));
    this.#drained = 0;
  }

  /** The nearer the queue comes to its cap, the lighter the senders that are held off. */
  refusal(sender: string, fullness: number): Refusal | undefined {
    if (fullness < SHED_FROM || this.#total === 0) return undefined;
    const ofHeaviest = this.#heaviest * ((1 - fullness) / (1 - SHED_FROM));
    return this.#weightOf(sender) >= Math.max(ofHeaviest, (HEAVY_OF_MEAN * this.#total) / this.#senders)
      ? SHED
      : undefined;
  }

  mayUseReserve(sender: string, fullness: number): boolean {
    return fullness < RESERVE_UNTIL && this.#weightOf(sender) < this.#heaviest * LIGHT_OF_HEAVIEST;
  }

  /** This node's own part, heaviest first. */
  heaviest(count: number): Weights {
    return [...this.#own].sort((a, b) => b[1] - a[1]).slice(0, count);
  }

  setOthers(weights: Weights): void {
    if (weights.length === 0 && this.#others.size === 0) return;
    this.#others = new Map();
    for (const [sender, bytes] of weights) this.#others.set(sender, (this.#others.get(sender) ?? 0) + bytes);
    this.#sumUp();
  }

  #weightOf(sender: string): number {
    return (this.#own.get(sender) ?? 0) + (this.#others.get(sender) ?? 0);
  }

  #keep(weights: Weights): void {
    this.#own = new Map(weights);
    this.#sumUp();
  }

  #sumUp(): void {
    const weights = [...new Set([...this.#own.keys(), ...this.#others.keys()])].map((name) => this.#weightOf(name));
    this.#senders = weights.length;
    this.#total = weights.reduce((sum, bytes) => sum + bytes, 0);
    this.#heaviest = weights.reduce((most, bytes) => Math.max(most, bytes), 0);
  }
}
