// Dead letters for records that do not meet the filters.

import { eventWithText } from '../../../lib/engine/keyed/parking.js';
import type { Event } from '../../../lib/event/event.js';
import { packBatch } from '../../../lib/queue/batch.js';
import { packDeadLetter } from '../../../lib/queue/dead-letter.js';
import { HELD_COUNTERS } from '../../../lib/queue/held.js';
import { newId } from '../../../lib/queue/ids.js';
import { addCount, type Counts, eventCounter } from '../../../lib/queue/ledger.js';
import type { Segment } from '../../../lib/queue/segment.js';
import { eventIdOf, NO_BYTES, storeEvent, wholeEventJson } from '../../../lib/queue/stored-event.js';
import type { Refused } from './feed.js';
import type { PartBuilder } from './part-builder.js';
import { joinedOriginal, type Resumed } from './resumed.js';

/** Keeps input that a codec refused as a batch of its own, which a replay enqueues as it is. */
export function setAsideInput(
  builder: PartBuilder,
  segment: Segment,
  { position, code, reason, bytes }: Refused,
): void {
  const eventId = eventIdOf({ segment: segment.id, receivedAt: segment.receivedAt, position, path: '' });
  addCount(builder.counts, eventCounter('in'), 1);
  addCount(builder.counts, eventCounter('dead'), 1);
  builder.addLetter(bytes.length, async () => {
    const payload = await packBatch([{ ...segment, id: newId(), events: 1, bytes }]);
    const head = { stage: 'codec', code, reason, eventId } as const;
    return packDeadLetter(head, { kind: 'batch', payload, segments: 1, events: 1, tenant: segment.source.tenant });
  });
}

/** Counts it as no longer held, and gives the event and its original. */
function takeResumed(resumed: Resumed, counts: Counts): [Event, Buffer] {
  const { events, join = {}, original } = resumed;
  addCount(counts, HELD_COUNTERS.left, events);
  addCount(counts, eventCounter(events === 0 ? 'created' : 'joined'), Math.abs(events - 1));
  return [eventWithText(resumed), events > 1 ? joinedOriginal(original, join) : original];
}

/**
 * Keeps the event that kills its worker. No filter has redacted it, so it is shown only where originals are kept. Its
 * original stays in any case, as refused input does, since nothing else is left of it.
 */
export function setAsidePoison(builder: PartBuilder, record: Event | Resumed, reason: string, isShown: boolean): void {
  const { counts } = builder;
  const [event, original] = 'original' in record ? takeResumed(record, counts) : [record, wholeEventJson(record)];
  if (event === record) addCount(counts, eventCounter('in'), 1);
  addCount(counts, eventCounter('dead'), 1);
  // A replayed event that fails again is still bound for one output, and stands for one of its descendants.
  const { onlyOutput: output, onlyPath: path = event.path } = event.origin;
  const hidden = isShown || original.length === 0 ? {} : { document: NO_BYTES, metadata: NO_BYTES };
  const stored = { ...storeEvent(event), ...hidden, path, original };
  builder.addEventLetter({ stage: 'batch', code: 'LB_BATCH_POISON', output, reason }, stored);
}
