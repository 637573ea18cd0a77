import { loadPipeline } from '../lib/config/load/index.js';
import type { PipelineSource } from '../lib/config/pipeline-config.js';
import { commonFilterOptions } from '../lib/engine/common-options.js';
import { compilePipeline } from '../lib/engine/compile.js';
import type { FailedEvent, Pipeline } from '../lib/engine/pipeline.js';
import type { Event } from '../lib/event/event.js';
import { stringifyJson } from '../lib/event/json.js';
import { entriesOf, type FieldMap } from '../lib/event/values.js';
import { printable } from '../lib/util/terminal.js';
import { filters } from '../plugins/index.js';
import { type Arrival, arrivalsOf, chosenInput, type TryFlags } from './try-input.js';

type Format = (event: Event) => string;

export const documentOf = ({ fields, metadata }: Event): FieldMap =>
  metadata && entriesOf(metadata).length > 0 ? { ...fields, '@metadata': metadata } : fields;

const jsonLine: Format = (event) => `${stringifyJson(documentOf(event))}\n`;

async function terminalFormat(): Promise<Format> {
  const { rubydebug } = await import('../plugins/codecs/rubydebug.js');
  return (event) => printable(rubydebug(event, true));
}

function report(text: string): void {
  process.stderr.write(`${printable(text)}\n`);
}

export function describeFailure({ stage, where, reason }: FailedEvent): string {
  return stage === 'filter' ? `the filter ${where} failed: ${reason}` : `cannot evaluate \`${where}\`: ${reason}`;
}

async function filter(pipeline: Pipeline, arrivals: Arrival[], tenant: string | undefined): Promise<Event[]> {
  const fresh = (index: number): Event => {
    const copy = (arrivals[index] as Arrival).event.copy();
    return tenant === undefined ? copy : Object.assign(copy, { origin: { ...copy.origin, tenant } });
  };
  const { out, failed } = await pipeline.runWhole(Array.from(arrivals.keys(), fresh), fresh);
  const keyOf = ({ origin, position }: Event) => `${origin.id} ${position}`;
  const places = new Map(failed.length > 0 ? arrivals.map(({ event, place }) => [keyOf(event), place]) : []);
  for (const failure of failed) report(`${places.get(keyOf(failure.event))}: ${describeFailure(failure)}`);
  return out;
}

/** A filter that joins events must see them together, and timeouts come only at the end. */
async function* allAtOnce(input: AsyncIterable<Arrival[]>): AsyncGenerator<Arrival[]> {
  const reads: Arrival[][] = [];
  for await (const arrivals of input) reads.push(arrivals);
  yield reads.flat();
}

/** Resolves to false once nobody reads on, as after `| head`. */
function print(text: string): Promise<boolean> {
  return new Promise((resolve, reject) => {
    process.stdout.write(text, (error?: NodeJS.ErrnoException | null) => {
      if (!error || error.code === 'EPIPE') resolve(!error);
      else reject(error);
    });
  });
}

/** Runs a config's filters over standard input, read as one of its inputs would. No input or output is opened. */
export async function tryCommand(source: PipelineSource, flags: TryFlags): Promise<number> {
  const catalog = { filter: { plugins: filters, commonOptions: commonFilterOptions }, codecs: {} };
  const config = await loadPipeline(source, catalog);
  const pipeline = await compilePipeline(config);
  for (const warning of config.warnings) report(`warning: ${warning}`);
  const chosen = await chosenInput(source, flags, report);
  if (process.stdin.isTTY)
    report(`Type or paste ${flags.events ? 'one JSON event a line' : 'log lines'}. Ctrl-D ends.`);

  const format = process.stdout.isTTY ? await terminalFormat() : jsonLine;
  // `print` hears of each error through its callback.
  process.stdout.on('error', () => {});
  const input = arrivalsOf(chosen, flags, report);
  await pipeline.start();
  try {
    for await (const arrivals of pipeline.parksEvents ? allAtOnce(input) : input) {
      const out = await filter(pipeline, arrivals, flags.tenant);
      if (!(await print(out.map(format).join('')))) break;
    }
  } finally {
    for (const warning of await pipeline.close()) report(`warning: ${warning}`);
  }
  // A read may still be waiting for a line that nobody wants.
  process.stdin.destroy();
  return 0;
}
