// What is written when chunks are spilled: one ordinary chunk as the object, and a stub in the queue.
import { packChunk, unpackChunk } from '../chunk.js';
import { type Format, sealDescribed } from '../envelope.js';
import type { SpillReference } from './objects.js';

/** A release that cannot read the spill store takes this for a newer chunk, and so leaves it in the backlog. */
const STUB: Format = { name: 'backlog chunk', kind: 'c', version: 2 };
/** A chunk is encoded in one part, so a merged one is no larger than one that a batch can leave. */
const MAX_MERGED_BYTES = 6 * 1024 * 1024;

export const stubOf = (reference: SpillReference): Promise<Buffer> => sealDescribed(STUB, { spilled: reference }, []);

function opened(payload: Buffer) {
  try {
    const chunk = unpackChunk(payload);
    const bytes = chunk.events.reduce(
      (sum, one) => sum + one.document.length + one.metadata.length + one.original.length,
      0,
    );
    return { ...chunk, bytes };
  } catch {
    // Whoever delivers it finds the same fault, and deals with it.
    return undefined;
  }
}

/** Makes one chunk of as many of the first payloads as fit. One that cannot be opened stays as it is, and alone. */
export async function merge(payloads: Buffer[]): Promise<{ payload: Buffer; count: number }> {
  const chunks: NonNullable<ReturnType<typeof opened>>[] = [];
  let bytes = 0;
  for (const payload of payloads.length > 1 ? payloads : []) {
    const chunk = opened(payload);
    bytes += chunk?.bytes ?? 0;
    if (!chunk || bytes > MAX_MERGED_BYTES) break;
    chunks.push(chunk);
  }
  if (chunks.length < 2) return { payload: payloads[0] as Buffer, count: 1 };
  // No event may lose a try by the company that it keeps.
  const least = (term: 'tries' | 'waits') => Math.min(...chunks.map(({ history }) => history[term]));
  const history = { tries: least('tries'), waits: least('waits') };
  const { payload } = await packChunk(
    '',
    chunks.flatMap(({ events }) => events),
    history,
    0,
  );
  return { payload, count: chunks.length };
}
