import type { Event } from '../event/event.js';
import type { StoredState } from '../queue/keyed.js';
import type { Owner } from './keyed/owner.js';
import type { Fault, Parked, Resumption } from './keyed/parking.js';
import type { FilterMeter } from './meter.js';

/** An event that a filter or a condition could not handle. It becomes a dead letter. */
export interface FailedEvent extends Fault {
  /** This is the event as it was when it failed. */
  event: Event;
}

/** `events given + created = dropped + failed.length + out.length +` the events parked or joined into others. */
export interface PipelineResult {
  /** Events that passed all filters, in order. */
  out: Event[];
  /** For each output, in the order of `pluginsOf(config.outputs)`, the events of `out` that it takes. */
  routed: Event[][];
  failed: FailedEvent[];
  created: number;
  dropped: number;
  /** Events of `out` that no output takes. */
  unrouted: number;
  /** Events, and amounts of sums, that must wait for the owner of a keyed filter's state. */
  parked: Parked[];
  /** The events that took others into themselves. */
  joins: Resumption[];
}

/** Is asked before each event of a run, and told how many events the filters have made. False ends the run there. */
export type Pace = (index: number, created: number) => boolean;

export interface RunControl {
  pace?: Pace;
  /** Is passed each wait for a filter's answers, so that the caller can do other work until then. */
  wait?<T>(answers: Promise<T>): Promise<T>;
}

export interface WholeInput {
  hasMore?: boolean;
  linesWait?: boolean;
  /** At the end of the input, the states that would be kept for the next run time out too. */
  endsAll?: boolean;
}

/** A config's filters and output conditions, compiled. */
export interface Pipeline {
  /** One for each filter, in written order. */
  readonly meters: FilterMeter[];
  /**
   * Runs some hundreds of events under one watchdog. `again(index)` gives an untouched copy of `events[index]`, for
   * the second try of an event that the watchdog stopped halfway. `pace` may be asked several times about one event, and
   * last about the index after the end. Events that it leaves out may be begun, and must be given to a later run.
   */
  run(events: Event[], again: (index: number) => Event, control?: RunControl): Promise<PipelineResult>;
  /** Runs what a scope's owner has released through the rest of the pipeline. It re-entered the queue at `arrivedAt`. */
  resume(resumptions: Resumption[], arrivedAt: number, control?: Pick<RunControl, 'wait'>): Promise<PipelineResult>;
  /** Makes the owner of a scope, from its stored state. Throws `LB_DATA_NEWER`. */
  ownerOf(scope: string, stored: Map<string, StoredState>): Owner;
  /**
   * As `run`, with keyed state in memory, and nothing left parked. Unless it `hasMore`, the input ends with these
   * events, and the states of accumulators and sums time out. A join sees only the events of one call together, unless
   * `linesWait`: an event that was received after all earlier ones may then come out of a later call.
   */
  runWhole(events: Event[], again: (index: number) => Event, input?: WholeInput): Promise<PipelineResult>;
  /** Whether any filter parks events, so that `runWhole` is best given all of them at once. */
  readonly parksEvents: boolean;
  /** When the oldest event that `linesWait` keeps was received, or infinity. */
  readonly waitingSince: number;
  /** Forgets the keyed state that is in memory. */
  clearState(): void;
  /** Lets the filters open what they need. It comes before the first run. */
  start(): Promise<void>;
  /** Whether a filter that has started has anything to close. */
  readonly mustClose: boolean;
  /** It never rejects. It gives a warning for each filter that could not close. */
  close(): Promise<string[]>;
}
