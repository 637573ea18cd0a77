// Turns the answers of a live tail into events, and into counts of those that are missing between them.
import type { TailPage, TailPost } from '../../../../lib/status/api/control.js';

/** Why events are missing. With `unwatched` and `unchecked`, nobody knows how many of them would have matched. */
export type GapCause = 'paused' | 'disconnected' | 'unwatched' | 'too_large' | 'too_many' | 'unchecked';

export interface Gap {
  cause: GapCause;
  count: number;
}

/** An event's JSON, or a gap. */
export type Entry = string | Gap;

/** After so long without an answer, the workers may have stopped watching. */
const BREAK_MS = 10_000;

const matchesIn = ({ events, left_out: leftOut }: TailPost): number => events.length + leftOut;

function entriesOf(post: TailPost, isPaused: boolean): Entry[] {
  const unchecked: Gap = { cause: 'unchecked', count: post.unchecked };
  if (isPaused) return [{ cause: 'paused', count: matchesIn(post) }, unchecked];
  const tooMany: Gap = { cause: 'too_many', count: post.left_out - post.too_large };
  return [...post.events, { cause: 'too_large', count: post.too_large }, tooMany, unchecked];
}

export class TailReader {
  /** For each run, its last post's number, and its matches up to the end of that post. */
  private readonly runs = new Map<string, { number: number; matches: number }>();
  /** The ledger's count, and the time, as of the last answer that was whole. */
  private whole: { passed: number; at: number } | undefined;
  private isBroken = false;

  get seen(): Record<string, number> {
    return Object.fromEntries([...this.runs].slice(-1000).map(([run, { number }]) => [run, number]));
  }

  interrupt(): void {
    this.isBroken = true;
  }

  /** They are oldest first. */
  read({ posts, passed }: TailPage, isPaused: boolean, now = performance.now()): Entry[] {
    this.isBroken ||= this.whole !== undefined && now - this.whole.at > BREAK_MS;
    if (this.isBroken && posts.length === 0) return [];
    // A run that goes on has counted its matches meanwhile. Of a new one, only the ledger knows what came before.
    const since = this.isBroken && posts.some(({ run }) => !this.runs.has(run)) ? this.whole?.passed : undefined;
    const entries = posts.flatMap((post) => {
      const missed = post.before - (this.runs.get(post.run)?.matches ?? 0);
      this.runs.set(post.run, { number: post.number, matches: post.before + matchesIn(post) });
      const gap: Gap = { cause: isPaused ? 'paused' : 'disconnected', count: since === undefined ? missed : 0 };
      return [gap, ...entriesOf(post, isPaused)];
    });
    const known = posts.reduce((sum, post) => sum + matchesIn(post) + post.unchecked, 0);
    if (since !== undefined) entries.unshift({ cause: 'unwatched', count: passed - since - known });
    this.whole = { passed, at: now };
    this.isBroken = false;
    return entries.filter((entry) => typeof entry === 'string' || entry.count > 0);
  }
}
