// Runs one config on copies of archived events. Its keyed state is in memory, so the live pipeline's is not touched.
import type { Failure } from '../../../../lib/archive/reprocess/job.js';
import { compilePipeline } from '../../../../lib/engine/compile.js';
import { startEncoder } from '../../../../lib/engine/outputs/start.js';
import type { Pipeline } from '../../../../lib/engine/pipeline.js';
import { messageOf } from '../../../../lib/errors/index.js';
import type { Event } from '../../../../lib/event/event.js';
import { pulse } from '../../../../lib/util/pulse.js';
import type { Encoder } from '../../../../plugin/output.js';
import { ItemBuffer, ItemList } from '../../items.js';
import { originalKey } from '../../thread/originals.js';
import { loadForWorker, type NamedOutput, namedOutputs } from '../outputs.js';
import type { Entry } from '../parcels.js';
import type { Program } from './protocol.js';

type EncodingOutput = NamedOutput & { encode: Encoder };

/** Events are numbered by their place among those that were given. */
export interface Made {
  /** What passed the filters. */
  out: { event: number; made: Event }[];
  outputs: { output: NamedOutput; entries: Entry[] }[];
  failed: Map<number, Failure>;
}

const keyOf = ({ origin, position }: Event): string => originalKey(origin.id, position);

export class Rerun {
  static async start({ source, files }: Program, outputIds: string[], index?: string): Promise<Rerun> {
    const config = await loadForWorker(source);
    const outputs: EncodingOutput[] = [];
    for (const output of await namedOutputs(config, outputIds, index))
      outputs.push({ ...output, encode: await startEncoder(output.plugin) });
    const pipeline = await compilePipeline(config, files);
    await pipeline.start();
    return new Rerun(pipeline, outputs);
  }

  private constructor(
    private readonly pipeline: Pipeline,
    private readonly outputs: EncodingOutput[],
  ) {}

  async run(events: Event[]): Promise<Made> {
    const copyOf = (at: number) => (events[at] as Event).copy();
    const result = await this.pipeline.runWhole(
      events.map((_, at) => copyOf(at)),
      copyOf,
    );
    this.pipeline.clearState();
    const numbers = new Map(events.map((event, at) => [keyOf(event), at]));
    // What a keyed filter makes at a timeout has no event of its own.
    const numberOf = (event: Event) => numbers.get(keyOf(event)) ?? 0;
    const failed = new Map<number, Failure>();
    for (const { event, where, reason } of result.failed)
      failed.set(numberOf(event), { event: event.id, reason: where ? `${where}: ${reason}` : reason });
    const outputs = this.outputs.map((output) => ({
      output,
      entries: encodeAll(output, result.routed[output.at] ?? [], numberOf, failed),
    }));
    return { out: result.out.map((made) => ({ event: numberOf(made), made })), outputs, failed };
  }

  async close(): Promise<void> {
    await this.pipeline.close();
  }
}

function encodeAll(
  { id, encode }: EncodingOutput,
  events: Event[],
  numberOf: (event: Event) => number,
  failed: Made['failed'],
): Entry[] {
  const buffer = new ItemBuffer();
  const numbers: number[] = [];
  for (const event of events) {
    pulse.beat();
    try {
      buffer.add(event, encode);
      numbers.push(numberOf(event));
    } catch (error) {
      failed.set(numberOf(event), { event: event.id, output: id, reason: messageOf(error) });
    }
  }
  const items = new ItemList(buffer.finish());
  return numbers.map((event, at) => ({ item: items.item(at), target: items.target(at), event }));
}
