// Compares what a config makes of events with what Logstash wrote for the same ones.
import { Event, type Origin } from '../event/event.js';
import type { FieldMap } from '../event/values.js';
import { Timestamp } from '../text/dates/timestamp.js';
import { type Arrivals, gistOf, whereIs, withEnd } from './arrivals.js';
import { differencesOf, type Excuse, FieldRules, isOfValue, isWithin } from './fields.js';
import { Matcher } from './matcher.js';
import { type DiffReport, MAX_GROUPS, Tally, type Whereabouts } from './report.js';
import { type Candidate, type Passed, type Result, Trial } from './trial.js';
import { changesBetween } from './values.js';

const BY_NATURE = 'made from the time of receipt, a generated id or chance';
const FROM_INPUT = "added by Logstash's input or output";

/** What Logstash's inputs, codecs and outputs add by themselves. It counts only where the config makes it too. */
const ADDED_BY_ALL = ['[host]', '[event][original]', '[data_stream]'];
const ADDED_BY_INPUT: Record<string, string[]> = {
  file: ['[path]', '[log][file][path]'],
  generator: ['[sequence]', '[event][sequence]'],
  http: [
    '[headers]',
    ...['method]', 'version]', 'request][mime_type]', 'request][body][bytes]'].map((rest) => `[http][${rest}`),
    ...['domain', 'port', 'path'].map((key) => `[url][${key}]`),
    '[user_agent][original]',
  ],
  tcp: ['[port]'],
};

/** Every unit of the clock, from days to milliseconds, is changed by it. */
const SHIFT_MS = 90_061_001;

export interface Expected {
  fields: FieldMap;
  place: string;
}

interface Made {
  fields: FieldMap;
  /** The fields that were different when the same event was received at another time, under another id. */
  unsteady: string[];
  where(): Whereabouts;
}

export interface ExpectedOptions {
  ignore?: string[];
  /** The names of the config's inputs, such as `file`. */
  inputs: string[];
  warn?(text: string): void;
}

/** The month stays, because a date without a year takes its year from it. */
function shifted(origin: Origin): Origin {
  const { ms } = origin.received;
  const monthBegan = Date.UTC(new Date(ms).getUTCFullYear(), new Date(ms).getUTCMonth());
  const received = new Timestamp(ms - Math.max(1, Math.min(SHIFT_MS, ms - monthBegan - 1)));
  return { ...origin, id: `${origin.id}0`, received };
}

const shiftedOrigins = new WeakMap<Origin, Origin>();

function receivedEarlier(event: Event): Event {
  const origin = shiftedOrigins.get(event.origin) ?? shifted(event.origin);
  shiftedOrigins.set(event.origin, origin);
  const { fields, metadata } = event.copy();
  if (fields['@timestamp'] === event.origin.received) fields['@timestamp'] = origin.received;
  return Object.assign(new Event(fields, origin, event.position, event.path), { metadata });
}

class Proof {
  readonly tally = new Tally();
  readonly matcher: Matcher<Made, Expected>;
  private readonly rules: FieldRules;
  private readonly added: string[];
  /** Those of any event so far. The time of receipt is among them from the start, since it nearly always comes. */
  private readonly unsteady = new Set(['[@timestamp]']);

  constructor({ ignore = [], inputs }: ExpectedOptions) {
    this.rules = new FieldRules(ignore, this.tally);
    this.added = [
      ...ADDED_BY_ALL,
      ...inputs.flatMap((name) => (Object.hasOwn(ADDED_BY_INPUT, name) && ADDED_BY_INPUT[name]) || []),
    ];
    const isIgnored = (field: string) => this.rules.askedFor(field) !== undefined;
    this.matcher = new Matcher<Made, Expected>({
      isUnsteady: (field) => this.unsteady.has(field) || this.isAdded(field) || isIgnored(field),
      agree: (ours, theirs) => {
        const excuse = this.excuseFor(ours);
        return changesBetween(theirs.fields, ours.fields).every((one) => isIgnored(one.field) || excuse(one));
      },
      settle: (ours, theirs) => this.settle(ours, theirs),
    });
  }

  /** `again` is what became of the same events at another time. */
  madeOf(passed: Passed[], again: Passed[], where: (passed: Passed) => Whereabouts): Made[] {
    return passed.map((one, at) => {
      const { fields } = one.event;
      const unsteady = changesBetween(fields, again[at]?.event.fields ?? fields).map(({ field }) => field);
      for (const field of unsteady) if (this.unsteady.size < MAX_GROUPS) this.unsteady.add(field);
      return { fields, unsteady, where: () => where(one) };
    });
  }

  private isAdded(field: string): boolean {
    return this.added.some((outer) => isWithin(field, outer));
  }

  private excuseFor({ unsteady }: Made): Excuse {
    return (change) => {
      if (change.after === undefined && this.isAdded(change.field)) return FROM_INPUT;
      return unsteady.includes(change.field) && isOfValue(change) ? BY_NATURE : undefined;
    };
  }

  private settle(ours: Made | undefined, theirs: Expected | undefined): void {
    if (ours && theirs) {
      const changes = this.rules.counting(changesBetween(theirs.fields, ours.fields), this.excuseFor(ours));
      const where = () => ({ ...ours.where(), place: `${ours.where().place}, expected ${theirs.place}` });
      this.tally.add(changes.flatMap(differencesOf), where);
    } else if (ours) this.tally.add([{ kind: 'event_extra', after: ours.fields }], ours.where);
    else if (theirs) {
      const where = () => ({ place: `expected ${theirs.place}`, event: gistOf(theirs.fields) });
      this.tally.add([{ kind: 'event_missing', before: theirs.fields }], where);
    }
  }
}

/** A config whose outputs take only some events has sent no others to the file that is compared. */
export type Selection = (passed: Passed) => boolean;

function documentsOf(proof: Proof, arrivals: Arrivals, results: Result[], again: Result[], takes: Selection): Made[] {
  proof.tally.events += arrivals.events.length;
  const { placeOf } = arrivals;
  return arrivals.events.flatMap((event, at) => {
    const { passed, failures } = results[at] as Result;
    const where = () => whereIs(event, { events: [], placeOf });
    // Logstash has no dead letters for filters, so the user should know of them even if it wrote nothing either.
    if (failures.length > 0) proof.tally.add([{ kind: 'dead_letter', after: failures[0] }], where);
    return proof.madeOf(passed.filter(takes), again[at]?.passed.filter(takes) ?? [], where);
  });
}

/** In the report, `before` is Logstash's value and `after` is ours. */
export async function compareWithExpected(
  candidate: Candidate,
  input: AsyncIterable<Arrivals>,
  expected: AsyncIterator<Expected>,
  options: ExpectedOptions & { takes?: Selection },
): Promise<DiffReport> {
  const { takes = () => true, warn } = options;
  const proof = new Proof(options);
  const { matcher } = proof;
  const readWhile = async (isWanted: () => boolean) => {
    for (matcher.makeRoom(); isWanted(); matcher.makeRoom()) {
      const { done, value } = await expected.next();
      if (done) return matcher.endTheirs();
      matcher.addTheirs(value);
    }
  };
  const trials: Trial[] = [];
  try {
    for (const vary of [undefined, receivedEarlier])
      trials.push(await Trial.start(candidate, { encodes: false, vary }));
    const [trial, twin] = trials as [Trial, Trial];
    for (const warning of trial.config.warnings) warn?.(warning);
    const waiting: [Arrivals, Result[], Result[]][] = [];
    for await (const arrivals of withEnd(input)) {
      waiting.push([arrivals, await trial.run(arrivals.events), await twin.run(arrivals.events)]);
      const complete = waiting.splice(0, waiting.length - trial.openRuns);
      const [timeouts = [], again = []] = trials.map(({ unprompted }) => unprompted.splice(0).filter(takes));
      const made = [
        ...complete.flatMap((run) => documentsOf(proof, ...run, takes)),
        ...proof.madeOf(timeouts, again, ({ event }) => ({ place: 'a timeout', event: gistOf(event.fields) })),
      ];
      for (const document of made) matcher.addOurs(document);
      await readWhile(() => matcher.wantsTheirs);
    }
    await readWhile(() => true);
    matcher.finish();
    return proof.tally.report();
  } finally {
    for (const trial of trials) for (const warning of await trial.close()) warn?.(warning);
  }
}
