import type { OptionsOf } from '../../lib/config/options/index.js';
import { configList, configText } from '../../lib/config/options/values.js';
import type { ConfiguredPlugin } from '../../lib/config/pipeline-config.js';
import { type ErrorCode, LogboomError, messageOf } from '../../lib/errors/index.js';
import { newId } from '../../lib/queue/ids.js';
import type { Applicant, PositionChange, Positions } from '../../lib/queue/queue.js';
import type { Decorations, Segment, SegmentFormat, SegmentSource, TransportField } from '../../lib/queue/segment.js';
import type { Membership } from '../../lib/tenants/tenant.js';
import type { EcsMode } from '../../lib/util/ecs-mode.js';
import type { Log } from '../../lib/util/log.js';
import type { commonInputOptions, InputDeclaration, Refusal } from '../../plugin/input.js';
import type { Identity } from '../../plugin/listeners/endpoint.js';
import type { Admission } from './admission.js';
import type { CommitResult, GroupCommit } from './group-commit.js';
import { inputFault, PLUGIN_TIMEOUT_MS } from './input-faults.js';
import { Sender } from './sender.js';
import type { Gate } from './tenants/gate.js';

/** The cause under which each of a sender's own mistakes is counted. */
const REJECTION_CAUSES: Partial<Record<ErrorCode, string>> = {
  LB_UNAUTHORIZED: 'unauthorized',
  LB_BODY_TOO_LARGE: 'too_large',
  LB_ENCODING_UNSUPPORTED: 'unsupported_encoding',
  LB_SENDER_TOO_SLOW: 'timeout',
  LB_SENDER_STALLED: 'timeout',
};

/** One input's way into the queue. */
export class Intake {
  readonly id: string;
  /** How long the input's own code may take over one task. */
  readonly timeoutMs: number;
  /** It is there only with a tenants file. */
  gate: Gate | undefined;
  readonly #name: string;
  readonly #ecs: EcsMode;
  readonly #decorations: Decorations | undefined;
  readonly #commits: GroupCommit;

  constructor(
    plugin: ConfiguredPlugin<InputDeclaration>,
    readonly admission: Admission,
    commits: GroupCommit,
    readonly log: Log,
    id = plugin.context.id,
  ) {
    this.id = id;
    this.timeoutMs = admission.limits.pluginTimeoutMs ?? PLUGIN_TIMEOUT_MS;
    this.#name = plugin.declaration.name;
    this.#ecs = plugin.context.ecs;
    this.#decorations = decorationsOf(plugin);
    this.#commits = commits;
  }

  /** Reuse the result where you can: a batch stores each source object once. */
  source(format: SegmentFormat, sender: string, transport?: TransportField[]): SegmentSource {
    return { input: this.id, ecs: this.#ecs, format, sender, transport, decorations: this.#decorations };
  }

  /** Gives nothing for a sender that the tenants file refuses. `authorized` is what its credentials have shown. */
  senderOf(identity: Identity, authorized?: Membership): Sender | undefined {
    return this.gate ? this.gate.senderOf(identity, authorized) : new Sender(this.admission, identity.address);
  }

  /** It is for a source that the config itself names, such as a file or a topic. */
  ownSender(label: string): Sender {
    return this.gate?.ownSender(label) ?? new Sender(this.admission, label);
  }

  commit(segments: Segment[], idempotencyKey?: string): Promise<CommitResult> {
    return this.#commits.commit(segments, idempotencyKey);
  }

  /** Does as `commit`, for a sender that waits for an answer. It rejects with `Refused` if the queue has no room. */
  offer(segments: Segment[], idempotencyKey?: string, applicant: Applicant = {}): Promise<CommitResult> {
    return this.#commits.commit(segments, idempotencyKey, applicant);
  }

  /** Does as `commit`, with a position that moves in the same step. Nothing is stored if it has moved already. */
  advance(segments: Segment[], position: PositionChange): Promise<CommitResult> {
    return this.#commits.advance(segments, position);
  }

  get positions(): Positions {
    return this.#commits.positions;
  }

  /** Counts and logs that a sender was turned away, or made to wait, through no fault of its own. */
  refused({ cause, message }: Refusal): void {
    this.#count(cause);
    if (cause !== 'stopping') this.log.warn(`Input ${this.id} holds senders off. ${message}`, `input-refusal-${cause}`);
  }

  /** Counts and logs a sender's mistake. */
  rejected(sender: string, error: LogboomError): void {
    this.#count(REJECTION_CAUSES[error.code] ?? 'malformed');
    this.log.warn(`Input ${this.id} rejected data from ${sender}. ${error.describe()}`, `${this.id}-${error.code}`);
  }

  /** Counts and logs messages that are lost, because their senders can be neither slowed nor told. */
  dropped({ cause, message }: Refusal, count = 1): void {
    this.#count(cause, count);
    this.log.warn(`Input ${this.id} loses data whose senders cannot be told. ${message}`, `${this.id}-${cause}`);
  }

  /** Counts and logs a request or message that is dropped, as its tenant's `over` says. */
  droppedOverLimit({ cause, message }: Refusal): void {
    this.#count(`${cause}_dropped`);
    this.log.warn(`Input ${this.id} drops data, as the tenants file says. ${message}`, `${this.id}-${message}`);
  }

  /** Counts and logs a fault of the input's own code. To a sender it is a refusal, which is worth another try. */
  failed(task: string, error: unknown): Refusal {
    const fault = inputFault(this.id, this.#name, task, error);
    this.#count('internal');
    this.log.error(fault.describe(), `${this.id}-${task}`);
    return { cause: 'internal', message: fault.message };
  }

  #count(cause: string, count = 1): void {
    const { refusals } = this.admission;
    refusals[cause] = (refusals[cause] ?? 0) + count;
  }
}

export const unknownSender = (): LogboomError =>
  new LogboomError('LB_UNAUTHORIZED', 'The sender belongs to no tenant, and the tenants file refuses unknown senders.');

export function newSegment(source: SegmentSource, bytes: Buffer, events: number): Segment {
  const receivedAt = Date.now();
  return { id: newId(receivedAt), receivedAt, events, source, bytes };
}

/** A failed commit, as the refusal that it is to the sender. */
export function enqueueRefusal(error: unknown): Refusal {
  const unreachable = error instanceof LogboomError && error.code === 'LB_QUEUE_UNREACHABLE';
  return { cause: unreachable ? 'unreachable' : 'enqueue_failed', message: messageOf(error) };
}

export function decorationsOf({ options }: ConfiguredPlugin<InputDeclaration>): Decorations | undefined {
  const { type, tags, add_field } = options as OptionsOf<typeof commonInputOptions>;
  const decorations: Decorations = {};
  if (type !== undefined) decorations.type = type;
  if (tags.length > 0) decorations.tags = tags;
  if (add_field?.size)
    decorations.addField = [...add_field].map(([name, value]) => [name, configList(value).map(configText)]);
  return Object.keys(decorations).length > 0 ? decorations : undefined;
}
