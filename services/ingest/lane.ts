import { setTimeout as sleep } from 'node:timers/promises';
import { LogboomError } from '../../lib/errors/index.js';
import type { Segment, SegmentSource } from '../../lib/queue/segment.js';
import { groupBy } from '../../lib/util/group-by.js';
import { BATCH_BYTES, BATCH_EVENTS } from '../../lib/util/limits.js';
import type { Refusal } from '../../plugin/input.js';
import type { Records } from '../../plugin/records.js';
import { Claim } from './budget.js';
import { checkRecords } from './input-faults.js';
import { enqueueRefusal, type Intake, newSegment } from './intake.js';
import type { Puller } from './puller.js';
import type { Sender } from './sender.js';

const RETRY_MS = 250;
/** How long a process that stops keeps trying to store what it holds. */
const LAST_TRIES_MS = 5000;
/** What each addition costs in memory beside its bytes. */
const OVERHEAD_BYTES = 200;

interface LaneOptions {
  onFailure?: (failure: LogboomError) => void;
  /** Gives the sender whose limits hold the reader back, if it is known yet. */
  sender?: () => Sender | undefined;
  /** The records are from many senders, so order counts only within a source, and each source needs only one segment. */
  interleaved?: boolean;
}

/** It stands for records that were dropped, whose sender is acknowledged in its turn and once they are counted. */
interface Entry extends Records {
  droppedBy?: Sender;
}

const NOTHING = Buffer.alloc(0);

const weightOf = (records: Records): number => records.bytes.length + OVERHEAD_BYTES;

/**
 * Takes one connection's or stream's records into the queue in order, with back-pressure. One commit is under way at a
 * time, and what arrives meanwhile makes the next. A failed commit is tried again for as long as the process runs,
 * unless the sender will repeat all of it.
 */
export class Lane {
  /** The lane's records. Its reader adds what it holds of a message, and releases the claim at the end. */
  readonly claim: Claim;
  /** It is set once the lane has given up. It takes nothing after that. */
  failure: LogboomError | undefined;
  readonly #intake: Intake;
  readonly #onFailure: ((failure: LogboomError) => void) | undefined;
  readonly #interleaved: boolean;
  readonly #sender: () => Sender | undefined;
  #waiting: Entry[] = [];
  #waitingBytes = 0;
  #running: Promise<void> | undefined;
  #commit: Promise<void> | undefined;

  constructor(intake: Intake, { onFailure, sender = () => undefined, interleaved = false }: LaneOptions = {}) {
    this.#sender = sender;
    this.#interleaved = interleaved;
    this.#intake = intake;
    this.#onFailure = onFailure;
    this.claim = new Claim(intake.admission.budget);
  }

  get idle(): boolean {
    return this.#running === undefined;
  }

  /** What waits for the commit after the present one. */
  get waitingBytes(): number {
    return this.#waitingBytes;
  }

  add(records: Records, sender: Sender): void {
    if (this.failure) return;
    checkRecords(records);
    const entry: Entry = sender.take(records) ?? { ...records, bytes: NOTHING, events: 0, droppedBy: sender };
    if (entry.droppedBy && !entry.acknowledge) return;
    // Without tenants, a lane for many senders is charged as one.
    this.claim.owner = sender.tenant ?? (this.#interleaved ? this.#intake.id : sender.address);
    this.#waiting.push(entry);
    this.#waitingBytes += weightOf(entry);
    this.claim.add(weightOf(entry));
    this.#running ??= this.#run();
  }

  /**
   * Resolves when more may be read, having added `bytes` to the claim. In a process that stops, caps no longer hold a
   * stream back: what its sender has already written would be lost.
   */
  async ready(midMessage = false, bytes = 0): Promise<void> {
    const { admission } = this.#intake;
    let counted: Refusal | undefined;
    let hasWaited = false;
    while (!this.failure) {
      if (this.#running && (this.#waitingBytes >= BATCH_BYTES || !this.claim.hasRoom(bytes, midMessage))) {
        await this.#commit;
        continue;
      }
      const sender = this.#sender();
      const refusal =
        (admission.stopping ? undefined : (sender ?? admission).refusal()) ?? this.#budgetRefusal(midMessage, bytes);
      if (!refusal) {
        const turn = hasWaited && sender?.turn();
        if (!turn) break;
        hasWaited = false;
        await turn;
        continue;
      }
      hasWaited = true;
      if (refusal.cause !== counted?.cause) this.#intake.refused(refusal);
      counted = refusal;
      if (refusal === admission.overBudget) this.claim.evictStalled(midMessage);
      await admission.recheck();
    }
    // This is in the same step as the check, or all who waited would be given the same room.
    this.claim.add(bytes);
  }

  /** Resolves when all records are stored, or the lane has given up. */
  async drained(): Promise<void> {
    while (this.#running) await this.#running;
  }

  #budgetRefusal(midMessage: boolean, bytes: number): Refusal | undefined {
    const { overBudget } = this.#intake.admission;
    if (midMessage) return this.claim.mayContinueMessage(bytes) ? undefined : overBudget;
    this.claim.giveWay();
    return this.claim.hasRoom(bytes, false) || this.#intake.admission.stopping ? undefined : overBudget;
  }

  async #run(): Promise<void> {
    // The reader first adds the rest of what it has just read.
    await undefined;
    while (this.#waiting.length > 0) {
      this.#commit = this.#store(this.#takeWaiting());
      await this.#commit;
    }
    this.#running = undefined;
  }

  /** A connection's tenant can change with a reload, and a commit has only one. */
  #takeWaiting(): Entry[] {
    let count = 0;
    let bytes = 0;
    let events = 0;
    let first: Entry | undefined;
    for (const records of this.#waiting) {
      events += records.events;
      if (count > 0 && (bytes + weightOf(records) > BATCH_BYTES || events > BATCH_EVENTS)) break;
      if (!records.droppedBy) {
        first ??= records;
        if (records.source.tenant !== first.source.tenant) break;
      }
      bytes += weightOf(records);
      count++;
    }
    this.#waitingBytes -= bytes;
    return this.#waiting.splice(0, count);
  }

  async #store(all: Entry[]): Promise<void> {
    const segments = segmentsOf(this.#interleaved ? bySource(all) : all);
    const bytes = all.reduce((sum, records) => sum + weightOf(records), 0);
    if (bytes > BATCH_BYTES) await this.#roomInQueue(bytes);
    const refusal = segments.length > 0 ? await this.#commitPatiently(segments, all) : undefined;
    const dropper = all.find(({ droppedBy }) => droppedBy)?.droppedBy;
    if (dropper) await dropper.dropsCounted();
    if (refusal) this.#giveUp(all, refusal);
    else for (const records of all) this.#acknowledge(records);
    this.claim.remove(bytes);
    this.claim.giveWay();
  }

  #acknowledge(records: Records): void {
    try {
      records.acknowledge?.();
    } catch (error) {
      // The records are durable, so the worst that follows is that the sender repeats them.
      this.#intake.failed('acknowledge records', error);
    }
  }

  /**
   * Holds a large message back while it would carry the queue over its cap. One that is larger than the cap waits only
   * for a queue that is not full, since a stream has no way to say that a message will never be taken.
   */
  async #roomInQueue(bytes: number): Promise<void> {
    const { admission } = this.#intake;
    for (let isFirst = true; !admission.stopping; isFirst = false) {
      const refusal = admission.queue?.refusal(bytes);
      if (refusal?.cause !== 'queue_full') return;
      if (isFirst) this.#intake.refused(refusal);
      await admission.recheck();
    }
  }

  /** Every try has the same segment ids, so one that was stored after all adds no document to Elasticsearch. */
  async #commitPatiently(segments: Segment[], all: Records[]): Promise<Refusal | undefined> {
    let deadline = Infinity;
    for (let tries = 0; ; tries++) {
      try {
        await this.#intake.commit(segments);
        return undefined;
      } catch (error) {
        const refusal = enqueueRefusal(error);
        if (tries === 0) this.#intake.refused(refusal);
        if (this.#intake.admission.stopping) deadline = Math.min(deadline, performance.now() + LAST_TRIES_MS);
        if (performance.now() >= deadline || unrepeatedEvents([...all, ...this.#waiting]) === 0) return refusal;
      }
      await sleep(RETRY_MS);
    }
  }

  #giveUp(all: Records[], refusal: Refusal): void {
    const lost = unrepeatedEvents([...all, ...this.#waiting]);
    const what = lost > 0 ? `stopped with ${lost} events that it had read and could not store` : 'could not store data';
    this.failure = new LogboomError('LB_INPUT_FAILED', `Input ${this.#intake.id} ${what}. ${refusal.message}`);
    if (lost > 0) this.#intake.log.error(this.failure.describe());
    this.claim.remove(this.#waitingBytes);
    this.#waiting = [];
    this.#waitingBytes = 0;
    this.#onFailure?.(this.failure);
  }
}

/** The events that no sender will repeat. */
function unrepeatedEvents(all: Records[]): number {
  return all.reduce((sum, records) => sum + (records.acknowledge ? 0 : Math.max(records.events, 1)), 0);
}

function bySource(all: Records[]): Records[] {
  return [...groupBy(all, (records) => records.source).values()].flat();
}

/** Records that follow each other with the same source become one segment. */
function segmentsOf(all: Records[]): Segment[] {
  const runs: { source: SegmentSource; pieces: Buffer[]; events: number }[] = [];
  for (const { source, bytes, events } of all) {
    if (bytes.length === 0) continue;
    const last = runs.at(-1);
    if (last?.source === source) {
      last.pieces.push(bytes);
      last.events += events;
    } else runs.push({ source, pieces: [bytes], events });
  }
  return runs.map(({ source, pieces, events }) =>
    newSegment(source, (pieces.length === 1 && pieces[0]) || Buffer.concat(pieces), events),
  );
}

/** Feeds a reader's records through a lane, as fast as they are stored. */
export async function pump(puller: Puller, all: AsyncIterable<Records> | Iterable<Records>): Promise<void> {
  const lane = new Lane(puller.intake, { sender: () => puller.sender });
  try {
    await lane.ready();
    for await (const records of all) {
      lane.add(records, puller.senderOf(records));
      await lane.ready();
      if (lane.failure) break;
    }
  } finally {
    await lane.drained();
    lane.claim.release();
  }
  if (lane.failure) throw lane.failure;
}
