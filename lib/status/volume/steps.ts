// Whether the last minutes of a series differ from those before them, by more than its noise and its trend explain.

/** A change must last so long. */
export const WINDOW_MINUTES = 10;
export const REFERENCE_MINUTES = 20;
/** An estimate of the noise from few minutes may be too low, and is raised by this over their number. */
const FEW_MINUTES_PENALTY = 3;
/** A trend between two stretches of equal length is carried on by this share of one, to the middle of the next. */
const TREND_REACH = 0.75;
/** What is steeper than this is a step of its own, and does not go on. */
const MAX_TREND = 1.15;
/** It keeps ratios finite. */
const LEAST_LEVEL = 0.05;

/** Levels are events a minute. */
export interface Step {
  before: number;
  after: number;
  /** What `after` would be if the trend of the longer past had gone on. */
  projected: number;
  /** `after / before`, where both halves of each are taken in the way that makes a fall, or a rise, the smallest. */
  leastFall: number;
  leastRise: number;
  /** The standard deviation of `changeOf` that the scatter of single minutes gives. */
  noise: number;
}

export function meanOf(minutes: number[], from: number, to = minutes.length): number {
  let sum = 0;
  for (let at = from; at < to; at++) sum += minutes[at] as number;
  return sum / (to - from);
}

export const ratioOf = (from: number, to: number): number => (to + LEAST_LEVEL) / (from + LEAST_LEVEL);

/** Counts scatter about equally at any level on this scale, and for small changes it is their share. */
export const changeOf = (from: number, to: number): number => 2 * (Math.sqrt(ratioOf(from, to)) - 1);

/** Differences between neighbours measure the scatter without being misled by a trend. */
function scatterIn(minutes: number[], from: number, to: number): number {
  let sum = 0;
  for (let at = from + 1; at < to; at++)
    sum += 2 * (Math.sqrt(minutes[at] as number) - Math.sqrt(minutes[at - 1] as number)) ** 2;
  return sum;
}

/** The step in the window that ends `ago` minutes before the last. It needs `least` minutes before that window. */
export function stepOf(minutes: number[], least: number, ago = 0): Step | undefined {
  const end = minutes.length - ago;
  const border = end - WINDOW_MINUTES;
  const start = Math.max(0, border - REFERENCE_MINUTES);
  if (border - start < least) return undefined;
  const [middle, half] = [Math.floor((start + border) / 2), border + WINDOW_MINUTES / 2];
  const [early, late] = [meanOf(minutes, start, middle), meanOf(minutes, middle, border)];
  const [first, second] = [meanOf(minutes, border, half), meanOf(minutes, half, end)];
  const trend = late * ratioOf(early, late) ** TREND_REACH;
  const before = meanOf(minutes, start, border);
  const older = start >= REFERENCE_MINUTES ? meanOf(minutes, start - REFERENCE_MINUTES, start) : before;
  const pairs = end - start - 2;
  // No series is taken to be steadier than events that come at random.
  const scatter = Math.max(1, (scatterIn(minutes, start, border) + scatterIn(minutes, border, end)) / pairs);
  const variance = (scatter / (before + LEAST_LEVEL)) * (1 / WINDOW_MINUTES + 1 / (border - start));
  return {
    before,
    after: (first + second) / 2,
    projected: before * Math.min(MAX_TREND, Math.max(1 / MAX_TREND, ratioOf(older, before) ** TREND_REACH)),
    leastFall: ratioOf(Math.min(early, late, trend), Math.max(first, second)),
    leastRise: ratioOf(Math.max(early, late, trend), Math.min(first, second)),
    noise: Math.sqrt(variance) * (1 + FEW_MINUTES_PENALTY / pairs),
  };
}

/**
 * By how many events a minute its bursts have lately exceeded its level. One burst may have been a flood, so it takes
 * two, unless it sends in nothing but bursts.
 */
export function usualBurst(minutes: number[]): number {
  const level = minutes.toSorted((a, b) => a - b)[minutes.length >> 2] ?? 0;
  const bursts: number[] = [];
  let highest = 0;
  for (const events of minutes) {
    if (events > 1.5 * level) highest = Math.max(highest, events - level);
    else if (highest > 0) {
      bursts.push(highest);
      highest = 0;
    }
  }
  return bursts.sort((a, b) => b - a)[level === 0 ? 0 : 1] ?? 0;
}
