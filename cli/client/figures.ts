// The parts of the status that `status` and `top` both show. All text that they return is safe to print.

import type { Level, NodeStatus, PipelineStatus, SenderStatus, Verdict } from '../../lib/status/api/index.js';
import { formatBytes } from '../../lib/util/units.js';
import { counted, formatCount, table } from './print.js';
import { formatSeconds, paint, type Style } from './style.js';

const LEVEL_STYLES: Record<Level, Style> = { ok: 'green', warning: 'yellow', critical: 'red' };
const NAME_CHARACTERS = 32;

export const oneLine = (text: string): string => paint(text.replace(/\s+/g, ' '));

const clipped = (text: string): string =>
  text.length > NAME_CHARACTERS ? `${text.slice(0, NAME_CHARACTERS - 1)}…` : text;

export const rate = (perSecond: number | null): string =>
  perSecond === null ? '-' : `${formatCount(Number(perSecond.toFixed(Math.abs(perSecond) < 10 ? 1 : 0)))}/s`;

const percent = (share: number): string => `${Math.round(share * 100)}%`;

export const share = (bytes: number, cap: number | null): string =>
  `${formatBytes(bytes)}${cap ? ` of ${formatBytes(cap)} (${percent(bytes / cap)})` : ''}`;

export function wrapped(text: string, columns: number): string[] {
  const lines: string[] = [];
  for (const word of oneLine(text).split(' ')) {
    const last = lines.at(-1);
    if (last !== undefined && last.length + word.length < columns) lines[lines.length - 1] = `${last} ${word}`;
    else lines.push(word);
  }
  return lines;
}

export const verdictLines = ({ level, text }: Verdict, columns: number): string[] =>
  wrapped(`${level.toUpperCase()}: ${text}`, columns).map((line) => paint(line, LEVEL_STYLES[level]));

function spillText({
  events,
  bytes,
  room_bytes: room,
  full_in_seconds: full,
}: NonNullable<PipelineStatus['spill']>): string {
  const lasting = full === null ? '' : `; full in about ${formatSeconds(full)}`;
  return `${counted(events, 'event')}, ${share(bytes, room === null ? null : bytes + room)}${lasting}`;
}

function outlook({ trend, drain_seconds: drain, full_in_seconds: full }: PipelineStatus['queue']): string {
  if (trend === 'growing' && full !== null) return `growing, full in ${formatSeconds(full)}`;
  return trend === 'draining' && drain ? `draining, empty in ${formatSeconds(drain)}` : trend;
}

/** Labels and what they say. */
export function flowFacts({ queue, rates, scaling, paused, spill }: PipelineStatus): [string, string][] {
  const bytes = rates.in_bytes_per_second === null ? '' : ` (${formatBytes(Math.round(rates.in_bytes_per_second))}/s)`;
  const refused = rates.refused_per_second ? `, refused ${rate(rates.refused_per_second)}` : '';
  const pause = paused && `since ${paused.since}${paused.reason ? `: ${paused.reason}` : ''}`;
  return [
    [
      'rates',
      `in ${rate(rates.in_per_second)}${bytes}, filtered ${rate(rates.out_per_second)}, delivered ${rate(rates.delivered_per_second)}${refused}`,
    ],
    [
      'waiting',
      `${counted(queue.waiting_events, 'event')}, the oldest for ${formatSeconds(queue.lag_seconds)}; ${outlook(queue)}`,
    ],
    ['space', share(queue.held_bytes, queue.max_bytes)],
    ...(spill ? [['spilled', spillText(spill)] as [string, string]] : []),
    ['workers', `${scaling.workers} running, ${scaling.workers_needed} needed. ${scaling.reason}`],
    ...(pause ? [['paused', pause] as [string, string]] : []),
  ];
}

export function factLines(facts: [string, string][], columns: number, indent = ''): string[] {
  const margin = indent.length + Math.max(...facts.map(([label]) => label.length)) + 2;
  return facts.flatMap(([label, text]) =>
    wrapped(text, columns - margin).map((line, index) => (index === 0 ? indent + label : '').padEnd(margin) + line),
  );
}

/** Lines of a table with a bold head, or none if it has no rows. */
export function tableLines(head: string[], rows: (string | number)[][], indent = ''): string[] {
  if (rows.length === 0) return [];
  return table(head, rows, indent)
    .split('\n')
    .map((line, index) => paint(line, index === 0 ? 'bold' : undefined));
}

const isNotable = ({ state }: SenderStatus): boolean => state === 'surged' || state === 'silent';

/** Those that surged or fell silent come first, however little they send. */
export function senderLines(senders: SenderStatus[], most: number, indent = ''): string[] {
  const rows = senders
    .toSorted((a, b) => Number(isNotable(b)) - Number(isNotable(a)))
    .slice(0, most)
    .map((sender) => [
      clipped(sender.name),
      sender.kind,
      Math.round(sender.events_per_second),
      `${formatBytes(Math.round(sender.bytes_per_second))}/s`,
      percent(sender.share),
      isNotable(sender) ? `${sender.state}, usually ${rate(sender.usual_events_per_second)}` : '',
    ]);
  return tableLines(['SENDER', 'KIND', 'EVENTS/S', 'BYTES', 'SHARE', ''], rows, indent);
}

export const outputState = ({ orphaned, type, state }: PipelineStatus['outputs'][string]): string => {
  if (orphaned) return 'orphaned';
  return type === null ? 'removed' : state.replace('_', ' ');
};

export function nodeLines(nodes: NodeStatus[]): string[] {
  const rows = nodes.map((node) => [
    clipped(node.name),
    node.roles.length === 3 ? 'all' : node.roles.join(','),
    node.pipeline,
    percent(node.load),
    formatBytes(node.rss_bytes),
    node.version,
    node.config_hash,
    node.refusal ?? (node.paused ? 'paused' : ''),
  ]);
  return tableLines(['NODE', 'ROLES', 'PIPELINE', 'LOAD', 'MEMORY', 'VERSION', 'CONFIG', ''], rows);
}

export const paragraphs = (blocks: string[][]): string[] =>
  blocks.filter((block) => block.length > 0).flatMap((block, index) => (index === 0 ? block : ['', ...block]));
