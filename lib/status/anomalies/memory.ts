// What the watch has learned, stored so that another process, or the same after a restart, goes on from there.
import type { SharedNotes } from '../../queue/queue.js';
import { digestOf } from '../../text/patterns/template.js';
import { groupBy } from '../../util/group-by.js';
import { PatternCatalog, type StoredCatalog } from '../patterns/catalog.js';
import { Notes } from '../records/notes.js';
import type { StoredSeries } from '../volume/series.js';
import { VolumeTable } from '../volume/table.js';
import { ParseFailures, type StoredFailures } from './parse-failures.js';

/** The senders are written in parts, so that no write holds up the store or this process for long. */
const PARTS = 32;
/** The history of a pipeline that no longer runs goes after this. */
export const MEMORY_TTL_MS = 15 * 86_400_000;

export interface Learned {
  volumes: VolumeTable;
  patterns: PatternCatalog;
  failures: ParseFailures;
}

interface Note {
  firstMinute?: number;
  failures?: StoredFailures;
  patterns?: StoredCatalog;
  series?: [key: string, series: StoredSeries][];
}

export class Memory {
  private readonly notes: Notes<Note>;
  private storedParts = new Set<string>();

  constructor(sharedNotes: SharedNotes, pipeline: string) {
    this.notes = new Notes(sharedNotes, 'watch-memory', pipeline);
  }

  async load(now: number): Promise<Learned> {
    const notes = await this.notes.read();
    const { firstMinute = Math.floor(now / 60_000), failures } = notes.get('head') ?? {};
    this.storedParts = new Set([...notes].flatMap(([key, { series }]) => (series ? key : [])));
    return {
      volumes: new VolumeTable(
        firstMinute,
        [...notes.values()].flatMap(({ series }) => series ?? []),
      ),
      patterns: new PatternCatalog(notes.get('patterns')?.patterns),
      failures: new ParseFailures(failures),
    };
  }

  async save({ volumes, patterns, failures }: Learned): Promise<void> {
    await Promise.all([
      this.notes.put('head', { firstMinute: volumes.firstMinute, failures: failures.stored() }, MEMORY_TTL_MS),
      this.savePatterns(patterns),
    ]);
    const count = volumes.series.size > 500 ? PARTS : 1;
    const parts = groupBy(volumes.series, ([key]) => `senders-${digestOf(key) % count}`);
    for (const [part, members] of parts) {
      const series = members.map(([key, one]): [string, StoredSeries] => [key, one.stored()]);
      await this.notes.put(part, { series }, MEMORY_TTL_MS);
    }
    for (const part of this.storedParts) if (!parts.has(part)) await this.notes.remove(part);
    this.storedParts = new Set(parts.keys());
  }

  savePatterns(patterns: PatternCatalog): Promise<void> {
    return this.notes.put('patterns', { patterns: patterns.stored() }, MEMORY_TTL_MS);
  }
}
