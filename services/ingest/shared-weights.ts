import { newId } from '../../lib/queue/ids.js';
import type { Queue, SharedNotes } from '../../lib/queue/queue.js';
import type { Log } from '../../lib/util/log.js';
import { type Periodic, repeat } from '../../lib/util/periodic.js';
import type { Shedding, Weights } from './shedding.js';

const EXCHANGE_MS = 250;
const NOTE_MS = 5000;
const SHARED_FROM = 0.5;
const SHARED_SENDERS = 100;

/** A flood may come through one node and the quiet senders through another, so while the queue fills, nodes compare. */
export function shareWeights(shedding: Shedding, queue: Queue, sharedNotes: SharedNotes, log: Log): Periodic {
  // The number is the version of the notes' form.
  const group = `weights-1:${queue.pipeline}`;
  const node = newId();
  async function exchange(): Promise<void> {
    const fullness = queue.fullness();
    shedding.observe(fullness);
    if (fullness < SHARED_FROM) return shedding.setOthers([]);
    await sharedNotes.put(group, node, JSON.stringify(shedding.heaviest(SHARED_SENDERS)), NOTE_MS);
    const notes = await sharedNotes.read(group);
    notes.delete(node);
    shedding.setOthers([...notes.values()].flatMap((text) => JSON.parse(text) as Weights));
  }
  return repeat(EXCHANGE_MS, exchange, log);
}
