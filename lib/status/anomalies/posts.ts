// What processes tell the one that keeps the watch. It removes each post that it has read.
import { newId } from '../../queue/ids.js';
import type { SharedNotes } from '../../queue/queue.js';
import type { Anomaly, VolumeKind } from '../api/anomalies.js';
import type { Sighting } from '../patterns/sightings.js';
import { Notes } from '../records/notes.js';
import type { MinuteRows } from '../volume/minute-counter.js';

/** Posts outlast a restart, but do not pile up while nobody takes them. */
const POST_TTL_MS = 90_000;
export const SIGHTINGS_EVERY_MS = 2500;

export interface MinutePost {
  type: 'minute';
  node: string;
  minute: number;
  /** Whether the process counted from the minute's start to its end. */
  isWhole: boolean;
  rows: MinuteRows;
  overflowed: VolumeKind[];
}

export type Post =
  | MinutePost
  | { type: 'sightings'; configHash: string; sightings: Sighting[] }
  | { type: 'accept'; anomalies: Pick<Anomaly, 'kind' | 'name'>[] };

export class Posts {
  private readonly notes: Notes<Post>;

  constructor(sharedNotes: SharedNotes, pipeline: string) {
    this.notes = new Notes(sharedNotes, 'watch-posts', pipeline);
  }

  add(post: Post): Promise<void> {
    return this.notes.put(newId(), post, POST_TTL_MS);
  }

  /** Oldest first. */
  async take(): Promise<Post[]> {
    const posts = [...(await this.notes.read())].sort(([a], [b]) => (a < b ? -1 : 1));
    await Promise.all(posts.map(([key]) => this.notes.remove(key)));
    return posts.map(([, post]) => post);
  }
}
