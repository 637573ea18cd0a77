// Encoded items as they cross from the reprocessing thread: one buffer, whatever their number.
import { asBuffer } from '../../../lib/queue/envelope.js';
import type { Items } from '../../../plugin/output.js';
import type { Parcel } from './thread/protocol.js';

export interface Entry {
  item: Buffer;
  target: string | undefined;
  /** The number of the received event that it belongs to. */
  event: number;
}

export function parcelOf(entries: Entry[]): Parcel {
  let end = 0;
  return {
    bytes: Buffer.concat(entries.map(({ item }) => item)),
    ends: entries.map(({ item }) => {
      end += item.length;
      return end;
    }),
    targets: entries.map(({ target }) => target),
    events: entries.map(({ event }) => event),
  };
}

export function entriesOf({ bytes, ends, targets, events }: Parcel): Entry[] {
  const all = asBuffer(bytes);
  return ends.map((end, at) => ({
    item: all.subarray(ends[at - 1] ?? 0, end),
    target: targets[at],
    event: events[at] as number,
  }));
}

export function itemsOf(entries: Entry[], name?: string): Items {
  let body: Buffer | undefined;
  return {
    name,
    count: entries.length,
    body: () => (body ??= Buffer.concat(entries.map(({ item }) => item))),
    item: (at) => (entries[at] as Entry).item,
    target: (at) => entries[at]?.target,
  };
}
