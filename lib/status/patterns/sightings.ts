// What a thread, and then its worker, has sampled since it last said so.
import type { Template } from '../../text/patterns/template.js';
import type { RecordShape } from './shape.js';

/** Events are counted by their time of receipt, so a backlog that drains is no flood. */
export const SLOT_MS = 5000;
const MAX_EXAMPLES = 3;
/** Beyond so many different sightings, the smaller ones are thinned out. */
const MAX_SIGHTINGS = 300;

export interface Example {
  text: string;
  /** Whether the message goes on beyond it. */
  isCut: boolean;
}

/** These are estimates for all events, of which only `samples` were seen. */
export type Slot = [slot: number, events: number, bytes: number, droppedBytes: number, samples: number];

/** The sampled events of one tenant that have the same words or fields. It has no text where that is withheld. */
export interface Sighting {
  tenant: string;
  /** It is absent for a record. */
  field?: string;
  template: Template;
  examples: Example[];
  shape?: RecordShape;
  slots: Slot[];
}

export const isWithheld = ({ examples, shape }: Sighting): boolean => examples.length === 0 && !shape;

const bytesOf = ({ slots }: Sighting): number => slots.reduce((sum, slot) => sum + slot[2], 0);

function addSlot(slots: Slot[], more: Slot): void {
  const slot = slots.findLast(([time]) => time === more[0]);
  if (!slot) slots.push(more);
  else for (const at of [1, 2, 3, 4] as const) slot[at] += more[at];
}

export class Sightings {
  private byKey = new Map<string, Sighting>();

  add(sighting: Sighting): void {
    const key = `${sighting.tenant} ${sighting.field} ${sighting.template}`;
    const known = this.byKey.get(key);
    if (!known) {
      if (this.byKey.size >= MAX_SIGHTINGS) this.thinOut();
      this.byKey.set(key, sighting);
      return;
    }
    known.shape ??= sighting.shape;
    for (const slot of sighting.slots) addSlot(known.slots, slot);
    for (const example of sighting.examples) {
      if (known.examples.length < MAX_EXAMPLES) known.examples.push(example);
      else known.examples[Math.floor(Math.random() * MAX_EXAMPLES)] = example;
    }
  }

  take(): Sighting[] {
    const all = [...this.byKey.values()];
    this.byKey.clear();
    return all;
  }

  /**
   * Of each two small sightings one stays, by lot, and stands for both. A flood in which every line has another name
   * consists of such, and keeps its size this way.
   */
  private thinOut(): void {
    const small = [...this.byKey].sort(([, a], [, b]) => bytesOf(b) - bytesOf(a)).slice(MAX_SIGHTINGS / 3);
    for (let at = 0; at + 1 < small.length; at += 2) {
      const [one, other] = small.slice(at, at + 2) as [[string, Sighting], [string, Sighting]];
      const both = bytesOf(one[1]) + bytesOf(other[1]);
      const [[, kept], [lost]] = Math.random() * both < bytesOf(one[1]) ? [one, other] : [other, one];
      const factor = both / bytesOf(kept);
      for (const slot of kept.slots) for (const term of [1, 2, 3] as const) slot[term] *= factor;
      this.byKey.delete(lost);
    }
  }
}
