import { packBatch } from '../../../lib/queue/batch.js';
import { byTenant, NO_RETRIES, packChunk } from '../../../lib/queue/chunk.js';
import { newId } from '../../../lib/queue/ids.js';
import type { Chunk, DeadLetterEntry, DeadLetterStore, NewBatch } from '../../../lib/queue/queue.js';
import type { Segment } from '../../../lib/queue/segment.js';
import type { StoredEvent } from '../../../lib/queue/stored-event.js';
import { groupBy } from '../../../lib/util/group-by.js';
import { type Letter, readLetters } from './read.js';
import { type LetterQuery, scanLetters } from './scan.js';

const LETTERS_A_CALL = 5000;
/** So many bytes of events go in one step of a replay, so that its chunks and batches are of the usual size. */
const STEP_BYTES = 4 * 1024 * 1024;

export async function purgeLetters(store: DeadLetterStore, query: LetterQuery) {
  const { pages, next } = await scanLetters(store, query, LETTERS_A_CALL);
  let purged = 0;
  for (const page of pages) purged += await store.purge(page.map((entry) => entry.id));
  return { purged, next };
}

/** The received event again, under its own id, bound only for the place where it failed. */
function segmentOf(event: StoredEvent, onlyOutput: string | undefined): Segment {
  const format = { kind: 'stored', position: event.position, onlyOutput, onlyPath: event.path } as const;
  const { tenant, identity } = event;
  const source = { input: 'replay', sender: 'replay', tenant, identity, ecs: 'v8', format } as const;
  return { id: event.segment, receivedAt: event.receivedAt, events: 1, source, bytes: event.original };
}

const batchOf = (payload: Buffer, segments: number, events: number, tenant: string | undefined): NewBatch => ({
  id: newId(),
  payload,
  segments,
  events,
  receivedAt: Date.now(),
  tenant,
});

export interface ReplayRules {
  refilter: boolean;
  /** Takes the place of the output that refused the events. */
  to: string | undefined;
  /** Those of the running config. There are none if no process runs the pipeline. */
  outputs: Set<string>;
}

/** Letters that are swapped for new work in one step. */
class ReplayStep {
  readonly ids: string[] = [];
  bytes = 0;
  private readonly resent = new Map<string, StoredEvent[]>();
  private readonly refiltered: Segment[] = [];
  private readonly parked: Chunk[] = [];
  private readonly batches: NewBatch[] = [];

  /** A letter that cannot be replayed this way is left out, and stays in the store. */
  add({ entry, body }: Letter, { refilter, to }: ReplayRules): void {
    const output = to ?? entry.output;
    if (body?.kind === 'batch') {
      this.batches.push(batchOf(body.payload, body.segments, body.events, body.tenant));
    } else if (body?.kind === 'chunk' && output !== undefined) {
      const { payload, events, tenant } = body;
      this.parked.push({ output, payload, events, tenant, receivedAt: entry.time, dueAt: 0 });
    } else if (body?.kind === 'event' && output !== undefined && entry.stage === 'output' && !refilter) {
      const events = this.resent.get(output) ?? [];
      events.push(body.event);
      this.resent.set(output, events);
    } else if (body?.kind === 'event' && body.event.original.length > 0) {
      // An event that failed among the filters is half changed, so it always starts from its original.
      this.refiltered.push(segmentOf(body.event, output));
    } else {
      return;
    }
    this.ids.push(entry.id);
    this.bytes += body.kind === 'event' ? body.event.document.length : body.payload.length;
  }

  /** Returns how many letters were replayed: none, if another replay or purge took one of them first. */
  async commit(store: DeadLetterStore): Promise<number> {
    if (this.ids.length === 0) return 0;
    const { parked, batches, refiltered } = this;
    for (const [output, events] of this.resent) {
      for (const own of byTenant(events)) parked.push(await packChunk(output, own, NO_RETRIES, 0));
    }
    for (const [tenant, own] of groupBy(refiltered, ({ source }) => source.tenant))
      batches.push(batchOf(await packBatch(own), own.length, own.length, tenant));
    return (await store.replay(this.ids, { parked, batches })) ? this.ids.length : 0;
  }
}

/** An event that is bound for an output which is gone would reach none, so its letter must stay. */
function isStranded({ output }: DeadLetterEntry, { to, outputs }: ReplayRules): boolean {
  return output !== undefined && to === undefined && outputs.size > 0 && !outputs.has(output);
}

/**
 * `skipped` letters stay: they are damaged, lack the original that they need, changed under another replay, or are
 * of one of the `missing_outputs`.
 */
export async function replayLetters(store: DeadLetterStore, query: LetterQuery, rules: ReplayRules) {
  const { pages, next } = await scanLetters(store, query, LETTERS_A_CALL);
  const stranded = pages.flat().filter((entry) => isStranded(entry, rules));
  let replayed = 0;
  for (const page of pages) {
    let step = new ReplayStep();
    const wanted = page.filter((entry) => !isStranded(entry, rules));
    for await (const letter of readLetters(store, wanted)) {
      step.add(letter, rules);
      if (step.bytes < STEP_BYTES) continue;
      replayed += await step.commit(store);
      step = new ReplayStep();
    }
    replayed += await step.commit(store);
  }
  const missing = [...new Set(stranded.map(({ output }) => output))];
  return { replayed, skipped: pages.flat().length - replayed, missing_outputs: missing, next };
}
