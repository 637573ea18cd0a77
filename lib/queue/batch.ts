import { type Format, peekDescription, sealDescribed, unsealDescribed } from './envelope.js';
import { requireKnownSource } from './newer.js';
import type { Segment, SegmentSource } from './segment.js';

const BATCH: Format = { name: 'batch', kind: 'b', version: 1 };

interface Description {
  sources: SegmentSource[];
  segments: [id: string, receivedAt: number, events: number, source: number][];
}

export function packBatch(segments: Segment[]): Promise<Buffer> {
  const sources = new Map<SegmentSource, number>();
  const rows = segments.map(({ id, receivedAt, events, source }): Description['segments'][number] => {
    const index = sources.get(source) ?? sources.size;
    sources.set(source, index);
    return [id, receivedAt, events, index];
  });
  const description: Description = { sources: [...sources.keys()], segments: rows };
  return sealDescribed(
    BATCH,
    description,
    segments.map((segment) => segment.bytes),
  );
}

/** The segments without their bytes, of a batch that has been unpacked before. It costs far less than that did. */
export function describeBatch(payload: Buffer): Omit<Segment, 'bytes'>[] {
  const { sources, segments } = peekDescription<Description>(BATCH, payload);
  return segments.map(([id, receivedAt, events, at]) => ({
    id,
    receivedAt,
    events,
    source: sources[at] as SegmentSource,
  }));
}

/** Segments that shared a source object share one again. Throws `LB_DATA_CORRUPT` or `LB_DATA_NEWER`. */
export function unpackBatch(payload: Buffer): Segment[] {
  const { description, part } = unsealDescribed<Description>(BATCH, payload);
  description.sources.forEach(requireKnownSource);
  return description.segments.map(([id, receivedAt, events, source], index) => ({
    id,
    receivedAt,
    events,
    source: description.sources[source] as SegmentSource,
    bytes: part(index),
  }));
}
