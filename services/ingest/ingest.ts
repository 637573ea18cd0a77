import type { FieldReads } from '../../lib/config/load/field-reads.js';
import { LogboomError, messageOf } from '../../lib/errors/index.js';
import type { EnqueuedBatch, Queue } from '../../lib/queue/queue.js';
import type { Segment } from '../../lib/queue/segment.js';
import type { PollReport } from '../../lib/status/records/node-report.js';
import type { Log } from '../../lib/util/log.js';
import type { Periodic } from '../../lib/util/periodic.js';
import type { Refusal } from '../../plugin/input.js';
import type { QueueFinder } from '../../plugin/internal/dead-letters.js';
import { Admission, Capacity } from './admission.js';
import { warnOfCodecMistakes } from './codec-warnings.js';
import { GroupCommit } from './group-commit.js';
import { Intake } from './intake.js';
import type { IngestLimits } from './limits.js';
import { type InputPlugin, RunningInput } from './running-input.js';
import { shareWeights } from './shared-weights.js';
import { Shedding } from './shedding.js';
import type { Gates } from './tenants/gate.js';

export interface InputStats {
  segments: number;
  events: number;
  /** This is the size after decompression. */
  bytes: number;
  lastAt?: number;
}

export interface IngestStats {
  /** Requests and messages that were turned away, and times that a stream was made to wait, by cause. */
  refusals: Record<string, number>;
  connections: number;
  inflightBytes: number;
  inputs: Record<string, InputStats>;
}

interface IngestOptions {
  inputs: InputPlugin[];
  log: Log;
  /** A `Capacity` can be shared with other pipelines. */
  limits: IngestLimits | Capacity;
}

async function createInputs(plugins: InputPlugin[], { pluginTimeoutMs }: IngestLimits): Promise<RunningInput[]> {
  const inputs: RunningInput[] = [];
  for (const plugin of plugins) {
    const { declaration, context } = plugin;
    if (declaration.exclusive && inputs.some((input) => input.plugin.declaration.exclusive === declaration.exclusive)) {
      throw context.invalid('id', `A pipeline can have only one ${declaration.name} input.`);
    }
    warnOfCodecMistakes(plugin);
    const input = await RunningInput.create(plugin, pluginTimeoutMs);
    const twin = input.positionsName && inputs.find(({ positionsName }) => positionsName === input.positionsName);
    if (twin) {
      const advice = 'Give each a `sincedb_path` of its own to have both read everything.';
      context.warn('path', `Each file is read by this input or by ${twin.plugin.context.id}, not by both. ${advice}`);
    }
    inputs.push(input);
  }
  return inputs;
}

/** Checks the inputs' options, and opens nothing. */
export async function createIngest({ inputs, log, limits }: IngestOptions): Promise<Ingest> {
  const capacity = limits instanceof Capacity ? limits : new Capacity(limits);
  capacity.tenancy?.noteInputs(inputs.map(({ context }) => context.id));
  return new Ingest(await createInputs(inputs, capacity.limits), log, capacity);
}

const closeAll = (inputs: RunningInput[]) => Promise.all(inputs.map((input) => input.close()));

/** One pipeline's inputs. */
export class Ingest {
  #inputs: RunningInput[];
  readonly #log: Log;
  readonly #capacity: Capacity;
  /** This one is for the pipeline as a whole. Each input has one of its own, since it can stop alone. */
  readonly #admission: Admission;
  readonly #stats = new Map<string, InputStats>();
  /** They are keyed by the id that their segments carry. */
  readonly #senders = new Map<string, RunningInput>();
  readonly #ownBatches: EnqueuedBatch[] = [];
  readonly #acceptListeners: ((segment: Segment) => void)[] = [];
  readonly #shedding = new Shedding();
  #commits: GroupCommit | undefined;
  /** They are there only with a tenants file. */
  #gates: Gates | undefined;
  #sharingWeights: Periodic | undefined;
  #queueOf: QueueFinder = () => undefined;
  #fieldReads: FieldReads | undefined;
  #stopWatching: (() => Promise<void>) | undefined;
  #starting: Promise<void> | undefined;
  #stopped: Promise<void> | undefined;

  constructor(inputs: RunningInput[], log: Log, capacity: Capacity) {
    this.#inputs = inputs;
    this.#log = log;
    this.#capacity = capacity;
    this.#admission = new Admission(capacity, {}, this.#shedding);
    for (const input of inputs) this.#statsOf(input);
  }

  /**
   * After `start`, and only if all inputs are finite: resolves when all is read and enqueued, and rejects if that
   * cannot be.
   */
  get finished(): Promise<void> | undefined {
    if (!this.#isFinite) return undefined;
    const finished = Promise.resolve(this.#starting).then(async () => {
      await Promise.all(this.#inputs.map(({ reading }) => reading));
    });
    // The caller may start to wait only later.
    finished.catch(() => undefined);
    return finished;
  }

  /** If one input cannot start, none is left open. */
  async start(queue: Queue, queueOf?: QueueFinder): Promise<void> {
    this.#queueOf = queueOf ?? ((pipeline) => (pipeline === queue.pipeline ? queue : undefined));
    this.#starting = this.#begin(queue);
    try {
      await this.#starting;
    } catch (error) {
      await this.stop();
      throw error;
    }
  }

  /** Goes over to these inputs. Those that run already are not touched. If one cannot start, the old ones go on. */
  async replace(plugins: InputPlugin[]): Promise<void> {
    const leaving = [...this.#inputs];
    const wanted = (await createInputs(plugins, this.#capacity.limits)).map((input) => {
      const at = leaving.findIndex(({ fingerprint }) => fingerprint === input.fingerprint);
      return { plugin: input.plugin, input: at < 0 ? input : (leaving.splice(at, 1)[0] as RunningInput) };
    });
    const added = wanted.map(({ input }) => input).filter((input) => !this.#inputs.includes(input));
    const inTheWay = leaving.filter((old) => old.isServer && added.some((input) => input.sharesPortWith(old)));
    const takesOver = (input: RunningInput) => inTheWay.some((old) => input.sharesPortWith(old));
    const servers = added.filter(({ isServer }) => isServer);
    let cleared = false;
    try {
      // Free ports come first, so that a failure there has cost no connection.
      await this.#open(servers.filter((input) => !takesOver(input)));
      await closeAll(inTheWay);
      cleared = true;
      await this.#open(servers.filter(takesOver));
    } catch (error) {
      await closeAll(servers);
      if (cleared) await this.#reopen(inTheWay);
      throw error;
    }
    await closeAll(leaving);
    for (const { input, plugin } of wanted) input.plugin = plugin;
    this.#inputs = wanted.map(({ input }) => input);
    await this.#open(added.filter(({ isServer }) => !isServer));
  }

  /** The same inputs, in order, with the ids that the queue has for them. Their figures go by those from now on. */
  rename(plugins: InputPlugin[]): void {
    for (const [index, input] of this.#inputs.entries()) input.plugin = plugins[index] ?? input.plugin;
  }

  /** Says what the configs read, from the next request on. Until then, no header with credentials is kept. */
  setFieldReads(reads: FieldReads): void {
    this.#fieldReads = reads;
    if (this.#inputs.filter((input) => input.setFieldReads(reads)).length === 0) return;
    for (const reason of reads.unreadScripts) {
      this.#log.warn(`This node cannot tell which headers a script reads, so name them in keep_headers: ${reason}`);
    }
  }

  listening(): { id: string; type: string; address: string | undefined; tls: boolean }[] {
    return this.#inputs.map(({ plugin, listening }) => ({
      id: plugin.context.id,
      type: plugin.declaration.name,
      ...listening,
    }));
  }

  /** Why the tenants file on disk is not the one in force. */
  get tenantsError(): string | undefined {
    return this.#capacity.tenancy?.error;
  }

  /** Kept only if all inputs are finite. */
  ownBatches(): EnqueuedBatch[] {
    return [...this.#ownBatches];
  }

  /** Why nothing is taken now. A shortage of memory or connections that passes within moments is left out. */
  refusal(): Refusal | undefined {
    return this.#admission.refusal() ?? this.#capacity.lastingShortage;
  }

  /** Connections and bytes in flight are of the whole process. */
  stats(): IngestStats {
    const { refusals, connections, extraConnections, budget } = this.#admission;
    return {
      refusals: { ...refusals },
      connections: connections + extraConnections,
      inflightBytes: budget.bytes,
      inputs: Object.fromEntries([...this.#stats].map(([id, stats]) => [id, { ...stats }])),
    };
  }

  /** By the id of each poller. */
  pollReports(): Record<string, PollReport> {
    return Object.fromEntries(
      this.#inputs.flatMap(({ plugin, pollReport }) => (pollReport ? [[plugin.context.id, pollReport]] : [])),
    );
  }

  /** The listener sees each segment once it is durable. */
  onAccepted(listener: (segment: Segment) => void): void {
    this.#acceptListeners.push(listener);
  }

  /** Takes nothing new, answers what is in flight, and closes. */
  stop(): Promise<void> {
    this.#stopped ??= this.#close();
    return this.#stopped;
  }

  get #isFinite(): boolean {
    return this.#inputs.every((input) => input.isFinite);
  }

  async #begin(queue: Queue): Promise<void> {
    await queue.opened();
    this.#admission.queue = queue;
    this.#commits = new GroupCommit(queue, (segments, batch) => this.#record(segments, batch));
    const { tenancy, sharedNotes } = this.#capacity;
    if (tenancy) this.#gates = new (await import('./tenants/gate.js')).Gates(tenancy, queue.tenantUsage);
    if (!tenancy && sharedNotes && queue.isShared)
      this.#sharingWeights = shareWeights(this.#shedding, queue, sharedNotes, this.#log);
    // Servers go first, so that a port in use ends the start before anything is read.
    await this.#open(this.#inputs.filter(({ isServer }) => isServer));
    await this.#open(this.#inputs.filter(({ isServer }) => !isServer));
  }

  async #open(inputs: RunningInput[]): Promise<void> {
    for (const input of inputs) {
      if (input.isServer) this.#stopWatching ??= await this.#capacity.watch();
      if (this.#fieldReads) input.setFieldReads(this.#fieldReads);
      await input.open(this.#intakeOf(input), this.#queueOf);
      input.reading?.catch((error) => this.#isFinite || this.#logFailure(error));
    }
  }

  async #reopen(closed: RunningInput[]): Promise<void> {
    for (const old of closed) {
      const input = await RunningInput.create(old.plugin, this.#capacity.limits.pluginTimeoutMs);
      this.#inputs[this.#inputs.indexOf(old)] = input;
      await this.#open([input]).catch((error) => {
        // It is no longer among those that run, so the next reload starts it.
        this.#inputs.splice(this.#inputs.indexOf(input), 1);
        this.#logFailure(error);
        return input.close();
      });
    }
  }

  #intakeOf(input: RunningInput): Intake {
    const admission = new Admission(this.#capacity, this.#admission.refusals, this.#shedding);
    admission.queue = this.#admission.queue;
    admission.stopping = this.#admission.stopping;
    // A server that has been given another id goes on under the id that it started with.
    let { id } = input.plugin.context;
    while (this.#senders.get(id)?.intake?.admission.stopping === false) id += '_';
    this.#senders.set(id, input);
    this.#statsOf(input);
    const intake = new Intake(input.plugin, admission, this.#commits as GroupCommit, this.#log, id);
    intake.gate = this.#gates?.open({
      input: input.plugin.context.id,
      admission,
      dropped: (refusal) => intake.droppedOverLimit(refusal),
    });
    return intake;
  }

  async #close(): Promise<void> {
    this.#admission.stopping = true;
    for (const input of this.#inputs) input.refuseMore();
    await Promise.allSettled([this.#starting]);
    await closeAll(this.#inputs);
    await Promise.all([this.#gates?.close(), this.#sharingWeights?.stop()]);
    await this.#stopWatching?.();
  }

  #logFailure(error: unknown): void {
    this.#log.error(error instanceof LogboomError ? error.describe() : `An input failed: ${messageOf(error)}`);
  }

  #statsOf({ plugin: { context } }: RunningInput): InputStats {
    const stats = this.#stats.get(context.id) ?? { segments: 0, events: 0, bytes: 0 };
    this.#stats.set(context.id, stats);
    return stats;
  }

  #record(segments: Segment[], batch: EnqueuedBatch): void {
    if (this.#isFinite) this.#ownBatches.push(batch);
    const fullness = this.#admission.queue?.fullness() ?? 0;
    for (const segment of segments) {
      if (!this.#gates) this.#shedding.stored(segment.source.sender, segment.bytes.length, fullness);
      const input = this.#senders.get(segment.source.input);
      if (!input) continue;
      const stats = this.#statsOf(input);
      stats.segments++;
      stats.events += segment.events;
      stats.bytes += segment.bytes.length;
      stats.lastAt = segment.receivedAt;
    }
    for (const listener of this.#acceptListeners) for (const segment of segments) listener(segment);
  }
}
