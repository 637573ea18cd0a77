// Reads slices of the archive, and runs their events through the new config and the old ones.
import { type ArchiveObject, objectAt } from '../../../../lib/archive/objects.js';
import { ArchiveReader, type Damage } from '../../../../lib/archive/reader.js';
import { type Cursor, mayHaveWritten, needsAddresses, SLICE_EVENTS } from '../../../../lib/archive/reprocess/job.js';
import type { BlobStore } from '../../../../lib/blobs/blob-store.js';
import { compileCondition, type Test } from '../../../../lib/engine/conditions.js';
import type { Event } from '../../../../lib/event/event.js';
import type { Segment } from '../../../../lib/queue/segment.js';
import { pulse } from '../../../../lib/util/pulse.js';
import { Feed } from '../../thread/feed.js';
import { Changes } from './changes.js';
import type { Setup, Step, StepRequest } from './protocol.js';
import { Rerun } from './rerun.js';

const STEP_BYTES = 4 * 1024 * 1024;
/** It is generous, since a condition that runs out of time ends the job, and the process may only have been paused. */
const CONDITION_MS = 5000;

interface OpenSlice {
  name: string;
  segments: Segment[];
  damage: Damage[];
  feed?: Feed;
}

const testOf = (text: string | undefined): Test | undefined =>
  text === undefined ? undefined : compileCondition(text, CONDITION_MS);

export class Rerunner {
  readonly reader: ArchiveReader;
  private readonly where: Test | undefined;
  private readonly whereWas: Test | undefined;
  private readonly olds = new Map<number, Rerun>();
  private next: Rerun | undefined;
  private open: OpenSlice | undefined;

  constructor(
    private readonly setup: Setup,
    store: BlobStore,
  ) {
    const { request } = setup;
    this.reader = new ArchiveReader(store, setup.next.source.id, request);
    this.where = testOf(request.where);
    this.whereWas = testOf(request.whereWas);
  }

  /** Loading gives no signs of life, so it is done before the thread is watched closely. */
  async start(): Promise<void> {
    const { next, olds, request } = this.setup;
    this.next = await Rerun.start(next, request.outputs, request.index);
    for (const [at, old] of olds.entries()) {
      if (this.whereWas || (needsAddresses(request) && !old.isNext))
        this.olds.set(at, await Rerun.start(old, request.outputs));
    }
  }

  async step({ slice, place, limit, setAside }: StepRequest): Promise<Step> {
    const open = await this.openSlice(slice);
    const isThere = open.feed?.place?.segment === place.segment && open.feed.place.record === place.record;
    const feed = isThere && open.feed ? open.feed : await Feed.open(open.segments, place);
    open.feed = feed;
    const changes = new Changes(this.setup.request);
    let [scanned, undecodable] = [0, 0];
    while (scanned < limit && changes.bytes < STEP_BYTES) {
      const group = feed.peek(limit - scanned);
      const records = group.reduce((sum, stretch) => sum + stretch.records.length, 0);
      if (records === 0) break;
      const events = group.flatMap((stretch) => (stretch.kind === 'events' ? stretch.records : []));
      if (setAside) changes.setAside(events, setAside);
      else await this.run(events, objectAt(slice.key) as ArchiveObject, changes);
      feed.advance(records);
      scanned += records;
      undecodable += records - events.length;
    }
    feed.hasMore();
    const damage = feed.place ? [] : open.damage.map(({ error, events }) => ({ reason: error.message, events }));
    return { ...changes.finish(), scanned, undecodable, damage, next: feed.place };
  }

  /** The events that the conditions pick. */
  async select(events: Event[], object: ArchiveObject): Promise<Event[]> {
    const { where, whereWas } = this;
    const picked = where ? events.filter((event) => where(event)) : events;
    if (!whereWas) return picked;
    const matches = new Set<number>();
    for (const old of this.oldsFor(object)) {
      for (const { event, made } of (await old.run(picked)).out) if (whereWas(made)) matches.add(event);
    }
    return picked.filter((_, at) => matches.has(at));
  }

  async close(): Promise<void> {
    await Promise.all([this.next, ...this.olds.values()].map((rerun) => rerun?.close()));
  }

  private async run(given: Event[], object: ArchiveObject, changes: Changes): Promise<void> {
    const events = await this.select(given, object);
    if (events.length === 0) return;
    const olds = [];
    if (needsAddresses(this.setup.request)) for (const old of this.oldsFor(object)) olds.push(await old.run(events));
    changes.add(events, await (this.next as Rerun).run(events), olds);
  }

  private oldsFor(object: ArchiveObject): Rerun[] {
    return this.setup.olds.flatMap((old, at) => (mayHaveWritten(old, object) && this.olds.get(at)) || []);
  }

  private async openSlice({ key, from }: Cursor): Promise<OpenSlice> {
    const name = `${key} ${from}`;
    if (this.open?.name === name) return this.open;
    const object = objectAt(key) as ArchiveObject;
    const to = from + SLICE_EVENTS < object.events ? from + SLICE_EVENTS : Number.POSITIVE_INFINITY;
    const open: OpenSlice = { name, segments: [], damage: [] };
    // A slow archive is no stall. Its store has time limits of its own.
    const beating = setInterval(() => pulse.beat(), 500);
    try {
      for await (const found of this.reader.batchesOf(object, { from, to }, await this.reader.overlapping(object))) {
        if (Array.isArray(found)) for (const segment of found) open.segments.push(segment);
        else open.damage.push(found);
      }
    } finally {
      clearInterval(beating);
    }
    this.open = open;
    return open;
  }
}
