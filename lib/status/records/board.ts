// What the watch over a pipeline has found. It is kept in one small note, which the status reads.
import type { SharedNotes } from '../../queue/queue.js';
import type { Anomaly } from '../api/anomalies.js';
import type { TopPattern } from '../api/patterns.js';
import { Notes } from './notes.js';

const BOARD_KEY = 'board';
/** A board that nobody renews is not shown for longer. */
const BOARD_SHOWN_MS = 120_000;
export const MIN_CATCH_UP_MS = 45_000;
const MAX_CATCH_UP_MS = 3_600_000;

export interface Resumption {
  at: number;
  /** How long the break before it was. */
  missedMs: number;
}

/** Agents take about as long to send what they have held back as they were held off. */
export const catchesUpUntil = ({ at, missedMs }: Resumption): number =>
  missedMs === 0 ? at : at + Math.min(MAX_CATCH_UP_MS, MIN_CATCH_UP_MS + missedMs);

/** What a sender does at this time that would otherwise count as a surge or a silence. */
export type Habit = [burstEvents: number, pauseSeconds: number];

export interface Board {
  /** The id of the process that keeps the watch. */
  by?: string;
  at: number;
  /** The gravest first, and only the first hundred. A pattern's text holds for its `configHash` alone. */
  anomalies: (Anomaly & { configHash?: string })[];
  /** These count them all. */
  counts: Partial<Record<Anomaly['type'], number>>;
  top: TopPattern[];
  /** They are of the top senders, by `seriesKey`. */
  habits: Record<string, Habit>;
  /** When input was last taken again after a break. */
  resumed: Resumption;
}

const boardNotes = (sharedNotes: SharedNotes, pipeline: string) =>
  new Notes<Board>(sharedNotes, 'watch-board', pipeline);

export const readBoard = async (sharedNotes: SharedNotes, pipeline: string): Promise<Board | undefined> =>
  (await boardNotes(sharedNotes, pipeline).read()).get(BOARD_KEY);

export const writeBoard = (sharedNotes: SharedNotes, pipeline: string, board: Board, ttlMs: number): Promise<void> =>
  boardNotes(sharedNotes, pipeline).put(BOARD_KEY, board, ttlMs);

export const isShown = (board: Board | undefined, now: number): board is Board =>
  board !== undefined && Math.abs(now - board.at) < BOARD_SHOWN_MS;
