import { readFileSync, statSync } from 'node:fs';
import { Reader, type Response } from 'mmdb-lib';
import type { FieldMap } from '../../../plugin/index.js';
import type { Found } from './fields.js';
import { PACKED, unpackDatabase } from './packed.js';

/** Filters that name one file share its bytes, for as long as any of them lives. */
const files = new Map<string, { changed: number; memory: WeakRef<SharedArrayBuffer> }>();

function readShared(path: string): SharedArrayBuffer {
  const bytes = readFileSync(path);
  if (path.endsWith(PACKED)) return unpackDatabase(bytes);
  const memory = new SharedArrayBuffer(bytes.length);
  bytes.copy(new Uint8Array(memory));
  return memory;
}

/** A file's content, in memory that filter threads get without a copy. */
export function memoryOf(path: string): SharedArrayBuffer {
  const changed = statSync(path).ctimeMs;
  const known = files.get(path);
  const memory = (known?.changed === changed && known.memory.deref()) || readShared(path);
  files.set(path, { changed, memory: new WeakRef(memory) });
  return memory;
}

export interface Database {
  type: string;
  /** Takes an address from `normalAddress`. */
  find(address: string): Found | undefined;
}

/** Throws if the file is not a MaxMind database. */
export function openDatabase(memory: SharedArrayBuffer, cacheSize: number): Database {
  // Records and their parts, by their place in the file. Many addresses lead to each.
  const decoded = new Map<string | number, unknown>();
  const cache = {
    get: (place: string | number) => decoded.get(place),
    set(place: string | number, value: unknown) {
      if (decoded.size >= cacheSize) decoded.clear();
      decoded.set(place, value);
    },
  };
  const bytes = Buffer.from(memory);
  const reader = new Reader<Response>(bytes, { cache });
  const { databaseType, ipVersion, searchTreeSize } = reader.metadata;
  if (!(searchTreeSize < bytes.length)) throw new Error('its search tree is cut short');
  return {
    type: String(databaseType),
    find(address) {
      if (ipVersion === 4 && address.includes(':')) return undefined;
      const [record, prefix] = reader.getWithPrefixLength(address);
      return record ? { address, prefix, record: record as FieldMap } : undefined;
    },
  };
}
