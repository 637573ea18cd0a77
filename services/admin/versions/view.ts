// A pipeline's history as the API shows it.
import type { Version, VersionState } from '../../../lib/status/api/versions.js';
import { isoTime } from '../../../lib/status/numbers.js';
import type { NodeReport } from '../../../lib/status/records/node-report.js';
import { lastSwitch, type VersionRecord, type Watch } from '../../../lib/versions/record.js';
import { compare, SIGNAL } from '../../../lib/versions/signals.js';
import type { Takings } from '../../../lib/versions/takings.js';
import type { OwnPipeline } from '../own-pipeline.js';

export interface HistoryFacts {
  pipeline: string;
  records: VersionRecord[];
  takings: Map<number, Takings>;
  nodes: NodeReport[];
  /** Its outputs are not known for another process's pipeline. */
  own: OwnPipeline | undefined;
}

/** An id may hold any character, and the command is pasted into a shell. */
const quoted = (word: string): string => (/^[\w.:/-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`);

/** The command lacks `--allow`, so that to paste it never mails or pages anyone again. */
function repairOf(
  { from, to }: NonNullable<Version['took']>,
  { pipeline, nodes, own }: HistoryFacts,
): Version['repair'] {
  if (!own) return { command: null, note: 'Ask a node that runs this pipeline for the command that repairs them.' };
  const searchable = own.searchTargets.map(({ output }) => output);
  const [mode, outputs] = searchable.length > 0 ? ['overwrite', searchable] : ['fill', own.outputs];
  const words = [
    '--from',
    from,
    '--to',
    to,
    '--mode',
    mode,
    '--pipeline',
    pipeline,
    ...outputs.flatMap((id) => ['--output', id]),
  ];
  const notes = [
    mode === 'fill' && 'These outputs cannot replace what they were given. With `--allow`, they get the events again.',
    !nodes.some(({ archive }) => archive) && 'It needs an archive of that time, and no worker has archive.url set now.',
  ];
  return { command: `logboom reprocess ${words.map(quoted).join(' ')}`, note: notes.filter(Boolean).join(' ') || null };
}

function watchOf({ forMs, elapsedMs, tolerance, before = {}, after = {} }: Watch): Version['watch'] {
  return {
    seconds: forMs / 1000,
    elapsed_seconds: elapsedMs / 1000,
    events: Math.max(after[SIGNAL.filtered] ?? 0, after[SIGNAL.settled] ?? 0),
    signals: compare(before, after, tolerance),
  };
}

function stateOf(record: VersionRecord, isRunning: boolean, isUndone: boolean): VersionState {
  if (record.phase === 'failed') return 'rolled_back';
  if (record.phase !== 'live') return record.phase;
  if (isUndone) return 'rolled_back';
  return isRunning ? 'live' : 'replaced';
}

export function versionOf(record: VersionRecord, facts: HistoryFacts): Version {
  const { records, takings, nodes } = facts;
  const { number, origin } = record;
  const runners = nodes.filter(({ deploy }) => deploy?.running === number);
  const undoer = records.find(
    (other) => other.origin === 'rollback' && other.previous === number && !/^(preparing|refused)$/.test(other.phase),
  );
  const state = stateOf(record, origin === 'files' ? runners.length > 0 : lastSwitch(records) === record, !!undoer);
  const spans = takings.get(number)?.spans ?? [];
  const [first, last] = [spans[0], spans.at(-1)];
  const took = first && last ? { from: isoTime(first[0]), to: isoTime(last[1]) } : null;
  return {
    number,
    time: isoTime(record.createdAt),
    origin,
    state,
    hash: record.hash ?? null,
    author: record.author ?? null,
    message: record.message ?? null,
    previous: record.previous ?? null,
    restores: record.restores ?? null,
    automatic: record.automatic === true,
    undone_by: undoer?.number ?? null,
    reason: record.reason ?? null,
    nodes: runners.map(({ name }) => name),
    watch: record.watch ? watchOf(record.watch) : null,
    took,
    // While nodes are still leaving it, it may take more.
    repair: took && undoer && undoer.phase !== 'switching' ? repairOf(took, facts) : null,
  };
}
