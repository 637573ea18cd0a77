import { addCount, STORE_COUNTERS } from '../ledger.js';
import type { NewBatch } from '../queue.js';
import type { Accounts } from './accounts.js';
import { isCurrent, putExpiring } from './expiring.js';
import type { IndexFile } from './index-file.js';
import { type BatchRecord, type Checkpoint, type Key, keyPart, numberAt, TABLE } from './records.js';
import { addAmount } from './tally.js';
import { recordCounts } from './tenant-usage.js';
import type { Transaction } from './transaction.js';

interface Advance {
  last: Checkpoint | undefined;
  next: Checkpoint;
  /** Those that lie between the two. */
  events: number;
}

/** The records of one pipeline's batches, and of their idempotency keys. */
export class Batches {
  private readonly part: string;

  constructor(
    private readonly index: IndexFile,
    private readonly pipeline: string,
    private readonly accounts: Accounts,
  ) {
    this.part = keyPart(pipeline);
  }

  get(sequence: number): BatchRecord | undefined {
    return this.index.get(this.key(sequence));
  }

  /** Without any, no record need be read to learn that it has none. */
  get mayHaveTenants(): boolean {
    return this.accounts.areInUse;
  }

  has(id: string): boolean {
    return this.index.get(this.idKey(id)) !== undefined;
  }

  /** The next batch of a tenant, or else the next of anybody's. */
  firstAfter(sequence: number, tenant?: string): number | undefined {
    if (tenant !== undefined) return this.accounts.firstBatchAfter(tenant, sequence);
    const key = this.index.firstKey([TABLE.batch, this.part], this.key(sequence + 1));
    return key && numberAt(key, 2);
  }

  oldestIds(limit: number, tenant?: string): string[] {
    if (tenant !== undefined)
      return this.accounts.oldestBatches(tenant, limit).flatMap((one) => this.get(one)?.[1] ?? []);
    return [...this.index.entries<BatchRecord>([TABLE.batch, this.part], { limit })].map(([, record]) => record[1]);
  }

  oldestAt(): number | undefined {
    const key = this.index.firstKey([TABLE.batchByAge, this.part]);
    return key && numberAt(key, 2);
  }

  /** Returns those of the keys that are known. If none is, all are known from now on. */
  claimKeys(transaction: Transaction, keys: string[], windowMs: number): string[] {
    const keyOf = (key: string) => [TABLE.idempotency, this.part, keyPart(key)];
    const known = keys.filter((key) => isCurrent(transaction.get(keyOf(key))));
    if (known.length === 0) for (const key of keys) putExpiring(transaction, keyOf(key), 0, windowMs);
    return known;
  }

  /** A batch whose id is queued already is a repeat, and changes nothing. */
  add(transaction: Transaction, { id, payload, segments, events, receivedAt, tenant, usage }: NewBatch): void {
    if (transaction.get(this.idKey(id)) !== undefined) return;
    const sequence = transaction.nextSequence();
    const key = this.key(sequence);
    const record: BatchRecord = [transaction.append(key, [payload]), id, segments, events, receivedAt, 0];
    if (tenant !== undefined) record[7] = tenant;
    this.accounts.countBatch(transaction, 1, sequence, record);
    transaction.put(key, record);
    transaction.put(this.idKey(id), sequence);
    transaction.put([TABLE.batchByAge, this.part, receivedAt, sequence]);

    const { counts, queued } = transaction.tally(this.pipeline);
    addAmount(queued, 1, events, payload.length);
    queued.batches++;
    queued.segments += segments;
    addCount(counts, STORE_COUNTERS.segmentsAccepted, segments);
    addCount(counts, STORE_COUNTERS.eventsAccepted, events);
    addCount(counts, STORE_COUNTERS.bytesAccepted, payload.length);
    if (usage) recordCounts(transaction, this.pipeline, usage);
  }

  /** Returns false if the batch is gone, or its last checkpoint is not `last`. */
  checkpoint(transaction: Transaction, sequence: number, { last, next, events }: Advance): boolean {
    const record = this.recordAt(transaction, sequence, last);
    if (!record) return false;
    const done = Math.min(events, record[3]);
    this.accounts.countBatch(transaction, -1, sequence, record);
    record[3] -= done;
    this.accounts.countBatch(transaction, 1, sequence, record);
    transaction.tally(this.pipeline).queued.events -= done;
    record[6] = next;
    transaction.put(this.key(sequence), record);
    return true;
  }

  /** Returns false where `checkpoint` would. */
  remove(transaction: Transaction, sequence: number, last: Checkpoint | undefined, corruptSegments: number): boolean {
    const record = this.recordAt(transaction, sequence, last);
    if (!record) return false;
    const [location, id, segments, events, receivedAt] = record;
    transaction.free(location);
    this.accounts.countBatch(transaction, -1, sequence, record);
    transaction.remove(this.key(sequence));
    transaction.remove(this.idKey(id));
    transaction.remove([TABLE.batchByAge, this.part, receivedAt, sequence]);

    const { counts, queued } = transaction.tally(this.pipeline);
    addAmount(queued, -1, events, location[2]);
    queued.batches--;
    queued.segments -= segments;
    addCount(counts, STORE_COUNTERS.segmentsSettled, segments - corruptSegments);
    addCount(counts, STORE_COUNTERS.segmentsCorrupt, corruptSegments);
    return true;
  }

  addStrikes(transaction: Transaction, sequence: number, change: number): void {
    const record = transaction.get<BatchRecord>(this.key(sequence));
    if (!record) return;
    record[5] += change;
    transaction.put(this.key(sequence), record);
  }

  private recordAt(transaction: Transaction, sequence: number, last: Checkpoint | undefined): BatchRecord | undefined {
    const record = transaction.get<BatchRecord>(this.key(sequence));
    return record?.[6]?.[0] === last?.[0] ? record : undefined;
  }

  private key(sequence: number): Key {
    return [TABLE.batch, this.part, sequence];
  }

  private idKey(id: string): Key {
    return [TABLE.batchById, this.part, keyPart(id)];
  }
}
