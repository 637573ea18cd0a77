import type { PipelineResult } from '../../../lib/engine/pipeline.js';
import type { Event } from '../../../lib/event/event.js';
import { unpackBatch } from '../../../lib/queue/batch.js';
import { NO_RETRIES } from '../../../lib/queue/chunk.js';
import { asBuffer } from '../../../lib/queue/envelope.js';
import { HELD_COUNTERS } from '../../../lib/queue/held.js';
import { type Counts, eventCounter } from '../../../lib/queue/ledger.js';
import type { Segment } from '../../../lib/queue/segment.js';
import type { EventIdentity, StoredEvent } from '../../../lib/queue/stored-event.js';
import { ANY_SENDER } from '../../../lib/queue/tenants.js';
import { freeIfWhole, freeMemoryOf } from '../../../lib/util/memory.js';
import { pulse } from '../../../lib/util/pulse.js';
import type { EncodedItems } from '../items.js';
import { type EventStretch, Feed, type Stretch } from './feed.js';
import { Job } from './job.js';
import { PART_LETTERS, type PartBuilder } from './part-builder.js';
import type { Program } from './program.js';
import { type Leftovers, PART_RECORDS, type Part, type PartLimit, type Place, type Stored } from './protocol.js';
import { Received } from './received.js';
import type { Resumed } from './resumed.js';
import { RunResult } from './run-result.js';
import { setAsideInput, setAsidePoison } from './set-aside.js';
import { turns } from './turns.js';

/** The limit is for each output. Each may become a dead letter, which costs far more than a small item does. */
const PART_ITEMS = 10_000;
/** Bounds what must be decoded again for originals, when the filters drop most events. */
const PART_SLICES = 32;
/** A run ends early once its filters have made this many events, since all are in memory until they are encoded. */
const RUN_CREATED = 10_000;
/** After this many events a run looks whether its turn on the thread is over. */
const EVENTS_PER_LOOK = 16;

interface Run {
  group: Stretch[];
  joins: PipelineResult['joins'];
  result: RunResult;
}

function eventAgain(group: EventStretch[], index: number): Event {
  let left = index;
  for (const { records, again, offset } of group) {
    if (left < records.length) return again()[offset + left] as Event;
    left -= records.length;
  }
  throw new RangeError(`A run has no event ${index}.`);
}

/** Decodes a batch from some place on, filters its events and encodes them for their outputs. */
export class BatchJob extends Job {
  private readonly segments: Segment[];
  private readonly from: Place;
  private feed: Feed | undefined;
  /** What an earlier try did of the first run. */
  private done: Place['within'];
  /** A run whose events did not all fit into the last part. */
  private unfinished: Run | undefined;
  private received = new Received();
  private maxItems = PART_ITEMS;
  /** Whether the part may end early for other tenants. One that repeats an earlier part may not. */
  private mayGiveWay = false;

  /** `payload` is this thread's own copy. */
  constructor(program: Program, { payload, from }: { payload: Uint8Array; from: Place }) {
    super(program);
    this.segments = unpackBatch(asBuffer(payload));
    freeIfWhole(payload);
    this.from = from;
    this.done = from.within;
  }

  async nextPart(partLimit: PartLimit): Promise<Part> {
    if (partLimit.setAside) return this.setAside(partLimit.setAside);
    this.feed ??= await Feed.open(this.segments, this.from);
    const { feed } = this;
    const builder = this.newBuilder();
    this.mayGiveWay = partLimit.records === undefined && !this.done;
    this.received = new Received();
    if (this.unfinished) this.received.add(this.unfinished.group, this.unfinished.joins);
    const records = await this.fill(feed, builder, partLimit);
    // Under a limit it does not look ahead, since the next record may be one that kills the decoder.
    if (partLimit.records === undefined) feed.hasMore();
    const next = feed.place && { ...feed.place, within: this.unfinished?.result.within };
    return { ...(await builder.finish()), history: NO_RETRIES, records, next };
  }

  override async store(items: EncodedItems[], leftovers: Leftovers[]): Promise<Stored> {
    const stored = await super.store(items, leftovers);
    // An output that refuses most of a part is likely to go on so.
    this.maxItems = stored.deadLetters.length > PART_LETTERS / 2 ? PART_LETTERS : PART_ITEMS;
    return stored;
  }

  /** The segments share their memory with nothing else. */
  end(): void {
    for (const { bytes } of this.segments) freeMemoryOf(bytes);
  }

  protected originalOf(identity: EventIdentity): Buffer {
    return this.received.originalOf(identity);
  }

  /** An event from another pipeline keeps the id that it had there. Who sent one that waited at a filter is not kept. */
  protected override sendersOf(events: StoredEvent[]): string[] {
    const senders = new Map(this.segments.map(({ id, source }) => [id, source.sender]));
    const otherwise = this.segments.find(({ source }) => source.format.kind === 'hop')?.source.sender ?? ANY_SENDER;
    return [...new Set(events.map(({ segment }) => senders.get(segment) ?? otherwise))];
  }

  /** Returns the number of records that it has completed. */
  private async fill(feed: Feed, builder: PartBuilder, { records: limit = PART_RECORDS }: PartLimit): Promise<number> {
    const { maxItems } = this;
    this.maxItems = PART_ITEMS;
    let records = 0;
    while (records < limit && builder.items < maxItems && !builder.isFull && this.received.laterSlices < PART_SLICES) {
      const wanted = limit === 1 ? 1 : (this.done?.records ?? Math.min(limit - records, maxItems - builder.items));
      const group = this.unfinished?.group ?? feed.peek(wanted);
      const [first] = group;
      if (!first) break;
      const completed =
        first.kind === 'refused' ? this.refuse(first, builder) : await this.encode(group, builder, records, maxItems);
      if (completed === 0) break;
      feed.advance(completed);
      records += completed;
      if (this.mayGiveWay && turns.isOverdue()) break;
    }
    return records;
  }

  private refuse({ segment, records }: Extract<Stretch, { kind: 'refused' }>, builder: PartBuilder): number {
    for (const refused of records) setAsideInput(builder, this.segments[segment] as Segment, refused);
    return records.length;
  }

  /** It reads no further than its segment's end, so that if even this kills the thread, that segment is the cause. */
  private async setAside(reason: string): Promise<Part> {
    const { segment } = this.from;
    const feed = await Feed.open(this.segments.slice(0, segment + 1), this.from);
    const builder = this.newBuilder();
    const [stretch] = feed.peek(1);
    if (stretch?.kind === 'refused') this.refuse(stretch, builder);
    else if (stretch)
      setAsidePoison(builder, stretch.records[0] as Event | Resumed, reason, this.program.keepOriginals);
    const records = stretch ? 1 : 0;
    feed.advance(records);
    const next = feed.place ?? (segment + 1 < this.segments.length ? { segment: segment + 1, record: 0 } : undefined);
    return { ...(await builder.finish()), history: NO_RETRIES, records, next };
  }

  /** Returns the number of records that it has completed, which is 0 if the part is full before that. */
  private async encode(group: Stretch[], builder: PartBuilder, offset: number, maxItems: number): Promise<number> {
    const run = this.unfinished ?? (await this.run(group, offset));
    const isWhole = run.result.fill(builder, maxItems);
    this.unfinished = isWhole ? undefined : run;
    return isWhole ? run.result.records : 0;
  }

  /** `offset` is the number of the part's records before the group. */
  private async run(group: Stretch[], offset: number): Promise<Run> {
    const { observer, outputs } = this.program;
    const [first] = group;
    observer.beforeRun();
    const [outcome, records, entered] =
      first?.kind === 'resumed' ? await this.resume(first) : await this.filter(group as EventStretch[], offset);
    pulse.enterRecord();
    observer.patterns?.passed(outcome, this.segments);
    observer.afterRun(first?.kind === 'resumed' ? 0 : records, outcome.out, this.segments);
    this.received.add(group, outcome.joins);
    const result = new RunResult(outcome, records, entered, outputs);
    if (this.done) result.skip(this.done);
    this.done = undefined;
    return { group, joins: outcome.joins, result };
  }

  private async filter(group: EventStretch[], offset: number): Promise<[PipelineResult, records: number, Counts]> {
    const events = ([] as Event[]).concat(...group.map(({ records }) => records));
    for (const { segment, records } of group)
      this.program.observer.codecs?.add((this.segments[segment] as Segment).source, records);
    let taken = events.length;
    const pace = (index: number, created: number): boolean => {
      const givesWay = index % EVENTS_PER_LOOK === EVENTS_PER_LOOK - 1 && this.mayGiveWay && turns.isOverdue();
      if (created >= RUN_CREATED || givesWay) taken = index;
      pulse.enterRecord(index < taken ? offset + index : undefined);
      return index < taken;
    };
    const result = await this.program.pipeline.run(events, (index) => eventAgain(group, index), {
      pace,
      wait: turns.wait,
    });
    if (result.dropped > 0) this.program.observer.patterns?.dropped(events, taken, this.segments);
    return [result, taken, { [eventCounter('in')]: taken }];
  }

  private async resume({
    segment,
    records,
  }: Extract<Stretch, { kind: 'resumed' }>): Promise<[PipelineResult, records: number, Counts]> {
    const result = await this.program.pipeline.resume(records, (this.segments[segment] as Segment).receivedAt, turns);
    const left = records.reduce((sum, { events }) => sum + events, 0);
    return [result, records.length, { [HELD_COUNTERS.left]: left }];
  }
}
