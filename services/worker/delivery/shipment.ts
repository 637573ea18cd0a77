// Sends some items: it cuts them into requests, and reads the verdicts.
import type { RetryHistory } from '../../../lib/queue/chunk.js';
import type { Fault, Items, Sender, SendResult, Verdict } from '../../../plugin/output.js';
import { Selection } from './selection.js';

/** Each round mends one field. */
const MAX_AMENDMENTS = 32;

/** Positions of items. One that is in no list but `repaired` was delivered. */
export interface ItemResults {
  /** These were never answered, or are behind one that waits, so they need no wait of their own. */
  unsent: number[];
  onHold: number[];
  retried: number[];
  dead: { index: number; fault: Fault }[];
  discarded: number[];
  conflicts: number[];
  repaired: number[];
  /** Every request was read to its end, so no socket still points into the items' memory. */
  memoryFree: boolean;
  /** Why the last item was held or retried. */
  delay?: Fault;
}

export const noResults = (): ItemResults => ({
  unsent: [],
  onHold: [],
  retried: [],
  dead: [],
  discarded: [],
  conflicts: [],
  repaired: [],
  memoryFree: true,
});

/** What a shipment needs of its output's channel. */
export interface ShipmentChannel {
  readonly sender: Sender;
  readonly options: { retry_max_attempts: number };
  readonly health: { isBlocked: boolean };
  maxRequestBytes: number;
  readonly tenantRequests: { events: number };
  /** One request, or nothing if the output takes none now. */
  attempt(request: Items, patienceMs: number, tenant?: string): Promise<SendResult | undefined>;
}

export interface Terms {
  patienceMs: number;
  /** Its requests wait in this tenant's line for the output. */
  tenant?: string | undefined;
  /** It takes the first request, if that has all the items. */
  combiner?: Pick<ShipmentChannel, 'attempt'>;
  historyOf(index: number): RetryHistory;
  /** Given where order is kept: the lanes in which something waits. The shipment adds to them. */
  blocked?: Set<string>;
}

export const laneOf = (sender: Sender, items: Items, index: number): string =>
  sender.laneOf?.(items.target(index)) ?? '';

export class Shipment {
  private readonly results = noResults();
  private readonly amended = new Set<number>();

  constructor(
    private readonly channel: ShipmentChannel,
    private readonly items: Items,
    private readonly terms: Terms,
  ) {}

  async run(): Promise<ItemResults> {
    const whole = Selection.whole(this.items);
    for (const request of this.terms.blocked ? this.withoutClashes(whole) : [whole]) await this.send(request, 0);
    return this.results;
  }

  /**
   * The destination may apply the later of two changes to one thing and put off the earlier. That can be made good
   * only if the later is safe to repeat, so any other starts a new request.
   */
  private withoutClashes(whole: Selection): Selection[] {
    const { sender } = this.channel;
    if (!sender.subjectOf) return [whole];
    const runs: number[][] = [[]];
    const seen = new Set<string>();
    for (const index of whole.indices) {
      const subject = sender.subjectOf(whole.item(index));
      if (subject && !subject.overwrites && seen.has(subject.key)) {
        runs.push([]);
        seen.clear();
      }
      if (subject) seen.add(subject.key);
      runs.at(-1)?.push(index);
    }
    return runs.map((indices) => whole.only(indices));
  }

  private async send(wanted: Selection, round: number): Promise<void> {
    const { channel, results } = this;
    const request = this.unblocked(wanted);
    if (request.count === 0) return;
    if (this.isTooLarge(request)) return this.sendHalves(request, round);

    const { combiner, patienceMs, tenant } = this.terms;
    const way = combiner && round === 0 && request.count === this.items.count ? combiner : channel;
    const result = await way.attempt(request, patienceMs, tenant);
    if (result && result.kind !== 'answered') results.memoryFree = false;
    if (!result || result.kind === 'unavailable') {
      for (const index of request.indices) this.wait(index, results.unsent);
    } else if (result.kind === 'answered') {
      const again = this.judge(request, result.verdicts ?? new Map(), round);
      if (again.size > 0) await this.send(request.amended(again), round + 1);
    } else if (request.count === 1) {
      results.dead.push({ index: request.indexAt(0), fault: result.fault });
    } else {
      if (result.kind === 'too_large') channel.maxRequestBytes = Math.min(channel.maxRequestBytes, request.bytes >> 1);
      await this.sendHalves(request, round);
    }
  }

  private isTooLarge({ count, bytes }: Selection): boolean {
    const { channel, terms } = this;
    if (terms.tenant !== undefined && count > channel.tenantRequests.events) return true;
    return count > 1 && bytes > channel.maxRequestBytes;
  }

  /** One after the other, since order holds within a batch. */
  private async sendHalves(request: Selection, round: number): Promise<void> {
    for (const half of request.halves()) await this.send(half, round);
  }

  /** Leaves out the items that must stay behind one that waits. */
  private unblocked(request: Selection): Selection {
    const { blocked } = this.terms;
    if (!blocked?.size) return request;
    const free: number[] = [];
    for (const index of request.indices) {
      (blocked.has(laneOf(this.channel.sender, this.items, index)) ? this.results.unsent : free).push(index);
    }
    return request.only(free);
  }

  private wait(index: number, list: number[]): void {
    list.push(index);
    this.terms.blocked?.add(laneOf(this.channel.sender, this.items, index));
  }

  /** Applies an answer's verdicts, and returns the items to send again at once. */
  private judge(request: Selection, verdicts: Map<number, Verdict>, round: number): Map<number, Buffer> {
    const { results, channel } = this;
    const again = new Map<number, Buffer>();
    const waitingBefore = results.onHold.length + results.retried.length;
    /** For each subject, this is the list in which an earlier change of it waits, or `again`. */
    const putOff = new Map<string, number[] | 'again'>();
    for (let at = 0; at < request.count && (verdicts.size > 0 || round > 0); at++) {
      const verdict = verdicts.get(at);
      const subject = verdict || putOff.size > 0 ? channel.sender.subjectOf?.(request.item(at)) : undefined;
      const index = request.indexAt(at);
      const earlier = subject && putOff.get(subject.key);
      const isAmended = verdict?.kind === 'amended' && round < MAX_AMENDMENTS;
      let delay: number[] | 'again' | undefined;
      if (verdict && !isAmended) delay = this.decide(index, verdict);
      // It is sent again after the earlier change, which would otherwise have the last word.
      else if (earlier && (subject.overwrites || isAmended)) delay = earlier;
      else if (isAmended) delay = 'again';
      else if (this.amended.has(index)) results.repaired.push(index);

      if (delay === 'again') again.set(index, isAmended ? verdict.item : request.item(at));
      else if (delay) this.wait(index, delay);
      if (isAmended) this.amended.add(index);
      if (subject && delay) putOff.set(subject.key, delay);
    }
    const allWait = results.onHold.length + results.retried.length - waitingBefore === request.count;
    // Events that were held before and are held again say nothing about how new ones would fare.
    if (!allWait || this.terms.historyOf(request.indexAt(0)).waits === 0) channel.health.isBlocked = allWait;
    return again;
  }

  /** Returns the list in which the item is to wait, unless its fate is final. */
  private decide(index: number, verdict: Verdict): number[] | undefined {
    const { results } = this;
    const tries = this.terms.historyOf(index).tries + 1;
    if (verdict.kind === 'discarded') {
      results.discarded.push(index);
      if (verdict.conflict) results.conflicts.push(index);
    } else if (
      verdict.kind === 'hold' ||
      (verdict.kind === 'retry' && tries < this.channel.options.retry_max_attempts)
    ) {
      results.delay = verdict.fault;
      return verdict.kind === 'hold' ? results.onHold : results.retried;
    } else if (verdict.kind === 'retry') {
      results.dead.push({
        index,
        fault: { ...verdict.fault, reason: `${verdict.fault.reason} (tried ${tries} times)` },
      });
    } else {
      results.dead.push({ index, fault: verdict.fault });
    }
    return undefined;
  }
}
