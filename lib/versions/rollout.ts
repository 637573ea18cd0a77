// Moves a deploy on, one step at a time. Every node does this, and for each step the first to store it wins. A deploy
// and its watch therefore outlive the command and the node that began them.
import type { SharedNotes } from '../queue/queue.js';
import { workersOf } from '../status/facts.js';
import { namesOf } from '../status/findings/configs.js';
import { duration } from '../status/phrases.js';
import { type NodeReport, readReports } from '../status/records/node-report.js';
import type { NewRecord, VersionHistory } from './history.js';
import { currentOf, openOf, type VersionRecord, type Watch } from './record.js';
import { SignalNotes } from './signal-notes.js';
import { compare, whatHasRisen } from './signals.js';

/** A script's own tests may take two minutes to load, and a worker may take some 20 seconds to stop. */
const PATIENCE_MS = 180_000;
const WATCH_STEP_MS = 1000;
/** A longer gap is an outage of the store or a suspended process, in which nothing was watched. */
const OUTAGE_MS = 5000;
const REGATHER_MS = 3000;

type Changes = Partial<NewRecord> | undefined;

/** Why these nodes cannot take part in a deploy, if they cannot. */
export function notEnabledOn(nodes: NodeReport[]): string | undefined {
  const off = nodes.filter(({ deploy }) => !deploy);
  if (off.length === 0) return undefined;
  return `Deploys are not enabled on ${namesOf(off)}. Start every node with --deploy.enabled.`;
}

/** Nodes that run their files have a version in common only if the files say the same. */
export function runByAll(records: VersionRecord[], nodes: NodeReport[]): number | undefined {
  const current = currentOf(records);
  if (current) return current.number;
  const workers = workersOf(nodes);
  const versions = new Set((workers.length > 0 ? workers : nodes).map(({ deploy }) => deploy?.running));
  return versions.size === 1 && new Set(nodes.map(({ configHash }) => configHash)).size === 1
    ? [...versions][0]
    : undefined;
}

/** Nodes that say the same are named together. */
function failuresOf(nodes: NodeReport[], version: number): string | undefined {
  const failed = nodes.filter(({ deploy }) => deploy?.failed?.version === version);
  const messages = [...new Set(failed.map(({ deploy }) => deploy?.failed?.message))];
  const saying = (message: string | undefined) => failed.filter(({ deploy }) => deploy?.failed?.message === message);
  return messages.map((message) => `On ${namesOf(saying(message))}: ${message}`).join(' ') || undefined;
}

function afterPreparing({ number }: VersionRecord, nodes: NodeReport[], waitedMs: number): Changes {
  const reason = notEnabledOn(nodes) ?? failuresOf(nodes, number);
  if (reason) return { phase: 'refused', reason };
  const silent = nodes.filter(({ deploy }) => deploy?.ready !== number);
  if (silent.length === 0) return { phase: 'switching' };
  if (waitedMs < PATIENCE_MS) return undefined;
  return {
    phase: 'refused',
    reason: `It was not loaded in ${duration(waitedMs / 1000)} by ${namesOf(silent)}.`,
  };
}

/** Gives nothing while nodes are still at it. */
function switchOutcome({ number }: VersionRecord, nodes: NodeReport[], waitedMs: number) {
  const failure = failuresOf(nodes, number);
  if (failure) return { failure };
  const late = nodes.filter(({ deploy }) => deploy && deploy.follows !== number);
  if (late.length === 0) return { failure: undefined };
  if (waitedMs < PATIENCE_MS) return undefined;
  return { failure: `It was not started in ${duration(waitedMs / 1000)} by ${namesOf(late)}.` };
}

/** What a rollback to this version stores of it. Without one, it goes back to each node's files. */
export function restoring(target: VersionRecord | undefined): Pick<NewRecord, 'origin'> & Partial<NewRecord> {
  const { number: restores, content, bytes, hash } = target ?? {};
  return { origin: 'rollback', restores, content, bytes, hash };
}

export class Rollout {
  private readonly signals: SignalNotes;
  /** The state that this node last saw, and since when by its monotonic clock. */
  private seen = { state: '', at: 0 };
  private calledAt: number;
  private backAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly history: VersionHistory,
    private readonly sharedNotes: SharedNotes,
    private readonly pipeline: string,
    private readonly clock = () => performance.now(),
  ) {
    this.signals = new SignalNotes(sharedNotes, pipeline);
    this.calledAt = clock();
  }

  /** Takes the next step, if one is due. Call it after each reading of `records` from this object's history. */
  async advance(records: VersionRecord[]): Promise<void> {
    const [open, now] = [openOf(records), this.clock()];
    if (now - this.calledAt > OUTAGE_MS) this.backAt = now;
    this.calledAt = now;
    if (!open) return;
    if (open.phase === 'failed') return this.rollBack(open, records);
    // Reports lapse in an outage, and the first node that is back must not take itself for all.
    if (open.phase !== 'watching' && now - this.backAt < REGATHER_MS) return;
    if (stateOf(open) !== this.seen.state) this.seen = { state: stateOf(open), at: now };
    const changes = await this.nextStep(open, records, now - this.seen.at);
    if (changes && (await this.history.update(open, changes)))
      this.seen = { state: stateOf({ ...open, ...changes }), at: now };
  }

  private async nextStep(open: VersionRecord, records: VersionRecord[], waitedMs: number): Promise<Changes> {
    if (open.phase === 'watching') return this.afterWatching(open.number, open.watch as Watch, waitedMs);
    const nodes = (await readReports(this.sharedNotes)).filter(({ pipeline }) => pipeline === this.pipeline);
    if (nodes.length === 0) return undefined;
    if (open.phase === 'preparing') {
      const changes = afterPreparing(open, nodes, waitedMs);
      // A node may have started, or reloaded its files, since the deploy began.
      return changes && { ...changes, previous: runByAll(records, nodes) };
    }
    const outcome = switchOutcome(open, nodes, waitedMs);
    if (!outcome) return undefined;
    if (outcome.failure) return { phase: open.automatic ? 'live' : 'failed', reason: outcome.failure };
    if (!open.watch) return { phase: 'live' };
    const before = await this.signals.lately(earlierVersions(open, records), open.watch.forMs);
    return { phase: 'watching', watch: { ...open.watch, before, after: {} } };
  }

  private async afterWatching(number: number, earlier: Watch, waitedMs: number): Promise<Changes> {
    if (waitedMs < WATCH_STEP_MS) return undefined;
    const elapsedMs = Math.min(earlier.forMs, earlier.elapsedMs + Math.round(Math.min(waitedMs, OUTAGE_MS)));
    const watch = { ...earlier, elapsedMs, after: await this.signals.under(number) };
    const reason = whatHasRisen(compare(watch.before ?? {}, watch.after, watch.tolerance));
    if (reason) return { phase: 'failed', reason, watch };
    return { phase: elapsedMs < watch.forMs ? 'watching' : 'live', watch };
  }

  /** The nodes are not asked: they ran that version a moment ago, and each second of the bad one does harm. */
  private async rollBack({ number, previous }: VersionRecord, records: VersionRecord[]): Promise<void> {
    const target = records.find((record) => record.number === previous);
    await this.history.append(records, { ...restoring(target), previous: number, automatic: true, phase: 'switching' });
  }
}

const stateOf = ({ number, phase, watch }: VersionRecord): string => `${number} ${phase} ${watch?.elapsedMs}`;

/** The config before may have run under several numbers, as it has after a rollback. */
function earlierVersions({ number, previous }: VersionRecord, records: VersionRecord[]): number[] {
  const content = records.find((record) => record.number === previous)?.content;
  const wasBefore = (record: VersionRecord) => (content ? record.content === content : record.origin === 'files');
  return records.filter((record) => record.number !== number && wasBefore(record)).map((record) => record.number);
}
