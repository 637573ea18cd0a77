// Works out what to write and what to remove, from what the new config and the old ones make of the same events.
import type { Failure, Mode } from '../../../../lib/archive/reprocess/job.js';
import type { Address, DocumentRules } from '../../../../lib/engine/outputs/documents.js';
import type { Event } from '../../../../lib/event/event.js';
import { type Entry, parcelOf } from '../parcels.js';
import type { OutputWork, Step } from './protocol.js';
import type { Made } from './rerun.js';

const NO_OWN_ID = 'The event gives its document an id or a version of its own, so that cannot be overwritten safely.';

type Work = Record<keyof OutputWork, Entry[]>;

/** An index name has no space in it. */
const placeOf = ({ index, id }: Address): string => `${index} ${id}`;

/** Gathers the changes of one step, group by group. */
export class Changes {
  private readonly events: string[] = [];
  private readonly failed = new Map<number, Failure>();
  private readonly work = new Map<string, Work>();
  bytes = 0;

  constructor(private readonly mode: Mode) {}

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
      if (rules && this.mode === 'overwrite') {
        const before = olds.flatMap(
          ({ outputs }) => outputs.find((old) => old.output.id === id && old.output.rules)?.entries ?? [],
        );
        this.overwrite(id, rules, shifted(entries), shifted(before), work);
        continue;
      }
      const keeps = rules && this.mode === 'fill';
      for (const entry of shifted(entries))
        work.writes.push(keeps ? { ...entry, item: rules.rewritten(entry.item, 'keep') } : entry);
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
      const key = `${placeOf(address)} ${address.routing ?? ''}`;
      if (removed.has(key) || (replacement && replacement.routing === address.routing)) continue;
      removed.add(key);
      (replacement ? work.clearings : work.removals).push({ ...entry, item: rules.removalOf(address) });
    }
  }
}
