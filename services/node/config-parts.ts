import { SECTION_NAMES, textAt } from '../../lib/config/parser/ast.js';
import { parseConfig } from '../../lib/config/parser/index.js';
import { digestOf, type Plan } from './plan.js';
import { RUN_BY } from './plugin-ids.js';

/**
 * A digest of each section, and of the files that the filters load, by which the status tells configs apart. A node
 * that was given only the sections of its role says nothing of the others.
 */
export function configPartsOf({
  source: { sources, supportEscapes },
  roles,
  filesDigest,
}: Plan): Record<string, string> {
  const sections = sources
    .flatMap((source) => parseConfig(source, { supportEscapes, warn() {} }))
    .filter(({ body }) => body.length > 0);
  const own = SECTION_NAMES.filter((name) => roles.includes(RUN_BY[name]));
  const names = sections.every(({ name }) => own.includes(name)) ? own : SECTION_NAMES;
  const textsOf = (wanted: string) => sections.filter(({ name }) => name === wanted).map(({ span }) => textAt(span));
  const parts = Object.fromEntries(names.map((name) => [name, digestOf(textsOf(name))]));
  return roles.includes('worker') ? { ...parts, files: filesDigest } : parts;
}
