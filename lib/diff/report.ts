// What a comparison has found, grouped by kind. Its size is bounded, however many events it has seen.
import { stringifyJson } from '../event/json.js';
import type { Value } from '../event/values.js';

/** Field names can come from the data, so there may be no end of them. */
export const MAX_GROUPS = 2000;
const MAX_EXAMPLE_CHARACTERS = 2000;

/** They are in the order in which a report lists them. */
export const DIFFERENCE_KINDS = [
  'dropped',
  'no_longer_dropped',
  'dead_letter',
  'no_longer_dead_letter',
  'joined',
  'no_longer_joined',
  'event_missing',
  'event_extra',
  'output_added',
  'output_removed',
  'destination_changed',
  'index_changed',
  'encoding_changed',
  'type_changed',
  'field_removed',
  'field_added',
  'value_changed',
  'tag_added',
  'tag_removed',
] as const;

export type DifferenceKind = (typeof DIFFERENCE_KINDS)[number];

/** All but `before` and `after` say which group it belongs to. */
export interface Difference {
  kind: DifferenceKind;
  field?: string;
  tag?: string;
  output?: string;
  /** The types of a field, or the names of an index with `#` for each number. */
  from?: string;
  to?: string;
  before?: Value;
  after?: Value;
}

/** Which event is meant. */
export interface Whereabouts {
  /** Such as `line 3`. */
  place: string;
  /** The event's `message`, or else all of it. */
  event: Value;
}

export type Example = Whereabouts & Pick<Difference, 'before' | 'after'>;

export type DifferenceGroup = Omit<Difference, 'before' | 'after'> & { count: number; example: Example };

export interface IgnoredField {
  field: string;
  reason: string;
  /** How many events differed in it. */
  count: number;
}

export interface MappingWarning {
  field: string;
  /** It is absent where neither config has an output with a mapping. */
  output?: string;
  /** Whether the event is refused, or taken with the fraction of its number cut off. */
  effect: 'refused' | 'truncated';
  mapped_as: string;
  /** Whether a mapping that was given says so, or the first value that the index would see. */
  known_from: 'mapping' | 'old events' | 'new events';
  gets: string;
  count: number;
  example: Example;
}

export interface DiffReport {
  /** How many events were read. */
  events: number;
  different: number;
  differences: DifferenceGroup[];
  /** Differences that found no room among the groups. */
  not_listed: number;
  ignored: IgnoredField[];
  mapping_warnings: MappingWarning[];
  /** The filters' time for one event. With too few events to warm up on, it is rough. */
  cpu?: { old_microseconds: number; new_microseconds: number; rough: boolean };
}

/** A copy that is small, and holds on to no larger text that it was cut from. */
function excerpt(value: Value): Value {
  const text = typeof value === 'string' ? value : stringifyJson(value);
  if (text.length > MAX_EXAMPLE_CHARACTERS) return `${Buffer.from(text.slice(0, MAX_EXAMPLE_CHARACTERS))}…`;
  return typeof value === 'string' ? Buffer.from(value).toString() : value;
}

export const exampleOf = ({ place, event }: Whereabouts, { before, after }: Partial<Difference>): Example => ({
  place,
  event: excerpt(event),
  before: before === undefined ? undefined : excerpt(before),
  after: after === undefined ? undefined : excerpt(after),
});

export class Tally {
  events = 0;
  private different = 0;
  private notListed = 0;
  private readonly groups = new Map<string, DifferenceGroup>();
  private readonly ignored = new Map<string, IgnoredField>();

  /** Adds all that differs for one event. A group counts the event once, however many others were made from it. */
  add(differences: Difference[], where: () => Whereabouts): void {
    if (differences.length === 0) return;
    this.different++;
    const counted = new Set<string>();
    for (const difference of differences) {
      const { kind, field, tag, output, from, to } = difference;
      const key = `${kind}\0${field ?? tag ?? output}\0${from}\0${to}`;
      if (counted.has(key)) continue;
      counted.add(key);
      const group = this.groups.get(key);
      if (group) group.count++;
      else if (this.groups.size >= MAX_GROUPS) this.notListed++;
      else
        this.groups.set(key, { kind, field, tag, output, from, to, count: 1, example: exampleOf(where(), difference) });
    }
  }

  ignore(field: string, reason: string, count = 1): void {
    const key = `${field}\0${reason}`;
    const known = this.ignored.get(key);
    if (known) known.count += count;
    else if (this.ignored.size < MAX_GROUPS) this.ignored.set(key, { field, reason, count });
  }

  report(mappingWarnings: MappingWarning[] = []): DiffReport {
    const rank = ({ kind }: DifferenceGroup) => DIFFERENCE_KINDS.indexOf(kind);
    return {
      events: this.events,
      different: this.different,
      differences: [...this.groups.values()].sort((a, b) => rank(a) - rank(b) || b.count - a.count),
      not_listed: this.notListed,
      ignored: [...this.ignored.values()],
      mapping_warnings: mappingWarnings,
    };
  }
}
