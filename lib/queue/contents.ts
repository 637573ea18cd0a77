interface Amount {
  events: number;
  bytes: number;
}

export interface QueueContents extends Amount {
  /** When its oldest part was received. Absent when it is empty. */
  oldestAt?: number;
  /** The part of a backlog that is in the spill store. Absent when there is none. */
  spilled?: Amount | undefined;
}

/** Changes `sum`, and returns it. */
export function addContents(sum: QueueContents, part: QueueContents): QueueContents {
  sum.events += part.events;
  sum.bytes += part.bytes;
  if (part.oldestAt !== undefined) sum.oldestAt = Math.min(sum.oldestAt ?? part.oldestAt, part.oldestAt);
  if (part.spilled) sum.spilled = addContents({ ...(sum.spilled ?? { events: 0, bytes: 0 }) }, part.spilled);
  return sum;
}

export const spilledOf = (backlogs: Record<string, QueueContents>): Amount =>
  Object.values(backlogs).reduce((sum, { spilled }) => (spilled ? addContents(sum, spilled) : sum), {
    events: 0,
    bytes: 0,
  });
