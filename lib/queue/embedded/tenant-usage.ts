import { addCount, addCounts, type Counts } from '../ledger.js';
import {
  ALL_DAYS,
  DAY_MS,
  isUsageCounter,
  splitUsageCounter,
  type TenantUsageStore,
  USAGE_DAYS,
  WRITER_MS,
} from '../tenant-usage.js';
import { isCurrent, putExpiring } from './expiring.js';
import { type Expiring, keyPart, TABLE } from './records.js';
import type { Storage } from './storage.js';
import type { Transaction } from './transaction.js';

/** Adds counts to the ledger, or where they are a tenant's usage, to that tenant's records for the day and for all days. */
export function recordCounts(transaction: Transaction, pipeline: string, counts: Counts): void {
  for (const [name, amount] of Object.entries(counts)) {
    if (!isUsageCounter(name)) {
      addCount(transaction.tally(pipeline).counts, name, amount);
      continue;
    }
    const [day, field] = splitUsageCounter(name);
    for (const period of [day, ALL_DAYS]) {
      const key = [TABLE.usage, keyPart(pipeline), period, keyPart(field.slice(0, field.indexOf(' ')))];
      const record = transaction.get<Expiring<Counts>>(key);
      const sums = record?.[0] ?? {};
      addCount(sums, field, amount);
      if (record) transaction.put(key, record);
      else putExpiring(transaction, key, sums, period === ALL_DAYS ? Infinity : USAGE_DAYS * DAY_MS);
    }
  }
}

export function embeddedTenantUsage({ index, writer }: Storage, pipeline: string): TenantUsageStore {
  function readPeriod(period: string): Counts {
    const sums: Counts = {};
    for (const [, record] of index.entries<Expiring<Counts>>([TABLE.usage, keyPart(pipeline), period]))
      if (isCurrent(record)) addCounts(sums, record[0]);
    return sums;
  }
  return {
    add: (counts, name, serial) =>
      writer.write((transaction) => {
        const key = [TABLE.usageWriter, keyPart(pipeline), keyPart(name)];
        if ((transaction.get<Expiring<number>>(key)?.[0] ?? 0) >= serial) return;
        putExpiring(transaction, key, serial, WRITER_MS);
        recordCounts(transaction, pipeline, counts);
      }),
    read: async (periods) => periods.map(readPeriod),
  };
}
