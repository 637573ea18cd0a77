import { ANNOUNCED_MS, GARBAGE_PER_STEP, type SpillRecords } from '../spill/records.js';
import type { Backlogs } from './backlogs.js';
import { type Loose, looseKey, placeOf, setLoose } from './loose.js';
import { keyPart, TABLE } from './records.js';
import type { Storage } from './storage.js';

export function embeddedSpill(storage: Storage, pipeline: string, backlogs: Backlogs): SpillRecords {
  const { index, payloads, writer } = storage;
  const isDue = (loose: Loose | undefined) => loose !== undefined && loose[1] <= Date.now();
  return {
    objects: storage.spill,
    async peek(chunk) {
      const [, ...location] = placeOf(chunk);
      const payload = await payloads.read(location).catch(() => undefined);
      return payload?.length === location[2] ? payload : undefined;
    },
    announce: (_, key, ms = ANNOUNCED_MS) =>
      writer.write((transaction) => setLoose(transaction, pipeline, key, Date.now() + ms)),
    swap: (output, chunks, reference, stub) =>
      writer.write((transaction) => {
        const announced = transaction.get<Loose>(looseKey(pipeline, reference.key));
        if (!announced || isDue(announced)) return false;
        const isSwapped = backlogs.swap(transaction, output, chunks.map(placeOf), reference, stub);
        if (isSwapped) transaction.remove(looseKey(pipeline, reference.key));
        return isSwapped;
      }),
    async garbage() {
      const due: string[] = [];
      for (const [, loose] of index.entries<Loose>([TABLE.loose, keyPart(pipeline)])) {
        if (isDue(loose) && due.push(loose[0]) === GARBAGE_PER_STEP) break;
      }
      if (due.length === 0) return [];
      // A swap may have come first. After this change none can, whatever happens to the clock.
      return writer.write((transaction) => {
        const keys = due.filter((key) => isDue(transaction.get<Loose>(looseKey(pipeline, key))));
        for (const key of keys) setLoose(transaction, pipeline, key);
        return keys.map((key) => ({ shard: 0, key }));
      });
    },
    forget: (_, key) => writer.write((transaction) => transaction.remove(looseKey(pipeline, key))),
  };
}
