// The volume of one sender or tenant, minute by minute, and whether it is outside its own history.
//
// A sudden change is judged against the minutes before it, so it needs no long history. It is let pass if earlier days
// had such a change at about that time. A slow fall is judged against the same hours of earlier weeks.
import type { Habit } from '../records/board.js';
import { isRegular, isSilent, noPauses, notePause, type Pauses } from './pauses.js';
import { Rhythm, type StoredRhythm } from './rhythm.js';
import {
  changeOf,
  meanOf,
  REFERENCE_MINUTES,
  ratioOf,
  type Step,
  stepOf,
  usualBurst,
  WINDOW_MINUTES,
} from './steps.js';

/** It is enough to hold the last turn of an hourly job. */
const KEPT_MINUTES = 70;
/** Across a longer time in which nothing was watched, the minutes before it say nothing of those after it. */
const MAX_BRIDGED_MINUTES = 15;
const FALL = 0.82;
const RISE = 2;
const MIN_RISE_EVENTS = 60;
/** Ten thousand senders are judged over a million times a day, so chance must be as unlikely as this. */
const DEVIATIONS = 5.5;
/** A change passes as rhythm if it is up to this much larger than the one on an earlier day. */
const RHYTHM_MARGIN = 1.5;
const RECOVERED = 0.9;
/** A change that lasts this long becomes the usual. */
const MAX_EPISODE_MINUTES = 24 * 60;
/** After a rise, a fall back to the level before it is none for this long. */
const RETURN_MINUTES = 6 * 60;
const SPREAD_MINUTES = 12 * 60;
const LEAST_SPREAD = 0.02 ** 2;
/** How far an hour is taken to differ from the week before, as a logarithm, until that is measured. */
const FIRST_DRIFT = 0.2;
const DRIFT_HOURS = 72;
const DRIFT_DEVIATIONS = 4;
const SLOW_FALL = 0.78;
const MIN_SLOW_FALL_EVENTS = 10;

/** Levels are events a minute, and times are minutes since 1970. */
export interface Episode {
  type: 'fell' | 'rose' | 'silent';
  since: number;
  /** These are its level before the change, and that of its rhythm then. */
  usual: number;
  rhythm?: number;
  /** The level after the change, as a share of `usual`. */
  ratio: number;
}

interface State {
  firstMinute: number;
  lastMinute: number;
  lastActive: number;
  /** The minutes that were watched, oldest first. */
  minutes: number[];
  pauses: Pauses;
  /** The mean squares of `changeOf` in ordinary times, from the level before and from the projected one. */
  spread: { flat: number; trending: number; minutes: number };
  /** The minutes of an episode are no reference for those after it, so nothing sudden is judged before this. */
  settlesAt?: number;
  /** The mean square of the logarithm of an hour over its rhythm. */
  drift: number;
  hour: { minutes: number; events: number; peak: number; dip: number };
  beforeRise?: [level: number, until: number];
  episode?: Episode;
  /** Its silence is over and done with: it has lasted too long, was accepted, or another has taken its place. */
  isGone?: boolean;
  /** A sender that was away sends what it has held back, so no rise counts before this. */
  catchesUpUntil?: number;
}

export type StoredSeries = [state: State, rhythm: StoredRhythm];

const hourOf = (minute: number): number => Math.floor(minute / 60);
const newHour = (): State['hour'] => ({ minutes: 0, events: 0, peak: 0, dip: 1 });

export class Series {
  private constructor(
    readonly state: State,
    private readonly rhythm: Rhythm,
  ) {}

  /** `minute` is the one in which it first sent. It is not counted, since it may have begun halfway. */
  static begin(minute: number): Series {
    const times = { firstMinute: minute, lastMinute: minute, lastActive: minute };
    const history = { minutes: [], pauses: noPauses(), drift: FIRST_DRIFT ** 2, hour: newHour() };
    return new Series({ ...times, ...history, spread: { flat: 0, trending: 0, minutes: 0 } }, new Rhythm());
  }

  static restore([state, rhythm]: StoredSeries): Series {
    return new Series(state, new Rhythm(rhythm));
  }

  stored(): StoredSeries {
    return [this.state, this.rhythm.stored()];
  }

  /** The mean of its last minutes. */
  level(minutes = WINDOW_MINUTES): number {
    const known = this.state.minutes;
    return known.length > 0 ? meanOf(known, Math.max(0, known.length - minutes)) : 0;
  }

  /** What its level would be now without the change. */
  usualLevel({ usual, rhythm }: Episode): number {
    const now = this.rhythmAt(this.state.lastMinute);
    return rhythm === undefined || now === undefined ? usual : (usual * (now + 1)) / (rhythm + 1);
  }

  habit(): Habit {
    const { minutes, lastMinute, episode, pauses } = this.state;
    if (episode) return [0, 0];
    const { peak, dip } = this.rhythm.extremesAround(hourOf(lastMinute));
    const burst = Math.max(usualBurst(minutes), peak - Math.min(this.level(KEPT_MINUTES), this.level()));
    // Where earlier days fell silent at this time, or it has gone, any pause is usual.
    const isOff = dip === 0 || this.state.isGone;
    return [Math.round(burst), 60 * Math.round(isOff ? MAX_EPISODE_MINUTES : pauses.longest)];
  }

  /** Takes a minute that was watched. A sudden change needs `least` minutes before it. */
  observe(minute: number, events: number, least = REFERENCE_MINUTES): void {
    const { state } = this;
    this.append(minute, events);
    const step = stepOf(state.minutes, least);
    if (step) state.hour.dip = Math.min(state.hour.dip, ratioOf(step.before, step.after));
    const isSettled = minute >= (state.settlesAt ?? 0);
    if (state.episode) this.follow(state.episode, step);
    else if (!state.isGone) state.episode = this.judge(isSettled ? step : undefined);
    if (!state.episode && isSettled) this.learnSpread();
  }

  /** Ends the episode, and takes what it does now as usual. */
  accept(): void {
    const { state } = this;
    if (!state.episode) return;
    if (state.episode.type === 'silent') state.isGone = true;
    else this.rhythm.rescale(Math.min(state.episode.type === 'fell' ? 1 : RISE, state.episode.ratio));
    this.endEpisode();
  }

  private append(minute: number, events: number): void {
    const { state } = this;
    if (hourOf(minute) !== hourOf(state.lastMinute)) this.closeHour();
    if (minute - state.lastMinute > MAX_BRIDGED_MINUTES) state.minutes = [];
    state.lastMinute = minute;
    if (state.minutes.push(events) > KEPT_MINUTES) state.minutes.shift();
    notePause(state.pauses, events);
    state.hour.minutes++;
    state.hour.events += events;
    state.hour.peak = Math.max(state.hour.peak, events);
    if (events === 0) return;
    state.lastActive = minute;
    state.isGone = undefined;
  }

  private closeHour(): void {
    const { state } = this;
    const { minutes, events, peak, dip } = state.hour;
    state.hour = newHour();
    if (minutes === 0) return;
    const [hour, mean] = [hourOf(state.lastMinute), events / minutes];
    const usual = this.rhythm.meanAt(hour);
    if (usual !== undefined && !state.episode) {
      const square = Math.min(Math.log((mean + 1) / (usual + 1)) ** 2, 4 * state.drift + 1e-4);
      state.drift += (square - state.drift) / DRIFT_HOURS;
    }
    this.rhythm.record(hour, { mean, peak, dip });
  }

  /** It learns from a window that is past, so that the beginning of a change is not taken for noise. */
  private learnSpread(): void {
    const { minutes, spread } = this.state;
    const step = stepOf(minutes, REFERENCE_MINUTES, WINDOW_MINUTES + 2);
    if (!step) return;
    spread.minutes = Math.min(SPREAD_MINUTES, spread.minutes + 1);
    // One large step, such as the start of a working day, must not make it look noisy for hours.
    const most = 9 * Math.max(spread.flat, spread.minutes <= REFERENCE_MINUTES ? step.noise ** 2 : LEAST_SPREAD);
    const learn = (known: number, from: number) =>
      known + (Math.min(most, changeOf(from, step.after) ** 2) - known) / spread.minutes;
    spread.flat = learn(spread.flat, step.before);
    spread.trending = learn(spread.trending, step.projected);
  }

  /** It goes by the trend where that has foretold this series better. */
  private isBeyondChance({ before, projected, after, noise }: Step): boolean {
    const { flat, trending } = this.state.spread;
    const change = changeOf(trending < flat ? projected : before, after);
    return Math.abs(change) >= DEVIATIONS * Math.max(noise, Math.sqrt(Math.min(flat, trending)));
  }

  private judge(step: Step | undefined): Episode | undefined {
    const { pauses, lastActive } = this.state;
    if (isSilent(pauses)) return this.episode('silent', lastActive + 1, this.levelBeforePause());
    const isClear = step !== undefined && this.isBeyondChance(step);
    if (isClear && step.leastFall <= FALL) return this.judgeFall(step);
    if (isClear && step.leastRise >= 1 / FALL) return this.judgeRise(step);
    return this.judgeSlowFall();
  }

  private judgeFall({ before, after }: Step): Episode | undefined {
    const { lastMinute, lastActive, pauses, beforeRise } = this.state;
    if (beforeRise && lastMinute < beforeRise[1] && after > FALL * beforeRise[0]) return undefined;
    const { dip } = this.rhythm.extremesAround(hourOf(lastMinute));
    if (after / before >= dip ** RHYTHM_MARGIN) return undefined;
    if (pauses.quiet < WINDOW_MINUTES / 2) return this.episode('fell', lastMinute + 1 - WINDOW_MINUTES, before, after);
    return isRegular(pauses) ? this.episode('silent', lastActive + 1, before) : undefined;
  }

  private judgeRise({ before, after, leastRise }: Step): Episode | undefined {
    const { state } = this;
    const { lastMinute, catchesUpUntil = 0 } = state;
    const { peak } = this.rhythm.extremesAround(hourOf(lastMinute));
    if (after <= peak) return undefined;
    if (!state.beforeRise || lastMinute >= state.beforeRise[1])
      state.beforeRise = [before, lastMinute + RETURN_MINUTES];
    const usual = Math.max(peak, before + usualBurst(state.minutes));
    const isNews = leastRise >= RISE && after >= RHYTHM_MARGIN * usual && after - before >= MIN_RISE_EVENTS;
    if (!isNews || lastMinute < catchesUpUntil) return undefined;
    return this.episode('rose', lastMinute + 1 - WINDOW_MINUTES, before, after);
  }

  private judgeSlowFall(): Episode | undefined {
    const { minutes, lastMinute, drift, pauses, settlesAt = 0 } = this.state;
    if (lastMinute < settlesAt + KEPT_MINUTES) return undefined;
    if (minutes.length < KEPT_MINUTES || lastMinute % WINDOW_MINUTES !== 0) return undefined;
    const floor = this.rhythm.floorAround(hourOf(lastMinute)) ?? 0;
    const limit = floor * Math.min(SLOW_FALL, Math.exp(-DRIFT_DEVIATIONS * Math.sqrt(drift)));
    const level = this.level(KEPT_MINUTES);
    if (floor < MIN_SLOW_FALL_EVENTS || Math.max(level, this.level()) >= limit) return undefined;
    const type = pauses.quiet >= WINDOW_MINUTES ? 'silent' : 'fell';
    const since = lastMinute + 1 - KEPT_MINUTES;
    return this.episode(type, since, this.rhythmAt(since) ?? floor, level);
  }

  private episode(type: Episode['type'], since: number, usual: number, level = 0): Episode {
    return { type, since, usual, rhythm: this.rhythmAt(since), ratio: ratioOf(usual, level) };
  }

  private follow(episode: Episode, step: Step | undefined): void {
    const { state } = this;
    const lasted = state.lastMinute - episode.since;
    if (this.hasEnded(episode, step)) {
      if (episode.type !== 'rose') {
        state.catchesUpUntil = state.lastMinute + 2 * WINDOW_MINUTES + lasted;
        state.beforeRise = [this.usualLevel(episode), state.lastMinute + Math.min(RETURN_MINUTES, 60 + 2 * lasted)];
      }
      this.endEpisode();
    } else if (episode.type === 'fell' && state.pauses.quiet >= WINDOW_MINUTES) episode.type = 'silent';
    else if (lasted >= MAX_EPISODE_MINUTES + (episode.type === 'silent' ? 3 * state.pauses.longest : 0)) this.accept();
  }

  private hasEnded(episode: Episode, step: Step | undefined): boolean {
    const usual = this.usualLevel(episode);
    if (episode.type === 'silent') return this.state.pauses.quiet === 0;
    // Without a rhythm, its usual level may have moved since. A step back of about the same size then ends it too.
    const back = step ? Math.log(ratioOf(step.before, step.after)) / -Math.log(episode.ratio) : 0;
    if (episode.type === 'rose') return this.level(3) <= RHYTHM_MARGIN * usual || back >= 0.7;
    return this.level() >= RECOVERED * usual || (episode.rhythm === undefined && back >= 0.7);
  }

  private endEpisode(): void {
    this.state.episode = undefined;
    this.state.settlesAt = this.state.lastMinute + REFERENCE_MINUTES + WINDOW_MINUTES;
  }

  private levelBeforePause(): number {
    const { minutes, pauses } = this.state;
    const end = minutes.length - pauses.quiet;
    const isSteady = pauses.longest < WINDOW_MINUTES && end > 0;
    return isSteady ? meanOf(minutes, 0, end) : pauses.events / (pauses.watched - pauses.quiet);
  }

  /** The rhythm's level at a minute, between those of the two nearest hours. */
  private rhythmAt(minute: number): number | undefined {
    const hour = hourOf(minute - 30);
    const [from, to] = [this.rhythm.meanAt(hour), this.rhythm.meanAt(hour + 1)];
    return from === undefined || to === undefined ? undefined : from + ((to - from) * (minute - 30 - 60 * hour)) / 60;
  }
}
