// The key that was written last. A worker that cannot find it has another archive than the worker that wrote it.
import type { SharedNotes } from '../queue/queue.js';

const GROUP = 'archive';

export const noteLatestKey = (notes: SharedNotes, pipeline: string, key: string): Promise<void> =>
  notes.put(GROUP, pipeline, key);

export const readLatestKey = async (notes: SharedNotes, pipeline: string): Promise<string | undefined> =>
  (await notes.read(GROUP)).get(pipeline);
