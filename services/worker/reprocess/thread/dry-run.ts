// The diffs of a dry run: what the new config changes, against each config that wrote the range's events.
import { decodeSegments } from '../../../../lib/archive/events.js';
import { type ArchiveObject, listObjects } from '../../../../lib/archive/objects.js';
import { mayHaveWritten, nameOf, SLICE_EVENTS } from '../../../../lib/archive/reprocess/job.js';
import type { BlobStore } from '../../../../lib/blobs/blob-store.js';
import type { Arrivals } from '../../../../lib/diff/arrivals.js';
import { compareConfigs } from '../../../../lib/diff/configs.js';
import type { Event } from '../../../../lib/event/event.js';
import { stringifyJson } from '../../../../lib/event/json.js';
import type { Value } from '../../../../lib/event/values.js';
import type { ReprocessDiff } from '../../../../lib/status/api/reprocess.js';
import { loadForWorker } from '../outputs.js';
import type { Setup } from './protocol.js';
import type { Rerunner } from './rerunner.js';

/** A range with more events is sampled: about this many are read, in slices from all over it. */
const SAMPLE_EVENTS = 100_000;
const MAX_DIFFS = 5;
const MAX_GROUPS = 200;
const GROUP_EVENTS = 500;

const placeOf = ({ id, origin }: Event) => `event ${id}, received ${origin.received}`;

const eventsIn = (objects: ArchiveObject[]): number => objects.reduce((sum, { events }) => sum + events, 0);

/** Takes a slice whenever what was taken so far is no more than `share` of what was passed. */
function* sampleOf(objects: ArchiveObject[], share: number) {
  let [passed, taken] = [0, 0];
  for (const object of objects) {
    for (let from = 0; from < object.events; from += SLICE_EVENTS) {
      const size = Math.min(SLICE_EVENTS, object.events - from);
      if (taken <= passed * share) {
        yield { object, slice: { from, to: from + SLICE_EVENTS } };
        taken += size;
      }
      passed += size;
    }
  }
}

async function* arrivalsOf(objects: ArchiveObject[], rerunner: Rerunner): AsyncGenerator<Arrivals> {
  const { reader } = rerunner;
  for (const { object, slice } of sampleOf(objects, SAMPLE_EVENTS / eventsIn(objects))) {
    const waiting: Event[] = [];
    const next = async () => ({ events: await rerunner.select(waiting.splice(0, GROUP_EVENTS), object), placeOf });
    for await (const found of reader.batchesOf(object, slice, await reader.overlapping(object))) {
      for await (const { events } of decodeSegments(Array.isArray(found) ? found : [])) {
        waiting.push(...events);
        while (waiting.length >= GROUP_EVENTS) yield await next();
      }
    }
    yield await next();
  }
}

/** Gives `ReprocessDiff[]` as JSON, for the configs that wrote the most. */
export async function diffsOf({ request, next, olds }: Setup, store: BlobStore, rerunner: Rerunner): Promise<string> {
  const all: ArchiveObject[] = [];
  for await (const object of listObjects(store, next.source.id, request)) all.push(object);
  const writers = olds
    .map((old) => ({ old, objects: all.filter((object) => mayHaveWritten(old, object)) }))
    .sort((a, b) => eventsIn(b.objects) - eventsIn(a.objects));
  const diffs: ReprocessDiff[] = [];
  for (const { old, objects } of writers.slice(0, MAX_DIFFS)) {
    const [before, after] = [{ load: () => loadForWorker(old.source) }, { load: () => loadForWorker(next.source) }];
    const report = await compareConfigs(before, after, arrivalsOf(objects, rerunner));
    report.not_listed += report.differences.splice(MAX_GROUPS).reduce((sum, { count }) => sum + count, 0);
    const sampled = eventsIn(objects) > SAMPLE_EVENTS;
    if (report.events > 0)
      diffs.push({ was: nameOf(old.ref), sampled, report: stringifyJson(report as unknown as Value) });
  }
  return JSON.stringify(diffs);
}
