import { setTimeout as sleep } from 'node:timers/promises';
import { LogboomError } from '../../lib/errors/index.js';
import { packDeadLetter } from '../../lib/queue/dead-letter.js';
import { asBuffer } from '../../lib/queue/envelope.js';
import { newId } from '../../lib/queue/ids.js';
import { addCounts, type Counts, outputCounter } from '../../lib/queue/ledger.js';
import type { BatchLease, ChunkLease, NewDeadLetter, Outcome } from '../../lib/queue/queue.js';
import { addLedgerCounts, addUsageRuns } from '../../lib/queue/tenant-usage.js';
import { NO_TENANT } from '../../lib/queue/tenants.js';
import { countLatency } from '../../lib/status/records/latency.js';
import type { Log } from '../../lib/util/log.js';
import { type BatchHost, BatchRun, type DeliveredPart } from './batch/batch-run.js';
import type { Delivery, OutputChannel } from './delivery/channel.js';
import type { EncodedChunk } from './delivery/gathering.js';
import { ThreadDeath } from './filter-thread.js';
import { type EncodedItems, ItemList, memoryOf } from './items.js';
import { ReadWriteLock } from './read-write-lock.js';
import { RestartableJob } from './restartable-job.js';
import type { Leftovers, Part, Stored } from './thread/protocol.js';
import type { ThreadPool } from './thread-pool.js';

/** How long a batch waits for a slow output when there are others to serve. */
const SHARED_PATIENCE_MS = 2000;
/** Keeps work that this process cannot do from coming straight back to it. */
const HAND_BACK_DELAY_MS = 1000;
/** A backlog chunk has been encoded before, so this many deaths over it are needed to blame it. */
const CHUNK_STRIKES = 3;

/** The pipelines of a process die together, so a batch that is suspected of that runs apart from them all. */
const processGate = new ReadWriteLock();

type Lease = BatchLease | ChunkLease;

const hasLeftovers = ({ parks, dead }: Delivery): boolean => parks.length > 0 || dead.length > 0;

/** Parked items are counted when they are delivered from their backlog. */
async function deliverTimed(channel: OutputChannel, list: ItemList, part: Part, lease: Lease, patienceMs: number) {
  const delivery = await channel.deliver(list, part.history, patienceMs, { lease, last: !part.next });
  const { parks, dead, discarded, counts } = delivery;
  const undelivered = [...parks.flatMap(({ indices }) => indices), ...dead.map(({ index }) => index), ...discarded];
  if (undelivered.length < list.count) countLatency(counts, channel.id, list.countByReceipt(undelivered), Date.now());
  if (!channel.sender.isHop)
    addUsageRuns(counts, { term: 'delivered', output: channel.id }, list.usageRuns(undelivered));
  return delivery;
}

function addStored(outcome: Outcome, { parked, deadLetters }: Stored): void {
  for (const chunk of parked) outcome.parked.push({ ...chunk, payload: asBuffer(chunk.payload) });
  for (const { head, body } of deadLetters) outcome.deadLetters.push({ head, body: asBuffer(body) });
}

function deliveredWhole(output: string, items: ItemList, part: Part): Outcome {
  const outcome = {
    counts: { ...part.counts, [outputCounter(output, 'delivered')]: items.count },
    parked: [],
    deadLetters: [],
  };
  if (items.count > 0) countLatency(outcome.counts, output, items.countByReceipt([]), Date.now());
  addUsageRuns(outcome.counts, { term: 'delivered', output }, items.usageRuns([]));
  addStored(outcome, part);
  return outcome;
}

/** Takes a batch or a backlog chunk from its lease to its settlement. */
export class Runner {
  private readonly gate = new ReadWriteLock();
  private readonly host: BatchHost;
  /** Outputs that have had events. One behind a condition that never holds is nobody's neighbour. */
  readonly used = new Set<OutputChannel>();
  /** The same for each tenant, and for the events that have none. */
  readonly usedBy = new Map<string, Set<OutputChannel>>();
  /** This runner's part of the ledger. */
  readonly counts: Counts = {};

  constructor(
    private readonly pool: ThreadPool,
    private readonly channels: OutputChannel[],
    private readonly log: Log,
    /** Is asked between two parts of a batch. With true, the rest goes back to the queue. */
    shouldYield: (lease: BatchLease) => Promise<boolean> = async () => false,
  ) {
    this.host = {
      pool,
      log,
      gates: { own: this.gate, process: processGate },
      counts: this.counts,
      deliver: (part, lease, store) => this.deliver(part, lease, store),
      // If the store cannot say, the next checkpoint waits for it.
      shouldYield: (lease) => shouldYield(lease).catch(() => false),
    };
  }

  async runBatch(lease: BatchLease): Promise<void> {
    try {
      await new BatchRun(lease, this.host).run();
    } catch (error) {
      const fault = await this.lastingFault(error, lease);
      if (!fault) return;
      const { payload, segments, events, tenant } = lease;
      const head = { stage: 'batch', code: fault.code, reason: fault.message, eventId: lease.id } as const;
      const letter = await packDeadLetter(head, { kind: 'batch', payload, segments, events, tenant });
      await lease.settle({ counts: {}, parked: [], deadLetters: [letter], corruptSegments: segments });
    }
  }

  async runChunk(lease: ChunkLease): Promise<void> {
    const job = this.openChunk(lease);
    try {
      const part = await this.forChunk(() => job.nextPart());
      const store = (leftovers: Leftovers[]) => this.forChunk(() => job.store(part, leftovers));
      const { outcome, spare } = await this.deliver(part, lease, store);
      job.recycle(spare);
      job.end();
      await this.settle(lease, outcome);
    } catch (error) {
      job.end();
      await this.failChunk(error, lease);
    }
  }

  /** It is for an output that gathers. Gives nothing for a chunk that cannot be encoded, which is then dealt with. */
  async encodeChunk(lease: ChunkLease): Promise<EncodedChunk | undefined> {
    const { output } = lease;
    const job = this.openChunk(lease);
    try {
      const part = await this.forChunk(() => job.nextPart());
      const items = new ItemList(part.items[this.channels.findIndex(({ id }) => id === output)] as EncodedItems);
      return {
        items,
        release: () => lease.release(),
        settle: () => this.settle(lease, deliveredWhole(output, items, part)),
      };
    } catch (error) {
      await this.failChunk(error, lease);
      return undefined;
    } finally {
      job.end();
    }
  }

  private openChunk({ output, payload, tenant }: ChunkLease): RestartableJob {
    return new RestartableJob(this.pool, { kind: 'chunk', payload, output, tenant }, this.log);
  }

  private async forChunk<T>(call: () => Promise<T>): Promise<T> {
    for (let strikes = 1; ; strikes++) {
      try {
        return await processGate.together(() => (strikes === 1 ? this.gate.together(call) : this.gate.alone(call)));
      } catch (error) {
        if (!(error instanceof ThreadDeath && error.wasAtWork)) throw error;
        if (strikes === CHUNK_STRIKES)
          throw new LogboomError(
            'LB_BATCH_POISON',
            `A backlog chunk killed its thread ${strikes} times: ${error.how}.`,
          );
        this.log.error(error.describe(), error.code);
      }
    }
  }

  private async settle(lease: ChunkLease, outcome: Outcome): Promise<void> {
    if (await lease.settle(outcome)) addLedgerCounts(this.counts, outcome.counts);
  }

  private async failChunk(error: unknown, lease: ChunkLease): Promise<void> {
    const { output, payload, events, tenant } = lease;
    const fault = await this.lastingFault(error, lease);
    if (!fault) return;
    const head = { stage: 'batch', code: fault.code, reason: fault.message, eventId: newId(), output } as const;
    const letter = await packDeadLetter(head, { kind: 'chunk', payload, events, tenant });
    await lease.settle({ counts: { [outputCounter(output, 'dead')]: events }, parked: [], deadLetters: [letter] });
  }

  /** The error, if it would come again and the work must be set aside. Otherwise the work is left for another try. */
  private async lastingFault(error: unknown, lease: Lease): Promise<LogboomError | undefined> {
    if (!(error instanceof LogboomError)) throw error;
    this.log.error(error.describe(), error.code);
    if (error.code === 'LB_DATA_CORRUPT' || error.code === 'LB_BATCH_POISON' || error.code === 'LB_INTERNAL')
      return error;
    // Another worker may have a later release, or a sound copy of the plugin that a segment names.
    if ((error.code === 'LB_DATA_NEWER' || error.code.startsWith('LB_PLUGIN_')) && 'postpone' in lease) {
      await lease.postpone();
      return undefined;
    }
    await sleep(HAND_BACK_DELAY_MS);
    await lease.release();
    return undefined;
  }

  private async deliver(
    part: Part,
    lease: Lease,
    store: (leftovers: Leftovers[]) => Promise<Stored>,
  ): Promise<DeliveredPart> {
    const outcome: Outcome = { counts: {}, parked: [], deadLetters: [] };
    const deliveries = await this.send(part, lease);
    for (const { counts } of [part, ...deliveries]) addCounts(outcome.counts, counts);
    this.noteLetters(part.deadLetters);
    addStored(outcome, part);
    if (deliveries.some(hasLeftovers)) addStored(outcome, await store(deliveries));
    return { outcome, spare: part.items.filter((_, index) => deliveries[index]?.memoryFree).flatMap(memoryOf) };
  }

  private send(part: Part, lease: Lease): Promise<Delivery[]> {
    const lists = this.channels.map((channel, index) => {
      const list = new ItemList(part.items[index] as EncodedItems);
      if (list.count > 0) this.noteUse(channel, lease.tenant);
      return { channel, list };
    });
    const patienceMs = 'interruptions' in lease && this.used.size > 1 ? SHARED_PATIENCE_MS : Number.POSITIVE_INFINITY;
    return Promise.all(lists.map(({ channel, list }) => deliverTimed(channel, list, part, lease, patienceMs)));
  }

  private noteUse(channel: OutputChannel, lane = NO_TENANT): void {
    this.used.add(channel);
    this.usedBy.set(lane, (this.usedBy.get(lane) ?? new Set()).add(channel));
  }

  private noteLetters(letters: NewDeadLetter[]): void {
    for (const { head } of letters) {
      // The search that found a poison event reports it, with its cause.
      if (head.stage === 'batch') continue;
      const place = head.output ? `output ${head.output}` : `a ${head.stage}`;
      this.log.warn(
        `Events failed in ${place} (${head.code}), and are kept as dead letters (see \`logboom dlq list\`).`,
      );
    }
  }
}
