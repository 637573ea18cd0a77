// All that the store knows of one pipeline, as the status and the recorder read it.

import type { Queue, QueueLimits, QueueSnapshot, SharedNotes } from '../queue/queue.js';
import type { Rates } from './api/index.js';
import type { TenantLedger } from './api/usage.js';
import { memberOf } from './numbers.js';
import { type Board, readBoard } from './records/board.js';
import { Control, type PauseSwitch } from './records/control.js';
import type { NodeReport, PluginTypes } from './records/node-report.js';
import { isRoutineRefusal, type Reading, readingOf } from './records/reading.js';
import { type RecentReadings, readRecent } from './records/recent.js';
import { readTallies, type Tallies } from './records/tallies.js';
import { type SenderFacts, SenderNotes, type Visibility } from './senders/index.js';

const WARM_UP_MS = 15_000;

export interface PipelineFacts {
  snapshot: QueueSnapshot;
  /** The live processes that run this pipeline. */
  nodes: NodeReport[];
  /** Known only for the pipeline in this process's own config. */
  own?: { limits: QueueLimits; outputs: string[]; plugins: PluginTypes };
  tallies: Tallies;
  /** Only the status reads it. */
  tenantLedger?: TenantLedger;
  reading: Reading;
  recent: RecentReadings | undefined;
  senders: SenderFacts;
  board?: Board;
  pause: PauseSwitch | undefined;
}

export const workersOf = (nodes: NodeReport[]): NodeReport[] => nodes.filter(({ roles }) => roles.includes('worker'));

export const refusalOf = (nodes: NodeReport[]): string | undefined =>
  nodes.find((node) => node.refusal !== undefined && !isRoutineRefusal(node.refusalCause))?.refusal;

export async function readFacts(
  sharedNotes: SharedNotes,
  queue: Queue,
  allNodes: NodeReport[],
): Promise<PipelineFacts> {
  const { pipeline } = queue;
  const nodes = allNodes.filter((node) => node.pipeline === pipeline);
  const [snapshot, tallies, recent, senders, board, { pause }] = await Promise.all([
    queue.snapshot(),
    readTallies(sharedNotes, pipeline),
    readRecent(sharedNotes, pipeline),
    new SenderNotes(sharedNotes, pipeline).read(),
    readBoard(sharedNotes, pipeline),
    new Control(sharedNotes, pipeline).read(),
  ]);
  const reading = readingOf(snapshot, tallies.counts, workersOf(nodes).length, Date.now());
  return { snapshot, nodes, tallies, reading, recent, senders, board, pause };
}

/** The plugins of one section that this process's config or a live process has, as names by id. */
export function pluginTypes({ nodes, own }: PipelineFacts, section: keyof PluginTypes): Map<string, string> {
  return new Map([own, ...nodes].flatMap((holder) => Object.entries(holder?.plugins?.[section] ?? {})));
}

export const outputReports = (nodes: NodeReport[], id: string) =>
  nodes.flatMap(({ outputs }) => memberOf(outputs, id) ?? []);

/** A worker is slow until its code has been compiled, and the rates take some seconds more to show it. */
export const isWarmingUp = ({ startedAt }: NodeReport, now: number): boolean => now - startedAt < WARM_UP_MS;

/** The events a second of one worker at full load: the median of those that run, or else as last known. */
export function workerCapacity({ nodes, recent, reading }: PipelineFacts): number | undefined {
  const all = nodes.filter(({ worker }) => worker?.capacity !== undefined);
  const warm = all.filter((node) => !isWarmingUp(node, reading.time));
  const measured = (warm.length > 0 ? warm : all).flatMap(({ worker }) => worker?.capacity ?? []);
  return measured.sort((a, b) => a - b)[measured.length >> 1] ?? recent?.capacity;
}

export function senderVisibility({ nodes, pause, reading }: PipelineFacts, rates: Rates): Visibility {
  const receiving = nodes.some(({ roles }) => roles.includes('ingest')) && refusalOf(nodes) === undefined;
  const atIngest = { reliable: receiving, scale: 1 };
  // Workers that catch up see every sender faster than it sends.
  const { in_per_second: input, out_per_second: output } = rates;
  const scale = input !== null && output ? Math.min(1, input / output) : 1;
  const isCurrent = reading.workers > 0 && !pause && reading.lagSeconds < 10;
  return { address: atIngest, tag: atIngest, field: { reliable: receiving && isCurrent, scale } };
}
