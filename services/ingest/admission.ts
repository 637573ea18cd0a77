import { setTimeout as sleep } from 'node:timers/promises';
import type { Queue, QueueStore, SharedNotes } from '../../lib/queue/queue.js';
import { formatBytes } from '../../lib/util/units.js';
import type { Refusal } from '../../plugin/input.js';
import { Budget, REQUEST_BYTES } from './budget.js';
import type { IngestLimits } from './limits.js';
import { watchPressure } from './pressure.js';
import type { Shedding } from './shedding.js';
import type { Tenancy } from './tenants/tenancy.js';

/** Thrown where a request has to be turned away for now. */
export class Refused {
  constructor(readonly refusal: Refusal) {}
}

export const STOPPING: Refusal = { cause: 'stopping', message: 'The process is stopping.' };

const RECHECK_MS = 25;
const CROWDED_SHARE = 0.9;
/** A budget without room for a request of this share is spent. */
const SMALL_REQUEST_SHARE = 1 / 256;
/** A shortage counts once it has lasted this many samples, which is about a second. */
const LASTING_SAMPLES = 4;

/** What all inputs of a process share, whichever pipeline they feed. */
export class Capacity {
  readonly budget: Budget;
  /** Connections that are served. */
  connections = 0;
  /** Connections over the limit, which wait for a place or for their refusal. */
  extraConnections = 0;
  pressure: Refusal | undefined;
  readonly overBudget: Refusal;
  readonly overConnections: Refusal;
  /** They are there once the process has opened its store. */
  sharedNotes: SharedNotes | undefined;
  #shortSamples = 0;
  #users = 0;
  #watching: ReturnType<typeof watchPressure> | undefined;

  constructor(
    readonly limits: IngestLimits,
    /** It is there only with a tenants file. */
    readonly tenancy?: Tenancy,
  ) {
    this.budget = new Budget(limits.maxInflightBytes, () => this.hasSeveralTenants);
    const inflight = formatBytes(limits.maxInflightBytes);
    this.overBudget = { cause: 'inflight_bytes', message: `The limit of ${inflight} in flight is reached.` };
    this.overConnections = {
      cause: 'connections',
      message: `The limit of ${limits.maxConnections} connections is reached.`,
    };
  }

  /** Begins what ingest nodes do together. */
  connect(store: QueueStore): void {
    this.sharedNotes = store.sharedNotes;
    this.tenancy?.start(store);
  }

  async disconnect(): Promise<void> {
    await this.tenancy?.stop();
  }

  get hasSeveralTenants(): boolean {
    return (this.tenancy?.directory.tenants.size ?? 0) > 1;
  }

  /** What has turned every new sender away for a while, and still does. */
  get lastingShortage(): Refusal | undefined {
    return this.#shortSamples >= LASTING_SAMPLES ? this.#shortage() : undefined;
  }

  #shortage(): Refusal | undefined {
    if (this.connections >= this.limits.maxConnections) return this.overConnections;
    const smallRequest = REQUEST_BYTES + this.budget.limit * SMALL_REQUEST_SHARE;
    return this.budget.hasRoomForRequest(smallRequest) ? undefined : this.overBudget;
  }

  /** Keeps `pressure`, the stalls and the shortage up to date, until each caller has called the function that it got. */
  async watch(): Promise<() => Promise<void>> {
    this.#users++;
    this.#watching ??= watchPressure(this.limits, (refusal) => {
      this.pressure = refusal;
      this.budget.stalls.sample();
      this.#shortSamples = this.#shortage() ? this.#shortSamples + 1 : 0;
    });
    const stop = await this.#watching;
    return async () => {
      if (--this.#users > 0) return;
      this.#watching = this.pressure = undefined;
      await stop();
    };
  }
}

/** Decides, for one input, whether anything more is taken. */
export class Admission {
  readonly limits: IngestLimits;
  readonly budget: Budget;
  readonly overBudget: Refusal;
  readonly overConnections: Refusal;
  stopping = false;
  queue: Queue | undefined;
  #recheck: Promise<void> | undefined;

  constructor(
    private readonly capacity: Capacity,
    /** They are keyed by cause, for the whole pipeline. */
    readonly refusals: Record<string, number>,
    readonly shedding: Shedding,
  ) {
    this.limits = capacity.limits;
    this.budget = capacity.budget;
    this.overBudget = capacity.overBudget;
    this.overConnections = capacity.overConnections;
  }

  /** What stops all intake now. The budget and the connections are judged for each sender. */
  refusal(): Refusal | undefined {
    if (this.stopping) return STOPPING;
    return this.queueRefusal();
  }

  /** Does as `refusal`, for what was read before the stop and should still be stored. */
  queueRefusal(): Refusal | undefined {
    if (!this.queue) return { cause: 'starting', message: 'The process is starting.' };
    return this.queue.refusal() ?? this.capacity.pressure;
  }

  get pressure(): Refusal | undefined {
    return this.capacity.pressure;
  }

  get connections(): number {
    return this.capacity.connections;
  }

  set connections(count: number) {
    this.capacity.connections = count;
  }

  get extraConnections(): number {
    return this.capacity.extraConnections;
  }

  set extraConnections(count: number) {
    this.capacity.extraConnections = count;
  }

  get hasFreeConnection(): boolean {
    return this.connections < this.limits.maxConnections;
  }

  /** Whether idle connections should make room. */
  get crowded(): boolean {
    return this.connections + this.extraConnections >= this.limits.maxConnections * CROWDED_SHARE;
  }

  /** Resolves when it is worth asking again. All who wait share one timer. */
  recheck(): Promise<void> {
    this.#recheck ??= sleep(RECHECK_MS).then(() => {
      this.#recheck = undefined;
    });
    return this.#recheck;
  }
}
