// What one process counts of its senders in a minute, exactly and in bounded memory.
import type { VolumeKind } from '../api/anomalies.js';

/** Of each kind. */
const MAX_NAMES = 15_000;
const MAX_NAME_LENGTH = 200;

export const seriesKey = (kind: VolumeKind, name: string): string => `${kind} ${name}`;

export type MinuteRows = Partial<Record<VolumeKind, [name: string, events: number][]>>;

export class MinuteCounter {
  private readonly byKind = new Map<VolumeKind, Map<string, number>>();
  /** These kinds had more names than there is room for, so a sender that is not listed may still have sent. */
  readonly overflowed = new Set<VolumeKind>();

  add(kind: VolumeKind, fullName: string, events: number): void {
    const name = fullName.length > MAX_NAME_LENGTH ? fullName.slice(0, MAX_NAME_LENGTH) : fullName;
    const counts = this.byKind.get(kind) ?? this.begin(kind);
    const known = counts.get(name);
    if (known !== undefined || counts.size < MAX_NAMES) counts.set(name, (known ?? 0) + events);
    else this.overflowed.add(kind);
  }

  rows(): MinuteRows {
    const rounded = (counts: Map<string, number>) => Array.from(counts, ([name, events]) => [name, Math.round(events)]);
    return Object.fromEntries(Array.from(this.byKind, ([kind, counts]) => [kind, rounded(counts)]));
  }

  private begin(kind: VolumeKind): Map<string, number> {
    const counts = new Map<string, number>();
    this.byKind.set(kind, counts);
    return counts;
  }
}
