// A sample of what a running Logboom receives.
import { unpackBatch } from '../../lib/queue/batch.js';
import { isReceived, type Segment } from '../../lib/queue/segment.js';
import { ApiClient } from '../client/api.js';

const REQUEST_WAIT_MS = 10_000;

export interface LiveSample {
  flags: Record<string, unknown>;
  /** Without it, the first in the config of the process that answers. */
  pipeline: string | undefined;
  events: number;
  waitMs: number;
}

export async function* liveSegments({ flags, pipeline, events, waitMs }: LiveSample): AsyncGenerator<Segment> {
  const api = new ApiClient(flags);
  const deadline = performance.now() + waitMs;
  // A batch that is handed out again is sampled again.
  const seen = new Set<string>();
  for (let left = events; left > 0 && performance.now() < deadline; ) {
    const wait = Math.ceil(Math.min(REQUEST_WAIT_MS, deadline - performance.now()));
    const order = { pipeline, events: left, wait_ms: Math.max(1, wait) };
    const { batches } = await api.postConfig<{ batches: string[] }>('api/sample', order);
    const segments = batches.flatMap((text) => unpackBatch(Buffer.from(text, 'base64')));
    for (const segment of segments.filter(({ source }) => isReceived(source)).sort((a, b) => (a.id < b.id ? -1 : 1))) {
      if (seen.has(segment.id)) continue;
      seen.add(segment.id);
      left -= segment.events;
      yield segment;
    }
  }
}
