// Monitoring's notes on the queue's shared notes. Each is JSON, and carries the version of its form.
import type { SharedNotes } from '../../queue/queue.js';

const VERSION = 1;

type Topic =
  'tallies' | 'pulse' | 'senders' | 'samples' | 'control' | 'signals' | `history-${string}` | `watch-${string}`;

/** One pipeline's notes on one topic. */
export class Notes<T> {
  private readonly group: string;

  constructor(
    private readonly sharedNotes: SharedNotes,
    topic: Topic,
    pipeline: string,
  ) {
    this.group = `${topic}:${pipeline}`;
  }

  put(key: string, note: T, ttlMs?: number): Promise<void> {
    return this.sharedNotes.put(this.group, key, JSON.stringify([VERSION, note]), ttlMs);
  }

  remove(key: string): Promise<void> {
    return this.sharedNotes.remove(this.group, key);
  }

  /** Redis deletes expired notes only when their group is written to. */
  clearExpired(): Promise<void> {
    return this.remove('none');
  }

  /** All as they were at one moment, but for those in the form of another release. */
  async read(): Promise<Map<string, T>> {
    const notes = new Map<string, T>();
    for (const [key, text] of await this.sharedNotes.read(this.group)) {
      const [version, note] = JSON.parse(text) as [number, T];
      if (version === VERSION) notes.set(key, note);
    }
    return notes;
  }
}
