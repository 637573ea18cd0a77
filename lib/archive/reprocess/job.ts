// A reprocess is one record in the queue. Each step changes it only if nobody else has, so any worker can take the next
// step, and none has to stay alive. The events stay in the archive, which is why no step can lose one.
import type { PluginIds } from '../../config/pipeline-config.js';
import type { TimeRange } from '../objects.js';

export type Mode = 'fill' | 'overwrite' | 'new-index';

/** A config that came with the request. `digest` finds its bundle. */
export interface SentConfig {
  digest: string;
  name: string;
}

export interface JobRequest extends TimeRange {
  /** The range as the user wrote it, by which the same request is known when it comes again. */
  asWritten: [from: string, to: string];
  mode: Mode;
  outputs: string[];
  index?: string;
  /** The first tests an event as it was received, and the second what the old config made of it. */
  where?: string;
  whereWas?: string;
  config?: SentConfig;
  was: SentConfig[];
  /** The ids of the filters and outputs whose risk the user has accepted. */
  allow: string[];
  /** The events a second, of all workers together. */
  rate?: number;
  dryRun: boolean;
}

export type ConfigRef =
  | { kind: 'version'; number: number }
  /** Its plugins keep the ids that they were given when the job was planned. */
  | ({ kind: 'sent'; ids: PluginIds } & SentConfig)
  /** Only a worker whose config has this label has it. */
  | { kind: 'running'; label: string };

/** A config that may have written an event: one received in `spans`, or archived under `label`. */
export interface OldConfig {
  ref: ConfigRef;
  spans: TimeRange[];
  label?: string;
}

export interface Plan {
  next: ConfigRef;
  olds: OldConfig[];
  /** The events in the objects to be read. Those at the ends of the range also hold some from outside it. */
  total: number;
}

/** A slice of an object, by the count of the object's events at which it starts. */
export interface Cursor {
  key: string;
  from: number;
}

export interface Claim {
  /** Without one, the work is the diff of a dry run. */
  slice?: Cursor;
  /** Whoever has it keeps this name alive in the store. It is empty once they have given it up. */
  holder: string;
  node: string;
  /** Where its work goes on, among the slice's segments. */
  place: { segment: number; record: number };
  scanned: number;
  wait?: Wait;
}

/** Why work stands still. `fault` marks a cause that does not pass by itself. */
export interface Wait {
  text: string;
  fault?: true;
}

export const FIGURES = ['scanned', 'selected', 'written', 'removed', 'failed', 'undecodable'] as const;
export type Figures = Record<(typeof FIGURES)[number], number>;

export interface Failure {
  event?: string;
  output?: string;
  /** It may quote the event. */
  reason: string;
}

export type State = 'checking' | 'waiting' | 'running' | 'done' | 'refused' | 'failed' | 'cancelled';

export interface Job {
  id: string;
  request: JobRequest;
  state: State;
  createdAt: number;
  startedAt?: number;
  endedAt?: number;
  /** Why it was refused or has failed. */
  reasons: string[];
  notes: string[];
  wait?: Wait;
  plan?: Plan;
  /** The next slice to hand out. There is none after the last. */
  cursor?: Cursor;
  claims: Claim[];
  /** The names of the nodes that have done some of it. */
  nodes: string[];
  figures: Figures;
  /** These are the first few. */
  failures: Failure[];
}

export const SLICE_EVENTS = 10_000;
export const MAX_FAILURES = 10;

/** Whether the old configs are run, to learn where they put each event. A fill is checked, unless that is waived. */
export const needsAddresses = ({ mode, outputs, allow }: JobRequest): boolean =>
  mode === 'overwrite' || (mode === 'fill' && outputs.some((id) => !allow.includes(id)));

export const noFigures = (): Figures => Object.fromEntries(FIGURES.map((name) => [name, 0])) as Figures;

export const hasEnded = ({ endedAt }: Job): boolean => endedAt !== undefined;

export function endJob(job: Job, state: State, reasons: string[] = []): void {
  if (!hasEnded(job)) Object.assign(job, { state, reasons, endedAt: Date.now(), wait: undefined });
}

export const progressOf = ({ state, plan, figures }: Job): number =>
  state === 'done' ? 1 : Math.min(1, figures.scanned / (plan?.total || 1));

/** A fault is worth more to know than a worker that gives way. */
export function waitOf(job: Job): Wait | undefined {
  const waits = hasEnded(job) ? [] : [job.wait, ...job.claims.map(({ wait }) => wait)];
  return waits.find((wait) => wait?.fault) ?? waits.find(Boolean);
}

export function nameOf(ref: ConfigRef): string {
  if (ref.kind === 'version') return `version ${ref.number}`;
  return ref.kind === 'sent' ? ref.name : `the running config ${ref.label}`;
}

export function keyOf(ref: ConfigRef): string {
  if (ref.kind === 'version') return `version ${ref.number}`;
  return ref.kind === 'sent' ? `sent ${ref.digest} ${JSON.stringify(ref.ids)}` : `running ${ref.label}`;
}

export const overlap = (one: TimeRange, other: TimeRange): boolean => one.from < other.to && other.from < one.to;

export const mayHaveWritten = ({ spans, label }: OldConfig, object: { first: number; last: number; config: string }) =>
  label === object.config || spans.some((span) => overlap(span, { from: object.first, to: object.last + 1 }));
