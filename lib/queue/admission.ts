// Who may add to a queue. Both stores decide by this.
import { formatBytes } from '../util/units.js';
import type { Applicant, QueueLimits, QueueSnapshot, Refusal } from './queue.js';
import { type Account, ANY_SENDER, MAX_FEEDERS } from './tenants.js';

export interface Usage extends Pick<QueueSnapshot, 'queued' | 'backlogs' | 'deadLetters'> {
  accounts: Account[];
  /** The senders of the events without a tenant that wait for an output, as far as they are known. */
  sendersOf(output: string): string[];
  /** How many more bytes the store itself has room for. */
  storeRoom: number;
}

/** The bytes that count toward `queue.max_bytes`. What is spilled does not. */
export function storedBytes(usage: Pick<Usage, 'queued' | 'backlogs'>): number {
  return Object.values(usage.backlogs).reduce(
    (sum, backlog) => sum + backlog.bytes - (backlog.spilled?.bytes ?? 0),
    usage.queued.bytes,
  );
}

/** Batches up to this size are taken for as long as the queue is below its cap, and may carry it over. */
const OVERSHOOT_BYTES = 1024 * 1024;
/**
 * A tenant is refused once it holds this many times the room that is left. The heaviest is thus the first to be refused,
 * one alone stops at four fifths of the queue, and there is always room for a tenant that holds little.
 */
const HELD_PER_ROOM = 4;
const LONE_SHARE = HELD_PER_ROOM / (HELD_PER_ROOM + 1);
/** With less than this share of the cap left, the queue is full for everybody. */
const LEAST_ROOM = 0.005;

/** Why a batch of this stored size should not be added to `stored` bytes: not yet, or with `too_large` not ever. */
function refusalBySize(stored: number, incomingBytes: number, { maxBytes }: QueueLimits): Refusal | undefined {
  if (incomingBytes <= OVERSHOOT_BYTES || stored + incomingBytes <= maxBytes + OVERSHOOT_BYTES) return undefined;
  const [size, cap] = [formatBytes(incomingBytes), `queue.max_bytes (${formatBytes(maxBytes)})`];
  return incomingBytes > maxBytes + OVERSHOOT_BYTES
    ? { cause: 'too_large', message: `The request takes ${size} in the queue, which is more than ${cap}.` }
    : { cause: 'queue_full', message: `The queue has no room for ${size} more within ${cap}.` };
}

const queueFull = ({ maxBytes }: QueueLimits): Refusal => ({
  cause: 'queue_full',
  message: `The queue has reached queue.max_bytes (${formatBytes(maxBytes)}).`,
});

function refusalByLetters({ deadLetters }: Usage, limits: QueueLimits): Refusal | undefined {
  const { maxBytes, whenFull } = limits.deadLetters;
  if (whenFull !== 'block' || deadLetters.bytes < maxBytes) return undefined;
  const message = `The dead letters have reached dead_letter_queue.max_bytes (${formatBytes(maxBytes)}).`;
  return { cause: 'dead_letters_full', message };
}

/** A backlog that blocks at its cap, and who has events in it. */
interface FullBacklog {
  refusal: Refusal;
  tenants: Set<string>;
  senders: Set<string>;
}

function fullBacklogs(usage: Usage, limits: QueueLimits): FullBacklog[] {
  return Object.entries(limits.backlogs).flatMap(([output, { maxBytes, whenFull }]) => {
    if (whenFull !== 'block' || (usage.backlogs[output]?.bytes ?? 0) < maxBytes) return [];
    const message = `The backlog of output ${output} has reached its backlog_max_bytes (${formatBytes(maxBytes)}).`;
    const tenants = usage.accounts.filter((account) => account.output === output).map(({ tenant }) => tenant);
    const refusal: Refusal = { cause: 'backlog_full', message };
    return { refusal, tenants: new Set(tenants), senders: new Set(usage.sendersOf(output)) };
  });
}

const stopsAll = ({ tenants, senders }: FullBacklog): boolean =>
  tenants.size + senders.size === 0 || senders.size >= MAX_FEEDERS || senders.has(ANY_SENDER);

/**
 * What is left of `room` beside tenants that hold these bytes. Parking can carry a tenant far past the point at which
 * it was refused. That must cost the others nothing, so each counts only for as much as it would have been let in.
 */
function roomBeside(held: number[], room: number): number {
  return held.sort((a, b) => b - a).reduce((left, bytes) => left - Math.min(bytes, LONE_SHARE * left), room);
}

/** What the caps say of one state of a queue. It is asked for every request, and made only when that state changes. */
export class Judgement {
  readonly stored: number;
  private readonly held = new Map<string, number>();
  /** This is `stored`, less what tenants hold beyond their parts. */
  private readonly counted: number;
  private readonly room: number;
  private readonly fullBacklogs: FullBacklog[];
  private readonly forAll: Refusal | undefined;

  constructor(
    usage: Usage,
    private readonly limits: QueueLimits,
  ) {
    const { maxBytes } = limits;
    this.stored = storedBytes(usage);
    for (const { tenant, bytes } of usage.accounts) this.held.set(tenant, (this.held.get(tenant) ?? 0) + bytes);
    const held = [...this.held.values()];
    const uncharged = held.reduce((left, bytes) => left - bytes, this.stored);
    this.counted = maxBytes - roomBeside(held, maxBytes - uncharged);
    this.room = Math.min(maxBytes - this.counted, usage.storeRoom);
    this.fullBacklogs = fullBacklogs(usage, limits);
    this.forAll =
      maxBytes - this.counted <= (held.length > 0 ? LEAST_ROOM * maxBytes : 0)
        ? queueFull(limits)
        : (this.fullBacklogs.find(stopsAll)?.refusal ?? refusalByLetters(usage, limits));
  }

  refusal(incomingBytes: number): Refusal | undefined {
    return this.forAll ?? refusalBySize(this.counted, incomingBytes, this.limits);
  }

  /** What stops this applicant beside `refusal`. */
  ownRefusal({ tenant, sender, share }: Applicant, incomingBytes: number): Refusal | undefined {
    for (const { refusal, tenants, senders } of this.fullBacklogs) {
      if ((tenant !== undefined && tenants.has(tenant)) || (sender !== undefined && senders.has(sender)))
        return refusal;
    }
    if (tenant !== undefined) return this.refusalByShare(tenant, share, incomingBytes);
    return this.stored >= this.limits.maxBytes ? queueFull(this.limits) : undefined;
  }

  /** A tenant that holds nothing is never refused, or a batch larger than its share could never be stored. */
  private refusalByShare(tenant: string, share: number | undefined, incomingBytes: number): Refusal | undefined {
    const held = this.held.get(tenant) ?? 0;
    if (held === 0) return undefined;
    const large = Math.max(0, incomingBytes - OVERSHOOT_BYTES);
    const bound = (share ?? Number.POSITIVE_INFINITY) * this.limits.maxBytes;
    if (held + large >= bound) {
      const message = `Tenant ${tenant} has used up its share of the queue (${formatBytes(Math.round(bound))}).`;
      return { cause: 'tenant_share', message };
    }
    if (held + large < HELD_PER_ROOM * (this.room - large)) return undefined;
    return {
      cause: 'tenant_share',
      message: `The room that is left in the queue is kept for tenants other than ${tenant}.`,
    };
  }
}
