import { setTimeout as sleep } from 'node:timers/promises';
import { invalidSetting } from '../../lib/config/settings/index.js';
import { LogboomError, messageOf } from '../../lib/errors/index.js';
import type { PipelineStatus, Status } from '../../lib/status/api/index.js';
import type { ApiClient } from './api.js';
import {
  factLines,
  flowFacts,
  nodeLines,
  oneLine,
  outputState,
  paragraphs,
  senderLines,
  tableLines,
  verdictLines,
  wrapped,
} from './figures.js';
import { formatCount, print } from './print.js';
import { openScreen } from './screen.js';
import { formatSeconds, isTerminal, paint } from './style.js';

const MIN_INTERVAL_MS = 100;
const MAX_INTERVAL_MS = 86_400_000;
/** A screen that is out of date must soon say so. */
const TIMEOUT_MS = 5000;
const BARS = '▁▂▃▄▅▆▇█';
const TREND_LOOKS = 40;
const FEWEST_SENDERS = 3;
const PRINTED = { columns: 100, rows: 40 };

interface Flags {
  pipeline?: string;
  interval?: number;
  count?: number;
  json?: boolean;
}

interface View {
  status: Status;
  id: string;
  pipeline: PipelineStatus;
}

async function look(api: ApiClient, flags: Flags): Promise<View> {
  const status = await api.get<Status>('api/status', undefined, TIMEOUT_MS);
  const id = flags.pipeline ?? status.pipeline;
  const pipeline = Object.hasOwn(status.pipelines, id) ? status.pipelines[id] : undefined;
  if (!pipeline) throw new LogboomError('LB_API_NOT_FOUND', `There is no pipeline ${JSON.stringify(id)}.`);
  return { status, id, pipeline };
}

function trendOf(depths: number[]): [string, string][] {
  const peak = Math.max(0, ...depths);
  if (depths.length < 2) return [];
  const bars = depths.map((depth) => BARS[Math.round((depth / (peak || 1)) * (BARS.length - 1))]);
  return [['trend', `${bars.join('')} peak ${formatCount(peak)}`]];
}

function outputLines({ outputs }: PipelineStatus): string[] {
  const rows = Object.entries(outputs).map(([id, output]) => [
    id,
    outputState(output),
    Math.round(output.delivered_per_second ?? 0),
    output.pending,
    output.dead,
    output.latency.p99_seconds === null ? '-' : formatSeconds(output.latency.p99_seconds),
    output.state === 'ok' || output.state === 'not_answering' ? '' : (output.last_error?.message ?? ''),
  ]);
  return tableLines(['OUTPUT', 'STATE', 'EVENTS/S', 'PENDING', 'DEAD', 'P99', ''], rows);
}

/** Senders get the rows that the rest leaves. */
function body({ status, id, pipeline }: View, depths: number[], columns: number, rows: number): string[] {
  const above = [
    verdictLines(pipeline.verdict, columns),
    // Another pipeline is worse off.
    status.verdict.level === pipeline.verdict.level ? [] : verdictLines(status.verdict, columns),
    factLines([...flowFacts(pipeline), ...trendOf(depths)], columns),
    outputLines(pipeline),
  ];
  const below = [
    nodeLines(status.nodes.filter((node) => node.pipeline === id)),
    status.warnings.flatMap((warning) => wrapped(`Warning: ${warning}`, columns)),
  ];
  const room = rows - paragraphs([...above, ...below]).length - 2;
  return paragraphs([...above, senderLines(pipeline.senders, Math.max(FEWEST_SENDERS, room)), ...below]);
}

const title = ({ status, id }: View): string => `Pipeline ${oneLine(id)} at ${status.time.replace(/\.\d+/, '')}`;

function fitted(lines: string[], rows: number): string[] {
  if (lines.length <= rows) return lines;
  return [...lines.slice(0, rows - 1), paint(`… ${lines.length - rows + 1} more lines need a taller window`, 'dim')];
}

/** Once it has had an answer, it outlasts an outage of the API or the queue, and says that its figures are old. */
async function watch(api: ApiClient, flags: Flags, interval: number): Promise<never> {
  let view = await look(api, flags);
  let failure: string | undefined;
  let depths = [view.pipeline.queue.waiting_events];
  const draw = openScreen((columns, rows) => {
    const stale = failure ? wrapped(`NOT LIVE: ${failure} Below is the last answer.`, columns) : [];
    const head = [
      `${paint(title(view), 'bold')}  ${paint('q quits', 'dim')}`,
      ...stale.map((line) => paint(line, 'red')),
    ];
    return fitted([...head, ...body(view, depths, columns, rows - head.length)], rows);
  });
  for (;;) {
    draw();
    await sleep(interval);
    try {
      view = await look(api, flags);
      depths = [...depths, view.pipeline.queue.waiting_events].slice(-TREND_LOOKS);
      failure = undefined;
    } catch (error) {
      failure = messageOf(error);
    }
  }
}

export async function topCommand(api: ApiClient, flags: Flags): Promise<void> {
  const { interval = 1000, count, json } = flags;
  if (interval < MIN_INTERVAL_MS || interval > MAX_INTERVAL_MS)
    throw invalidSetting('--interval must be from 100ms to 1d.');
  if (isTerminal(process.stdout) && count === undefined && !json) return watch(api, flags, interval);
  for (let looks = 0; looks < (count ?? 1); looks++) {
    if (looks > 0) await sleep(interval);
    const view = await look(api, flags);
    if (json) print(JSON.stringify(view.status));
    else process.stdout.write(`${[title(view), ...body(view, [], PRINTED.columns, PRINTED.rows)].join('\n')}\n\n`);
  }
}
