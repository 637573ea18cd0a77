import type { Account } from '../tenants.js';
import type { IndexFile } from './index-file.js';
import { type BatchRecord, type ChunkRecord, type Key, keyPart, numberAt, TABLE, type Tally } from './records.js';
import { addAmount, entryOf } from './tally.js';
import type { Transaction } from './transaction.js';

/** A batch, or with `output` a chunk, that has a tenant. */
interface Charge {
  tenant: string;
  output?: string;
  events: number;
  bytes: number;
  receivedAt: number;
}

function mark(transaction: Transaction, sign: 1 | -1, key: Key): void {
  if (sign > 0) transaction.put(key);
  else transaction.remove(key);
}

/** What each tenant holds of one pipeline's batches and backlogs. */
export class Accounts {
  /** It is set before the first charge is committed. */
  areInUse: boolean;
  private readonly part: string;

  constructor(
    private readonly index: IndexFile,
    private readonly pipeline: string,
  ) {
    this.part = keyPart(pipeline);
    this.areInUse = index.firstKey([TABLE.charge, this.part]) !== undefined;
  }

  countBatch(transaction: Transaction, sign: 1 | -1, sequence: number, record: BatchRecord): void {
    const { 0: location, 3: events, 4: receivedAt, 7: tenant } = record;
    if (typeof tenant !== 'string') return;
    this.count(transaction, sign, sequence, { tenant, events, bytes: location[2], receivedAt });
    mark(transaction, sign, [...this.lane(tenant), sequence]);
  }

  countChunk(transaction: Transaction, sign: 1 | -1, sequence: number, record: ChunkRecord): void {
    const [location, output, events, receivedAt, dueAt, tenant] = record;
    if (typeof tenant !== 'string') return;
    this.count(transaction, sign, sequence, { tenant, output, events, bytes: location[2], receivedAt });
    mark(transaction, sign, [...this.byDue(tenant, output), dueAt, sequence]);
  }

  firstBatchAfter(tenant: string, sequence: number): number | undefined {
    const key = this.index.firstKey(this.lane(tenant), [...this.lane(tenant), sequence + 1]);
    return key && numberAt(key, -1);
  }

  /** The start of the keys that list a tenant's chunks for an output by when they are due. */
  byDue(tenant: string, output: string): Key {
    return [TABLE.chunkByTenant, this.part, keyPart(tenant), keyPart(output)];
  }

  /** Gives their sequence numbers. */
  oldestBatches(tenant: string, limit: number): number[] {
    return [...this.index.keys(this.byAge(tenant, undefined), { limit })].map((key) => numberAt(key, -1));
  }

  withTimes({ accounts = [] }: Tally): Account[] {
    return accounts.map(({ records: _records, ...account }) => {
      const key = this.index.firstKey(this.byAge(account.tenant, account.output));
      return key ? { ...account, oldestAt: numberAt(key, -2) } : account;
    });
  }

  /** Whether a release that knows no tenants has worked on the queue while it had some. */
  areLost(tally: Tally): boolean {
    return !tally.accounts && this.areInUse;
  }

  recount(transaction: Transaction): void {
    const { index, part } = this;
    for (const table of [TABLE.charge, TABLE.batchByTenant, TABLE.chunkByTenant]) {
      for (const key of index.keys([table, part])) transaction.remove(key);
    }
    transaction.tally(this.pipeline).accounts = [];
    for (const [key, record] of index.entries<BatchRecord>([TABLE.batch, part]))
      this.countBatch(transaction, 1, numberAt(key, 2), record);
    for (const [key, record] of index.entries<ChunkRecord>([TABLE.chunk, part]))
      this.countChunk(transaction, 1, numberAt(key, 2), record);
  }

  private count(transaction: Transaction, sign: 1 | -1, sequence: number, charge: Charge): void {
    const { events, bytes, receivedAt, ...names } = charge;
    mark(transaction, sign, [...this.byAge(names.tenant, names.output), receivedAt, sequence]);

    const tally = transaction.tally(this.pipeline);
    this.areInUse = true;
    tally.accounts ??= [];
    const matches = ({ tenant, output }: Account) => tenant === names.tenant && output === names.output;
    const account = entryOf(tally.accounts, matches, { ...names, records: 0, events: 0, bytes: 0 });
    addAmount(account, sign, events, bytes);
    account.records += sign;
    if (account.records === 0) tally.accounts.splice(tally.accounts.indexOf(account), 1);
  }

  private lane(tenant: string): Key {
    return [TABLE.batchByTenant, this.part, keyPart(tenant)];
  }

  /** No output's `keyPart` is a lone star. */
  private byAge(tenant: string, output: string | undefined): Key {
    return [TABLE.charge, this.part, keyPart(tenant), output === undefined ? '*' : keyPart(output)];
  }
}
