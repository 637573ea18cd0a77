// Which minutes say something about the senders. One in which Logboom was down, refused input or lacks a process's
// counts does not, and nor do those in which senders then catch up.
import type { VolumeKind } from '../api/anomalies.js';
import { catchesUpUntil, MIN_CATCH_UP_MS, type Resumption } from '../records/board.js';
import { seriesKey } from '../volume/minute-counter.js';
import type { MinutePost } from './posts.js';

/** A minute is judged once its posts have had this long to come. */
const POSTS_DUE_MS = 12_000;
/** Senders try again, so a shorter break hardly changes a minute's counts. */
const MIN_BREAK_MS = 5000;

/** The breaks in what one role's processes see. */
export class Breaks {
  private brokenSince: number | undefined;

  constructor(public resumed: Resumption) {}

  note(isBroken: boolean, now: number): void {
    if (isBroken) this.brokenSince ??= now;
    else if (now - (this.brokenSince ?? now) >= MIN_BREAK_MS) this.resume(now, now - (this.brokenSince ?? now));
    else this.brokenSince = undefined;
  }

  resume(now: number, missedMs: number): void {
    const left = Math.max(0, catchesUpUntil(this.resumed) - MIN_CATCH_UP_MS - (now - missedMs));
    this.resumed = { at: now, missedMs: Math.max(1, missedMs + left) };
    this.brokenSince = undefined;
  }

  /** Whether the minute that begins at `time` was free of breaks and of catching up. */
  isClearFrom(time: number): boolean {
    // A break that has begun since the minute's end does not concern it.
    return (
      (this.brokenSince ?? Number.POSITIVE_INFINITY) >= time + 60_000 - MIN_BREAK_MS &&
      catchesUpUntil(this.resumed) <= time
    );
  }
}

/** The processes that count some kinds of sender. */
export interface Counters {
  kinds: VolumeKind[];
  nodes: { id: string; startedAt: number }[];
  breaks: Breaks;
}

export interface ClosedMinute {
  minute: number;
  /** These are the kinds of which all was counted. */
  kinds: VolumeKind[];
  events: Map<string, number>;
}

function coveredKinds(minute: number, posts: MinutePost[], { kinds, nodes, breaks }: Counters): VolumeKind[] {
  const own = posts.filter(({ node }) => nodes.some(({ id }) => id === node));
  const due = nodes.filter(({ startedAt }) => startedAt < 60_000 * (minute + 1));
  const isCounted = own.some(({ isWhole }) => isWhole) && due.every(({ id }) => own.some(({ node }) => node === id));
  if (!isCounted || !breaks.isClearFrom(60_000 * minute)) return [];
  return kinds.filter((kind) => !posts.some(({ overflowed }) => overflowed.includes(kind)));
}

function eventsOf(posts: MinutePost[]): Map<string, number> {
  const events = new Map<string, number>();
  for (const [kind, rows] of posts.flatMap((post) => Object.entries(post.rows))) {
    for (const [name, count] of rows) {
      const key = seriesKey(kind as VolumeKind, name);
      events.set(key, (events.get(key) ?? 0) + count);
    }
  }
  return events;
}

/** Gathers the posts of each minute until all are due. */
export class OpenMinutes {
  posts: MinutePost[] = [];

  add(post: MinutePost): void {
    this.posts.push(post);
  }

  /** Oldest first. */
  close(now: number, counters: Counters[]): ClosedMinute[] {
    const isDue = ({ minute }: MinutePost) => now - 60_000 * (minute + 1) >= POSTS_DUE_MS;
    const due = this.posts.filter(isDue);
    // A process whose clock is far ahead must not fill the memory.
    this.posts = this.posts.filter((post) => !isDue(post) && 60_000 * post.minute < now + 60_000);
    return [...new Set(due.map(({ minute }) => minute))]
      .sort((a, b) => a - b)
      .map((minute) => {
        const posts = due.filter((post) => post.minute === minute);
        return {
          minute,
          kinds: counters.flatMap((some) => coveredKinds(minute, posts, some)),
          events: eventsOf(posts),
        };
      });
  }
}
