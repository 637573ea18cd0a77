// What a watch compares: how events fare under a version, against how they fared before it.
import type { WatchedSignal } from '../status/api/versions.js';
import { measureText } from '../status/version-words.js';
import type { Signals } from './record.js';

export const SIGNAL = {
  /** Events that have met the filters, and the failures of each type of filter among them. */
  filtered: 'filtered',
  failures: (type: string) => `failures.${type}`,
  /** Events whose outcome is stored, and those of them that did not arrive. */
  settled: 'settled',
  dead: 'dead',
  discarded: 'discarded',
  /** Seconds in which a worker had work, and those in which one of its outputs kept failing. */
  busySeconds: 'busy_seconds',
  failingSeconds: 'failing_seconds',
  threadDeaths: 'thread_deaths',
} as const;

const FAILURES = SIGNAL.failures('');
/** A share must grow by this much of itself, as well as by its rule's margin. */
const RELATIVE_MARGIN = 0.2;
/** Chance alone makes a difference of this many standard errors about once in 30,000 looks. */
const MIN_Z = 4;

interface Rule {
  name: string;
  label: string;
  /** The signal that it is a share of. */
  of: string;
  unit: 'event' | 'second';
  /** The least rise of the share that counts, and the least number of cases beyond those expected. */
  margin: number;
  cases: number;
}

const FIXED_RULES: Rule[] = [
  { name: SIGNAL.dead, label: 'dead letters', of: SIGNAL.settled, unit: 'event', margin: 0.001, cases: 5 },
  { name: SIGNAL.discarded, label: 'discarded events', of: SIGNAL.settled, unit: 'event', margin: 0.001, cases: 5 },
  {
    name: SIGNAL.failingSeconds,
    label: 'output errors',
    of: SIGNAL.busySeconds,
    unit: 'second',
    margin: 0.1,
    cases: 3,
  },
  { name: SIGNAL.threadDeaths, label: 'thread crashes', of: SIGNAL.busySeconds, unit: 'second', margin: 0, cases: 2 },
];

/** Filters are compared by type, since an edit may leave a filter with another id, and one fix may hide another fault. */
const failureRule = (name: string): Rule => ({
  name,
  label: `${name.slice(FAILURES.length)} failures`,
  of: SIGNAL.filtered,
  unit: 'event',
  margin: 0.01,
  cases: 5,
});

type Measure = WatchedSignal['after'];

const shareOf = ({ count, of }: Measure): number => (of > 0 ? count / of : 0);

/** The usual test of two proportions. Several filters can fail on one event, so a share may be above 1. */
function isBeyondChance(before: Measure, after: Measure): boolean {
  const pooled = (before.count + after.count) / (before.of + after.of);
  const variance = pooled < 1 ? pooled * (1 - pooled) : pooled;
  return shareOf(after) - shareOf(before) >= MIN_Z * Math.sqrt(variance * (1 / before.of + 1 / after.of));
}

function hasRisen(rule: Rule, before: Measure, after: Measure, tolerance: number | undefined): boolean {
  const rise = shareOf(after) - shareOf(before);
  const usual = Math.max(rule.margin, RELATIVE_MARGIN * shareOf(before));
  // The product is rounded, since 5 / 49 * 49 is just under 5.
  if (Math.round(rise * after.of) < rule.cases) return false;
  if (rule.unit === 'second') return rise > usual;
  return rise > (tolerance ?? usual) && (before.of === 0 || isBeyondChance(before, after));
}

/** With nothing before to compare with, what fails now has risen from none. */
export function compare(before: Signals, after: Signals, tolerance?: number): WatchedSignal[] {
  const names = [...new Set([...Object.keys(before), ...Object.keys(after)])].filter((name) =>
    name.startsWith(FAILURES),
  );
  return [...names.sort().map(failureRule), ...FIXED_RULES].map((rule) => {
    const measure = (signals: Signals) => ({ count: signals[rule.name] ?? 0, of: signals[rule.of] ?? 0 });
    const [was, is] = [measure(before), measure(after)];
    return { label: rule.label, unit: rule.unit, before: was, after: is, risen: hasRisen(rule, was, is, tolerance) };
  });
}

function describe({ label, unit, before, after }: WatchedSignal): string {
  const text = (measure: Measure) => measureText(measure, unit);
  return `${label} rose to ${text(after)}, ${before.of > 0 ? `from ${text(before)}` : 'with no traffic before to compare with'}`;
}

/** One sentence, or nothing if nothing has risen. */
export function whatHasRisen(comparisons: WatchedSignal[]): string | undefined {
  const risen = comparisons.filter(({ risen }) => risen).map(describe);
  return risen.length > 0 ? `Under watch, ${risen.join('; ')}.` : undefined;
}
