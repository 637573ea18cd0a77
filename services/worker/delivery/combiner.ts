// Joins the small requests of several batches into one. Stored batches stay as they are, and each settles alone.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Items, SendResult, Verdict } from '../../../plugin/output.js';
import { concatenated } from './selection.js';

/** A small request goes at once if none has for this long, and otherwise waits until then for others. */
const SPACING_MS = 20;
/** A request of this size is worth its price, so it is neither held back nor joined with others. */
const LARGE_BYTES = 256 * 1024;
const FULL_BYTES = 1024 * 1024;
/** Each is a batch in progress, which a worker's death interrupts. */
const MAX_GUESTS = 256;

type Answer = SendResult | undefined;

export interface CombinerChannel {
  maxRequestBytes: number;
  readonly tenantRequests: { events: number };
  /** Makes one attempt. It asks for the request only once that may go. */
  attemptWhenFree(
    request: () => Items,
    events: number,
    patienceMs: number,
    tenant: string | undefined,
  ): Promise<Answer>;
}

class Group {
  readonly members: Items[] = [];
  bytes = 0;
  count = 0;
  readonly hurry = new AbortController();
  answer: Promise<Answer> | undefined;
}

function shareOf(answer: Answer, first: number, count: number): Answer {
  if (answer?.kind !== 'answered' || !answer.verdicts?.size) return answer;
  const verdicts = new Map<number, Verdict>();
  for (let index = 0; index < count; index++) {
    const verdict = answer.verdicts.get(first + index);
    if (verdict) verdicts.set(index, verdict);
  }
  return { kind: 'answered', verdicts };
}

export class Combiner {
  /** How many batches ride in another's request. The worker takes so many more, or none would be left to join. */
  guests = 0;
  /** They are keyed by tenant, since tenants take turns at the output's slots. */
  private readonly groups = new Map<string | undefined, Group>();
  private sentAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly channel: CombinerChannel,
    private readonly onGuests: () => void,
  ) {}

  async attempt(request: Items, patienceMs: number, tenant?: string): Promise<Answer> {
    const alone = () => this.channel.attemptWhenFree(() => request, request.count, patienceMs, tenant);
    const bytes = request.body().length;
    if (bytes >= LARGE_BYTES) return alone();
    const group = this.groupFor(bytes, request.count, tenant);
    const first = group.count;
    group.members.push(request);
    group.count += request.count;
    group.bytes += bytes;
    if (group.bytes >= LARGE_BYTES) group.hurry.abort();
    if (first > 0) this.countGuests(1);
    group.answer ??= this.send(group, patienceMs, tenant);
    const answer = await group.answer.finally(() => first > 0 && this.countGuests(-1));
    const isAtFault = answer?.kind === 'too_large' || answer?.kind === 'spoiled';
    // Only a request of its own can show whether this batch was the cause.
    return isAtFault && group.members.length > 1 ? alone() : shareOf(answer, first, request.count);
  }

  private groupFor(bytes: number, events: number, tenant: string | undefined): Group {
    const open = this.groups.get(tenant);
    const room = Math.min(FULL_BYTES, this.channel.maxRequestBytes);
    const maxEvents = tenant === undefined ? Number.POSITIVE_INFINITY : this.channel.tenantRequests.events;
    if (open && open.bytes + bytes <= room && open.count + events <= maxEvents && this.guests < MAX_GUESTS) return open;
    open?.hurry.abort();
    const group = new Group();
    this.groups.set(tenant, group);
    return group;
  }

  private countGuests(change: number): void {
    this.guests += change;
    this.onGuests();
  }

  /** The group goes on filling for as long as it waits for a slot. */
  private async send(group: Group, patienceMs: number, tenant: string | undefined): Promise<Answer> {
    const waitMs = this.sentAt + SPACING_MS - performance.now();
    if (waitMs > 0) await sleep(waitMs, undefined, { signal: group.hurry.signal }).catch(() => {});
    this.sentAt = performance.now();
    const close = () => {
      if (this.groups.get(tenant) === group) this.groups.delete(tenant);
      return group.members.length === 1 ? (group.members[0] as Items) : concatenated(group.members);
    };
    const answer = await this.channel.attemptWhenFree(close, group.count, patienceMs, tenant);
    if (this.groups.get(tenant) === group) this.groups.delete(tenant);
    if (answer?.kind === 'too_large' && group.members.length > 1)
      this.channel.maxRequestBytes = Math.min(this.channel.maxRequestBytes, group.bytes >> 1);
    return answer;
  }
}
