// The answer of `GET /api/status`. Types only, so that a browser bundle can use them. The other
// routes are in api-history.ts, api-pipeline.ts and api-control.ts. Members are only ever added.
//
// Every figure is of the whole cluster, whichever process is asked. Times are ISO 8601 text. A `..._per_second` is
// the mean of the last five seconds, and `null` while no process has measured for a second yet. A "counter" only
// grows, also when processes end.

import type { Anomaly, AnomalyStatus } from './anomalies.js';
import type { TopPattern } from './patterns.js';
import type { ArchiveStatus } from './reprocess.js';
import type { SpillStatus } from './spill.js';
import type { TenantLedger } from './usage.js';

/** `GET /api/status`, access `counts`. */ import type { ConfigStatus } from './versions.js';

export interface Status {
  version: string;
  /** When this answer was made, by the clock of the process that was asked. */
  time: string;
  /** The first of `own_pipelines`. */
  pipeline: string;
  /** The ids of the pipelines in the config of the process that was asked. */
  own_pipelines: string[];
  /** The gravest of the pipelines' verdicts. */
  verdict: Verdict;
  pipelines: Record<string, PipelineStatus>;
  /** Live processes, oldest first. */
  nodes: NodeStatus[];
  warnings: string[];
}

export type Level = 'ok' | 'warning' | 'critical';

export interface Verdict {
  level: Level;
  /** The gravest finding. */
  code:
    | 'ok'
    | 'idle'
    | 'orphaned'
    | 'refusing'
    | 'losing'
    | 'near_cap'
    | 'paused'
    | 'no_workers'
    | 'output_down'
    | 'output_not_answering'
    | 'output_holding'
    | 'spill_failing'
    | 'archive_down'
    | 'archive_partial'
    | 'reprocess_stalled'
    | 'lookup_down'
    | 'poll_failing'
    | 'certificate_broken'
    | 'certificate_expiring'
    | 'reload_failed'
    | 'configs_differ'
    | 'rolled_back'
    | 'growing'
    | 'behind'
    | 'draining'
    | 'dead_letters'
    | 'pattern_flood'
    | 'parse_failures'
    | 'volume_fell'
    | 'volume_rose'
    | 'sender_surged'
    | 'sender_silent';
  /** One line: `summary`, `loss` and `advice`. It may hold a sender's name, so show it as text. */
  text: string;
  /** What the queue does, and who causes it. */
  summary: string;
  /** What was discarded, evicted, refused or made a dead letter in the last 15 minutes, or that nothing was. */
  loss: string;
  /** What to do, if anything. */
  advice: string | null;
}

export interface PipelineStatus extends TenantLedger {
  verdict: Verdict;
  queue: QueueStatus;
  config: ConfigStatus;
  /** `accepted = queued + settled + corrupt`. */
  segments: { accepted: number; queued: number; settled: number; corrupt: number };
  /** `in + created = dropped + joined + held + dead + out`. */
  events: Record<'in' | 'created' | 'dropped' | 'joined' | 'held' | 'dead' | 'out' | 'unrouted', number>;
  /** Counters of what the queue took from inputs. The bytes are compressed. */
  accepted: { events: number; bytes: number };
  /** The same of what a replay of dead letters has sent through the filters again. */
  replayed: { events: number; bytes: number };
  rates: Rates;
  /** Counters by cause, such as `queue_full`: requests turned away, and times that a stream was made to wait. */
  refusals: Record<string, number>;
  /** What went wrong in the last 15 minutes. */
  recent_losses: Losses;
  inputs: Record<string, InputStatus>;
  /** They are keyed by plugin id. */
  filters: Record<string, FilterFigures>;
  /** By id: the filters that ask something outside, such as `dns`, once a worker has run them. */
  lookups: Record<string, LookupStatus>;
  /** This is the state of filters such as `throttle` and `multiline`, by scope, such as `decision:ID`. */
  keyed: Record<string, KeyedStatus>;
  outputs: Record<string, OutputStatus>;
  /** It is null where no worker has an archive. */
  archive: ArchiveStatus | null;
  /** It is null where no worker has a spill store, and nothing is spilled. */
  spill: SpillStatus | null;
  dead_letters: {
    count: number;
    bytes: number;
    max_bytes: number | null;
    oldest_age_seconds: number;
    evicted: number;
    purged: number;
    replayed: number;
  };
  /** The busiest 20 of each kind and any that surged or fell silent, busiest first. */
  senders: SenderStatus[];
  /** Senders of kind `field` are left out, since they are event content and this API is open to the network. */
  senders_withheld: boolean;
  /** The gravest 100. Where `senders_withheld` would apply, a pattern has no text and a `field` sender no name. */
  anomalies: AnomalyStatus[];
  anomaly_counts: Record<Anomaly['type'], number>;
  /** The 20 largest by bytes. */
  top_patterns: TopPattern[];
  scaling: Scaling;
  /** It is set while the workers are told to pause. */
  paused: Pause | null;
  /** It holds events, but no running process has it. */
  orphaned: boolean;
}

export interface LookupStatus {
  type: string;
  /** Counters of the keys of events: those that were in the cache, and those that had to wait for a call. */
  hits: number;
  misses: number;
  /** Counters of the keys that got an error in place of an answer, and of those among them that timed out. */
  failures: number;
  timeouts: number;
  /** Counters of the calls to the server, each for one key or many, and of the time that they took. */
  calls: number;
  load_seconds: number;
  /** As of the last calls. It is `unknown` while no live worker has made one. */
  state: 'ok' | 'down' | 'unknown';
  last_error: { time: string; message: string } | null;
}

export interface KeyedStatus {
  /** The filter's id, or the name that several filters share. */
  filter: string;
  use: string;
  /** The keys that have a stored state, and its size. */
  keys: number;
  bytes: number;
  /** A counter of the keys that a limit has ended early. */
  evicted: number;
  /** What waits for the state's owner, compressed. */
  parked_bytes: number;
}

export interface QueueStatus {
  /** These four are of the batches that no worker has finished. The outputs' backlogs are apart. */
  batches: number;
  events: number;
  bytes: number;
  oldest_age_seconds: number;
  /** Batches and backlogs together, which is what `max_bytes` caps. */
  held_bytes: number;
  max_bytes: number | null;
  /** `held_bytes / max_bytes`. It can pass 1. */
  share_of_cap: number | null;
  /** `events` and all outputs' `pending`. */
  waiting_events: number;
  /** The age of the oldest event in a batch or a backlog. */
  lag_seconds: number;
  /** This is the trend of `waiting_events`. The batches that a healthy pipeline has in progress count as `steady`. */
  trend: 'empty' | 'steady' | 'growing' | 'draining';
  /** It assumes the present rates. It is 0 when nothing is behind, and `null` when it does not shrink. */
  drain_seconds: number | null;
  /** This is the time until `max_bytes` is reached and input is refused, or `null` when it does not grow. */
  full_in_seconds: number | null;
}

export interface Rates {
  /** Accepted into the queue. */
  in_per_second: number | null;
  /** As received, after decompression. */
  in_bytes_per_second: number | null;
  /** Taken out of the queue by workers. */
  out_per_second: number | null;
  /** Summed over the outputs. */
  delivered_per_second: number | null;
  /** The change of `queue.waiting_events`. Below 0 while it drains. */
  growth_per_second: number | null;
  refused_per_second: number | null;
}

export interface Losses {
  /** Events that an output or its backlog gave up. They are gone. */
  discarded: number;
  /** Dead letters that were evicted by age or size. They are gone. */
  evicted: number;
  /** Requests that were turned away. They are lost only if their senders do not try again. */
  refused: number;
  /** New dead letters, also those that have been replayed or purged since. `dead_letters.count` says how many are kept. */
  dead: number;
}

export interface InputStatus {
  /** The plugin's name, or `null` when no live process has this input. */
  type: string | null;
  /** Counters. The bytes are after decompression. */
  segments: number;
  events: number;
  bytes: number;
  events_per_second: number | null;
  last_event_at: string | null;
  /** This is the time since `last_event_at`. */
  idle_seconds: number | null;
  /** Only for a poller that some live process runs. */
  poll: PollStatus | null;
}

export interface PollStatus {
  /** `ended`: its schedule has no more ticks. `no_node`: none has its lease just now, and all else is unknown. */
  state: 'polling' | 'waiting' | 'ended' | 'no_node';
  /** The name of the node that polls. */
  node: string | null;
  /** When the last poll began. */
  last_poll_at: string | null;
  next_poll_at: string | null;
  /** How many polls have failed since the last that did not. */
  failures: number;
  last_error: { time: string; message: string } | null;
}

export interface FilterFigures {
  /** The plugin's name, or `null` when no live process has this filter. */
  type: string | null;
  /** Counter of the events that reached it. */
  events: number;
  /** Counter of the events that it could not parse, or on which it threw. */
  failures: number;
  /** Counter, estimated from a sample. */
  seconds: number;
  /** Its part of the time of all filters lately, from 0 to 1. */
  time_share: number;
}

export interface OutputStatus {
  /** The plugin's name, or `null` when no live process has this output. */
  type: string | null;
  /** `routed = delivered + pending + dead + discarded`. */
  routed: number;
  delivered: number;
  pending: number;
  dead: number;
  discarded: number;
  /** A part of `discarded`. */
  conflicts: number;
  /** A part of `discarded` that is not lost: `logboom backlog move` gave it to another output or pipeline. */
  moved: number;
  /** A part of `delivered`. */
  repaired: number;
  backlog_bytes: number;
  oldest_age_seconds: number;
  orphaned: boolean;
  /** The worst that any worker sees. `not_answering`: requests have been under way for seconds, and none has ended. */
  state: 'ok' | 'retrying' | 'not_answering' | 'down' | 'no_worker';
  last_error: { time: string; code: string; status?: number; message: string } | null;
  concurrency: number;
  delivered_per_second: number | null;
  latency: Latency;
}

/** From receipt to delivery, time in a backlog included. */
export interface Latency {
  /** Counters, cumulative as in Prometheus: the events delivered within `le` seconds. `count` is the `+Inf` bucket. */
  buckets: { le: number; count: number }[];
  count: number;
  sum_seconds: number;
  /** These are for the last few seconds, estimated from the buckets. `null` when nothing was delivered in them. */
  p50_seconds: number | null;
  p99_seconds: number | null;
}

/** An event counts once under each kind that it has, so shares add up within a kind. */
export type SenderKind = 'address' | 'tag' | 'field';

export interface SenderStatus {
  kind: SenderKind;
  /** Chosen by the sender, so show it as text. */
  name: string;
  events_per_second: number;
  bytes_per_second: number;
  /** Its part of the events of its kind now, from 0 to 1. */
  share: number;
  /** About what it sent in the last five minutes. */
  recent_events: number;
  recent_bytes: number;
  /** `null` while it is `new`. */
  usual_events_per_second: number | null;
  state: 'new' | 'normal' | 'surged' | 'silent';
  last_seen_at: string;
}

export interface Scaling {
  /** Live worker processes. */
  workers: number;
  /** So many would keep up with the input and drain the queue within five minutes. At least 1. */
  workers_needed: number;
  /** What one worker can do, or `null` before any was measured. It is remembered while none runs. */
  events_per_worker_second: number | null;
  /** With `output` or `paused`, more workers would not help, and `workers_needed` asks for none. */
  bottleneck: 'none' | 'workers' | 'output' | 'paused';
  /** The output's id, when that is the bottleneck. */
  output: string | null;
  /** The same in one sentence. */
  reason: string;
}

export interface Pause {
  since: string;
  reason: string | null;
  /** Workers that have not yet seen the switch, or still finish what they had in progress. */
  workers_busy: number;
}

export interface NodeStatus {
  id: string;
  name: string;
  roles: ('ingest' | 'worker' | 'admin')[];
  version: string;
  pipeline: string;
  config_hash: string;
  started_at: string;
  /** Why an ingest node takes no input now. */
  refusal: string | null;
  /** From 0 to 1: how busy its main thread is, or its filter threads, whichever is more. */
  load: number;
  /** Processor time a second. 1 is one core. */
  cpu: number;
  rss_bytes: number;
  /** Filter threads that run, and the most that may. 0 without the worker role. */
  threads: number;
  max_threads: number;
  /** Events that it filtered. `null` without the worker role. */
  events_per_second: number | null;
  /** Open connections to its inputs. `null` without the ingest role. */
  connections: number | null;
  /** A worker that has seen the pause switch and has nothing in progress. */
  paused: boolean;
}
