// Turns the changes of a document's fields into differences, less those that are to be ignored.
import { parsePath } from '../event/field-path.js';
import type { Value } from '../event/values.js';
import type { Difference, Tally } from './report.js';
import { type FieldChange, typeOf } from './values.js';

const TAGS = '[tags]';
const ASKED = 'asked for';

export const isWithin = (field: string, outer: string): boolean => field.startsWith(outer);

/** What a user means by `--ignore`: a field reference, or a name with dots, which may be one key or a path. */
export function referencesOf(name: string): string[] | undefined {
  const path = parsePath(name);
  if (!path) return undefined;
  const paths = name.includes('.') && !name.startsWith('[') ? [name.split('.'), path] : [path];
  return paths.map((keys) => keys.map((key) => `[${key}]`).join(''));
}

/** Says why a change does not count, if it does not. */
export type Excuse = (change: FieldChange) => string | undefined;

const tagsIn = (value: Value | undefined): string[] =>
  (Array.isArray(value) ? value : [value]).filter((tag) => typeof tag === 'string');

function tagDifferences({ before, after }: FieldChange): Difference[] {
  const [old, now] = [new Set(tagsIn(before)), new Set(tagsIn(after))];
  return [
    ...[...now].filter((tag) => !old.has(tag)).map((tag) => ({ kind: 'tag_added' as const, tag })),
    ...[...old].filter((tag) => !now.has(tag)).map((tag) => ({ kind: 'tag_removed' as const, tag })),
  ];
}

function fieldDifference({ field, before, after }: FieldChange): Difference {
  if (before === undefined) return { kind: 'field_added', field, after };
  if (after === undefined) return { kind: 'field_removed', field, before };
  const [from, to] = [typeOf(before), typeOf(after)];
  // An empty array has no type of its own.
  const isAlike = from === to || (Array.isArray(before) && Array.isArray(after) && before.length * after.length === 0);
  return isAlike
    ? { kind: 'value_changed', field, before, after }
    : { kind: 'type_changed', field, from, to, before, after };
}

export function differencesOf(change: FieldChange): Difference[] {
  const tags = change.field === TAGS ? tagDifferences(change) : [];
  return tags.length > 0 ? tags : [fieldDifference(change)];
}

/** Whether only the value differs, which is all that chance or the clock can explain. */
export const isOfValue = (change: FieldChange): boolean =>
  differencesOf(change).every(({ kind }) => kind === 'value_changed');

export class FieldRules {
  private readonly ignored: { name: string; references: string[] }[];

  /** Each name is listed in the tally, also if nothing ever differs there. */
  constructor(
    names: string[],
    private readonly tally: Tally,
  ) {
    this.ignored = names.map((given) => {
      const references = referencesOf(given) ?? [];
      return { name: references[0] ?? given, references };
    });
    for (const { name } of this.ignored) tally.ignore(name, ASKED, 0);
  }

  /** The name under which the user has asked to ignore the field. */
  askedFor(field: string): string | undefined {
    return this.ignored.find(({ references }) => references.some((outer) => isWithin(field, outer)))?.name;
  }

  /** Gives the changes that count, and tallies the others. */
  counting(changes: FieldChange[], excuse: Excuse): FieldChange[] {
    const asked = new Set<string>();
    const left = changes.filter((change) => {
      const name = this.askedFor(change.field);
      if (name !== undefined) asked.add(name);
      const reason = name === undefined ? excuse(change) : undefined;
      if (reason !== undefined) this.tally.ignore(change.field, reason);
      return name === undefined && reason === undefined;
    });
    for (const name of asked) this.tally.ignore(name, ASKED);
    return left;
  }
}
