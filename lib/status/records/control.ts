// What the API asks of a pipeline's workers: to pause, to watch for a live tail, and to send a sample of their batches.
// Workers poll one group for all, so a tail that nobody watches costs nothing.
import type { SharedNotes } from '../../queue/queue.js';
import { Notes } from './notes.js';

const PAUSE_KEY = 'pause';
/** A tail whose process has died is forgotten after this. */
const TAIL_TTL_MS = 6000;
export const MAX_TAILS = 8;

export interface PauseSwitch {
  since: number;
  reason?: string;
}

export interface TailRequest {
  id: string;
  /** It is empty for all events. */
  condition: string;
}

/** What a tail has met since it last said so. */
export interface TailMatches {
  events: string[];
  leftOut: number;
  /** A part of `leftOut`. */
  tooLarge?: number;
  unchecked: number;
  end?: { code: 'slow_condition' | 'bad_condition'; message: string };
}

/** What a worker publishes on a tail's channel: whenever it has something, and at least once a second. */
export interface TailUpdate extends TailMatches {
  worker: string;
  /** As in `TailPost`. A worker of an earlier release leaves these out. */
  run?: string;
  number?: number;
  before?: number;
}

export const tailChannel = (id: string): string => `tail:${id}`;
export const sampleChannel = (id: string): string => `sample:${id}`;
export const noTailMatches = (): TailMatches => ({ events: [], leftOut: 0, unchecked: 0 });
export const hasNews = (found: TailMatches): boolean =>
  found.events.length + found.leftOut + found.unchecked > 0 || found.end !== undefined;

export class Control {
  private readonly notes: Notes<{ pause?: PauseSwitch; tail?: TailRequest; sample?: string }>;

  constructor(sharedNotes: SharedNotes, pipeline: string) {
    this.notes = new Notes(sharedNotes, 'control', pipeline);
  }

  /** The tails are the oldest first. */
  async read(): Promise<{ pause: PauseSwitch | undefined; tails: TailRequest[]; samples: string[] }> {
    const notes = await this.notes.read();
    const tails = [...notes.values()].flatMap(({ tail }) => tail ?? []).sort((a, b) => (a.id < b.id ? -1 : 1));
    const samples = [...notes.values()].flatMap(({ sample }) => sample ?? []).slice(0, MAX_TAILS);
    return { pause: notes.get(PAUSE_KEY)?.pause, tails: tails.slice(0, MAX_TAILS), samples };
  }

  async pause(reason: string | undefined): Promise<PauseSwitch> {
    const earlier = (await this.read()).pause;
    const pause = { since: earlier?.since ?? Date.now(), reason: reason ?? earlier?.reason };
    await this.notes.put(PAUSE_KEY, { pause });
    return pause;
  }

  resume(): Promise<void> {
    return this.notes.remove(PAUSE_KEY);
  }

  /** Must be repeated every few seconds. */
  orderTail(tail: TailRequest): Promise<void> {
    return this.notes.put(tail.id, { tail }, TAIL_TTL_MS);
  }

  orderSample(id: string, forMs: number): Promise<void> {
    return this.notes.put(id, { sample: id }, forMs);
  }

  cancelSample(id: string): Promise<void> {
    return this.notes.remove(id);
  }

  cancelTail(id: string): Promise<void> {
    return this.notes.remove(id);
  }
}
