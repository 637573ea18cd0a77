import { LogboomError } from '../../errors/index.js';
import { createEvent } from '../../event/create.js';
import type { Event, Origin } from '../../event/event.js';
import { requireKnownSource } from '../../queue/newer.js';
import { codecOf, type Segment, type SegmentSource, type TransportField } from '../../queue/segment.js';
import { Timestamp } from '../../text/dates/timestamp.js';
import { boundedCache } from '../../util/bounded-cache.js';
import { type Decoded, type Decoder, Unreadable } from '../codecs/decoder.js';
import { choiceFor, loadDecoder } from '../codecs/load.js';
import { registry } from '../codecs/registry.js';
import { compileDecorations } from './decorations.js';
import { msgpackSlices } from './msgpack-records.js';
import { loadProtocol } from './protocol.js';
import type { Slice } from './slice.js';
import { compileTransport } from './transport.js';

/** Tiny records, such as empty lines, make far more of events than their bytes suggest. */
const SLICE_RECORDS = 8192;

type Step = (events: Event[]) => void;

// Every request can have a source of its own, since headers differ, but few have a codec or decorations of their own.
const knownDecoders = boundedCache<{ started?: Promise<Decoder> }>(256);
const knownDecorations = boundedCache<Step>(256);

/** Ingest had the codec, so a worker that lacks it is the older of the two, or lacks a plugin. The batch is kept. */
function requireKnownCodec({ format }: SegmentSource): void {
  const name = codecOf(format)?.name;
  if (name !== undefined && !Object.hasOwn(registry.codecs, name))
    throw new LogboomError(
      'LB_DATA_NEWER',
      `A stored batch needs the codec ${JSON.stringify(name)}, which this process lacks. Upgrade it, or install that plugin.`,
    );
}

/** A start that failed is tried again with the next batch, since its cause, such as a missing file, may be cured. */
function startedOnce(key: string, start: () => Promise<Decoder>): Promise<Decoder> {
  const known = knownDecoders(key, () => ({}));
  known.started ??= start().catch((error) => {
    known.started = undefined;
    throw error;
  });
  return known.started;
}

function decoderFor({ format, ecs }: SegmentSource): Decoder | Promise<Decoder> {
  if (format.kind === 'stored' || format.kind === 'joined' || format.kind === 'resumed' || format.kind === 'hop')
    throw new TypeError('Stored events are already decoded.');
  if (format.kind === 'protocol') return startedOnce(ecs + JSON.stringify(format), () => loadProtocol(format, ecs));
  if (format.kind !== 'codec') return (body) => msgpackSlices(body, format.kind);
  const reading = format.stream ? 'stream' : 'messages';
  return startedOnce(ecs + JSON.stringify(format), async () =>
    loadDecoder(await choiceFor(format.codec, reading), ecs),
  );
}

const tagFields = (tag: string): TransportField[] => [
  { field: '[@metadata][tag]', value: tag, overwrite: true },
  { field: 'tag', value: tag },
];

function stepsFor({ format, transport = [], decorations }: SegmentSource): Step[] {
  const steps: Step[] = [];
  const fields = format.kind === 'forward' ? [...tagFields(format.tag), ...transport] : transport;
  if (fields.length > 0) steps.push(compileTransport(fields));
  if (decorations) steps.push(knownDecorations(JSON.stringify(decorations), () => compileDecorations(decorations)));
  return steps;
}

function build(records: Decoded[], origin: Origin, first: number, steps: Step[]): Omit<Slice, 'again'> {
  const events: Event[] = [];
  const failed: Slice['failed'] = [];
  let position = first;
  for (const record of records) {
    if (record instanceof Unreadable) failed.push({ position, ...record });
    else events.push(createEvent(record, origin, position));
    position++;
  }
  for (const step of steps) step(events);
  return { events, failed };
}

/**
 * Gives the decoder for the segments of one source, in any format but `stored` and `joined`. The same segment always gives the
 * same events, and no bytes make the decoder throw. Loading throws `LB_DATA_NEWER` for a source that this release does not know.
 */
export async function loadSegmentDecoder(source: SegmentSource): Promise<(segment: Segment) => Iterable<Slice>> {
  requireKnownSource(source);
  requireKnownCodec(source);
  const steps = stepsFor(source);
  if (source.format.kind === 'hop') return (await import('./hop.js')).hopDecoder(source.format, steps);
  const decode = await decoderFor(source);
  const { tenant, identity } = source;
  return function* slices(segment) {
    const origin: Origin = { id: segment.id, received: new Timestamp(segment.receivedAt), tenant, identity };
    let position = 0;
    for (const { records, reread } of decode(segment.bytes, segment)) {
      for (let from = 0; from < records.length; from += SLICE_RECORDS) {
        const first = position + from;
        const eventsOf = (all: Decoded[]) => build(all.slice(from, from + SLICE_RECORDS), origin, first, steps);
        const { events, failed } = eventsOf(records);
        yield { events, failed, again: () => eventsOf(reread()).events };
      }
      position += records.length;
    }
  };
}
