import type { ChunkPlace, ListedChunk } from '../backlog.js';
import { addCount, outputCounter } from '../ledger.js';
import type { Chunk, ChunkLease, Outcome, QueueContents, QueueLimits } from '../queue.js';
import { readSpilled } from '../spill/lease.js';
import type { SpillReference } from '../spill/objects.js';
import type { Accounts } from './accounts.js';
import type { Settle } from './dispatcher.js';
import { diskError } from './faults.js';
import { Feeders } from './feeders.js';
import { handleOf, setLoose } from './loose.js';
import { type ChunkRecord, type Key, keyPart, type Location, numberAt, TABLE, type Tally } from './records.js';
import { RECORDS_PER_STEP, type Storage } from './storage.js';
import { addAmount, entryOf } from './tally.js';
import type { Transaction } from './transaction.js';

/** A tally counts only the bytes in the queue's own files, as a release that spills nothing expects. */
export const contentsOf = ({ events, bytes, spilled }: Tally['backlogs'][number]): QueueContents =>
  spilled?.events ? { events, bytes: bytes + spilled.bytes, spilled } : { events, bytes };

function bytesOf(tally: Tally | undefined, output: string): number {
  const backlog = tally?.backlogs.find((one) => one.output === output);
  return backlog ? contentsOf(backlog).bytes : 0;
}

const KEY_DIGITS = 16;

/** One pipeline's events that wait for an output. */
export class Backlogs {
  private readonly part: string;
  private readonly feeders: Feeders;
  /** Chunks that are leased, or that a commit under way removes. Leases end with the process, so none is stored. */
  private readonly leased = new Set<number>();
  /** When the waits of chunks end, by the monotonic clock. Those that an earlier run parked are due at once. */
  private readonly waits = new Map<number, number>();

  constructor(
    private readonly storage: Storage,
    private readonly pipeline: string,
    private readonly accounts: Accounts,
    public limits: QueueLimits['backlogs'],
  ) {
    this.part = keyPart(pipeline);
    this.feeders = new Feeders(storage.index, pipeline);
  }

  sendersOf(output: string): string[] {
    return this.feeders.since(output, this.oldestAt(output) ?? Number.POSITIVE_INFINITY);
  }

  /** Call it once a change has taken chunks from a backlog for good. */
  private forgetSendersIfEmpty(transaction: Transaction, output: string): void {
    if (bytesOf(transaction.tally(this.pipeline), output) === 0) this.feeders.forget(transaction, output);
  }

  oldestAt(output: string): number | undefined {
    const key = this.storage.index.firstKey(this.byAge(output));
    return key && numberAt(key, 3);
  }

  newestAt(output: string): number | undefined {
    const key = this.storage.index.lastKey(this.byAge(output));
    return key && numberAt(key, 3);
  }

  park(transaction: Transaction, chunk: Chunk, sequence = transaction.nextSequence()): void {
    const { output, payload, events, receivedAt, dueAt, waitMs = dueAt - Date.now() } = chunk;
    const location = transaction.append(this.key(sequence), [payload], keyPart(output));
    const record: ChunkRecord = [location, output, events, receivedAt, dueAt];
    if (chunk.tenant !== undefined) record[5] = chunk.tenant;
    this.link(transaction, sequence, record);
    if (chunk.senders) this.feeders.note(transaction, output, chunk.senders, receivedAt);
    // The wall clock is rounded down, so a wait that was taken from it may be short by a millisecond.
    if (waitMs > 0) this.waits.set(sequence, performance.now() + waitMs + 1);
  }

  async take(output: string, tenant: string | undefined, settle: Settle): Promise<ChunkLease | undefined> {
    const sequence = this.firstDue(tenant === undefined ? this.byDue(output) : this.accounts.byDue(tenant, output));
    return sequence === undefined ? undefined : this.lease(output, sequence, settle, false);
  }

  list(output: string, after: ChunkPlace | undefined, limit: number, settle: Settle): ListedChunk[] {
    const { index } = this.storage;
    const from = after && [...this.byAge(output), after.receivedAt, Number(after.key) + 1];
    return [...index.keys(this.byAge(output), { from, limit })].map((key) => {
      const sequence = numberAt(key, -1);
      const record = index.get<ChunkRecord>(this.key(sequence));
      return {
        receivedAt: numberAt(key, 3),
        key: String(sequence).padStart(KEY_DIGITS, '0'),
        handle: handleOf(sequence, record?.[0] ?? [0, 0, 0]),
        events: record?.[2] ?? 0,
        bytes: (record?.[0][2] ?? 0) + (record?.[6]?.bytes ?? 0),
        isSpilled: record?.[6] !== undefined,
        tenant: record?.[5] ?? undefined,
        waitMs: this.waitLeft(sequence),
        isLeased: this.leased.has(sequence),
        take: () => this.lease(output, sequence, settle, true),
      };
    });
  }

  /** Does as `SpillRecords.swap`. Several chunks get a new number, so that no stale lease on one can settle them all. */
  swap(
    transaction: Transaction,
    output: string,
    chunks: [number, ...Location][],
    spill: SpillReference,
    stub: Buffer,
  ): boolean {
    const sequences = chunks.map(([sequence]) => sequence);
    const records = chunks.flatMap(([sequence, ...location]) => {
      const record = transaction.get<ChunkRecord>(this.key(sequence));
      const isSame = record?.[1] === output && record[0].join() === location.join();
      return isSame && !this.leased.has(sequence) ? [record] : [];
    });
    const [first] = records;
    if (!first || records.length < chunks.length) return false;
    const waitEnd = Math.max(...sequences.map((sequence) => this.waits.get(sequence) ?? 0));
    for (const [at, sequence] of sequences.entries()) {
      this.unlink(transaction, sequence);
      this.dispose(transaction, sequence, records[at] as ChunkRecord);
      this.leased.add(sequence);
      transaction.finally(() => this.leased.delete(sequence));
    }
    const sequence = sequences.length === 1 ? (sequences[0] as number) : transaction.nextSequence();
    const location = transaction.append(this.key(sequence), [stub], 'spilled');
    const events = records.reduce((sum, record) => sum + record[2], 0);
    const dueAt = Math.max(...records.map((record) => record[4]));
    this.link(transaction, sequence, [location, output, events, first[3], dueAt, first[5] ?? null, spill]);
    if (waitEnd > performance.now()) this.waits.set(sequence, waitEnd);
    return true;
  }

  async move(from: string, to: string): Promise<number> {
    if (from === to) return 0;
    return this.takeAway(
      from,
      () => true,
      (transaction, sequence, [location, , ...rest]) => {
        this.link(transaction, sequence, [location, to, ...rest]);
        addCount(transaction.tally(this.pipeline).counts, outputCounter(to, 'routed'), rest[0]);
      },
    );
  }

  async purge(output: string): Promise<number> {
    const events = await this.discard(output, () => true);
    await this.storage.compactor.compactTable(TABLE.chunk);
    return events;
  }

  /** Drops the oldest chunks of each backlog that is past its cap and may lose events. */
  async trim(): Promise<void> {
    for (const backlog of this.storage.state.tallies.get(this.pipeline)?.backlogs ?? []) {
      const [{ output }, { bytes }] = [backlog, contentsOf(backlog)];
      const limit = Object.hasOwn(this.limits, output) ? this.limits[output] : undefined;
      if (limit?.whenFull !== 'drop_oldest' || bytes <= limit.maxBytes) continue;
      await this.discard(output, (tally) => bytesOf(tally, output) > limit.maxBytes);
    }
  }

  private discard(output: string, goesOn: (tally: Tally) => boolean): Promise<number> {
    return this.takeAway(output, goesOn, (transaction, sequence, record) =>
      this.dispose(transaction, sequence, record),
    );
  }

  private dispose(transaction: Transaction, sequence: number, { 0: location, 6: spill }: ChunkRecord): void {
    transaction.free(location);
    if (spill) setLoose(transaction, this.pipeline, spill.key);
    this.waits.delete(sequence);
  }

  /** Takes the chunks that nobody holds out of a backlog, oldest first, and counts their events as discarded. */
  private async takeAway(
    output: string,
    goesOn: (tally: Tally) => boolean,
    dispose: (transaction: Transaction, sequence: number, record: ChunkRecord) => void,
  ): Promise<number> {
    const step = (transaction: Transaction) => {
      const taken = { chunks: 0, events: 0 };
      for (const key of this.storage.index.keys(this.byAge(output))) {
        const sequence = numberAt(key, -1);
        const tally = transaction.tally(this.pipeline);
        if (taken.chunks === RECORDS_PER_STEP || !goesOn(tally)) break;
        const record = this.leased.has(sequence) ? undefined : this.unlink(transaction, sequence);
        if (!record) continue;
        this.leased.add(sequence);
        transaction.finally(() => this.leased.delete(sequence));
        dispose(transaction, sequence, record);
        addCount(tally.counts, outputCounter(output, 'discarded'), record[2]);
        taken.chunks++;
        taken.events += record[2];
      }
      this.forgetSendersIfEmpty(transaction, output);
      return taken;
    };
    for (let events = 0; ; ) {
      const taken = await this.storage.writer.write(step);
      events += taken.events;
      if (taken.chunks < RECORDS_PER_STEP) return events;
    }
  }

  private async lease(output: string, sequence: number, settle: Settle, keepsPlace: boolean) {
    const { index, payloads, disk } = this.storage;
    const record = index.get<ChunkRecord>(this.key(sequence));
    if (record?.[1] !== output || this.leased.has(sequence)) return undefined;
    const [location, , events, receivedAt, dueAt, named, spill] = record;
    const tenant = named ?? undefined;

    this.leased.add(sequence);
    let isMine = true;
    const release = async () => {
      if (isMine) this.leased.delete(sequence);
      isMine = false;
    };
    const failed = async (error: unknown) => {
      await release();
      throw diskError(disk.folder, error);
    };
    const payload = await (spill
      ? readSpilled(this.storage.spill, spill, release)
      : payloads.read(location).catch(failed));
    const settleOnce = async (outcome: Outcome) => {
      // What is in its place by now may be the leftovers of an earlier settlement.
      if (keepsPlace && !isMine) return false;
      isMine = false;
      const parked = keepsPlace ? outcome.parked.map((chunk) => ({ ...chunk, receivedAt })) : outcome.parked;
      const heir = keepsPlace ? parked.shift() : undefined;
      const goesOn = outcome.parked.some((chunk) => chunk.output === output);
      const replace = (transaction: Transaction) => {
        const isReplaced = this.replace(transaction, output, sequence, heir);
        if (!goesOn) this.forgetSendersIfEmpty(transaction, output);
        return isReplaced;
      };
      return settle(replace, { ...outcome, parked }).finally(() => this.leased.delete(sequence));
    };
    return {
      output,
      payload,
      events,
      receivedAt,
      dueAt,
      tenant,
      ...(spill && { isSpilled: true }),
      release,
      settle: settleOnce,
    } satisfies ChunkLease;
  }

  private isDue(sequence: number): boolean {
    return !this.leased.has(sequence) && this.waitLeft(sequence) === 0;
  }

  private waitLeft(sequence: number): number {
    return Math.max(0, Math.ceil((this.waits.get(sequence) ?? 0) - performance.now()));
  }

  /** After a step back of the clock, the chunks from before it lie behind those that wait now, so the last is tried too. */
  private firstDue(list: Key): number | undefined {
    const { index } = this.storage;
    for (const key of index.keys(list)) {
      if (this.leased.has(numberAt(key, -1))) continue;
      const candidates = [key, index.lastKey(list) ?? key].map((one) => numberAt(one, -1));
      return candidates.find((sequence) => this.isDue(sequence));
    }
    return undefined;
  }

  /** Once released, the chunk may have been moved, and its events are then another output's to settle. */
  private replace(transaction: Transaction, output: string, sequence: number, heir: Chunk | undefined): boolean {
    const record = transaction.get<ChunkRecord>(this.key(sequence));
    if (record?.[1] !== output) return false;
    this.unlink(transaction, sequence);
    this.dispose(transaction, sequence, record);
    if (heir) this.park(transaction, heir, sequence);
    return true;
  }

  private link(transaction: Transaction, sequence: number, record: ChunkRecord): void {
    transaction.put(this.key(sequence), record);
    for (const key of this.orderKeys(sequence, record)) transaction.put(key);
    this.count(transaction, 1, record);
    this.accounts.countChunk(transaction, 1, sequence, record);
  }

  private unlink(transaction: Transaction, sequence: number): ChunkRecord | undefined {
    const record = transaction.get<ChunkRecord>(this.key(sequence));
    if (!record) return undefined;
    for (const key of [this.key(sequence), ...this.orderKeys(sequence, record)]) transaction.remove(key);
    this.count(transaction, -1, record);
    this.accounts.countChunk(transaction, -1, sequence, record);
    return record;
  }

  private count(transaction: Transaction, sign: 1 | -1, [location, output, events, , , , spill]: ChunkRecord): void {
    const { backlogs } = transaction.tally(this.pipeline);
    const backlog = entryOf(backlogs, (other) => other.output === output, { output, chunks: 0, events: 0, bytes: 0 });
    addAmount(backlog, sign, events, location[2]);
    if (spill) {
      backlog.spilled = { events: 0, bytes: 0, ...backlog.spilled };
      addAmount(backlog.spilled, sign, events, spill.bytes);
    }
    backlog.chunks += sign;
    if (backlog.chunks === 0) backlogs.splice(backlogs.indexOf(backlog), 1);
  }

  private orderKeys(sequence: number, [, output, , receivedAt, dueAt]: ChunkRecord): Key[] {
    return [
      [...this.byDue(output), dueAt, sequence],
      [...this.byAge(output), receivedAt, sequence],
    ];
  }

  private key(sequence: number): Key {
    return [TABLE.chunk, this.part, sequence];
  }

  private byDue(output: string): Key {
    return [TABLE.chunkByDue, this.part, keyPart(output)];
  }

  private byAge(output: string): Key {
    return [TABLE.chunkByAge, this.part, keyPart(output)];
  }
}
