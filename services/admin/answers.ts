// The response schemas of the monitoring routes. They are large, so only the OpenAPI description loads them.
// Each is tied to its type in lib/status/, so a member that is added there must be added here.

import type { AnomalyStatus } from '../../lib/status/api/anomalies.js';
import type { PauseAnswer } from '../../lib/status/api/control.js';
import type { History, HistoryPoint } from '../../lib/status/api/history.js';
import type * as Api from '../../lib/status/api/index.js';
import type { TopPattern } from '../../lib/status/api/patterns.js';
import type { FailureSample, PipelineView, PluginView } from '../../lib/status/api/pipeline.js';
import type { ArchiveStatus } from '../../lib/status/api/reprocess.js';
import type { SpillStatus } from '../../lib/status/api/spill.js';
import type { ConfigStatus } from '../../lib/status/api/versions.js';
import { USAGE_COLUMNS } from '../../lib/status/tenants/csv.js';
import { record } from './schemas.js';

const TEXT = { type: 'string' };
const TIME = { type: 'string', format: 'date-time' };
const NUMBER = { type: 'number' };
const FLAG = { type: 'boolean' };

const shape = <T>(members: Record<keyof T, object>, description?: string) => ({ ...record(members), description });
const orNull = (schema: { type: string }) => ({ ...schema, type: [schema.type, 'null'] });
const listOf = (items: object) => ({ type: 'array', items });
const byName = (schema: object, description: string) => ({ type: 'object', additionalProperties: schema, description });
const oneOf = (...values: string[]) => ({ type: 'string', description: `Such as ${values.join(', ')}.` });
const all = <Name extends string>(schema: object, ...names: Name[]) =>
  Object.fromEntries(names.map((name) => [name, schema])) as Record<Name, object>;

const verdict = shape<Api.Verdict>({
  level: { enum: ['ok', 'warning', 'critical'] },
  code: oneOf('ok', 'growing', 'no_workers', 'output_down'),
  ...all(TEXT, 'text', 'summary', 'loss'),
  advice: orNull(TEXT),
});

const queue = shape<Api.QueueStatus>(
  {
    ...all(NUMBER, 'batches', 'events', 'bytes', 'oldest_age_seconds', 'held_bytes', 'waiting_events', 'lag_seconds'),
    ...all(orNull(NUMBER), 'max_bytes', 'share_of_cap', 'drain_seconds', 'full_in_seconds'),
    trend: oneOf('empty', 'steady', 'growing', 'draining'),
  },
  "The batches that no worker has finished. `held_bytes`, `waiting_events` and `lag_seconds` include the outputs' backlogs.",
);

const rates = shape<Api.Rates>(
  all(
    orNull(NUMBER),
    'in_per_second',
    'in_bytes_per_second',
    'out_per_second',
    'delivered_per_second',
    'growth_per_second',
    'refused_per_second',
  ),
  'Means of the last five seconds.',
);

const poll = shape<Api.PollStatus>({
  state: oneOf('polling', 'waiting', 'ended', 'no_node'),
  node: orNull(TEXT),
  ...all(orNull(TIME), 'last_poll_at', 'next_poll_at'),
  failures: NUMBER,
  last_error: orNull(record({ time: TIME, message: TEXT })),
});

const input = shape<Api.InputStatus>({
  type: orNull(TEXT),
  ...all(NUMBER, 'segments', 'events', 'bytes'),
  ...all(orNull(NUMBER), 'events_per_second', 'idle_seconds'),
  last_event_at: orNull(TIME),
  poll: orNull(poll),
});

const filter = shape<Api.FilterFigures>({
  type: orNull(TEXT),
  ...all(NUMBER, 'events', 'failures', 'seconds', 'time_share'),
});

const latency = shape<Api.Latency>(
  {
    buckets: listOf(record(all(NUMBER, 'le', 'count'))),
    ...all(NUMBER, 'count', 'sum_seconds'),
    ...all(orNull(NUMBER), 'p50_seconds', 'p99_seconds'),
  },
  'From receipt to delivery. The buckets are cumulative.',
);

const output = shape<Api.OutputStatus>(
  {
    type: orNull(TEXT),
    ...all(NUMBER, 'routed', 'delivered', 'pending', 'dead', 'discarded', 'conflicts', 'moved', 'repaired'),
    ...all(NUMBER, 'backlog_bytes', 'oldest_age_seconds', 'concurrency'),
    orphaned: FLAG,
    state: oneOf('ok', 'retrying', 'not_answering', 'down', 'no_worker'),
    last_error: orNull(record({ time: TIME, code: TEXT, message: TEXT }, { status: NUMBER })),
    delivered_per_second: orNull(NUMBER),
    latency,
  },
  '`routed = delivered + pending + dead + discarded`.',
);

const sender = shape<Api.SenderStatus>({
  kind: oneOf('address', 'tag', 'field'),
  name: TEXT,
  ...all(NUMBER, 'events_per_second', 'bytes_per_second', 'share', 'recent_events', 'recent_bytes'),
  usual_events_per_second: orNull(NUMBER),
  state: oneOf('new', 'normal', 'surged', 'silent'),
  last_seen_at: TIME,
});

const scaling = shape<Api.Scaling>(
  {
    ...all(NUMBER, 'workers', 'workers_needed'),
    events_per_worker_second: orNull(NUMBER),
    bottleneck: oneOf('none', 'workers', 'output', 'paused'),
    output: orNull(TEXT),
    reason: TEXT,
  },
  '`workers_needed` would keep up with the input, and drain the queue within five minutes.',
);

const paused = orNull(shape<Api.Pause>({ since: TIME, reason: orNull(TEXT), workers_busy: NUMBER }));

const anomaly = shape<Omit<AnomalyStatus, 'tenant' | 'pattern'>>(
  {
    type: oneOf('fell', 'rose', 'silent', 'flood', 'failing'),
    kind: oneOf('tenant', 'address', 'tag', 'field', 'pattern', 'filter'),
    ...all(TEXT, 'name', 'text'),
    since: TIME,
    value: NUMBER,
    usual: orNull(NUMBER),
  },
  '`value` is events a second, or the share on which a filter fails. That of a pattern also has `tenant` and `pattern`.',
);

const pipeline = shape<Api.PipelineStatus>({
  verdict,
  anomalies: listOf(anomaly),
  anomaly_counts: byName(NUMBER, 'By type.'),
  top_patterns: listOf(
    shape<TopPattern>({ ...all(TEXT, 'tenant', 'id'), ...all(NUMBER, 'events_per_second', 'bytes_per_second') }),
  ),
  queue,
  config: shape<ConfigStatus>(
    {
      running: listOf(record({ hash: TEXT, version: orNull(NUMBER), nodes: listOf(TEXT) })),
      differs: FLAG,
      errors: listOf(record({ node: TEXT, message: TEXT })),
      deployed: orNull(NUMBER),
      rollout: orNull(record({ version: NUMBER, phase: oneOf('preparing', 'switching', 'watching') })),
      automatic_rollbacks: NUMBER,
      rolled_back: orNull(record({ version: NUMBER, time: TIME, reason: TEXT })),
    },
    'Which nodes run which config, and which could not take theirs.',
  ),
  segments: shape(all(NUMBER, 'accepted', 'queued', 'settled', 'corrupt'), '`accepted = queued + settled + corrupt`.'),
  events: shape(
    all(NUMBER, 'in', 'created', 'dropped', 'joined', 'held', 'dead', 'out', 'unrouted'),
    '`in + created = dropped + joined + held + dead + out`.',
  ),
  accepted: record(all(NUMBER, 'events', 'bytes')),
  replayed: record(all(NUMBER, 'events', 'bytes')),
  rates,
  refusals: byName(NUMBER, 'Counters, by cause.'),
  recent_losses: shape<Api.Losses>(all(NUMBER, 'discarded', 'evicted', 'refused', 'dead'), 'Of the last 15 minutes.'),
  inputs: byName(input, 'By plugin id.'),
  filters: byName(filter, 'By plugin id.'),
  lookups: byName(
    shape<Api.LookupStatus>({
      type: TEXT,
      ...all(NUMBER, 'hits', 'misses', 'failures', 'timeouts', 'calls', 'load_seconds'),
      state: oneOf('ok', 'down', 'unknown'),
      last_error: orNull(record({ time: TIME, message: TEXT })),
    }),
    'The filters that ask something outside, by plugin id.',
  ),
  spill: orNull(
    shape<SpillStatus>({
      state: oneOf('ok', 'down', 'full', 'no_worker'),
      last_error: orNull(record({ time: TIME, code: TEXT, message: TEXT })),
      ...all(NUMBER, 'events', 'bytes'),
      outputs: byName(NUMBER, 'The spilled bytes, by output id.'),
      ...all(orNull(NUMBER), 'max_bytes', 'room_bytes', 'full_in_seconds'),
    }),
  ),
  archive: orNull(
    shape<ArchiveStatus>({
      state: oneOf('ok', 'down', 'partial', 'no_worker'),
      last_error: orNull(record({ time: TIME, code: TEXT, message: TEXT })),
      workers_without: listOf(TEXT),
      ...all(NUMBER, 'events', 'bytes', 'lost', 'pending', 'pending_bytes', 'oldest_age_seconds'),
      reprocess: orNull(record({ id: TEXT, state: TEXT, progress: NUMBER, failed: NUMBER, stalled: orNull(TEXT) })),
    }),
  ),
  keyed: byName(
    shape<Api.KeyedStatus>({
      filter: TEXT,
      use: oneOf('decision', 'accumulator', 'sum', 'join'),
      ...all(NUMBER, 'keys', 'bytes', 'evicted', 'parked_bytes'),
    }),
    'The state that filters keep in the queue, by scope.',
  ),
  outputs: byName(output, 'By plugin id.'),
  dead_letters: shape<Api.PipelineStatus['dead_letters']>({
    ...all(NUMBER, 'count', 'bytes', 'oldest_age_seconds', 'evicted', 'purged', 'replayed'),
    max_bytes: orNull(NUMBER),
  }),
  senders: listOf(sender),
  scaling,
  paused,
  tenants: byName(
    record(all(NUMBER, ...USAGE_COLUMNS, 'held_events', 'held_bytes')),
    'Counters of all time, for the hundred tenants that have sent the most.',
  ),
  tenants_unlisted: NUMBER,
  ...all(FLAG, 'senders_withheld', 'orphaned'),
});

const node = shape<Api.NodeStatus>({
  ...all(TEXT, 'id', 'name', 'version', 'pipeline', 'config_hash'),
  roles: listOf(oneOf('ingest', 'worker', 'admin')),
  started_at: TIME,
  refusal: orNull(TEXT),
  ...all(NUMBER, 'load', 'cpu', 'rss_bytes', 'threads', 'max_threads'),
  ...all(orNull(NUMBER), 'events_per_second', 'connections'),
  paused: FLAG,
});

const status = shape<Api.Status>({
  ...all(TEXT, 'version', 'pipeline'),
  own_pipelines: listOf(TEXT),
  time: TIME,
  verdict,
  pipelines: byName(pipeline, 'By id.'),
  nodes: listOf(node),
  warnings: listOf(TEXT),
});

const point = shape<HistoryPoint>({
  ...all(NUMBER, 'time', 'seconds', 'waiting_events', 'held_bytes', 'lag_seconds', 'workers'),
  ...all(NUMBER, 'in_per_second', 'in_bytes_per_second', 'out_per_second', 'delivered_per_second'),
  ...all(NUMBER, 'discarded', 'evicted', 'refused', 'dead'),
});

const history = shape<History>(
  { ...all(TEXT, 'pipeline', 'range'), ...all(NUMBER, 'step_seconds', 'from', 'to'), points: listOf(point) },
  'Times are milliseconds since 1970.',
);

const plugin = shape<PluginView>({
  ...all(TEXT, 'section', 'id', 'type'),
  place: record({ source: TEXT, ...all(NUMBER, 'line', 'column', 'end_line') }),
  ...all(NUMBER, 'events', 'failures'),
  ...all(orNull(NUMBER), 'seconds', 'time_share'),
  samples: listOf(shape<FailureSample>({ time: TIME, field: TEXT, value: TEXT, truncated: FLAG, changed: FLAG })),
});

const config = shape<PipelineView>({
  ...all(TEXT, 'id', 'config_hash'),
  differing_nodes: listOf(TEXT),
  sources: listOf(record(all(TEXT, 'name', 'text'))),
  plugins: listOf(plugin),
});

const pauseAnswer = shape<PauseAnswer>({ pipeline: TEXT, paused });

/** They are keyed by route, and then by status. */
export const ANSWERS: Record<string, Record<number, object>> = {
  '/healthz': { 200: record({ status: TEXT }) },
  '/readyz': { 200: record({ status: TEXT }), 503: record({ status: TEXT, reason: TEXT }) },
  '/api/status': { 200: status },
  '/api/history': { 200: history },
  '/api/pipeline': { 200: config },
  '/api/workers/pause': { 200: pauseAnswer },
  '/api/workers/resume': { 200: pauseAnswer },
  '/api/tail': { 200: { content: { 'text/event-stream': { schema: TEXT } } } },
};
