// How many of each input's events its codec could not parse. A codec keeps such text and tags it, and so do the inputs
// that parse for themselves, so the tags are looked at before any filter can remove them.
import type { Event } from '../../../lib/event/event.js';
import type { SegmentSource } from '../../../lib/queue/segment.js';

/** Of each run of events, this many are looked at, and stand for the rest. */
const LOOKS = 64;
/** The tags of grok and date come from a Logstash that has sent the event on. */
const FAILURE_TAG = /^_(?!(?:grok|date)parsefailure$)\w*parsefailure/;

export type CodecRow = [input: string, events: number, failures: number];

const hasFailed = ({ fields: { tags } }: Event): boolean =>
  Array.isArray(tags) && tags.some((tag) => typeof tag === 'string' && FAILURE_TAG.test(tag));

export class CodecMeter {
  private readonly rows = new Map<string, CodecRow>();

  /** Takes events of one input as they were decoded. */
  add({ input, format }: SegmentSource, events: Event[]): void {
    // These have been through a codec before, and were counted then.
    if (format.kind === 'hop' || format.kind === 'stored') return;
    const row = this.rows.get(input) ?? [input, 0, 0];
    this.rows.set(input, row);
    const looks = Math.min(LOOKS, events.length);
    const weight = events.length / looks;
    row[1] += events.length;
    for (let part = 0; part < looks; part++) {
      const at = weight === 1 ? part : Math.floor((part + Math.random()) * weight);
      if (hasFailed(events[at] as Event)) row[2] += weight;
    }
  }

  take(): CodecRow[] {
    const rows = [...this.rows.values()];
    this.rows.clear();
    return rows;
  }
}
