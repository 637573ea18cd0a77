import type { PipelineStatus, Status } from '../../lib/status/api/index.js';
import { archiveFacts } from '../archive/facts.js';
import type { ApiClient } from './api.js';
import {
  factLines,
  flowFacts,
  nodeLines,
  oneLine,
  outputState,
  paragraphs,
  senderLines,
  share,
  tableLines,
  verdictLines,
  wrapped,
} from './figures.js';
import { counted, formatCount, print } from './print.js';
import { isTerminal, paint } from './style.js';

const SENDERS = 5;
const INDENT = '  ';

const terms = (counts: Record<string, number>): string =>
  Object.entries(counts)
    .map(([name, count]) => `${formatCount(count)} ${name}`)
    .join(', ');

function ledgerFacts({ queue, segments, events, dead_letters: dead, refusals }: PipelineStatus): [string, string][] {
  return [
    ['queue', `${counted(queue.events, 'event')} in ${counted(queue.batches, 'batch', 'batches')}`],
    ['segments', terms(segments)],
    ['events', terms(events)],
    ['refused', terms(refusals) || 'nothing'],
    [
      'dead letters',
      `${formatCount(dead.count)}, ${share(dead.bytes, dead.max_bytes)}; ${formatCount(dead.evicted)} evicted`,
    ],
  ];
}

function pipelineBlocks(id: string, pipeline: PipelineStatus, columns: number): string[][] {
  const outputs = Object.entries(pipeline.outputs);
  const rows = outputs.map(([name, output]) => [
    name,
    outputState(output),
    output.routed,
    output.delivered,
    output.pending,
    output.dead,
    output.discarded,
  ]);
  const errors = outputs.flatMap(([name, { last_error: error }]) =>
    error ? wrapped(`The last error of ${name}, at ${error.time}: ${error.message}`, columns - INDENT.length) : [],
  );
  const moves = outputs.flatMap(([name, { moved }]) =>
    moved
      ? wrapped(
          `Of what ${name} discarded, ${formatCount(moved)} went elsewhere by \`backlog move\`.`,
          columns - INDENT.length,
        )
      : [],
  );
  return [
    [
      paint(`Pipeline ${oneLine(id)}`, 'bold'),
      ...factLines([...flowFacts(pipeline), ...ledgerFacts(pipeline), ...archiveFacts(pipeline)], columns, INDENT),
    ],
    [
      ...tableLines(['OUTPUT', 'STATE', 'ROUTED', 'DELIVERED', 'PENDING', 'DEAD', 'DISCARDED'], rows, INDENT),
      ...[...errors, ...moves].map((line) => INDENT + line),
    ],
    senderLines(pipeline.senders, SENDERS, INDENT),
  ];
}

/** In a pipe nothing is wrapped, so that grep finds whole sentences. */
function describeStatus({ verdict, pipelines, nodes, warnings }: Status): string[] {
  const columns = (isTerminal(process.stdout) && process.stdout.columns) || Number.POSITIVE_INFINITY;
  return paragraphs([
    verdictLines(verdict, columns),
    ...Object.entries(pipelines).flatMap(([id, pipeline]) => pipelineBlocks(id, pipeline, columns)),
    nodeLines(nodes),
    warnings.flatMap((warning) => wrapped(`Warning: ${warning}`, columns)),
  ]);
}

export async function statusCommand(api: ApiClient, flags: { json?: boolean }): Promise<void> {
  const status = await api.get<Status>('api/status');
  if (flags.json) print(JSON.stringify(status, null, 2));
  else process.stdout.write(`${describeStatus(status).join('\n')}\n`);
}
