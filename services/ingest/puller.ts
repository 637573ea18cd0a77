import type { Refusal } from '../../plugin/input.js';
import type { Records } from '../../plugin/records.js';
import { checkRecords } from './input-faults.js';
import type { Intake } from './intake.js';
import type { Sender } from './sender.js';

/** Back-pressure for an input that fetches its data. */
export class Puller {
  #sender: Sender;

  constructor(readonly intake: Intake) {
    this.#sender = intake.ownSender(intake.id);
  }

  /** That of the latest records, which stands for those that are yet to be fetched. */
  get sender(): Sender {
    if (!this.#sender.isCurrent) this.#sender = this.intake.ownSender(this.#sender.address);
    return this.#sender;
  }

  senderOf(records: Records): Sender {
    checkRecords(records);
    const { sender: label } = records.source;
    if (label !== this.#sender.address) this.#sender = this.intake.ownSender(label);
    return this.sender;
  }

  /** Why nothing more should be fetched now. */
  refusal(): Refusal | undefined {
    const { admission } = this.intake;
    const refusal = (admission.stopping ? admission : this.sender).refusal();
    return refusal ?? (admission.budget.hasRoomForStream(0, false) ? undefined : admission.overBudget);
  }

  /** Resolves with true when `ask` gives no refusal, and with false on the signal. */
  async room(signal: AbortSignal, ask = () => this.refusal()): Promise<boolean> {
    const { intake } = this;
    for (let counted: string | undefined; !signal.aborted; await intake.admission.recheck()) {
      if (counted !== undefined && !ask()) await this.sender.turn();
      const refusal = ask();
      if (!refusal) return true;
      if (refusal.cause !== counted) intake.refused(refusal);
      counted = refusal.cause;
    }
    return false;
  }
}
