import { HOP_VERSION } from '../../lib/engine/decode/hop.js';
import type { PipelineLink } from '../../lib/engine/outputs/privileges.js';
import { packBatch } from '../../lib/queue/batch.js';
import { newId } from '../../lib/queue/ids.js';
import type { Queue } from '../../lib/queue/queue.js';
import type { Segment, SegmentSource } from '../../lib/queue/segment.js';

/** The way into one pipeline's queue. `accepted` is told of each segment once it is durable. */
export function linkTo(
  queue: Queue,
  source: Omit<SegmentSource, 'format'>,
  accepted: (segment: Segment) => void,
): PipelineLink {
  return {
    refusal: (tenant) => queue.refusalFor({ tenant, sender: source.sender }),
    async enqueue(route, items, tenant) {
      const receivedAt = Date.now();
      const format = { kind: 'hop', version: HOP_VERSION, route } as const;
      const events = items.count;
      const segment = {
        id: newId(receivedAt),
        receivedAt,
        events,
        source: { ...source, format, tenant },
        bytes: items.body(),
      };
      await queue.enqueue({
        id: newId(),
        payload: await packBatch([segment]),
        segments: 1,
        events,
        receivedAt,
        tenant,
      });
      accepted(segment);
    },
  };
}
