// Runs one config on copies of events, and records what would become of each. It creates no sender.
import { type ConfiguredPlugin, type PipelineConfig, pluginsOf } from '../config/pipeline-config.js';
import { compilePipeline } from '../engine/compile.js';
import type { FilterDeclaration } from '../engine/filter.js';
import type { HostedOutput } from '../engine/outputs/privileges.js';
import type { Encoder, ItemWriter } from '../engine/outputs/sender.js';
import { startEncoder } from '../engine/outputs/start.js';
import type { Pipeline, PipelineResult } from '../engine/pipeline.js';
import { messageOf } from '../errors/index.js';
import type { Event } from '../event/event.js';

export type TrialConfig = PipelineConfig<unknown, FilterDeclaration, HostedOutput>;

/** A config to try. `load` is called once for each run, since a filter keeps state. */
export interface Candidate {
  load(): Promise<TrialConfig>;
  /** Does to an event what the config's input would, such as to set its `type`. */
  decorate?(events: Event[]): void;
}

export interface TrialOutput {
  id: string;
  plugin: ConfiguredPlugin<HostedOutput>;
  encode: Encoder;
}

/** What an output would be handed for one event. */
export class Item implements ItemWriter {
  /** The index or path. */
  name: string | undefined;
  /** All that the encoder wrote, except the event's own JSON. */
  written = '';
  hasDocument = false;
  /** Why the output cannot send the event, which would make it a dead letter. */
  refusal: string | undefined;

  constructor(readonly output: TrialOutput) {}

  text(text: string): void {
    this.written += text;
  }

  bytes(bytes: Uint8Array): void {
    this.written += Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('latin1');
  }

  document(): void {
    this.hasDocument = true;
  }

  target(name: string): void {
    this.name = name;
  }
}

export interface Passed {
  event: Event;
  items: Item[];
}

/** What became of one received event. One that has nothing here was dropped. */
export class Result {
  readonly passed: Passed[] = [];
  /** Why it, or an event made from it, would become a dead letter. */
  readonly failures: string[] = [];
  isJoined = false;
}

/** The first calls also pay for compiling the code that all configs share. */
const WARM_UP_RUNS = 6;
/** Beyond this, what waits to be joined is ended, so that memory is bounded. */
const MAX_OPEN_RUNS = 16;

const keyOf = ({ origin, position }: Event): string => `${origin.id} ${position}`;

function itemOf(output: TrialOutput, event: Event): Item {
  const item = new Item(output);
  try {
    output.encode(event, item);
  } catch (error) {
    item.refusal = messageOf(error);
  }
  return item;
}

export class Trial {
  /** The events that timeouts have made. They belong to no received event, and whoever reads them takes them out. */
  readonly unprompted: Passed[] = [];
  /** The runs of which a line may still wait for others to be joined with it, oldest first. */
  private readonly open: { results: Map<string, Result>; latest: number }[] = [];
  private runs = 0;
  private readonly time = { cold: { events: 0, microseconds: 0 }, warm: { events: 0, microseconds: 0 } };

  /** `vary` gives the copy of an event that is run. */
  static async start(candidate: Candidate, { encodes = true, vary = (event: Event) => event.copy() } = {}) {
    const config = await candidate.load();
    const outputs: TrialOutput[] = [];
    for (const plugin of pluginsOf(config.outputs))
      outputs.push({ id: plugin.context.id, plugin, encode: encodes ? await startEncoder(plugin) : () => {} });
    const pipeline = await compilePipeline(config);
    await pipeline.start();
    const prepare = (events: Event[]): Event[] => {
      const copies = events.map((event) => vary(event));
      candidate.decorate?.(copies);
      return copies;
    };
    return new Trial(config, pipeline, outputs, prepare);
  }

  private constructor(
    readonly config: TrialConfig,
    private readonly pipeline: Pipeline,
    readonly outputs: TrialOutput[],
    private readonly prepare: (events: Event[]) => Event[],
  ) {}

  /** Whether what it makes of an event can depend on the events of other runs. */
  get parksEvents(): boolean {
    return this.pipeline.parksEvents;
  }

  get cost(): { microseconds: number; rough: boolean } {
    const rough = this.time.warm.events === 0;
    const { events, microseconds } = rough ? this.time.cold : this.time.warm;
    return { microseconds: Number((microseconds / Math.max(1, events)).toPrecision(3)), rough };
  }

  /** How many of the latest runs have results that are not complete yet. */
  get openRuns(): number {
    return this.open.length;
  }

  /** Gives one result for each event. A run without events ends the input, and with `endsAll` every timeout comes. */
  async run(events: Event[], endsAll = false): Promise<Result[]> {
    const copies = this.prepare(events);
    const results = copies.map(() => new Result());
    this.open.push({
      results: new Map(copies.map((event, at) => [keyOf(event), results[at] as Result])),
      latest: copies.reduce((latest, { origin }) => Math.max(latest, origin.received.ms), 0),
    });
    const input = { hasMore: events.length > 0, linesWait: this.open.length <= MAX_OPEN_RUNS, endsAll };
    const again = (at: number) => this.prepare([events[at] as Event])[0] as Event;
    const began = process.cpuUsage();
    const outcome = await this.pipeline.runWhole(copies, again, input);
    const { user, system } = process.cpuUsage(began);
    const time = this.runs++ < WARM_UP_RUNS ? this.time.cold : this.time.warm;
    time.events += events.length;
    time.microseconds += user + system;
    this.record(outcome);
    const { waitingSince } = this.pipeline;
    while (this.open[0] && this.open[0].latest < waitingSince) this.open.shift();
    return results;
  }

  /** Gives a warning for each filter that could not close. */
  close(): Promise<string[]> {
    return this.pipeline.close();
  }

  private resultOf(event: Event): Result | undefined {
    const key = keyOf(event);
    return this.open.findLast(({ results }) => results.has(key))?.results.get(key);
  }

  private record({ out, routed, failed, joins }: PipelineResult): void {
    const passed = new Map(out.map((event): [Event, Passed] => [event, { event, items: [] }]));
    for (const [at, output] of this.outputs.entries())
      for (const event of routed[at] ?? []) passed.get(event)?.items.push(itemOf(output, event));
    for (const one of passed.values()) (this.resultOf(one.event)?.passed ?? this.unprompted).push(one);
    for (const { event, where, reason } of failed) this.resultOf(event)?.failures.push(`${where}: ${reason}`);
    for (const { event } of joins.flatMap(({ absorbed = [] }) => absorbed)) {
      const result = this.resultOf(event);
      if (result) result.isJoined = true;
    }
  }
}
