import type { Event } from '../../event/event.js';
import { dynamicField } from '../../event/field.js';
import { OWN_METADATA, withoutOwnKey } from '../../event/own-metadata.js';
import { deepCopy, entriesOf, type FieldMap, getKey, isMap, setKey, type Value } from '../../event/values.js';
import type { TransportField } from '../../queue/segment.js';
import { parseTimestamp } from '../../text/dates/iso-timestamp.js';
import { boundedCache } from '../../util/bounded-cache.js';

const METADATA = '@metadata';

/** Generated code pays for itself from about this many events. */
const MANY_EVENTS = 16;

type Action = (event: Event) => void;

interface Placement {
  path: readonly string[];
  value: Value;
  overwrite: boolean;
}

/** Stores a copy of the value, unless the event has its own there, or has something other than an object on the way. */
function place(root: FieldMap, { path, value, overwrite }: Placement, from: number): void {
  let map = root;
  for (let level = from; ; level++) {
    const key = path[level] ?? '';
    const own = getKey(map, key);
    if (level >= path.length - 1) {
      if (own === undefined || overwrite) setKey(map, key, deepCopy(value));
      return;
    }
    const inner = own === undefined ? {} : own;
    if (!isMap(inner)) return;
    if (own === undefined) setKey(map, key, inner);
    map = inner;
  }
}

function placeInEvent(event: Event, placement: Placement): void {
  const { path, value, overwrite } = placement;
  if (path[0] !== METADATA) {
    place(event.fields, placement, 0);
    return;
  }
  event.metadata ??= {};
  if (path.length > 1) place(event.metadata, placement, 1);
  else if (isMap(value))
    for (const [key, member] of entriesOf(withoutOwnKey(value)))
      place(event.metadata, { path: [key], value: member, overwrite }, 0);
}

/** Code that makes a copy of `value`. Only its keys are in the code, as string literals; the rest goes to `leaves`. */
function literalOf(value: Value, leaves: Value[]): string {
  if (Array.isArray(value)) return `[${value.map((member) => literalOf(member, leaves)).join()}]`;
  if (!isMap(value)) return `leaves[${leaves.push(value) - 1}]`;
  // In a literal, only a computed `__proto__` is an ordinary key.
  const keyOf = (key: string): string => (key === '__proto__' ? '["__proto__"]' : JSON.stringify(key));
  const members = entriesOf(value).map(([key, member]) => `${keyOf(key)}:${literalOf(member, leaves)}`);
  return `{${members.join()}}`;
}

type Generated = (events: Event[], leaves: Value[], merges: Action[]) => void;

const generatedCode = boundedCache<Generated>(256);

/**
 * Object literals are by far the cheapest way to give each event its own copies. They serve wherever an event has
 * nothing under a top-level key, and the plain way merges the rest. Requests that differ only in values share the code.
 */
function generate(placements: Placement[]): (events: Event[]) => void {
  const leaves: Value[] = [];
  const merges: Action[] = [];
  const steps = [...new Set(placements.map(({ path }) => path[0] ?? ''))].map((key) => {
    const group = placements.filter(({ path }) => path[0] === key);
    const whole: FieldMap = {};
    for (const placement of group) place(whole, placement, 0);
    const merge = merges.push((event) => {
      for (const placement of group) placeInEvent(event, placement);
    });
    const slot = key === METADATA ? 'event.metadata' : `event.fields[${JSON.stringify(key)}]`;
    const isPlain = key === METADATA && group.some(({ path }) => path.length === 1);
    const fill = isPlain ? '' : `if (${slot} === undefined) ${slot} = ${literalOf(whole[key] ?? null, leaves)}; else`;
    return `${fill} merges[${merge - 1}](event);`;
  });
  const source = `'use strict'; for (const event of events) { ${steps.join('\n')} }`;
  const run = generatedCode(source, () => new Function('events', 'leaves', 'merges', source) as Generated);
  return (events) => run(events, leaves, merges);
}

/** Gives the step that adds the transport's fields to events. */
export function compileTransport(fields: TransportField[]): (events: Event[]) => void {
  const placements = fields
    .map(({ field, value, overwrite, isTime }) => ({
      path: dynamicField(field).path,
      value: (isTime && parseTimestamp(String(value))) || value,
      overwrite: overwrite === true,
    }))
    .filter(({ path }) => path[0] !== METADATA || path[1] !== OWN_METADATA);
  const plain = (events: Event[]): void => {
    for (const event of events) for (const placement of placements) placeInEvent(event, placement);
  };
  let fast: typeof plain | undefined;
  let seen = 0;
  return (events) => {
    seen += events.length;
    if (seen < MANY_EVENTS) return plain(events);
    try {
      fast ??= generate(placements);
    } catch (error) {
      // Node was started with --disallow-code-generation-from-strings.
      if (!(error instanceof EvalError)) throw error;
      fast = plain;
    }
    fast(events);
  };
}
