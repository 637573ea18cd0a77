// What is usual for a sender, and so whether it has surged or gone silent.
import type { SenderStatus } from '../api/index.js';
import { rounded } from '../numbers.js';
import type { Habit } from '../records/board.js';

/** How long a sender is watched before anything is usual for it, and before it can be missed. */
const NEW_SECONDS = 30;
const STEADY_SECONDS = 60;
const USUAL_SECONDS = 600;
export const RECENT_SECONDS = 300;
const SURGE_FACTOR = 3;
/** Keeps a sender that always comes in bursts from surging with each. */
const SURGE_DEVIATIONS = 4;
const MIN_SURGE_RATE = 20;
/** A surge that lasts this long becomes the usual. */
const MAX_SURGE_SECONDS = 3600;
const MIN_SILENCE_SECONDS = 60;
const SILENCE_GAPS = 3;
const MAX_USUAL_GAP_SECONDS = 600;

export interface Baseline {
  /** This is the mean of its events a second. */
  mean: number;
  variance: number;
  /** These four are seconds. */
  watched: number;
  quiet: number;
  longestGap: number;
  surging: number;
  recentEvents: number;
  recentBytes: number;
  lastSeenAt: number;
}

export const NO_BASELINE: Baseline = {
  mean: 0,
  variance: 0,
  watched: 0,
  quiet: 0,
  longestGap: 0,
  surging: 0,
  recentEvents: 0,
  recentBytes: 0,
  lastSeenAt: 0,
};

export const usualRate = (baseline: Baseline): number | null =>
  baseline.watched >= NEW_SECONDS ? baseline.mean : null;

/** `usualOfAll` is the usual rate of all senders of its kind. One that is new has surged if it alone exceeds that. */
function stateOf(baseline: Baseline, rate: number, usualOfAll: number): SenderStatus['state'] {
  const { mean, variance, watched, quiet, longestGap } = baseline;
  if (watched < NEW_SECONDS) return usualOfAll > 0 && rate >= usualOfAll + MIN_SURGE_RATE ? 'surged' : 'new';
  const margin = Math.max((SURGE_FACTOR - 1) * mean, SURGE_DEVIATIONS * Math.sqrt(variance), MIN_SURGE_RATE);
  if (rate >= mean + margin) return 'surged';
  const missed = quiet >= Math.max(MIN_SILENCE_SECONDS, SILENCE_GAPS * longestGap);
  return rate === 0 && missed && watched - quiet >= STEADY_SECONDS ? 'silent' : 'normal';
}

export interface Observation {
  rate: number;
  byteRate: number;
  seconds: number;
  now: number;
  usualOfAll: number;
  /** It is false when a low rate may be our doing, as while input is refused. */
  reliable: boolean;
}

export function nextBaseline(
  baseline: Baseline,
  { rate, byteRate, seconds, now, usualOfAll, reliable }: Observation,
): Baseline {
  const fading = Math.exp(-seconds / RECENT_SECONDS);
  const next = {
    ...baseline,
    recentEvents: rounded(baseline.recentEvents * fading + rate * seconds),
    recentBytes: rounded(baseline.recentBytes * fading + byteRate * seconds),
  };
  if (rate > 0) {
    next.longestGap = Math.max(baseline.longestGap, Math.min(baseline.quiet, MAX_USUAL_GAP_SECONDS));
    next.quiet = 0;
    next.lastSeenAt = now;
  }
  if (!reliable) return next;
  const state = stateOf(baseline, rate, usualOfAll);
  if (rate === 0) next.quiet += seconds;
  next.surging = Math.max(0, baseline.surging + (state === 'surged' ? seconds : -seconds / 10));
  // What is not usual must not become so while it is being reported.
  if (state === 'surged' && next.surging < MAX_SURGE_SECONDS) return next;
  next.watched += seconds;
  if (state === 'silent') return next;
  const weight = Math.min(1, seconds / Math.min(next.watched, USUAL_SECONDS));
  const deviation = rate - baseline.mean;
  next.mean = baseline.mean + weight * deviation;
  next.variance = rounded((1 - weight) * (baseline.variance + weight * deviation ** 2));
  return next;
}

/** A surge is let pass while it has brought up to this many times the events of a usual burst. */
const BURST_MARGIN = 3;
const BURST_SECONDS = 60;
/** Rates are those of the last five seconds, so a surge has lasted about so much longer than it was seen. */
const UNSEEN_SECONDS = 2;

/** These few minutes of history do not know an hourly job or the start of a working day. The longer history does. */
export function stateByHabit(baseline: Baseline, rate: number, usualOfAll: number, habit: Habit | undefined) {
  const state = stateOf(baseline, rate, usualOfAll);
  const [burst, pause] = habit ?? [0, 0];
  if (state === 'silent') return baseline.quiet <= SILENCE_GAPS * pause ? 'normal' : state;
  const excess = (rate - baseline.mean) * Math.min(BURST_SECONDS, baseline.surging + UNSEEN_SECONDS);
  return state === 'surged' && excess <= BURST_MARGIN * burst ? 'normal' : state;
}
