// Works out what to write and what to remove, from what the new config and the old ones make of the same events.
import type { Failure, JobRequest } from '../../../../lib/archive/reprocess/job.js';
import type { Address, DocumentRules } from '../../../../lib/engine/outputs/documents.js';
import type { Event } from '../../../../lib/event/event.js';
import { type Entry, parcelOf } from '../parcels.js';
import type { OutputWork, Step } from './protocol.js';
import type { Made } from './rerun.js';

const NO_OWN_ID = 'The event gives its document an id or a version of its own, so that cannot be overwritten safely.';

const ELSEWHERE =
  'An earlier config gave it another index or id, so a fill could write it twice. Use --mode overwrite.';

type Work = Record<keyof OutputWork, Entry[]>;

/** An index name has no space in it. */
const placeOf = ({ index, id }: Address): string => `${index} ${id}`;

const keyOf = (address: Address): string => `${placeOf(address)} ${address.routing ?? ''}`;

/** Gathers the changes of one step, group by group. */
export class Changes {
  private readonly events: string[] = [];
  private readonly failed = new Map<number, Failure>();
  private readonly work = new Map<string, Work>();
  bytes = 0;

  constructor(private readonly request: Pick<JobRequest, 'mode' | 'allow'>) {}

  add(events: Event[], now: Made, olds: Made[]): void {
    const first = this.events.length;
    for (const { id } of events) this.events.push(id);
    for (const [event, failure] of now.failed) this.failed.set(first + event, failure);
    const shifted = (entries: Entry[]) => entries.map((entry) => ({ ...entry, event: first + entry.event }));
    for (const { output, entries } of now.outputs) {
      const { id, rules } = output;
      const work = this.work.get(id) ?? { clearings: [], writes: [], removals: [] };
      this.work.set(id, work);
      this.bytes += entries.reduce((sum, { item }) => sum + item.length, 0);
      const before = olds.flatMap(
        ({ outputs }) => outputs.find((old) => old.output.id === id && old.output.rules)?.entries ?? [],
      );
      const { mode, allow } = this.request;
      if (rules && mode === 'overwrite') this.overwrite(id, rules, shifted(entries), shifted(before), work);
      else if (rules && mode === 'fill')
        this.fill(id, rules, shifted(entries), allow.includes(id) ? [] : shifted(before), work);
      else for (const entry of shifted(entries)) work.writes.push(entry);
    }
  }

  setAside(events: Event[], reason: string): void {
    for (const { id } of events) this.failed.set(this.events.push(id) - 1, { event: id, reason });
  }

  finish(): Pick<Step, 'events' | 'failed' | 'work'> {
    const work = [...this.work].map(([id, { clearings, writes, removals }]): [string, OutputWork] => [
      id,
      { clearings: parcelOf(clearings), writes: parcelOf(writes), removals: parcelOf(removals) },
    ]);
    return { events: this.events, failed: this.failed, work: new Map(work) };
  }

  /** The destination tells a gap by the address alone, so it cannot know an event that lies elsewhere. */
  private fill(output: string, rules: DocumentRules, now: Entry[], before: Entry[], work: Work): void {
    const keyAt = ({ item }: Entry) => {
      const address = rules.addressOf(item);
      return address && keyOf(address);
    };
    const keys = new Set(before.length > 0 ? now.map(keyAt) : []);
    const moved = new Set(before.filter((entry) => !keys.has(keyAt(entry))).map(({ event }) => event));
    for (const entry of now) {
      if (moved.has(entry.event))
        this.failed.set(entry.event, { event: this.events[entry.event], output, reason: ELSEWHERE });
      else work.writes.push({ ...entry, item: rules.rewritten(entry.item, 'keep') });
    }
  }

  private overwrite(output: string, rules: DocumentRules, now: Entry[], before: Entry[], work: Work): void {
    const unknown = new Set<number>();
    const addressed = (entries: Entry[]) =>
      entries.flatMap((entry) => {
        const address = rules.addressOf(entry.item);
        if (!address) unknown.add(entry.event);
        return address ? [{ entry, address }] : [];
      });
    const [news, olds] = [addressed(now), addressed(before)];
    for (const event of unknown) this.failed.set(event, { event: this.events[event], output, reason: NO_OWN_ID });

    const written = new Map<string, Address>();
    for (const { entry, address } of news.filter(({ entry }) => !unknown.has(entry.event))) {
      written.set(placeOf(address), address);
      work.writes.push({ ...entry, item: rules.rewritten(entry.item, 'replace') });
    }
    const removed = new Set<string>();
    for (const { entry, address } of olds) {
      const replacement = written.get(placeOf(address));
      const key = keyOf(address);
      if (removed.has(key) || (replacement && replacement.routing === address.routing)) continue;
      removed.add(key);
      (replacement ? work.clearings : work.removals).push({ ...entry, item: rules.removalOf(address) });
    }
  }
}
