// Reads a batch's records in order, from any place in it, and holds only those that are about to be run.

import { loadSegmentDecoder } from '../../../lib/engine/decode/segment.js';
import type { Slice } from '../../../lib/engine/decode/slice.js';
import { LogboomError } from '../../../lib/errors/index.js';
import type { Event } from '../../../lib/event/event.js';
import type { Segment, SegmentSource } from '../../../lib/queue/segment.js';
import { readEvent } from '../../../lib/queue/stored-event.js';
import { Timestamp } from '../../../lib/text/dates/timestamp.js';
import { pulse } from '../../../lib/util/pulse.js';
import type { Place } from './protocol.js';
import { isResumed, type Resumed, unpackResumed } from './resumed.js';

/** Events share one watchdog timer up to about this many, or this many slices of one segment, which may be large. */
const GROUP_EVENTS = 1000;
const GROUP_SLICES = 4;

export type Refused = Slice['failed'][number];

type Records =
  /** They stand at `offset` among the events that `again` decodes. */
  | { kind: 'events'; records: Event[]; again: Slice['again']; offset: number }
  | { kind: 'refused'; records: Refused[] }
  | { kind: 'resumed'; records: Resumed[] };

/** Neighbouring records of one kind, in the batch's segment number `segment`, from its record number `first` on. */
export type Stretch = Records & { segment: number; first: number };
export type EventStretch = Extract<Stretch, { kind: 'events' }>;

type Decoder = (segment: Segment) => Iterable<Slice>;

function decodeReplayed({ id, receivedAt, source: { format, tenant, identity }, bytes }: Segment): Slice[] {
  if (format.kind !== 'stored') return [];
  const { onlyOutput, onlyPath } = format;
  const origin = { id, received: new Timestamp(receivedAt), tenant, identity, onlyOutput, onlyPath };
  const again = () => [readEvent(bytes, origin, format.position)];
  return [{ events: again(), failed: [], again }];
}

/** A fault without a code of its own is raised only at its segment, so that no other is blamed for it. */
async function loadDecoder(source: SegmentSource): Promise<Decoder> {
  if (source.format.kind === 'stored') return decodeReplayed;
  try {
    return await loadSegmentDecoder(source);
  } catch (error) {
    if (error instanceof LogboomError) throw error;
    return () => {
      throw error;
    };
  }
}

/** Cuts a slice wherever input was refused. */
function* recordsOfSlice({ events, failed, again }: Slice, first: number): Generator<Records> {
  let offset = 0;
  for (const [before, refused] of failed.entries()) {
    const end = refused.position - first - before;
    if (end > offset) yield { kind: 'events', records: events.slice(offset, end), again, offset };
    yield { kind: 'refused', records: [refused] };
    offset = end;
  }
  if (offset < events.length) yield { kind: 'events', records: offset ? events.slice(offset) : events, again, offset };
}

function* recordsOf(segment: Segment, decode: Decoder | undefined): Generator<Records> {
  const { format } = segment.source;
  if (isResumed(format)) yield { kind: 'resumed', records: unpackResumed(format, segment.bytes) };
  let first = 0;
  for (const slice of decode?.(segment) ?? []) {
    pulse.beat();
    const size = slice.events.length + slice.failed.length;
    yield* recordsOfSlice(slice, first);
    first += size;
  }
}

function cut(stretch: Stretch, from: number, to = stretch.records.length): Stretch {
  if (from === 0 && to >= stretch.records.length) return stretch;
  const part = { ...stretch, first: stretch.first + from, records: stretch.records.slice(from, to) } as Stretch;
  if (part.kind === 'events') part.offset += from;
  return part;
}

export class Feed {
  /** Decoded, and not yet done. */
  private readonly ahead: Stretch[] = [];
  private readonly stretches: Generator<Stretch, undefined>;
  private ended = false;

  /** Every decoder is loaded first, so that nothing is done of a batch which this release cannot read whole. */
  static async open(segments: Segment[], from: Place): Promise<Feed> {
    const decoders = new Map<SegmentSource, Decoder>();
    for (const { source } of segments) {
      if (!isResumed(source.format) && !decoders.has(source)) decoders.set(source, await loadDecoder(source));
    }
    return new Feed(segments, decoders, { segment: from.segment, record: from.record });
  }

  private constructor(
    segments: Segment[],
    decoders: Map<SegmentSource, Decoder>,
    private done: Place,
  ) {
    this.stretches = this.read(segments, decoders, done);
  }

  /** It is absent once the batch is known to be done. */
  get place(): Place | undefined {
    return this.ended && this.ahead.length === 0 ? undefined : this.done;
  }

  /** Decodes ahead, to find out whether there is more. */
  hasMore(): boolean {
    return this.stretchAt(0) !== undefined;
  }

  /** The records to run next, at most `limit`: events, or else one stretch of another kind. None at the end. */
  peek(limit: number): Stretch[] {
    const group: Stretch[] = [];
    for (let size = 0, ofSegment = 0; size < Math.min(limit, GROUP_EVENTS) && ofSegment < GROUP_SLICES; ) {
      const next = this.stretchAt(group.length);
      if (!next || (next.kind !== 'events' && group.length > 0)) break;
      ofSegment = next.segment === group.at(-1)?.segment ? ofSegment + 1 : 1;
      group.push(cut(next, 0, limit - size));
      if (next.kind !== 'events') break;
      size += next.records.length;
    }
    return group;
  }

  /** Leaves behind this many of the records that `peek` gave. */
  advance(records: number): void {
    let whole = 0;
    for (let left = records; left > 0; ) {
      const stretch = this.ahead[whole] as Stretch;
      const taken = Math.min(left, stretch.records.length);
      this.done = { segment: stretch.segment, record: stretch.first + taken };
      if (taken < stretch.records.length) this.ahead[whole] = cut(stretch, taken);
      else whole++;
      left -= taken;
    }
    this.ahead.splice(0, whole);
  }

  private stretchAt(index: number): Stretch | undefined {
    if (index < this.ahead.length) return this.ahead[index];
    const next = this.stretches.next().value;
    if (next) this.ahead.push(next);
    else this.ended = true;
    return next;
  }

  private *read(
    segments: Segment[],
    decoders: Map<SegmentSource, Decoder>,
    from: Place,
  ): Generator<Stretch, undefined> {
    for (let index = from.segment; index < segments.length; index++) {
      const segment = segments[index] as Segment;
      const start = index === from.segment ? from.record : 0;
      let first = 0;
      for (const records of recordsOf(segment, decoders.get(segment.source))) {
        const end = first + records.records.length;
        if (end > Math.max(start, first)) yield cut({ ...records, segment: index, first }, Math.max(0, start - first));
        first = end;
      }
    }
  }
}
