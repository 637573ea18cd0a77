// Building the event in Ruby can take half of a short script's time. Code that only ever names its fields outright
// cannot tell whether the others are there, so it is given just those.
import { type FieldMap, getKey, setKey } from '../../../plugin/index.js';

const NAMING_CALL = /\bevent\.(?:get|set|remove|include\?)\( *(['"])\[*([\w@. -]+)[\w@. [\]-]*\1 *[,)]/g;
/** These calls reach no field but the two that are always given. */
const HARMLESS_CALL = /\bevent\.(?:tag|cancel|uncancel|cancelled|timestamp)\b/g;
const ALWAYS = ['tags', '@timestamp'];
/** These can reach a variable without its name, or change what the event's methods do. */
const REFLECTION = /binding|eval|ObjectSpace|TracePoint|set_trace_func|\bEvent\b/;

/** The top-level fields that inline code can reach. It gives nothing if the code does anything else with its event. */
export function namedFields(code: string, init = ''): string[] | undefined {
  const rest = code.replace(NAMING_CALL, ' ').replace(HARMLESS_CALL, ' ');
  if (/\bevent\b/.test(rest) || REFLECTION.test(`${rest} ${init}`)) return undefined;
  return [...new Set([...ALWAYS, ...Array.from(code.matchAll(NAMING_CALL), (found) => found[2] as string)])];
}

export function only(names: string[], fields: FieldMap): FieldMap {
  const some: FieldMap = {};
  for (const name of names) {
    const value = getKey(fields, name);
    if (value !== undefined) setKey(some, name, value);
  }
  return some;
}
