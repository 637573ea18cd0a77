// Types only, so that a browser bundle can use them.
import type { Pause } from './index.js';

/** The JSON body of `POST /api/workers/pause` and, without `reason`, of `POST /api/workers/resume`. Access `full`. */
export interface PauseRequest {
  /** The default is the one in the config of the process that was asked. */
  pipeline?: string;
  /** Shown in the status, which needs only `counts` access. At most 200 characters. */
  reason?: string;
}

/** The answer of both. Repeating either changes nothing. Follow `paused.workers_busy` in the status until it is 0. */
export interface PauseAnswer {
  pipeline: string;
  paused: Pause | null;
}

/**
 * `GET /api/tail?condition=TEXT[&pipeline=ID]`, access `full`: server-sent events. Each is unnamed, so that
 * `EventSource.onmessage` gets it, and its one `data:` line is a `TailMessage` as JSON. Lines that start with `:`
 * only keep the connection alive. The condition is what would follow `if`; without one, every event matches. A bad
 * condition is answered with 400, and too many watchers with 503, each as the API's usual JSON error.
 */
export type TailMessage = TailReady | TailEvents | TailEnd;

/** The first message, and again whenever the number changes. */
export interface TailReady {
  type: 'ready';
  /** The workers that now watch for this tail. It starts at 0, and they join within a second. */
  workers: number;
}

export interface TailEvents {
  type: 'events';
  /** Each event after the filters, as exact JSON text without `@metadata`. Parsing it may round large numbers. */
  events: string[];
  /** Matches since the message before that are not shown: over the rate or the size, or the reader was slow. */
  left_out: number;
  /** The part of `left_out` that is known to be over the size. */
  too_large: number;
  /** Events since the message before that were not tested, since the tail had used up its share of time. */
  unchecked: number;
}

/** The last message. Close the `EventSource`, or it connects again. */
export interface TailEnd {
  type: 'end';
  code: 'slow_condition' | 'bad_condition' | 'time_limit' | 'stopping';
  message: string;
}

/** The body of `POST /api/tail/poll`, access `full`. */
export interface TailPoll {
  pipeline?: string;
  /** It is absent in the first request. */
  id?: string;
  condition?: string;
  /** For each run, the `number` of the last post that was read. */
  seen?: Record<string, number>;
}

/** What one worker has found since its post before. It posts at least once a second. */
export interface TailPost extends Omit<TailEvents, 'type'> {
  /** Names one worker's unbroken watch for this tail. */
  run: string;
  /** It rises with each post of the run. */
  number: number;
  /** The matches in all earlier posts of the run, shown or left out. */
  before: number;
}

export interface TailPage {
  id: string;
  workers: number;
  /** The ledger's `events.out`. It tells how many events passed while no worker watched. */
  passed: number;
  /** They are oldest first. */
  posts: TailPost[];
  end: Omit<TailEnd, 'type'> | null;
}
