// A filter thread's share of the monitoring. It gathers as the thread works, and reports a few times a second.

import { jsonFailures } from '../../../lib/engine/codecs/json/records.js';
import { CredentialMask } from '../../../lib/engine/credential-headers.js';
import { type FilterMeter, fieldText } from '../../../lib/engine/meter.js';
import type { Event } from '../../../lib/event/event.js';
import { compileField, type Field } from '../../../lib/event/field.js';
import type { Segment } from '../../../lib/queue/segment.js';
import { isoTime } from '../../../lib/status/numbers.js';
import { type FilterSample, MAX_SAMPLE_LENGTH, SAMPLES_A_FILTER } from '../../../lib/status/records/samples.js';
import { SenderCounter } from '../../../lib/status/senders/counter.js';
import { CodecMeter } from '../monitoring/codec-meter.js';
import type { PatternSampler } from '../monitoring/pattern-sampler.js';
import type { Observations, ThreadSetup } from './protocol.js';
import { shownValue } from './shown-value.js';
import { TailMatcher } from './tail-matcher.js';

const REPORT_AFTER_MS = 200;
const SAMPLE_EVERY_MS = 10_000;
/** Of each group of events, this many have their sender looked up, and stand for the rest. */
const SENDER_LOOKUPS = 8;

export class Observer {
  readonly tails = new TailMatcher();
  readonly codecs: CodecMeter | undefined;
  private readonly senderField: Field | undefined;
  private events = 0;
  private senders = new SenderCounter();
  private samples: FilterSample[] = [];
  private sampledAt = Number.NEGATIVE_INFINITY;
  private dueAt = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly meters: FilterMeter[],
    setup: ThreadSetup,
    private readonly send: (observations: Observations) => void,
    readonly patterns?: PatternSampler,
  ) {
    this.codecs = setup.metersCodecs ? new CodecMeter() : undefined;
    this.senderField = setup.senderField === undefined ? undefined : compileField(setup.senderField);
    for (const { lookup } of meters) if (lookup) lookup.onChange = () => this.reportSoon();
  }

  beforeRun(): void {
    if (this.timer) return;
    this.reportSoon();
    if (performance.now() - this.sampledAt < SAMPLE_EVERY_MS) return;
    this.sampledAt = performance.now();
    for (const meter of this.meters) meter.room = SAMPLES_A_FILTER;
  }

  /** `out` is what the filters made of `events` events of these segments. */
  afterRun(events: number, out: Event[], segments: Segment[]): void {
    // A run that had to wait may have outlasted the report that was due.
    this.reportSoon();
    this.events += events;
    for (const meter of this.meters) if (meter.unparsed.length > 0) this.takeSamples(meter, out, segments);
    if (this.senderField) this.countSenders(this.senderField, out, segments);
    this.tails.match(out, segments);
    // A thread that always has another batch waiting never gets to its timers.
    if (performance.now() >= this.dueAt) this.report();
  }

  private reportSoon(): void {
    if (this.timer) return;
    this.timer = setTimeout(() => this.report(), REPORT_AFTER_MS);
    this.dueAt = performance.now() + REPORT_AFTER_MS;
  }

  private takeSamples(meter: FilterMeter, out: Event[], segments: Segment[]): void {
    for (const unparsed of meter.unparsed.splice(0)) {
      // That of a run which waits is left out, since only its own segments tell what to mask.
      if (!segments.some(({ id }) => id === unparsed.event.origin.id)) continue;
      const value = shownValue(unparsed, out);
      if (value === undefined) continue;
      this.samples.push({
        filter: meter.id,
        time: isoTime(Date.now()),
        field: unparsed.field.text,
        value: CredentialMask.ofEvent(unparsed.event, segments).text(value).slice(0, MAX_SAMPLE_LENGTH),
        truncated: value.length > MAX_SAMPLE_LENGTH,
        changed: value !== unparsed.text,
      });
    }
  }

  private countSenders(field: Field, out: Event[], segments: Segment[]): void {
    const lookups = Math.min(SENDER_LOOKUPS, out.length);
    const weight = out.length / lookups;
    for (let part = 0; part < lookups; part++) {
      // It is picked at random within its part, since senders that take turns would fool a fixed stride.
      const at = weight === 1 ? part : Math.floor((part + Math.random()) * weight);
      const event = out[at] as Event;
      const name = fieldText(field, event);
      if (name === undefined) continue;
      const segment = segments.find(({ id }) => id === event.origin.id);
      const bytes = segment ? (weight * segment.bytes.length) / Math.max(1, segment.events) : 0;
      this.senders.add(CredentialMask.ofEvent(event, segments).text(name), weight, bytes);
    }
  }

  private report(): void {
    const filters = this.meters
      // Events that wait are counted before what becomes of them, perhaps in an earlier report.
      .filter((meter) => meter.events > 0 || meter.failures > 0)
      .map(({ id, events, failures, millis }) => ({ id, events, failures, seconds: millis / 1000 }));
    this.send({
      events: this.events,
      jsonFailures: jsonFailures.count,
      filters,
      lookups: this.meters.flatMap(({ id, lookup }) =>
        lookup ? { id, counts: lookup.takeCounts(), health: lookup.health } : [],
      ),
      samples: this.samples,
      senders: this.senders.rows(),
      patterns: this.patterns?.take(),
      codecs: this.codecs?.take(),
      tails: this.tails.take(),
    });
    for (const meter of this.meters) meter.events = meter.failures = meter.millis = 0;
    this.events = jsonFailures.count = 0;
    this.samples = [];
    this.senders = new SenderCounter();
    clearTimeout(this.timer);
    this.timer = undefined;
  }
}
