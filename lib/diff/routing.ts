// Compares where two configs would send one event.
import type { Difference } from './report.js';
import type { Item, Passed, TrialOutput } from './trial.js';

/** The name of an index or a file without its date, so that a week of days makes one group. */
export const familyOf = (name: string | undefined): string => name?.replace(/\d+/g, '#') ?? '';

const places = new WeakMap<TrialOutput, string>();

/** Where an output sends, without the part that each event decides. That is compared by what it comes to. */
function placeOf({ output, name }: Item): string {
  const { declaration, options, context } = output.plugin;
  if (!places.has(output)) {
    const templates = Object.values(options).filter((value) => typeof value === 'string' && value.includes('%{'));
    const described = declaration.describe(options, context);
    places.set(
      output,
      templates.reduce((text: string, one) => text.replaceAll(one as string, ''), described),
    );
  }
  const place = places.get(output) as string;
  return name && place.endsWith(name) ? place.slice(0, -name.length) : place;
}

const describe = ({ output: { plugin } }: Item): string => plugin.declaration.describe(plugin.options, plugin.context);

/** The index and the event's id are compared on their own. */
const framingOf = ({ written, name }: Item, { event }: Passed): string =>
  (name ? written.replace(JSON.stringify(name), '') : written).replace(event.id, '');

function itemDifferences(old: Passed, before: Item, now: Passed, after: Item, isSameDocument: boolean): Difference[] {
  const output = after.output.id;
  if (before.refusal !== undefined || after.refusal !== undefined) {
    if (before.refusal === undefined) return [{ kind: 'dead_letter', output, after: after.refusal }];
    return after.refusal === undefined ? [{ kind: 'no_longer_dead_letter', output, before: before.refusal }] : [];
  }
  const all: Difference[] = [];
  if (placeOf(before) !== placeOf(after))
    all.push({ kind: 'destination_changed', output, before: describe(before), after: describe(after) });
  if (before.name !== after.name) {
    const [from, to] = [familyOf(before.name), familyOf(after.name)];
    all.push({ kind: 'index_changed', output, from, to, before: before.name, after: after.name });
  }
  // A codec that writes the fields itself would repeat each of their differences.
  const isComparable = isSameDocument || (before.hasDocument && after.hasDocument);
  if (isComparable && before.written !== after.written && framingOf(before, old) !== framingOf(after, now))
    all.push({ kind: 'encoding_changed', output, before: before.written.trim(), after: after.written.trim() });
  return all;
}

export function routingDifferences(old: Passed, now: Passed, isSameDocument: boolean): Difference[] {
  const all: Difference[] = [];
  const counterpart = (item: Item, others: Passed) => others.items.find(({ output }) => output.id === item.output.id);
  for (const before of old.items) {
    const after = counterpart(before, now);
    if (after) all.push(...itemDifferences(old, before, now, after, isSameDocument));
    else all.push({ kind: 'output_removed', output: before.output.id, before: before.name ?? describe(before) });
  }
  for (const after of now.items.filter((item) => !counterpart(item, old))) {
    all.push({ kind: 'output_added', output: after.output.id, after: after.name ?? describe(after) });
    if (after.refusal !== undefined) all.push({ kind: 'dead_letter', output: after.output.id, after: after.refusal });
  }
  return all;
}
