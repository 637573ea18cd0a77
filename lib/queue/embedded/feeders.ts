import { MAX_FEEDERS } from '../tenants.js';
import type { IndexFile } from './index-file.js';
import { type Key, keyPart, TABLE } from './records.js';
import type { Transaction } from './transaction.js';

type Feeder = [sender: string, newestAt: number];

/**
 * The senders of each backlog. One is listed with the time of its newest chunk, and so feeds the backlog until the
 * oldest chunk is newer than that.
 */
export class Feeders {
  constructor(
    private readonly index: IndexFile,
    private readonly pipeline: string,
  ) {}

  since(output: string, oldestAt: number): string[] {
    const feeders = this.all(output).filter(([, [, newestAt]]) => newestAt >= oldestAt);
    return feeders.map(([, [sender]]) => sender);
  }

  note(transaction: Transaction, output: string, senders: string[], receivedAt: number): void {
    let hasGrown = false;
    for (const sender of senders) {
      const key = [...this.prefix(output), keyPart(sender)];
      const known = transaction.get<Feeder>(key);
      if (!known || known[1] < receivedAt) transaction.put(key, [sender, receivedAt] satisfies Feeder);
      hasGrown ||= !known;
    }
    if (hasGrown) this.keepNewest(transaction, output, MAX_FEEDERS);
  }

  /** It is for a backlog that is empty. */
  forget(transaction: Transaction, output: string): void {
    this.keepNewest(transaction, output, 0);
  }

  private keepNewest(transaction: Transaction, output: string, count: number): void {
    const all = this.all(output);
    if (all.length <= count) return;
    const timeOf = ([key]: [Key, Feeder]) => transaction.get<Feeder>(key)?.[1] ?? 0;
    const byTime = all.map((entry) => ({ key: entry[0], time: timeOf(entry) })).sort((a, b) => b.time - a.time);
    for (const { key } of byTime.slice(count)) transaction.remove(key);
  }

  private all(output: string): [Key, Feeder][] {
    return [...this.index.entries<Feeder>(this.prefix(output))];
  }

  private prefix(output: string): Key {
    return [TABLE.feeder, keyPart(this.pipeline), keyPart(output)];
  }
}
