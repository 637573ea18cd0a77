// Begins a deploy or a rollback. From then on the nodes see it through.
import { hashOf } from '../config/load/index.js';
import { LogboomError } from '../errors/index.js';
import { duration } from '../status/phrases.js';
import type { NodeReport } from '../status/records/node-report.js';
import { type Bundle, digestOf } from './bundle.js';
import type { NewRecord, VersionHistory } from './history.js';
import { currentOf, lastSwitch, openOf, type VersionRecord } from './record.js';
import { notEnabledOn, restoring, runByAll } from './rollout.js';

/** Beyond this, the contents of the oldest versions are removed. Their records stay. */
const KEPT_BYTES = 64 * 1024 * 1024;
const ALWAYS_KEPT = 3;

export interface Proposal {
  author?: string;
  message?: string;
  watch?: { forMs: number; tolerance?: number };
  /** Ends the watch of the current version, which would otherwise refuse it. */
  force?: boolean;
}

function busy({ number, phase, watch }: VersionRecord): LogboomError {
  const left = duration(((watch?.forMs ?? 0) - (watch?.elapsedMs ?? 0)) / 1000);
  const state =
    phase === 'watching'
      ? `under watch for ${left} more. Roll it back, or end its watch with --force`
      : `being rolled ${phase === 'failed' ? 'back' : 'out'}`;
  return new LogboomError('LB_DEPLOY_BUSY', `Version ${number} is ${state}.`);
}

/** After a rollback, another goes further back, and not to the version that was just taken back. */
function predecessorOf(records: VersionRecord[]): VersionRecord | undefined {
  const byNumber = (number: number | undefined) => records.find((record) => record.number === number);
  let record = currentOf(records);
  if (!record) throw new LogboomError('LB_VERSION_UNKNOWN', 'No version is deployed: the nodes run their own files.');
  while (record?.origin === 'rollback') record = byNumber(record.restores);
  if (record?.origin === 'deploy') return byNumber(record.previous);
  const message = `Nothing came before version ${record?.number}, which is running. Name a version, or "files".`;
  throw new LogboomError('LB_VERSION_UNKNOWN', message);
}

export class Proposals {
  constructor(
    private readonly history: VersionHistory,
    /** The live nodes of the pipeline. */
    private readonly nodes: NodeReport[],
  ) {}

  /** Gives nothing if that is the current version already. */
  async deploy(bundle: Bundle, proposal: Proposal): Promise<VersionRecord | undefined> {
    const content = digestOf(bundle);
    const record = await this.begin(proposal, async (records) => {
      if (currentOf(records)?.content === content) return undefined;
      return { origin: 'deploy', hash: hashOf(bundle), ...(await this.history.storeContent(bundle)) };
    });
    if (record) await this.prune();
    return record;
  }

  /** Without `to`, it goes to the version before the current one. Gives nothing if that is what runs already. */
  rollBack(to: number | 'files' | undefined, proposal: Proposal): Promise<VersionRecord | undefined> {
    return this.begin({ ...proposal, force: true }, async (records) => {
      const named = typeof to === 'number' ? await this.history.record(to) : undefined;
      const target = to === undefined ? predecessorOf(records) : named;
      if (target?.content === currentOf(records)?.content) return undefined;
      if (target?.content) await this.history.bundle(target.number);
      return restoring(target?.content ? target : undefined);
    });
  }

  /** Of two that begin at once, only one gets the next number. The other then finds that one under way. */
  private async begin(
    { author, message, watch, force }: Proposal,
    contentOf: (records: VersionRecord[]) => Promise<Omit<NewRecord, 'phase'> | undefined>,
  ): Promise<VersionRecord | undefined> {
    const refusal = this.nodes.length === 0 ? 'No node runs this pipeline.' : notEnabledOn(this.nodes);
    if (refusal) throw new LogboomError('LB_DEPLOY_REFUSED', refusal);
    for (;;) {
      const records = await this.history.list();
      const open = openOf(records);
      if (open && !(force && open.phase === 'watching')) throw busy(open);
      const fields = await contentOf(records);
      if (!fields) return undefined;
      if (open && !(await this.history.update(open, { phase: 'live', reason: 'Its watch was ended early.' }))) continue;
      const record = await this.history.append(records, {
        ...fields,
        author,
        message,
        previous: runByAll(records, this.nodes),
        phase: 'preparing',
        watch: watch && { ...watch, elapsedMs: 0 },
      });
      if (record) return record;
    }
  }

  /** It runs while a version is being prepared, so no other deploy can be storing what it removes. */
  private async prune(): Promise<void> {
    const records = await this.history.list();
    const inUse = [openOf(records), lastSwitch(records), ...records.filter(({ number }) => this.isRun(number))];
    const kept = new Set(inUse.map((record) => record?.content));
    const sizes = new Map(records.toReversed().map(({ content, bytes = 0 }) => [content, bytes]));
    let total = 0;
    for (const [index, [content, bytes]] of [...sizes].entries()) {
      total += bytes;
      if (content && total > KEPT_BYTES && index >= ALWAYS_KEPT && !kept.has(content))
        await this.history.removeContent(content);
    }
  }

  private isRun(number: number): boolean {
    return this.nodes.some(({ deploy }) => deploy?.running === number);
  }
}
