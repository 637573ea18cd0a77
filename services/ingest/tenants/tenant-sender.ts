import type { Applicant, Queue } from '../../../lib/queue/queue.js';
import type { SegmentSource } from '../../../lib/queue/segment.js';
import type { Refusal } from '../../../plugin/input.js';
import type { Records } from '../../../plugin/records.js';
import type { Admission } from '../admission.js';
import { Sender } from '../sender.js';
import type { Account } from './account.js';
import type { UsageTally } from './usage-tally.js';

/** These say nothing of this process's own health, so it can afford to read what it refuses. */
const COUNTED_CAUSES = new Set(['tenant_rate', 'tenant_share', 'heaviest_sender', 'queue_full', 'backlog_full']);
/** A sample may carry a tenant this far beyond its share. From there on all is dropped. */
const SAMPLE_SHARE = 1.1;

/** What the senders of one input have in common. */
export interface SenderContext {
  admission: Admission;
  tally: UsageTally;
  /** It changes with each reload of the file. */
  readonly generation: number;
  /** Gives the source with this tenant and identity. */
  attribute(source: SegmentSource, tenant: string, identity: string | undefined): SegmentSource;
  /** Counts and logs that a limit has cost a tenant data. */
  dropped(refusal: Refusal): void;
}

/** A sender under a tenants file: its data gets a tenant, and is held to that tenant's limits. */
export class TenantSender extends Sender {
  readonly #generation: number;
  #lastWasCharged = false;
  #last: { given: SegmentSource; attributed: SegmentSource } | undefined;

  constructor(
    private readonly context: SenderContext,
    address: string,
    private readonly account: Account,
    private readonly identity: string | undefined,
  ) {
    super(context.admission, address, account.tenant.name);
    this.#generation = context.generation;
  }

  override get isCurrent(): boolean {
    return this.#generation === this.context.generation;
  }

  override isCountedDespite({ cause }: Refusal): boolean {
    return COUNTED_CAUSES.has(cause);
  }

  override get applicant(): Applicant {
    const { share, over } = this.account.tenant;
    return { tenant: this.name, share: share && over === 'sample' ? share * SAMPLE_SHARE : share };
  }

  override take(records: Records): Records | undefined {
    const { account } = this;
    const { over, share } = account.tenant;
    const excess = over === 'push_back' ? undefined : (this.#shareRefusal(share) ?? account.rateRefusal());
    // A sample is not charged to the rate: a flood's sample could otherwise keep the tenant in debt long after it.
    if (!excess) account.spend(records.events, records.bytes.length);
    else if (over === 'drop' || this.#shareRefusal(this.applicant.share) || !account.isSampled(records.events)) {
      this.#drop(excess, records);
      return undefined;
    }
    this.#lastWasCharged = !excess;
    return { ...records, source: this.#attributed(records.source) };
  }

  override dropsFor(refusal: Refusal, records: Records): boolean {
    if (!this.#isOverShare(refusal) || this.account.tenant.over === 'push_back') return false;
    this.#drop(refusal, records);
    return true;
  }

  override giveBack({ events, bytes }: Records): void {
    if (this.#lastWasCharged) this.account.spend(-events, -bytes.length);
  }

  override countRefused(bytes: number, events?: number): void {
    const { tally } = this.context;
    if (events === undefined) tally.add(this.name, 'unread', 1, bytes);
    else tally.add(this.name, 'refused', events, bytes);
  }

  override countLost({ events, bytes }: Records): void {
    this.context.tally.add(this.name, 'dropped', events, bytes.length);
  }

  override dropsCounted(): Promise<void> {
    return this.context.tally.write();
  }

  override turn(): Promise<void> | undefined {
    return this.account.hasRate ? this.account.turn() : undefined;
  }

  protected override refusalBy(queue: Queue): Refusal | undefined {
    const { share, over } = this.account.tenant;
    const byQueue = queue.refusalFor({ tenant: this.name, sender: this.address, share });
    if (over === 'push_back') return byQueue ?? this.account.rateRefusal();
    return this.#isOverShare(byQueue) ? undefined : byQueue;
  }

  /** The queue also holds off a tenant without a share once it has filled most of it. That must not cost any data. */
  #isOverShare(refusal: Refusal | undefined): boolean {
    return refusal?.cause === 'tenant_share' && this.account.tenant.share !== undefined;
  }

  #drop(reason: Refusal, { events, bytes }: Records): void {
    const term = this.account.tenant.over === 'drop' ? 'dropped' : 'sampled_away';
    this.context.tally.add(this.name, term, events, bytes.length);
    this.context.dropped(reason);
  }

  #shareRefusal(share: number | undefined): Refusal | undefined {
    const refusal = this.admission.queue?.refusalFor({ tenant: this.name, share });
    return this.#isOverShare(refusal) ? refusal : undefined;
  }

  #attributed(given: SegmentSource): SegmentSource {
    if (this.#last?.given !== given)
      this.#last = { given, attributed: this.context.attribute(given, this.name, this.identity) };
    return this.#last.attributed;
  }
}
