// How long a sender usually pauses, and so when it has gone silent. All times are minutes that were watched.

const MIN_SILENCE = 5;
/** A sender that comes at random is missed when so many of its events should have come. */
const MISSED_EVENTS = 15;
const MISSED_PAUSES = 3;
/** A sender with a schedule is missed after its second turn. */
const MISSED_TURNS = 2.2;
const MIN_TURNS = 4;
const SCHEDULE_TOLERANCE = 0.7;
/** A sender without a schedule is regular once it has sent in so many minutes. */
const REGULAR_MINUTES = 30;
/** The longest pause is forgotten slowly enough to outlast the week that lies between two weekends. */
const FADING = 1 - 1 / (30 * 24 * 60);

export interface Pauses {
  watched: number;
  active: number;
  events: number;
  /** This is the length of the present pause. */
  quiet: number;
  /** These three are of the pauses that have ended. */
  count: number;
  shortest: number;
  longest: number;
}

export const noPauses = (): Pauses => ({
  watched: 0,
  active: 0,
  events: 0,
  quiet: 0,
  count: 0,
  shortest: 0,
  longest: 0,
});

export function notePause(pauses: Pauses, events: number): void {
  pauses.watched++;
  if (events === 0) {
    pauses.quiet++;
    return;
  }
  if (pauses.quiet > 0) pauses.shortest = pauses.count++ === 0 ? pauses.quiet : Math.min(pauses.shortest, pauses.quiet);
  pauses.longest = Math.max(pauses.longest * FADING, pauses.quiet);
  pauses.quiet = 0;
  pauses.active++;
  pauses.events += events;
}

/** It may be a job that runs once. */
const isPassing = ({ active }: Pauses): boolean => active < REGULAR_MINUTES;

const hasSchedule = ({ count, shortest, longest }: Pauses): boolean =>
  count >= MIN_TURNS && shortest >= MIN_SILENCE && shortest >= SCHEDULE_TOLERANCE * longest;

export const isRegular = (pauses: Pauses): boolean => hasSchedule(pauses) || !isPassing(pauses);

export function isSilent(pauses: Pauses): boolean {
  const { watched, active, events, quiet, longest } = pauses;
  if (quiet < MIN_SILENCE) return false;
  if (hasSchedule(pauses)) return quiet >= MISSED_TURNS * (longest + 1);
  if (isPassing(pauses) || quiet <= MISSED_PAUSES * longest) return false;
  const before = watched - quiet;
  // A burst is one arrival, however many events it has, so the share of minutes with any bounds the rate.
  const arrivals = Math.min(events / before, -Math.log(1 - active / (before + 1)));
  return quiet * arrivals >= MISSED_EVENTS;
}
