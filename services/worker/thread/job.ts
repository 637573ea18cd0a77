import { byTenant, packChunk } from '../../../lib/queue/chunk.js';
import { type EventIdentity, NO_BYTES, type StoredEvent } from '../../../lib/queue/stored-event.js';
import { type EncodedItems, ItemList } from '../items.js';
import { Originals } from './originals.js';
import { PartBuilder, packEventLetter } from './part-builder.js';
import type { Program } from './program.js';
import type { Leftovers, Part, PartLimit, Stored } from './protocol.js';

/** What running a batch and resending a chunk have in common: storing what could not be delivered. */
export abstract class Job {
  private readonly kept = new Originals((event) => (this.program.keepOriginals ? this.originalOf(event) : NO_BYTES));

  constructor(protected readonly program: Program) {}

  abstract nextPart(partLimit: PartLimit): Promise<Part>;

  /** The event as it was received, for one that is in the current part. */
  protected abstract originalOf(identity: EventIdentity): Buffer;

  /** Gives nothing where the backlog knows them already. */
  protected sendersOf(_events: StoredEvent[]): string[] | undefined {
    return undefined;
  }

  async store(items: EncodedItems[], leftovers: Leftovers[]): Promise<Stored> {
    const stored: Stored = { parked: [], deadLetters: [] };
    for (const [at, { id: output }] of this.program.outputs.entries()) {
      const list = new ItemList(items[at] as EncodedItems);
      const { parks, dead, namesSenders } = leftovers[at] as Leftovers;
      for (const { indices, history, dueAt, waitMs = 0, graceMs = 0, receivedAt } of parks) {
        for (const events of byTenant(indices.map((index) => list.stored(index)))) {
          const chunk = await packChunk(output, this.kept.oncePerSiblings(events), history, dueAt);
          const place = { waitMs, receivedAt: receivedAt ?? chunk.receivedAt + graceMs };
          const senders = namesSenders && chunk.tenant === undefined ? this.sendersOf(events) : undefined;
          stored.parked.push({ ...chunk, ...place, senders });
        }
      }
      for (const { index, fault } of dead) {
        const { code, reason, status } = fault;
        const head = { stage: 'output', output, index: list.target(index), code, reason, status } as const;
        stored.deadLetters.push(await packEventLetter(head, this.kept.withinLimit(list.stored(index))));
      }
    }
    return stored;
  }

  protected newBuilder(): PartBuilder {
    return new PartBuilder(this.program.outputs, this.kept);
  }
}
