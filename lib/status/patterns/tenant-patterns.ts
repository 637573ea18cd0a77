// The patterns of one tenant, learned from the sightings of all workers.
import { generalize } from '../../text/patterns/generalize.js';
import { fixedWords, learnedTemplate, match, widened } from '../../text/patterns/template.js';
import { type Token, tokenize } from '../../text/patterns/tokens.js';
import { groupBy } from '../../util/group-by.js';
import { Entry, idOf, type StoredEntry } from './entry.js';
import type { Surroundings } from './floods.js';
import { type Example, isWithheld, type Sighting, type Slot } from './sightings.js';
import { addTo, newTrack, type Track } from './track.js';
import { RECENT_SLOTS } from './volume.js';

/** These rows have no pattern. */
export const [DROPPED, OTHER] = ['dropped', 'other'];

interface State {
  firstSlot: number;
  lastSlot: number;
  total: Track;
}

export type StoredTenant = [state: State, entries: StoredEntry[]];

interface Row {
  entry: Entry;
  example: Example;
  tokens: Token[];
}

export class TenantPatterns {
  readonly state: State;
  entries: Map<string, Entry>;
  /** Whether it has entries that have not yet been compared with the others. */
  hasNews = false;

  constructor([state, entries]: StoredTenant = [{ firstSlot: 0, lastSlot: 0, total: newTrack() }, []]) {
    this.state = state;
    this.entries = new Map(entries.map((stored) => [stored[0].id, Entry.restore(stored)]));
  }

  stored(): StoredTenant {
    return [this.state, [...this.entries.values()].map((entry) => entry.stored())];
  }

  /** `sampled` is the slot up to which all tenants' events have been. This tenant's may be further. */
  surroundings(sampled: number, watchedSince: number): Surroundings {
    const { firstSlot, lastSlot, total } = this.state;
    return { now: Math.max(lastSlot, sampled), since: Math.max(firstSlot, watchedSince) + 1, total };
  }

  /** No slot counts as later than `now`, whatever the clock of its ingest node said. */
  add(sighting: Sighting, configHash: string, now: number): void {
    const entry = this.find(sighting) ?? this.create(sighting);
    entry.describe(sighting, configHash);
    const { state } = this;
    for (const [received, ...amounts] of sighting.slots) {
      const slot: Slot = [Math.min(received, now), ...amounts];
      entry.volume.add(slot);
      addTo(state.total, RECENT_SLOTS, slot[0], slot[1]);
      state.firstSlot = Math.min(state.firstSlot || slot[0], slot[0]);
      state.lastSlot = Math.max(state.lastSlot, slot[0]);
    }
  }

  /** Finds the parameters that look like words, and joins the entries that differ only in them. */
  generalize(): void {
    this.hasNews = false;
    const rows = [...this.entries.values()].flatMap((entry): Row[] => {
      const [example] = entry.examples;
      const tokens = example && entry.tokensOf(example);
      return example && tokens ? [{ entry, example, tokens }] : [];
    });
    rows.sort((a, b) => b.entry.volume.state.samples - a.entry.volume.state.samples);
    for (const [field = '', ofField] of groupBy(rows, ({ entry }) => entry.identity.field)) {
      const general = generalize(ofField.map(({ tokens }) => tokens));
      const changed = ofField.map((row, at) => ({ ...row, tokens: general[at] as Token[] }));
      for (const [id, alike] of groupBy(changed, ({ tokens }) => idOf(field, tokens))) this.join(id, alike);
    }
  }

  /** Counts all but the `most` largest patterns as other. */
  trim(most: number, now: number): void {
    if (this.entries.size <= most) return;
    const sized = [...this.entries.values()]
      .filter(({ identity: { id } }) => id !== DROPPED && id !== OTHER)
      .map((entry) => ({ entry, size: entry.volume.size(now) }));
    for (const { entry } of sized.sort((a, b) => b.size - a.size).slice(most)) {
      this.entries.delete(entry.identity.id);
      this.unnamed(OTHER).volume.absorb(entry.volume);
    }
  }

  private join(id: string, alike: Row[]): void {
    const entries = alike.map(({ entry }) => entry);
    // An entry whose text has gone with its config takes no part in the comparison, but has the longest history.
    const dormant = this.entries.get(id);
    const [first, ...others] = dormant && !entries.includes(dormant) ? [dormant, ...entries] : entries;
    if (!first || (others.length === 0 && first.identity.id === id)) return;
    const templates = alike.map(({ entry, example, tokens }) => {
      const learned = learnedTemplate(tokens, tokenize(example.text));
      return entry.identity.id === id ? widened(learned, entry.identity.template) : learned;
    });
    if (first === dormant && first.examples.length === 0) first.words = others[0]?.words;
    for (const entry of entries)
      if (this.entries.get(entry.identity.id) === entry) this.entries.delete(entry.identity.id);
    first.generalize({ id, field: first.identity.field, template: templates.reduce(widened) }, others);
    this.entries.set(id, first);
  }

  /** Of the patterns that match, the one with the most fixed words. */
  private find({ field, template }: Sighting): Entry | undefined {
    let best: Entry | undefined;
    for (const entry of this.entries.values()) {
      const { id, field: its, template: own } = entry.identity;
      if (its !== field || id === DROPPED || id === OTHER) continue;
      if ((own[0] ?? 0) > 0 && own[0] !== template[0]) continue;
      if (match(own, template) && (!best || fixedWords(own) > fixedWords(best.identity.template))) best = entry;
    }
    return best;
  }

  private create(sighting: Sighting): Entry {
    if (isWithheld(sighting)) return this.unnamed(DROPPED);
    const entry = Entry.of(sighting);
    // Ids are short, so two patterns may have the same.
    if (this.entries.has(entry.identity.id)) return this.unnamed(OTHER);
    this.entries.set(entry.identity.id, entry);
    this.hasNews ||= sighting.field !== undefined;
    return entry;
  }

  private unnamed(id: string): Entry {
    const entry = this.entries.get(id) ?? new Entry({ id, template: [] });
    this.entries.set(id, entry);
    return entry;
  }
}
