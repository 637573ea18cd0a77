// The series of all senders and tenants of a pipeline, in bounded memory.
import type { Anomaly, VolumeKind } from '../api/anomalies.js';
import { isoTime, rounded } from '../numbers.js';
import { isRegular } from './pauses.js';
import { Series, type StoredSeries } from './series.js';
import { REFERENCE_MINUTES, WINDOW_MINUTES } from './steps.js';

/** Of all kinds together. Tenants come from a file, and always have room. */
export const MAX_SERIES = 12_000;
/** A weekly job must be remembered from one week to the next. */
const FORGET_MINUTES = 15 * 24 * 60;
const FORGET_PASSING_MINUTES = 25 * 60;
/** While the watch itself is this new, a few minutes must do as a sender's history. */
const FIRST_MINUTES = 60;
const FIRST_REFERENCE_MINUTES = 3;
/** A new sender takes the place of one that ends within so many minutes of its start, as in a rolling deploy. */
const SUCCESSION_MINUTES = 15;

const kindOf = (key: string): VolumeKind => key.slice(0, key.indexOf(' ')) as VolumeKind;
const nameOf = (key: string): string => key.slice(key.indexOf(' ') + 1);

export class VolumeTable {
  readonly series = new Map<string, Series>();
  /** These senders are new, and have not yet been taken for the successor of another. */
  private newcomers: [key: string, series: Series][] = [];

  /** `firstMinute` is when the pipeline was first watched. */
  constructor(
    readonly firstMinute: number,
    stored: [key: string, series: StoredSeries][] = [],
  ) {
    for (const [key, series] of stored) this.series.set(key, Series.restore(series));
  }

  /** Takes a minute in which `kinds` were watched, with the events by `seriesKey`. */
  observe(minute: number, kinds: readonly VolumeKind[], events: Map<string, number>): void {
    const least = minute - this.firstMinute < FIRST_MINUTES ? FIRST_REFERENCE_MINUTES : REFERENCE_MINUTES;
    for (const [key, series] of this.series) {
      const { state } = series;
      if (minute <= state.lastMinute || !kinds.includes(kindOf(key))) continue;
      const before = state.episode;
      series.observe(minute, events.get(key) ?? 0, least);
      if (state.episode?.type === 'silent' && !before && this.takeSuccessor(key, series)) series.accept();
      if (state.pauses.quiet > (isRegular(state.pauses) ? FORGET_MINUTES : FORGET_PASSING_MINUTES))
        this.series.delete(key);
    }
    this.newcomers = this.newcomers.filter(([, { state }]) => minute - state.firstMinute < 3 * SUCCESSION_MINUTES);
    this.admit(
      minute,
      [...events].filter(([key]) => !this.series.has(key) && kinds.includes(kindOf(key))),
    );
  }

  anomalies(): Anomaly[] {
    const found: Anomaly[] = [];
    for (const [key, series] of this.series) {
      const { episode } = series.state;
      if (!episode) continue;
      found.push({
        type: episode.type,
        kind: kindOf(key),
        name: nameOf(key),
        since: isoTime(60_000 * episode.since),
        value: episode.type === 'silent' ? 0 : rounded(series.level() / 60),
        usual: rounded(series.usualLevel(episode) / 60),
      });
    }
    return found;
  }

  private takeSuccessor(key: string, { state: { firstMinute, lastActive, episode } }: Series): boolean {
    if (kindOf(key) === 'tenant') return false;
    const at = this.newcomers.findIndex(([other, series]) => {
      const began = series.state.firstMinute;
      const isInTime = began > firstMinute && Math.abs(began - lastActive) <= SUCCESSION_MINUTES;
      return isInTime && kindOf(other) === kindOf(key) && series.level(3) >= (episode?.usual ?? 0) / 2;
    });
    if (at >= 0) this.newcomers.splice(at, 1);
    return at >= 0;
  }

  /** When the table is full, a new sender takes the place of one that has passed or is much smaller. */
  private admit(minute: number, rows: [key: string, events: number][]): void {
    const isFull = this.series.size + rows.length > MAX_SERIES;
    const weakest = isFull ? this.weakestLast() : [];
    for (const [key, events] of rows.sort((a, b) => b[1] - a[1])) {
      if (this.series.size >= MAX_SERIES && kindOf(key) !== 'tenant') {
        const [other, weight] = weakest.at(-1) ?? ['', Number.POSITIVE_INFINITY];
        if (events <= 2 * weight) continue;
        this.series.delete(other);
        weakest.pop();
      }
      const series = Series.begin(minute);
      this.series.set(key, series);
      if (this.newcomers.length < MAX_SERIES / 10) this.newcomers.push([key, series]);
    }
  }

  private weakestLast(): [key: string, weight: number][] {
    const weightOf = ({ state: { pauses, isGone, episode } }: Series): number => {
      if (isGone || (!isRegular(pauses) && pauses.quiet >= WINDOW_MINUTES)) return 0;
      // A history takes days to learn again, so a flood of new names must not wash the regular senders out.
      return Math.max(1, pauses.events / (pauses.watched || 1)) * (isRegular(pauses) || episode ? 10 : 1);
    };
    return [...this.series]
      .filter(([key]) => kindOf(key) !== 'tenant')
      .map(([key, series]): [string, number] => [key, weightOf(series)])
      .sort((a, b) => b[1] - a[1]);
  }
}
