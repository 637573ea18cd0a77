import { addCount, type Counts } from '../../../lib/queue/ledger.js';
import { rounded } from '../../../lib/status/numbers.js';
import type { LookupReport, WorkerReport } from '../../../lib/status/records/node-report.js';
import { type FilterSample, SAMPLES_A_FILTER } from '../../../lib/status/records/samples.js';
import { codecTally, filterTally, lookupTally } from '../../../lib/status/records/tallies.js';
import { SenderWindow } from '../../../lib/status/senders/counter.js';
import type { Observations } from '../thread/protocol.js';

/** With each turn in which the filters ran, so that their shares are those of about the last minute of work. */
const TIME_FADING = 0.97;

/** What a worker's threads have observed, added up. */
export class WorkerFigures {
  /** They count from the start of the process. */
  readonly tallies: Counts = {};
  readonly senders = new SenderWindow('field', Date.now());
  private readonly times = new Map<string, number>();
  private readonly samples = new Map<string, FilterSample[]>();
  private readonly lookups = new Map<string, LookupReport>();
  private events = 0;
  private listener: ((observations: Observations) => void) | undefined;

  /** Passes each later report of a thread on to `listener`, in place of any earlier listener. */
  tell(listener: (observations: Observations) => void): void {
    this.listener = listener;
  }

  add(observations: Observations): void {
    const { events, filters, lookups, samples, senders, codecs = [] } = observations;
    this.listener?.(observations);
    this.events += events;
    for (const filter of filters) {
      for (const term of ['events', 'failures', 'seconds'] as const) {
        addCount(this.tallies, filterTally(filter.id, term), filter[term]);
      }
      this.times.set(filter.id, (this.times.get(filter.id) ?? 0) + filter.seconds);
    }
    for (const [input, decoded, failures] of codecs) {
      addCount(this.tallies, codecTally(input, 'events'), decoded);
      addCount(this.tallies, codecTally(input, 'failures'), Math.round(failures));
    }
    for (const lookup of lookups) this.addLookup(lookup);
    for (const sample of samples) {
      this.samples.set(sample.filter, [...(this.samples.get(sample.filter) ?? []), sample].slice(-SAMPLES_A_FILTER));
    }
    for (const row of senders) this.senders.current.add(...row);
  }

  /** The events since the last turn, and each filter's time lately. */
  turn(): { events: number } & Pick<WorkerReport, 'filterTimes' | 'lookups'> {
    const { events, times } = this;
    this.events = 0;
    if (events > 0) for (const [id, seconds] of times) times.set(id, rounded(seconds * TIME_FADING));
    return { events, filterTimes: Object.fromEntries(times), lookups: Object.fromEntries(this.lookups) };
  }

  takeSamples(): FilterSample[] {
    const samples = [...this.samples.values()].flat();
    this.samples.clear();
    return samples;
  }

  /** The thread that asked last knows best how the server is. */
  private addLookup({ id, counts, health }: Observations['lookups'][number]): void {
    for (const [term, count] of Object.entries(counts)) addCount(this.tallies, lookupTally(id, term), count);
    const known = this.lookups.get(id) ?? health;
    const latest = (health.seenAt ?? 0) >= (known.seenAt ?? 0) ? health : known;
    const { lastError } = (health.lastError?.time ?? 0) >= (known.lastError?.time ?? 0) ? health : known;
    this.lookups.set(id, { ...latest, lastError });
  }
}
