import { loadSegmentDecoder } from '../engine/decode/segment.js';
import type { Slice } from '../engine/decode/slice.js';
import type { Segment, SegmentSource } from '../queue/segment.js';

type Decoder = Awaited<ReturnType<typeof loadSegmentDecoder>>;

/** Decodes segments as a worker does before its filters, with the same ids and times of receipt. */
export async function* decodeSegments(segments: AsyncIterable<Segment> | Iterable<Segment>): AsyncGenerator<Slice> {
  const decoders = new WeakMap<SegmentSource, Decoder>();
  for await (const segment of segments) {
    const decode = decoders.get(segment.source) ?? (await loadSegmentDecoder(segment.source));
    decoders.set(segment.source, decode);
    yield* decode(segment);
  }
}
