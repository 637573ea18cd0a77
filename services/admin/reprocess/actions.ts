// The API only stores a request. The workers check it, since they have the config's files and variables.
import { isDeepStrictEqual } from 'node:util';
import { endJob, hasEnded, type Job, type JobRequest, type Mode } from '../../../lib/archive/reprocess/job.js';
import { JobStore, sentConfigOf } from '../../../lib/archive/reprocess/job-store.js';
import { parseTime, TIME_FORMS } from '../../../lib/archive/times.js';
import { compileCondition } from '../../../lib/engine/conditions.js';
import { LogboomError, messageOf } from '../../../lib/errors/index.js';
import type { Queue } from '../../../lib/queue/queue.js';
import type { Reprocess, ReprocessDiff, ReprocessList } from '../../../lib/status/api/reprocess.js';
import { readReports } from '../../../lib/status/records/node-report.js';
import { checkBundle } from '../../../lib/versions/bundle.js';
import type { Cluster } from '../cluster.js';
import { viewOf, withoutExamples } from './view.js';

export interface StartBody {
  pipeline?: string;
  from: string;
  to: string;
  mode: Mode;
  outputs: string[];
  index?: string;
  where?: string;
  where_was?: string;
  config?: unknown;
  was?: unknown[];
  allow?: string[];
  rate?: number;
  dry_run?: boolean;
}

export interface Which {
  pipeline?: string;
  /** By default the latest. */
  id?: string;
}

const badRequest = (message: string) => new LogboomError('LB_API_BAD_REQUEST', message);
const refused = (message: string) => new LogboomError('LB_REPROCESS_REFUSED', message);

function rangeOf(body: StartBody): { from: number; to: number } {
  const now = Date.now();
  const [from, to] = [body.from, body.to].map((text) => {
    const time = parseTime(text, now);
    if (time === undefined) throw badRequest(`${JSON.stringify(text)} is no time. ${TIME_FORMS}`);
    return time;
  }) as [number, number];
  if (from >= Math.min(to, now)) throw badRequest('The range must start before it ends, and in the past.');
  return { from, to: Math.min(to, now) };
}

function checkChoices({ mode, index, where, where_was: whereWas }: StartBody): void {
  if (mode === 'new-index' && index === undefined) throw badRequest('The mode new-index needs an index.');
  if (mode !== 'new-index' && index !== undefined) throw badRequest('An index goes only with the mode new-index.');
  try {
    for (const condition of [where, whereWas]) if (condition !== undefined) compileCondition(condition);
  } catch (error) {
    throw badRequest(`The condition cannot be read. ${messageOf(error)}`);
  }
}

/** An age such as `2h` means a later time when it is asked again, so the times are compared as they were written. */
function isSameRequest(one: JobRequest, other: JobRequest): boolean {
  const essence = ({ from: _from, to: _to, rate: _rate, ...rest }: JobRequest) => JSON.parse(JSON.stringify(rest));
  return isDeepStrictEqual(essence(one), essence(other));
}

export class ReprocessActions {
  private readonly jobs: JobStore;

  static async of(cluster: Cluster, pipeline: string | undefined): Promise<ReprocessActions> {
    return new ReprocessActions(cluster, await cluster.queue(pipeline));
  }

  private constructor(
    private readonly cluster: Cluster,
    private readonly queue: Queue,
  ) {
    this.jobs = new JobStore(queue.positions);
  }

  async list(id: string | undefined): Promise<ReprocessList> {
    return { reprocesses: await this.views(id === undefined ? await this.jobs.list() : [await this.find(id)]) };
  }

  /** The same request as the one under way is answered with that one, whose rate it sets. */
  async start(body: StartBody): Promise<Reprocess & { is_new: boolean }> {
    checkChoices(body);
    const [config, was] = [
      body.config === undefined ? undefined : checkBundle(body.config),
      body.was?.map(checkBundle),
    ];
    const request: JobRequest = {
      ...rangeOf(body),
      asWritten: [body.from, body.to],
      mode: body.mode,
      outputs: [...new Set(body.outputs)].sort(),
      index: body.index,
      where: body.where,
      whereWas: body.where_was,
      config: config && sentConfigOf(config),
      was: was?.map(sentConfigOf) ?? [],
      allow: [...new Set(body.allow)].sort(),
      rate: body.rate,
      dryRun: body.dry_run === true,
    };
    const latest = await this.jobs.latest();
    if (!latest || hasEnded(latest)) await this.requireWorker();
    const { job, isNew } = await this.jobs.start(request, [config ?? [], was ?? []].flat());
    if (!isNew && !isSameRequest(job.request, request))
      throw refused(
        `Reprocess ${job.id} of this pipeline has not ended. Follow it with \`logboom reprocess watch\`, or end it with \`logboom reprocess cancel\`.`,
      );
    const paced = isNew
      ? job
      : await this.jobs.update(job.id, (stored) => void Object.assign(stored.request, { rate: body.rate }));
    return { ...(await this.view(paced ?? job)), is_new: isNew };
  }

  async cancel(id: string | undefined): Promise<Reprocess> {
    const job = await this.find(id);
    return this.view((await this.jobs.update(job.id, (stored) => endJob(stored, 'cancelled'))) ?? job);
  }

  async diffs(id: string | undefined, withExamples: boolean): Promise<{ diffs: ReprocessDiff[] }> {
    const diffs: ReprocessDiff[] = JSON.parse((await this.jobs.diffs((await this.find(id)).id)) ?? '[]');
    return { diffs: withExamples ? diffs : diffs.map(withoutExamples) };
  }

  private async find(id: string | undefined): Promise<Job> {
    const job = await (id === undefined ? this.jobs.latest() : this.jobs.find(id));
    if (job) return job;
    const which = id === undefined ? '' : ` ${JSON.stringify(id)}`;
    throw new LogboomError('LB_API_NOT_FOUND', `Pipeline ${this.queue.pipeline} has no reprocess${which}.`);
  }

  private async requireWorker(): Promise<void> {
    const { pipeline } = this.queue;
    const nodes = await readReports(this.cluster.sharedNotes);
    if (!nodes.some((node) => node.pipeline === pipeline && node.archive))
      throw refused(
        `No worker of pipeline ${pipeline} runs with archive.url, so there is nothing to read the events from.`,
      );
  }

  private async view(job: Job): Promise<Reprocess> {
    return (await this.views([job]))[0] as Reprocess;
  }

  private async views(jobs: Job[]): Promise<Reprocess[]> {
    const alive = jobs.every(hasEnded) ? [] : await this.queue.positions.renew('reprocess viewer', 0);
    return jobs.map((job) => viewOf(this.queue.pipeline, job, alive));
  }
}
