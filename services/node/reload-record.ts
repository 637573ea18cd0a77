import { messageOf } from '../../lib/errors/index.js';
import type { Log } from '../../lib/util/log.js';
import type { Reloads } from '../admin/own-pipeline.js';

/** A pipeline's id, or nothing for the list of pipelines. */
type Subject = string | undefined;

/** What it needs of the running node. */
interface Reloading {
  host: { log: Log };
  reloads: Reloads;
  pipelines: { id: string; reloads: Reloads; reloadError: string | undefined }[];
}

/** How reloads have gone, for the log, the status and the monitoring API. */
export class ReloadRecord {
  /** What has failed is neither tried nor counted again until its fingerprint changes. */
  private readonly failures = new Map<Subject, { fingerprint: string | undefined; message: string }>();

  constructor(private readonly node: Reloading) {}

  hasFailed(subject: Subject, fingerprint: string): boolean {
    return this.failures.get(subject)?.fingerprint === fingerprint;
  }

  tryAgain(): void {
    for (const failure of this.failures.values()) failure.fingerprint = undefined;
  }

  keepOnly(ids: string[]): void {
    for (const id of this.failures.keys()) if (id !== undefined && !ids.includes(id)) this.failures.delete(id);
    this.publish();
  }

  failed(subject: Subject, fingerprint: string, error: unknown): void {
    if (this.hasFailed(subject, fingerprint)) return;
    const what =
      subject === undefined
        ? 'The pipelines are not reloaded, and run as before.'
        : `Pipeline ${subject} ${this.pipelineOf(subject) ? 'is not reloaded, and runs as before' : 'cannot start'}.`;
    const attempt = this.node.reloads.failures;
    this.node.host.log.error(`${what} ${messageOf(error)}`, `reload ${attempt}`);
    // The lines after the first quote the config, which not everyone who reads the figures may see.
    const message = `${what} ${messageOf(error).split('\n')[0]}`;
    this.failures.set(subject, { fingerprint, message });
    for (const reloads of this.countersOf(subject))
      Object.assign(reloads, { failures: reloads.failures + 1, lastFailureAt: Date.now(), lastError: message });
    this.publish();
  }

  succeeded(subject: Subject, what: string): void {
    this.failures.delete(subject);
    for (const reloads of this.countersOf(subject))
      Object.assign(reloads, { successes: reloads.successes + 1, lastSuccessAt: Date.now(), lastError: undefined });
    this.publish();
    this.node.host.log.info(`${subject === undefined ? 'The list of pipelines' : `Pipeline ${subject}`} ${what}.`);
  }

  /** To take a broken edit back counts as a success, or exporters would show the pipeline as down for ever. */
  unchanged(subject: Subject): void {
    if (this.failures.has(subject)) this.succeeded(subject, 'is in line with its files again');
  }

  private pipelineOf(subject: Subject) {
    return this.node.pipelines.find(({ id }) => id === subject);
  }

  private countersOf(subject: Subject) {
    const pipeline = this.pipelineOf(subject);
    return pipeline ? [pipeline.reloads, this.node.reloads] : [this.node.reloads];
  }

  /** A failure that belongs to no running pipeline goes into the first one's report. */
  private publish(): void {
    const { pipelines, reloads } = this.node;
    const failures = [...this.failures];
    reloads.lastError = failures.at(-1)?.[1].message;
    for (const pipeline of pipelines) {
      const own = failures.filter(([subject]) => (this.pipelineOf(subject) ?? pipelines[0]) === pipeline);
      pipeline.reloadError = own.map(([, { message }]) => message).join(' ') || undefined;
    }
  }
}
