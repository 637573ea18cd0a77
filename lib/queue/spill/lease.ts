import { LogboomError } from '../../errors/index.js';
import type { SpillObjects, SpillReference } from './objects.js';

/** A chunk whose object is missing stays leased for this long, so that those behind it can be taken. */
const MISSING_MS = 5000;

/** The payload of a spilled chunk that has been leased. If it cannot be read, the chunk stays in the backlog. */
export async function readSpilled(
  objects: SpillObjects | undefined,
  reference: SpillReference,
  release: () => Promise<void>,
): Promise<Buffer> {
  const giveBack = () => release().catch(() => {});
  let payload: Buffer | undefined;
  try {
    if (!objects)
      throw new LogboomError('LB_SPILL_FAILED', 'A backlog is spilled, and queue.spill.url is not set here.');
    payload = await objects.read(reference);
  } catch (error) {
    await giveBack();
    throw error;
  }
  if (payload) return payload;
  setTimeout(giveBack, MISSING_MS).unref();
  throw new LogboomError('LB_SPILL_FAILED', `The spill store lacks ${reference.key}.`);
}
