// Whether a pattern floods: its last half minute against the ten minutes before, its bursts and its rhythm.
import { usualBurst } from '../volume/steps.js';
import { SLOT_MS } from './sightings.js';
import { sumIn, type Track, valuesIn } from './track.js';
import {
  type Flood,
  hourOf,
  KEPT_MINUTES,
  minuteOf,
  type PatternVolume,
  RECENT_SLOTS,
  withWholeBursts,
} from './volume.js';

const WINDOW_SLOTS = 6;
const SLOT_SECONDS = SLOT_MS / 1000;
const MIN_REFERENCE_SLOTS = 4;
const FLOOD_FACTOR = 3;
const END_FACTOR = 2;
/** A flood is this much more than the highest half minute before it, and than the bursts that it usually has. */
const OVER_BURSTS = 2.2;
const DEVIATIONS = 6;
/** Less than this does no harm, in events a second and as a share of what its tenant usually sends. */
const MIN_EXCESS = 5;
const MIN_SHARE = 0.02;
/** A new pattern may be an old one reworded, so it floods only if its tenant's total rises by this share. */
const MIN_TOTAL_RISE = 0.5;
const MIN_NEW_RATE = 20;
/** A flood that lasts this long becomes the usual. */
const MAX_FLOOD_SLOTS = 3600 / SLOT_SECONDS;

/** What is known of a tenant's events of all patterns. */
export interface Surroundings {
  /** The slot up to which its events have been sampled, and the one since which that has been done without a gap. */
  now: number;
  since: number;
  total: Track;
}

/** The events a second in the last half minute. The slot that is under way counts only if it has more than the oldest. */
export function presentRate(track: Track, now: number): number {
  const sum = (last: number) => sumIn(track, last + 1 - WINDOW_SLOTS, last + 1);
  return Math.max(sum(now), sum(now - 1)) / (WINDOW_SLOTS * SLOT_SECONDS);
}

/** The slots before the window, but for those of an earlier flood. */
function referenceOf(track: Track, { now, since }: Surroundings, earlier: Flood | undefined): number[] {
  const from = Math.max(since, now + 1 - RECENT_SLOTS);
  return valuesIn(track, from, now - WINDOW_SLOTS).filter(
    (_, at) => !earlier || from + at < earlier.since || from + at >= (earlier.until ?? now),
  );
}

const rateOf = (slots: number[]): number =>
  slots.reduce((sum, events) => sum + events, 0) / slots.length / SLOT_SECONDS;

function highestRate(slots: number[]): number {
  const windows = slots.slice(WINDOW_SLOTS - 1).map((_, at) => rateOf(slots.slice(at, at + WINDOW_SLOTS)));
  return Math.max(0, ...windows);
}

/** The most events a second that its bursts of the last hour, or earlier days at this time, have had in a minute. */
function habitualRate({ state, rhythm }: PatternVolume, now: number, usual: number): number {
  const minute = minuteOf(now - WINDOW_SLOTS);
  const first = Math.max(minute - KEPT_MINUTES, minuteOf(state.firstSlot));
  const burst = usualBurst(withWholeBursts(valuesIn(state.minutes.events, first, minute)));
  return Math.max(usual + burst / 60, rhythm.extremesAround(hourOf(now)).peak / 60);
}

function beginning(volume: PatternVolume, around: Surroundings, isNamed: boolean): Flood | undefined {
  const { recent, weight, flood: earlier } = volume.state;
  const rate = presentRate(recent, around.now);
  if (rate < MIN_EXCESS) return undefined;
  const reference = referenceOf(recent, around, earlier);
  const usual = rateOf(reference);
  if (reference.length < MIN_REFERENCE_SLOTS || rate < FLOOD_FACTOR * usual) return undefined;
  const total = rateOf(referenceOf(around.total, around, earlier));
  if (rate - usual < Math.max(MIN_EXCESS, MIN_SHARE * total)) return undefined;
  const samplesIn = (perSecond: number) => (perSecond * WINDOW_SLOTS * SLOT_SECONDS) / weight;
  if (2 * (Math.sqrt(samplesIn(rate)) - Math.sqrt(samplesIn(usual) + 1)) < DEVIATIONS) return undefined;
  if (rate < OVER_BURSTS * Math.max(highestRate(reference), habitualRate(volume, around.now, usual))) return undefined;
  const totalRise = presentRate(around.total, around.now) - total;
  if (usual === 0 && totalRise < Math.max(MIN_NEW_RATE, MIN_TOTAL_RISE * total)) return undefined;
  // Events may have moved into a row that has no pattern, as when a config begins to drop them.
  if (!isNamed && totalRise < (rate - usual) / 2) return undefined;
  const window = valuesIn(recent, around.now - WINDOW_SLOTS, around.now + 1);
  const first = window.findIndex((events) => events > END_FACTOR * usual * SLOT_SECONDS);
  const since = around.now - WINDOW_SLOTS + Math.max(0, first);
  return { since, usual: volume.state.firstSlot >= around.now - WINDOW_SLOTS ? null : usual };
}

export const isFlooding = ({ state: { flood } }: PatternVolume): boolean =>
  flood !== undefined && flood.until === undefined;

/** Begins or ends the pattern's flood. While senders catch up, none begins. */
export function judgeFlood(
  volume: PatternVolume,
  around: Surroundings,
  options: { isNamed: boolean; mayBegin: boolean },
): void {
  const { state } = volume;
  const { flood } = state;
  if (!flood || flood.until !== undefined) {
    if (options.mayBegin) state.flood = beginning(volume, around, options.isNamed) ?? flood;
  } else if (around.now - flood.since >= MAX_FLOOD_SLOTS) state.flood = undefined;
  else if (presentRate(state.recent, around.now) < Math.max(END_FACTOR * (flood.usual ?? 0), MIN_EXCESS))
    flood.until = around.now;
}
