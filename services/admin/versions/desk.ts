// What the routes of versions do. It is loaded with the first request for one of them.
import { LogboomError } from '../../../lib/errors/index.js';
import type { ChangeAnswer, ChangeRequest, Version, VersionDiff, Versions } from '../../../lib/status/api/versions.js';
import { readReports } from '../../../lib/status/records/node-report.js';
import { checkBundle } from '../../../lib/versions/bundle.js';
import { VersionHistory } from '../../../lib/versions/history.js';
import { type Proposal, Proposals } from '../../../lib/versions/proposals.js';
import { currentOf } from '../../../lib/versions/record.js';
import type { Cluster } from '../cluster.js';
import { diffOf } from './diff.js';
import { type HistoryFacts, versionOf } from './view.js';

function proposalOf({ author, message, watch_seconds: seconds, tolerance }: ChangeRequest): Proposal {
  if (tolerance !== undefined && seconds === undefined)
    throw new LogboomError('LB_API_BAD_REQUEST', 'A tolerance needs a watch.');
  return {
    author,
    message,
    watch: seconds === undefined ? undefined : { forMs: Math.round(seconds * 1000), tolerance },
  };
}

export class VersionDesk {
  static async open(cluster: Cluster, pipeline: string | undefined): Promise<VersionDesk> {
    const queue = await cluster.queue(pipeline);
    return new VersionDesk(cluster, queue.pipeline, new VersionHistory(queue.positions));
  }

  /** To guess the pipeline would give one the config of another. */
  static openToChange(cluster: Cluster, pipeline: string | undefined): Promise<VersionDesk> {
    const ids = cluster.owned().map(({ id }) => id);
    if (pipeline !== undefined || ids.length === 1) return VersionDesk.open(cluster, pipeline);
    throw new LogboomError('LB_API_BAD_REQUEST', `Name the pipeline, with --pipeline: ${ids.join(', ')}.`);
  }

  private constructor(
    private readonly cluster: Cluster,
    private readonly pipeline: string,
    private readonly history: VersionHistory,
  ) {}

  async list(limit: number): Promise<Omit<Versions, 'enabled'>> {
    const facts = await this.facts();
    const { pipeline, records } = facts;
    const versions = records.slice(-limit).map((record) => versionOf(record, facts));
    return {
      pipeline,
      current: currentOf(records)?.number ?? null,
      total: records.length,
      versions: versions.reverse(),
    };
  }

  async one(number: number): Promise<Version> {
    const facts = await this.facts();
    return versionOf(facts.records[number - 1] ?? (await this.history.record(number)), facts);
  }

  /** `against` is by default the version before, and 0 for none. */
  async diff(number: number, against: number | undefined): Promise<VersionDiff> {
    const other = (against ?? (await this.history.record(number)).previous) || undefined;
    const [before, after] = await Promise.all([other && this.history.bundle(other), this.history.bundle(number)]);
    return { version: number, against: other ?? null, files: await diffOf(before || undefined, after) };
  }

  async deploy(request: ChangeRequest & { config: unknown; force?: boolean }): Promise<ChangeAnswer> {
    const proposal = { ...proposalOf(request), force: request.force };
    const record = await new Proposals(this.history, await this.nodes()).deploy(checkBundle(request.config), proposal);
    return { pipeline: this.pipeline, version: record?.number ?? null };
  }

  async rollBack(request: ChangeRequest & { to?: number | 'files' }): Promise<ChangeAnswer> {
    const record = await new Proposals(this.history, await this.nodes()).rollBack(request.to, proposalOf(request));
    return { pipeline: this.pipeline, version: record?.number ?? null };
  }

  private async nodes() {
    return (await readReports(this.cluster.sharedNotes)).filter(({ pipeline }) => pipeline === this.pipeline);
  }

  /** The takings are read after the records, so they are whole for a version that all nodes have left. */
  private async facts(): Promise<HistoryFacts> {
    const { pipeline, history, cluster } = this;
    const records = await history.list();
    const [takings, nodes] = await Promise.all([history.takings(), this.nodes()]);
    return { pipeline, records, takings, nodes, own: cluster.ownIf(pipeline) };
  }
}
