import type { Applicant, Queue } from '../../lib/queue/queue.js';
import type { Refusal } from '../../plugin/input.js';
import type { Records } from '../../plugin/records.js';
import type { Admission } from './admission.js';

/** What admission knows of whoever sends. With a tenants file, each is a `TenantSender`. */
export class Sender {
  /** It is absent where no tenants file is in force. */
  readonly tenant: string | undefined;

  constructor(
    protected readonly admission: Admission,
    /** An address, or a label such as `stdin`. */
    readonly address: string,
    tenant?: string,
  ) {
    this.tenant = tenant;
  }

  /** The name under which it is weighed against the others. */
  get name(): string {
    return this.tenant ?? this.address;
  }

  /** It turns false when the tenants file changes. The sender must then be identified again. */
  get isCurrent(): boolean {
    return true;
  }

  /** Whether a queue that others have filled still takes a little from this sender. */
  get mayUseReserve(): boolean {
    const { queue, shedding } = this.admission;
    return queue !== undefined && shedding.mayUseReserve(this.name, queue.fullness());
  }

  /** What the queue judges a batch by, which other senders of the same tenant may share. */
  get applicant(): Applicant {
    return {};
  }

  /** Why its data has to wait now, leaving aside the budget and a process that stops. */
  refusal(): Refusal | undefined {
    const { admission } = this;
    const { queue } = admission;
    if (!queue) return admission.queueRefusal();
    const refusal = this.refusalBy(queue);
    return refusal && this.isCountedDespite(refusal)
      ? (admission.pressure ?? refusal)
      : (refusal ?? admission.pressure);
  }

  /** Whether a request that meets this refusal is read all the same, so that its events can be counted. */
  isCountedDespite(_refusal: Refusal): boolean {
    return false;
  }

  /** Gives the records as they are to be stored, or nothing if they are dropped. */
  take(records: Records): Records | undefined {
    return records;
  }

  /** Whether records that were taken, and then met this refusal, are dropped and counted in place of being refused. */
  dropsFor(_refusal: Refusal, _records: Records): boolean {
    return false;
  }

  /** Undoes the last `take`, for records that were not stored after all. */
  giveBack(_records: Records): void {}

  /** Counts a request that was turned away for now. Without `events`, its body was not read. */
  countRefused(_bytes: number, _events?: number): void {}

  /** Counts records that are lost, because they could not be taken and their sender cannot wait. */
  countLost(_records: Records): void {}

  /** Resolves when what was dropped so far is counted in the queue's store, or that has failed once. */
  async dropsCounted(): Promise<void> {}

  /** Lets those who have waited go on one by one, so that each sees what the one before has taken. */
  turn(): Promise<void> | undefined {
    return undefined;
  }

  protected refusalBy(queue: Queue): Refusal | undefined {
    const refusal = queue.refusalFor({ sender: this.address });
    if (!refusal) return this.admission.shedding.refusal(this.address, queue.fullness());
    return refusal.cause === 'queue_full' && this.mayUseReserve ? undefined : refusal;
  }
}
