// One worker at a time owns a scope's state and its parked events. An owner only computes: whoever holds the lease
// gives it the events, and commits what each round returns.
import type { Horizons } from './horizons.js';
import { failing, type Parked, type Resumption } from './parking.js';
import type { StateTable } from './state-table.js';

const CLOCK_SKEW_MS = 1000;

/** Whether a time was read from a clock that is ahead of this one, or was before it was stepped back. */
export const isAhead = (time: number): boolean => time > Date.now() + CLOCK_SKEW_MS;

export interface RoundTerms extends Horizons {
  /** When the input has ended, even the states that would outlast it time out. */
  endsAll?: boolean;
  /** At most this many events, keys or timeouts are dealt with. */
  limit: number;
  /** Whether so much waits that order and patience must give way. */
  isFull?: boolean;
  /** If set, the filter is not called, and what is dealt with becomes dead letters with this reason. */
  setAside?: string;
  /** The pulse's record when the thread died. A join then sets aside only the key that this stands for. */
  culprit?: number;
}

export interface Round {
  resumptions: Resumption[];
  /** The parked events and amounts that wait no longer. */
  done: Parked[];
  /** How many keys a limit has ended early. */
  evicted: number;
  /** Whether the limit cut it short. */
  hasMore: boolean;
}

export const emptyRound = (): Round => ({ resumptions: [], done: [], evicted: 0, hasMore: false });

export interface Owner {
  readonly table: StateTable;
  /** No round has anything to do until the horizon has come as far as this, or more is added. */
  readonly idleUntil: number;
  /** Only the owner of a join has this: how long an event waits for others, and when the oldest that does arrived. */
  readonly patience?: { waitMs: number; oldestAt: number };
  /** Is called on the first owner that a scope has in a queue. */
  initialize?(): void;
  add(parked: Parked): void;
  round(terms: RoundTerms): Round | Promise<Round>;
}

export const NO_FILTER = 'The filter at which it waited is not in the config any more.';

/**
 * It is for a scope whose filter has left the config. Its events become dead letters, and its state is left as it is.
 */
export class OrphanOwner implements Owner {
  private readonly waiting: Parked[] = [];

  constructor(
    readonly table: StateTable,
    private readonly isSum: boolean,
  ) {}

  get idleUntil(): number {
    return this.waiting.length > 0 ? 0 : Number.POSITIVE_INFINITY;
  }

  add(parked: Parked): void {
    this.waiting.push(parked);
  }

  round({ limit }: RoundTerms): Round {
    const done = this.waiting.splice(0, limit);
    const resumptions = this.isSum ? [] : done.map((parked) => failing(parked, NO_FILTER));
    return { resumptions, done, evicted: 0, hasMore: this.waiting.length > 0 };
  }
}
