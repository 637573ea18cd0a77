import type { Entry } from '../config/yaml-entry.js';
import { suggest } from '../util/nearest.js';

/** Case, and the choice of hyphen, space or underscore, make no difference in a key or a keyword. */
export const keyword = (text: string): string =>
  text
    .trim()
    .toLowerCase()
    .replace(/[\s-]+/g, '_');

/** The members of a map, each under its main key. `spellings` gives the other keys that mean the same. */
export function membersOf<Key extends string>(
  entry: Entry,
  spellings: Record<Key, string[]>,
): Partial<Record<Key, Entry>> {
  const keys = Object.keys(spellings) as Key[];
  const found: Partial<Record<Key, Entry>> = {};
  for (const member of entry.members()) {
    const written = keyword(member.name);
    const key = keys.find((each) => each === written || spellings[each].includes(written));
    if (!key) throw member.invalid(`${unknownKey(member)}${suggest(written, keys)}`);
    const earlier = found[key];
    if (earlier) throw member.invalid(`"${member.name}" means the same as "${earlier.name}" on line ${earlier.line}.`);
    found[key] = member;
  }
  return found;
}

/** A token in the wrong place reads as a key, so only what looks like a word is repeated. */
const unknownKey = ({ name, value }: Entry): string =>
  value !== null && /^[a-z_ -]{1,20}$/i.test(name)
    ? `The key "${name}" has no meaning here.`
    : 'This key has no meaning here.';

/** A key without a value is an empty list. */
export const listOf = (entry: Entry | undefined): Entry[] => (entry && entry.value !== null ? entry.items() : []);
