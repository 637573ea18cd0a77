// Runs events through a program, and on from the keyed filters at which they have waited.
import type { Event } from '../event/event.js';
import type { StoredState } from '../queue/keyed.js';
import type { MemoryStore } from './keyed/memory-store.js';
import type { Owner } from './keyed/owner.js';
import { failureOf, type Resumption } from './keyed/parking.js';
import { Scopes } from './keyed/scopes.js';
import type { Lifecycles } from './lifecycle.js';
import type { FilterMeter } from './meter.js';
import type { Pipeline, PipelineResult, RunControl, WholeInput } from './pipeline.js';
import { emptyResult } from './router.js';
import { type RunOutput, runProgram } from './run.js';
import type { FilterStep, Program } from './steps.js';

const NO_FILTER = 'The filter at which it was to go on is not in the config any more.';

function addResult(total: PipelineResult, more: PipelineResult): void {
  total.out = total.out.concat(more.out);
  total.routed = total.routed.map((events, index) => events.concat(more.routed[index] ?? []));
  total.failed = total.failed.concat(more.failed);
  total.parked = total.parked.concat(more.parked);
  total.joins = total.joins.concat(more.joins);
  total.created += more.created;
  total.dropped += more.dropped;
  total.unrouted += more.unrouted;
}

const byReceipt = (a: Event, b: Event): number =>
  Number(a.origin.id > b.origin.id) - Number(a.origin.id < b.origin.id) || a.position - b.position;

export class CompiledPipeline implements Pipeline {
  readonly meters: FilterMeter[];
  private readonly scopes: Scopes;
  /** Those that `runWhole` keeps in memory. */
  private readonly owners = new Map<string, Owner>();
  /** The latest time of receipt that `runWhole` has seen. */
  private latest = 0;

  constructor(
    private readonly program: Program,
    steps: FilterStep[],
    private readonly lifecycles: Lifecycles,
    private readonly memory: MemoryStore,
  ) {
    this.meters = steps.map(({ meter }) => meter);
    this.scopes = new Scopes(program, steps);
  }

  start(): Promise<void> {
    return this.lifecycles.start();
  }

  get mustClose(): boolean {
    return this.lifecycles.mustClose;
  }

  close(): Promise<string[]> {
    return this.lifecycles.close();
  }

  get parksEvents(): boolean {
    return this.scopes.names.length > 0;
  }

  get waitingSince(): number {
    return Math.min(...[...this.owners.values()].flatMap(({ patience }) => patience?.oldestAt ?? []));
  }

  async run(events: Event[], again: (index: number) => Event, control?: RunControl): Promise<PipelineResult> {
    const output = await runProgram(this.program, events, again, () => this.program.filters, control);
    return this.reduceParked(output, { wait: control?.wait });
  }

  async resume(resumptions: Resumption[], arrivedAt?: number, control?: RunControl): Promise<PipelineResult> {
    const total = emptyResult(this.program);
    const runnable: Resumption[] = [];
    for (const resumption of resumptions) {
      const { events, at, failure } = resumption;
      if (events === 0) total.created++;
      if (events > 1) total.joins.push(resumption);
      if (at === 'nowhere') total.dropped++;
      else if (!failure && this.scopes.canResume(resumption)) runnable.push(resumption);
      else total.failed.push(failureOf(resumption, NO_FILTER));
    }
    if (runnable.length > 0) addResult(total, await this.runResumed(runnable, control));
    if (arrivedAt !== undefined) for (const { note } of total.parked) note.arrivedAt = arrivedAt;
    return total;
  }

  ownerOf(scope: string, stored: Map<string, StoredState>): Owner {
    return this.scopes.ownerOf(scope, stored);
  }

  async runWhole(events: Event[], again: (index: number) => Event, input: WholeInput = {}): Promise<PipelineResult> {
    const { hasMore = false, linesWait = false, endsAll } = input;
    const total = await this.run(events, again);
    if (!this.parksEvents) return total;
    const now = events.reduce((latest, { origin }) => Math.max(latest, origin.received.ms), 0);
    const ripeBy = hasMore && linesWait ? this.latest : undefined;
    this.latest = Math.max(this.latest, now);
    await this.drain(total, now + 1, [], { ripeBy });
    // A timeout can make events for a later scope, so each ends only after those before it.
    for (const scope of hasMore ? [] : this.scopes.names) await this.drain(total, now + 1, [scope], { endsAll });
    total.out.sort(byReceipt);
    return total;
  }

  clearState(): void {
    this.owners.clear();
    this.memory.clear();
  }

  /**
   * Gives what is parked to owners in memory until nothing is. The states of `ending` time out first. With `ripeBy`, a
   * join may keep the events that were received later.
   */
  private async drain(
    total: PipelineResult,
    horizon: number,
    ending: string[],
    { ripeBy, endsAll }: { ripeBy?: number; endsAll?: boolean },
  ): Promise<void> {
    const round = async (scope: string, time: number) => {
      const owner = this.owners.get(scope) ?? this.ownerOf(scope, new Map());
      this.owners.set(scope, owner);
      for (const parked of total.parked) if (parked.scope === scope) owner.add(parked);
      total.parked = total.parked.filter((parked) => parked.scope !== scope);
      const waitEnds = ripeBy === undefined || !owner.patience ? undefined : ripeBy + owner.patience.waitMs;
      const terms = { horizon: waitEnds ?? time, limit: Number.MAX_SAFE_INTEGER, isFull: waitEnds === undefined };
      const { resumptions } = await owner.round({ ...terms, endsAll });
      owner.table.takeChanges();
      addResult(total, await this.resume(resumptions));
    };
    for (const scope of ending) await round(scope, Number.POSITIVE_INFINITY);
    do for (const scope of this.scopes.names) await round(scope, horizon);
    while (total.parked.length > 0);
  }

  private async runResumed(resumptions: Resumption[], control?: RunControl): Promise<PipelineResult> {
    const events = resumptions.map(({ event }) => event);
    // The watchdog may stop an event halfway, and its second try must not see what the first has changed.
    const untouched = events.map((event) => event.copy());
    const byEvent = new Map(resumptions.map((resumption) => [resumption.event, resumption]));
    const again = (index: number): Event => {
      const event = (untouched[index] as Event).copy();
      byEvent.set(event, resumptions[index] as Resumption);
      return event;
    };
    const start = (event: Event) => this.scopes.resumeAt(byEvent.get(event) as Resumption, event);
    return this.reduceParked(await runProgram(this.program, events, again, start, control), control);
  }

  private async reduceParked({ parked, result }: RunOutput, control?: RunControl): Promise<PipelineResult> {
    if (parked.length === 0) return result;
    const [left, resumptions] = this.scopes.reduce(parked);
    result.parked = left;
    addResult(result, await this.resume(resumptions, undefined, control));
    return result;
  }
}
