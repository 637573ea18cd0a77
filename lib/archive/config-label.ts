import { createHash } from 'node:crypto';
import type { LoadedFiles } from '../engine/loaded-files.js';

/** A file's place differs between nodes, and changes nothing. */
const PLACE_MEMBER = 'file';

/** Scripts are read as text and pattern files as lists. Databases are neither, and are left out. */
function textsIn(content: unknown, isInList = false): string[] {
  if (typeof content === 'string') return [content];
  if (Array.isArray(content) || (isInList && content instanceof Map))
    return [...content].flatMap((one) => textsIn(one, true));
  if (!isInList || !(content instanceof Object) || ArrayBuffer.isView(content)) return [];
  return Object.entries(content).flatMap(([name, member]) => (name === PLACE_MEMBER ? [] : textsIn(member, true)));
}

/**
 * Names a config in the archive: the hash of its text and, behind `_`, one of its pattern files and scripts. An edit of
 * those alone can move an event to another index.
 */
export function configLabel(hash: string, files: LoadedFiles): string {
  const texts = [...files.values()].flatMap((content) => textsIn(content));
  return texts.length === 0
    ? hash
    : `${hash}_${createHash('sha256').update(JSON.stringify(texts)).digest('hex').slice(0, 8)}`;
}

export const hashOfLabel = (label: string): string => label.replace(/_.*/, '');
