// Whether a filter, or an input's codec, fails on many of its events, or on a share that has climbed.
import type { Anomaly } from '../api/anomalies.js';
import { isoTime, rounded } from '../numbers.js';

/** The share is that of the last minute, or of as much longer as it takes to have so many events. */
const WINDOW_MS = 60_000;
const WINDOW_EVENTS = 100;
const MAX_WINDOW_MS = 15 * 60_000;
const MIN_FAILURES = 10;
/** A parser that fails on this share is broken, however long it has done so. */
const BROKEN_SHARE = 0.2;
const MIN_CLIMB = 0.05;
const DEVIATIONS = 6;
/** A finding ends only this far below its limit, so that it does not come and go. */
const HYSTERESIS = 0.75;
const USUAL_MS = 6 * 3_600_000;
const MIN_USUAL_EVENTS = 100;
/** A climb that lasts this long becomes the usual. */
const MAX_CLIMB_MS = 24 * 3_600_000;

/** A filter's totals. */
export interface Totals {
  events: number;
  failures: number;
}

interface History {
  /** Its totals at the times when they changed, oldest first. The first is where the window begins. */
  marks: (Totals & { at: number })[];
  /** These fade, and are of what came before the window while it did not fail. */
  usual: Totals;
  since?: number;
  /** An operator has said that it may fail this much. */
  isAccepted?: boolean;
}

export type StoredFailures = [id: string, history: History][];

/** The key of a filter is its id, and that of an input its id behind this. */
export const INPUT_KEY = 'input:';

const NOTHING = { events: 0, failures: 0 };
const shareOf = ({ events, failures }: Totals): number => (events > 0 ? Math.min(1, failures / events) : 0);
const between = (from: Totals, to: Totals): Totals => ({
  events: to.events - from.events,
  failures: to.failures - from.failures,
});
const windowOf = ({ marks }: History): Totals => between(marks[0] ?? NOTHING, marks.at(-1) ?? NOTHING);
const usualShare = ({ usual }: History): number | null => (usual.events >= MIN_USUAL_EVENTS ? shareOf(usual) : null);

function advance(history: History, totals: Totals, now: number): void {
  const { marks, usual } = history;
  const last = marks.at(-1);
  // A store that has lost its data counts from 0 again.
  if (!last || totals.events < last.events || totals.failures < last.failures)
    marks.splice(0, marks.length, { ...totals, at: now });
  else if (totals.events > last.events || totals.failures > last.failures) marks.push({ ...totals, at: now });
  for (let [first, next] = marks; first && next; [first, next] = marks) {
    const hasEnough = totals.events - next.events >= WINDOW_EVENTS;
    if (Math.abs(now - next.at) < (hasEnough ? WINDOW_MS : MAX_WINDOW_MS)) break;
    marks.shift();
    if (history.since !== undefined) continue;
    const fading = Math.exp(-Math.min(WINDOW_MS, Math.abs(next.at - first.at)) / USUAL_MS);
    for (const term of ['events', 'failures'] as const) usual[term] = usual[term] * fading + next[term] - first[term];
  }
}

const leniency = ({ since }: History): number => (since === undefined ? 1 : HYSTERESIS);

const isBroken = (history: History, isParser: boolean): boolean =>
  isParser && !history.isAccepted && shareOf(windowOf(history)) >= BROKEN_SHARE * leniency(history);

function hasClimbed(history: History): boolean {
  const lately = windowOf(history);
  const usual = usualShare(history);
  if (usual === null) return false;
  const spread = Math.sqrt(Math.max(usual, 0.01) * (1 - usual) * (1 / lately.events + 1 / history.usual.events));
  const climb = Math.max(MIN_CLIMB, Math.min(usual, (1 - usual) / 2), DEVIATIONS * spread);
  return shareOf(lately) >= usual + climb * leniency(history);
}

function takeAsUsual(history: History): void {
  const lately = windowOf(history);
  const events = Math.max(MIN_USUAL_EVENTS, lately.events);
  history.usual = { events, failures: events * shareOf(lately) };
}

function judge(history: History, isParser: boolean, now: number): void {
  const { since } = history;
  if (now - (since ?? now) >= MAX_CLIMB_MS && !isBroken(history, isParser)) takeAsUsual(history);
  const fails = windowOf(history).failures >= MIN_FAILURES && (isBroken(history, isParser) || hasClimbed(history));
  history.since = fails ? (since ?? now) : undefined;
  // What is left in the window is the end of the failure, and must not become the usual.
  if (since !== undefined && !fails) history.marks = history.marks.slice(-1);
}

export class ParseFailures {
  private filters: Map<string, History>;

  constructor(stored: StoredFailures = []) {
    this.filters = new Map(stored);
  }

  stored(): StoredFailures {
    return [...this.filters];
  }

  /**
   * Takes the totals of the filters that some worker has. Those in `parsers` are expected to succeed. A filter that is
   * not known yet is counted from its totals `atStart`.
   */
  turn(totals: Map<string, Totals>, parsers: Set<string>, atStart: (id: string) => Totals, now: number): void {
    const known = this.filters;
    this.filters = new Map();
    for (const [id, present] of totals) {
      const history = known.get(id) ?? { marks: [{ ...atStart(id), at: now }], usual: { ...NOTHING } };
      this.filters.set(id, history);
      advance(history, present, now);
      judge(history, parsers.has(id), now);
    }
  }

  accept(id: string): void {
    const history = this.filters.get(id);
    if (history?.since === undefined) return;
    takeAsUsual(history);
    Object.assign(history, { since: undefined, isAccepted: true });
  }

  anomalies(): Anomaly[] {
    return [...this.filters].flatMap(([key, history]) => {
      if (history.since === undefined) return [];
      const usual = usualShare(history);
      const [value, since] = [rounded(shareOf(windowOf(history))), isoTime(history.since)];
      const [kind, name] = key.startsWith(INPUT_KEY)
        ? (['input', key.slice(INPUT_KEY.length)] as const)
        : (['filter', key] as const);
      return { type: 'failing', kind, name, since, value, usual: usual && rounded(usual) };
    });
  }
}
