// How much of one pattern has come, and when.
import { Rhythm, type StoredRhythm } from '../volume/rhythm.js';
import { SLOT_MS, type Slot } from './sightings.js';
import { addTo, addTrack, newTrack, sumIn, type Track, valuesIn } from './track.js';

export const RECENT_SLOTS = 126;
export const KEPT_MINUTES = 70;
const KEPT_HOURS = 24;
const TERMS = ['events', 'bytes', 'dropped'] as const;
/** An hour is complete once the posts of its last seconds have surely come. */
const HOUR_CLOSES_AFTER_MINUTES = 2;

export type Tracks = Record<(typeof TERMS)[number], Track>;

export interface Flood {
  /** These are slots. It is under way while it has no `until`. */
  since: number;
  until?: number;
  /** Events a second, or `null` for a new pattern. */
  usual: number | null;
}

interface State {
  firstSlot: number;
  lastSlot: number;
  samples: number;
  /** The events for which one sample has lately stood. */
  weight: number;
  recent: Track;
  minutes: Tracks;
  hours: Tracks;
  closedHour: number;
  flood?: Flood;
}

export type StoredVolume = [state: State, rhythm: StoredRhythm];

const newTracks = (): Tracks => ({ events: newTrack(), bytes: newTrack(), dropped: newTrack() });
export const minuteOf = (slot: number): number => Math.floor((slot * SLOT_MS) / 60_000);
export const hourOf = (slot: number): number => Math.floor(minuteOf(slot) / 60);

/** A burst that straddles two minutes is counted as it would be within one. */
export function withWholeBursts(minutes: number[]): number[] {
  const level = minutes.toSorted((a, b) => a - b)[minutes.length >> 1] ?? 0;
  return minutes.map((events, at) => {
    const isShort = (minutes[at - 1] ?? 0) <= 1.5 * level && (minutes[at + 2] ?? 0) <= 1.5 * level;
    return events > 1.5 * level && isShort ? events + Math.max(0, (minutes[at + 1] ?? 0) - level) : events;
  });
}

export class PatternVolume {
  readonly state: State;
  readonly rhythm: Rhythm;

  constructor([state, rhythm]: StoredVolume | [] = []) {
    const tracks = { recent: newTrack(), minutes: newTracks(), hours: newTracks() };
    this.state = state ?? { firstSlot: 0, lastSlot: 0, samples: 0, weight: 1, closedHour: 0, ...tracks };
    this.rhythm = new Rhythm(rhythm);
  }

  stored(): StoredVolume {
    return [this.state, this.rhythm.stored()];
  }

  add([slot, events, bytes, dropped, samples]: Slot): void {
    const { state } = this;
    this.span(slot, slot);
    state.samples += samples;
    state.weight += (events / samples - state.weight) * Math.min(1, samples / Math.min(20, state.samples));
    addTo(state.recent, RECENT_SLOTS, slot, events);
    const amounts = { events, bytes, dropped };
    for (const term of TERMS) {
      addTo(state.minutes[term], KEPT_MINUTES, minuteOf(slot), amounts[term]);
      addTo(state.hours[term], KEPT_HOURS, hourOf(slot), amounts[term]);
    }
  }

  /** Takes over the counts of a pattern that has become part of this one. */
  absorb({ state: other }: PatternVolume): void {
    const { state } = this;
    if (other.samples === 0) return;
    this.span(other.firstSlot, other.lastSlot);
    state.weight = (state.weight * state.samples + other.weight * other.samples) / (state.samples + other.samples);
    state.samples += other.samples;
    addTrack(state.recent, RECENT_SLOTS, other.recent);
    for (const term of TERMS) {
      addTrack(state.minutes[term], KEPT_MINUTES, other.minutes[term]);
      addTrack(state.hours[term], KEPT_HOURS, other.hours[term]);
    }
  }

  /** It decides which patterns are kept. The last minutes weigh most, so that a new flood always finds room. */
  size(slot: number): number {
    const { hours, minutes } = this.state;
    const [hour, minute] = [hourOf(slot) + 1, minuteOf(slot) + 1];
    return sumIn(hours.bytes, hour - KEPT_HOURS, hour) + 100 * sumIn(minutes.bytes, minute - 2, minute);
  }

  /** Adds the last hour to the rhythm, once that is complete. */
  closeHour(slot: number): void {
    const { state } = this;
    const hour = Math.floor((minuteOf(slot) - HOUR_CLOSES_AFTER_MINUTES) / 60) - 1;
    if (hour <= state.closedHour || hour < hourOf(state.firstSlot)) return;
    state.closedHour = hour;
    const minutes = withWholeBursts(valuesIn(state.minutes.events, 60 * hour, 60 * hour + 62));
    const mean = sumIn(state.hours.events, hour, hour + 1) / 60;
    this.rhythm.record(hour, { mean, peak: Math.max(...minutes), dip: 1 });
  }

  private span(first: number, last: number): void {
    const { state } = this;
    state.firstSlot = Math.min(state.firstSlot || first, first);
    state.lastSlot = Math.max(state.lastSlot, last);
  }
}
