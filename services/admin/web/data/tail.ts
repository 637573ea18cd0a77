import { useEffect, useRef, useState } from 'preact/hooks';
import { type FieldMap, isMap } from '../../../../lib/event/values.js';
import type { TailPage } from '../../../../lib/status/api/control.js';
import { type ApiError, asApiError, parseExact, postAndLeave, postForFigures } from './api.js';
import { type Entry, type Gap, TailReader } from './tail-reader.js';

export const MAX_ROWS = 300;
const POLL_MS = 500;
const RECONNECT_MS = 2000;

export type TailRow = { key: number } & ({ event: FieldMap } | { gaps: Gap[] });

export interface Tail {
  /** They are newest first. */
  rows: TailRow[];
  /** What has come during the pause. It joins the rows afterwards, so that none moves under the reader. */
  held: Gap[];
  /** It is undefined while there is no answer. */
  workers?: number;
  /** Why the server ended the tail. */
  ended?: string;
  error?: ApiError;
}

const EMPTY: Tail = { rows: [], held: [] };

function eventOf(json: string): FieldMap {
  try {
    const value = parseExact(json);
    if (isMap(value)) return value;
  } catch {
    // Filters can nest an event more deeply than the parser takes.
  }
  return { message: json };
}

function withGap(gaps: Gap[], { cause, count }: Gap): Gap[] {
  if (!gaps.some((gap) => gap.cause === cause)) return [...gaps, { cause, count }];
  return gaps.map((gap) => (gap.cause === cause ? { cause, count: gap.count + count } : gap));
}

/** Gaps with no event between them share a row. */
function withEntry(rows: TailRow[], entry: Entry): TailRow[] {
  const [newest, ...older] = rows;
  const key = (newest?.key ?? 0) + 1;
  if (typeof entry === 'string') return [{ key, event: eventOf(entry) }, ...rows];
  if (newest && 'gaps' in newest) return [{ ...newest, gaps: withGap(newest.gaps, entry) }, ...older];
  return [{ key, gaps: [entry] }, ...rows];
}

function withPage(tail: Tail, { workers, end }: TailPage, entries: Entry[], isPaused: boolean): Tail {
  const state = { workers, ended: end?.message };
  if (isPaused) return { ...state, rows: tail.rows, held: (entries as Gap[]).reduce(withGap, tail.held) };
  return { ...state, rows: [...tail.held, ...entries].reduce(withEntry, tail.rows).slice(0, MAX_ROWS), held: [] };
}

type Update = (change: (tail: Tail) => Tail) => void;

/** Asks until the returned function is called. */
function follow(pipeline: string, condition: string, paused: { current: boolean }, update: Update): () => void {
  const reader = new TailReader();
  let id: string | undefined;
  let timer: number | undefined;
  let isActive = true;
  const release = () => id && postAndLeave('tail/stop', { pipeline, id });
  const poll = async (): Promise<void> => {
    try {
      const page = await postForFigures<TailPage>('tail/poll', { pipeline, condition, id, seen: reader.seen });
      id = page.id;
      if (!isActive || page.end) release();
      if (!isActive) return;
      const isPaused = paused.current && !page.end;
      const entries = reader.read(page, isPaused);
      update((tail) => withPage(tail, page, entries, isPaused));
      if (!page.end) timer = window.setTimeout(poll, POLL_MS);
    } catch (thrown) {
      if (!isActive) return;
      const error = asApiError(thrown);
      reader.interrupt();
      update((tail) => ({ ...tail, workers: undefined, error }));
      if (error.status < 400 || error.status >= 500) timer = window.setTimeout(poll, RECONNECT_MS);
    }
  };
  void poll();
  addEventListener('pagehide', release);
  return () => {
    isActive = false;
    clearTimeout(timer);
    removeEventListener('pagehide', release);
    release();
  };
}

/** A new `round` starts afresh. While `paused`, matches are only counted. */
export function useTail(pipeline: string, condition: string, round: number, paused: boolean): Tail {
  const [tail, setTail] = useState(EMPTY);
  const isPaused = useRef(paused);
  isPaused.current = paused;
  useEffect(() => {
    setTail(EMPTY);
    return follow(pipeline, condition, isPaused, setTail);
  }, [pipeline, condition, round]);
  return tail;
}
