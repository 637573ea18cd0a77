import type { ConfiguredPlugin } from '../../../lib/config/pipeline-config.js';
import type {
  CreatedFilter,
  Emit,
  EngineContext,
  FilterDeclaration,
  WaitingFilter,
} from '../../../lib/engine/filter.js';
import type { FailedEvent, Pipeline, PipelineResult } from '../../../lib/engine/pipeline.js';
import type { Event } from '../../../lib/event/event.js';
import { deepCopy, entriesOf, type FieldMap } from '../../../lib/event/values.js';
import { groupBy } from '../../../lib/util/group-by.js';
import { changesBetween } from './changes.js';
import { MissExplainer } from './misses.js';
import { notesOn } from './notes.js';
import type { Step, TracedEvent } from './protocol.js';

type Plugin = ConfiguredPlugin<FilterDeclaration>;

/** An event's entry into a filter. `add_field` and the like come after the call, so its end is the next entry. */
interface Visit {
  plugin: Plugin;
  before: FieldMap;
  succeeded: boolean;
  /** As the filter's meter counts it, so that the playground and the figures of a running pipeline agree. */
  failed: boolean;
}

const documentOf = ({ fields, metadata }: Event): FieldMap =>
  deepCopy(metadata && entriesOf(metadata).length > 0 ? { ...fields, '@metadata': metadata } : fields);

const describe = ({ stage, where, reason }: FailedEvent): string =>
  stage === 'filter' ? `The filter ${where} failed: ${reason}` : `Cannot evaluate \`${where}\`: ${reason}`;

/** Records what each filter does to each event. */
export class Tracer {
  /** They are keyed by the event's id. */
  private readonly traces = new Map<string, { event: Event; visits: Visit[] }>();
  private readonly explainer = new MissExplainer();

  constructor(private readonly lineOf: (plugin: Plugin) => number) {}

  /** Call it before the pipeline is compiled. */
  watch(plugin: Plugin): void {
    const { declaration } = plugin;
    plugin.declaration = {
      ...declaration,
      create: async (options, context) => {
        (context as EngineContext).engine.meter.onFailure = (event) => {
          const visit = this.visitsOf(event).at(-1);
          if (visit?.plugin === plugin) visit.failed = true;
        };
        return this.traced(plugin, await declaration.create(options, context));
      },
    };
  }

  /** Runs the events at these positions together, and gives what came of each. */
  async run(pipeline: Pipeline, positions: number[], make: (position: number) => Event): Promise<TracedEvent[][]> {
    // The watchdog starts an event anew when it stops one, and only that last try counts.
    const start = (index: number): Event => {
      const event = make(positions[index] as number);
      for (const [id, trace] of this.traces) if (trace.event.position === event.position) this.traces.delete(id);
      this.traces.set(event.id, { event, visits: [] });
      return event;
    };
    this.traces.clear();
    const result = await pipeline.runWhole([...positions.keys()].map(start), start);
    const traces = groupBy([...this.traces.values()], ({ event }) => event.position);
    return positions.map((at) =>
      (traces.get(at) ?? []).map(({ event, visits }) => this.resultOf(event, visits, result)),
    );
  }

  private resultOf(event: Event, visits: Visit[], { out, failed, joins }: PipelineResult): TracedEvent {
    const fields = documentOf(event);
    const steps = visits.map((visit, index) => this.stepOf(visit, visits[index + 1]?.before ?? fields));
    const failure = failed.find((entry) => entry.event === event);
    if (failure) return { outcome: 'failed', failure: describe(failure), fields, steps };
    if (out.includes(event)) return { outcome: 'passed', fields, steps };
    const isJoined = joins.some(({ absorbed = [] }) => absorbed.some((member) => member.event === event));
    return { outcome: isJoined ? 'joined' : 'dropped', fields, steps };
  }

  /** After a keyed filter, the second try of an event is a copy that the engine makes. */
  private visitsOf(event: Event): Visit[] {
    const visits = this.traces.get(event.id)?.visits ?? [];
    this.traces.set(event.id, { event, visits });
    return visits;
  }

  private traced(plugin: Plugin, created: CreatedFilter): CreatedFilter {
    const inner = (typeof created === 'function' ? { filter: created } : created) as WaitingFilter;
    const record = <Result>(event: Event, emit: Emit, call: (emit: Emit) => Result): Result => {
      const visit = this.visitsOf(event).at(-1) as Visit;
      const outcome = call((child) => {
        this.traces.set(child.id, { event: child, visits: [visit] });
        emit(child);
      });
      visit.succeeded = outcome === true || outcome === 'matched' || outcome === 'partial';
      return outcome;
    };
    const traced: WaitingFilter = {
      filter: (event, emit) => {
        this.visitsOf(event).push({ plugin, before: documentOf(event), succeeded: false, failed: false });
        return record(event, emit, (emitting) => inner.filter(event, emitting));
      },
      answer: (questions) => inner.answer(questions),
      resume: (event, answer, emit) => record(event, emit, (emitting) => inner.resume(event, answer, emitting)),
      start: inner.start?.bind(inner),
      close: inner.close?.bind(inner),
    };
    return 'parking' in created ? Object.assign(traced, { parking: created.parking }) : traced;
  }

  private stepOf({ plugin, before, succeeded, failed }: Visit, after: FieldMap): Step {
    const filter = plugin.declaration.name;
    const timedOut = Array.isArray(after.tags) && after.tags.includes(plugin.options.tag_on_timeout as string);
    const misses = filter === 'grok' && failed && !timedOut ? this.explainer.explain(plugin, before) : null;
    const changes = changesBetween(before, after);
    const notes = notesOn(plugin, before, changes, succeeded);
    return { id: plugin.context.id, filter, line: this.lineOf(plugin), failed, changes, misses, notes };
  }
}
