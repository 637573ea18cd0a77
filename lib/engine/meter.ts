// What a filter has done, for the status: counts, sampled time, and values that it could not parse.
import type { Event } from '../event/event.js';
import type { Field } from '../event/field.js';
import { rubyText } from '../event/text.js';
import type { LookupMeter } from './lookups/meter.js';

export interface Unparsed {
  event: Event;
  field: Field;
  /** What the field held then. */
  text: string;
}

export function fieldText(field: Field, event: Event): string | undefined {
  const value = field.get(event);
  return value === undefined || value === null ? undefined : typeof value === 'string' ? value : rubyText(value);
}

/** Whoever reads a meter also resets it. */
export class FilterMeter {
  events = 0;
  failures = 0;
  /** An estimate, from one event of each run. */
  millis = 0;
  /** How many more values `unparsed` takes. */
  room = 0;
  unparsed: Unparsed[] = [];
  /** `defineLookup` sets it. */
  lookup: LookupMeter | undefined = undefined;
  /** For whoever follows single events. */
  onFailure: ((event: Event) => void) | undefined = undefined;

  constructor(
    readonly id: string,
    /** The fields that the filter parses, where samples are taken. */
    private readonly parsed: Field[],
  ) {}

  failed(event: Event): void {
    this.failures++;
    this.onFailure?.(event);
    if (this.room > 0) this.keepSample(event);
  }

  private keepSample(event: Event): void {
    for (const field of this.parsed) {
      const text = fieldText(field, event);
      if (text === undefined) continue;
      this.room--;
      this.unparsed.push({ event, field, text });
      return;
    }
  }
}
