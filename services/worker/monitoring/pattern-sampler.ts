// Samples events for the learning of patterns, on a filter thread.
//
// It looks at events as they leave the filters, so it sees nothing that they hide, and lines that are made from a pattern
// work at the end of the config. A dropped event may not have met the filters that hide, or be dropped for its secret,
// so it is counted without its text.
import { CredentialMask } from '../../../lib/engine/credential-headers.js';
import type { PipelineResult } from '../../../lib/engine/pipeline.js';
import { DEFAULT_TENANT, type Event } from '../../../lib/event/event.js';
import { stringifyJson } from '../../../lib/event/json.js';
import type { FieldMap } from '../../../lib/event/values.js';
import type { Segment } from '../../../lib/queue/segment.js';
import { messageOf, shapeOf, shapeText } from '../../../lib/status/patterns/shape.js';
import { type Sighting, Sightings, SLOT_MS } from '../../../lib/status/patterns/sightings.js';
import { digestOf, templateOf } from '../../../lib/text/patterns/template.js';
import { headOf, MAX_CHARACTERS, MAX_TOKENS, tokenize } from '../../../lib/text/patterns/tokens.js';

/** A thread samples no more than this in a second. Its tenants share it, so a flood leaves the others their part. */
const EVENTS_A_SECOND = 150;
const BYTES_A_SECOND = 500_000;
const RATE_MS = 1000;
const IDLE_MS = 3000;
/** It has digits, so that it is taken for a parameter. */
const HIDDEN = 'hidden-000';

type Content = Pick<Sighting, 'field' | 'template' | 'examples' | 'shape'>;

function contentOf(fields: FieldMap, mask: CredentialMask): Content {
  const [field, message] = messageOf(fields) ?? [];
  if (message === undefined) {
    const shape = shapeOf(mask.value(fields) as FieldMap);
    return { template: [digestOf(shapeText(shape))], examples: [], shape };
  }
  // The cut comes after the mask, which would not know half a secret.
  const start = message.slice(0, 4 * MAX_CHARACTERS);
  const text = headOf(mask.isEmpty ? start : mask.text(start).replaceAll('<hidden>', HIDDEN));
  const tokens = tokenize(text);
  const isCut = tokens.length === MAX_TOKENS || message.length > MAX_CHARACTERS || start.trim().includes('\n');
  return { field, template: templateOf(tokens), examples: [{ text, isCut }] };
}

interface SamplerOptions {
  configHash: string;
  /** Whether dropped events give their text too. */
  namesDropped: boolean;
  /** The places of the outputs that lead to other pipelines. */
  links: number[];
}

export class PatternSampler {
  private readonly sightings = new Sightings();
  /** The events of about the last second, by tenant and by whether they were dropped. */
  private readonly streams = new Map<string, { events: number; at: number }>();
  private meanBytes = 0;

  constructor(private readonly options: SamplerOptions) {}

  /** An event that goes on to another pipeline is sampled there, after the filters of that one too. */
  passed({ out, routed }: Pick<PipelineResult, 'out' | 'routed'>, segments: Segment[]): void {
    this.sample(out, out.length, false, (event, weight) => {
      if (!this.options.links.some((output) => routed[output]?.includes(event)))
        this.add(event, weight, false, segments);
    });
  }

  /** The first `taken` of `received` have been run, and some of them dropped. */
  dropped(received: Event[], taken: number, segments: Segment[]): void {
    this.sample(received, taken, true, (event, weight) => {
      // An event that was split is cancelled too, and lives on in its parts.
      if (event.cancelled && event.children === 0) this.add(event, weight, true, segments);
    });
  }

  take(): { configHash: string; sightings: Sighting[] } {
    return { configHash: this.options.configHash, sightings: this.sightings.take() };
  }

  private sample(
    events: Event[],
    count: number,
    isDropped: boolean,
    pick: (event: Event, weight: number) => void,
  ): void {
    const first = events[0];
    if (!first || count === 0) return;
    const expected = count * this.chanceFor(`${isDropped} ${first.origin.tenant}`, count);
    if (expected < 1 && Math.random() >= expected) return;
    const parts = Math.max(1, Math.floor(expected));
    const weight = count / Math.min(expected, parts);
    for (let part = 0; part < parts; part++) {
      // It is picked at random within its part, since kinds that take turns would fool a fixed stride.
      pick(events[parts === count ? part : Math.floor(((part + Math.random()) * count) / parts)] as Event, weight);
    }
  }

  private chanceFor(name: string, count: number): number {
    const now = performance.now();
    const known = this.streams.get(name);
    const events = count + (known ? known.events * Math.exp((known.at - now) / RATE_MS) : 0);
    // The map is kept in the order of use, so those that are idle stand first.
    this.streams.delete(name);
    this.streams.set(name, { events, at: now });
    for (const [other, { at }] of this.streams) {
      if (now - at < IDLE_MS) break;
      this.streams.delete(other);
    }
    const allowed = Math.min(EVENTS_A_SECOND, BYTES_A_SECOND / this.meanBytes) / this.streams.size;
    return Math.min(1, allowed / events);
  }

  private add(event: Event, weight: number, isDropped: boolean, segments: Segment[]): void {
    const { fields, metadata, origin } = event;
    const source = segments.find(({ id }) => id === origin.id)?.source;
    // A dead letter that is replayed was not sent again.
    if (source?.format.kind === 'stored') return;
    const bytes = Buffer.byteLength(stringifyJson(fields));
    this.meanBytes += (bytes - this.meanBytes) / 20;
    const content = contentOf(fields, new CredentialMask([fields, metadata], source));
    const slot = Math.floor(origin.received.ms / SLOT_MS);
    this.sightings.add({
      tenant: origin.tenant ?? DEFAULT_TENANT,
      ...content,
      ...(isDropped && !this.options.namesDropped && { examples: [], shape: undefined }),
      slots: [[slot, weight, weight * bytes, isDropped ? weight * bytes : 0, 1]],
    });
  }
}
