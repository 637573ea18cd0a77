export interface QueueContents {
  events: number;
  bytes: number;
  /** When its oldest part was received. Absent when it is empty. */
  oldestAt?: number;
}

/** Changes `sum`, and returns it. */
export function addContents(sum: QueueContents, part: QueueContents): QueueContents {
  sum.events += part.events;
  sum.bytes += part.bytes;
  if (part.oldestAt !== undefined) sum.oldestAt = Math.min(sum.oldestAt ?? part.oldestAt, part.oldestAt);
  return sum;
}
