import { setTimeout as sleep } from 'node:timers/promises';
import { pluginsOf } from '../../../lib/config/pipeline-config.js';
import { variablesOf } from '../../../lib/config/settings/folder.js';
import type { Settings } from '../../../lib/config/settings/index.js';
import { LogboomError, messageOf } from '../../../lib/errors/index.js';
import type { Queue, SharedNotes } from '../../../lib/queue/queue.js';
import type { Log } from '../../../lib/util/log.js';
import { type Bundle, digestOf } from '../../../lib/versions/bundle.js';
import { collectBundle } from '../../../lib/versions/collect.js';
import { type Place, sourceOfBundle } from '../../../lib/versions/folder.js';
import { VersionHistory } from '../../../lib/versions/history.js';
import { lastSwitch, openOf, type VersionRecord } from '../../../lib/versions/record.js';
import { Rollout } from '../../../lib/versions/rollout.js';
import { SignalNotes } from '../../../lib/versions/signal-notes.js';
import { covers, type Span } from '../../../lib/versions/takings.js';
import type { ThreadPool } from '../../worker/thread-pool.js';
import { VersionRouter, type WorkerVersions } from '../../worker/versions/router.js';
import type { WorkerOptions } from '../../worker/worker.js';
import { catalog, loadSource } from '../config.js';
import type { Deployed, Plan } from '../plan.js';
import { languageOf } from '../source.js';
import { createPool } from '../threads.js';

const RETRY_MS = 500;

/** A config that this node has read from its disk, as it was then. */
interface OwnFiles {
  fingerprint: string;
  bundle: Promise<Bundle | undefined>;
  number?: Promise<number | undefined>;
  /** The digest of its bundle, once it has a number. */
  stored?: string;
}

const placeOf = (settings: Settings): Place => ({
  like: { id: settings['pipeline.id'], ...languageOf(settings), variables: variablesOf(settings, process.env) },
  dataPath: settings['path.data'],
});

/** One pipeline's history, as this process uses it. */
export class PipelineVersions {
  readonly history: VersionHistory;
  readonly rollout: Rollout;
  private files: OwnFiles | undefined;

  constructor(
    private readonly queue: Queue,
    private readonly sharedNotes: SharedNotes,
    private readonly log: Log,
  ) {
    this.history = new VersionHistory(queue.positions);
    this.rollout = new Rollout(this.history, sharedNotes, queue.pipeline);
  }

  /** What a pipeline starts with, unless that is its files. It waits for the store, since a guess could be wrong. */
  async deployedAtStart(): Promise<Deployed | undefined> {
    await this.queue.opened();
    for (;;) {
      try {
        return await this.deployed();
      } catch (error) {
        if (!(error instanceof LogboomError) || /^LB_(DATA|VERSION)_/.test(error.code)) throw error;
        this.log.warn(
          `The start waits for the queue, which says what config to run. ${error.message}`,
          'version-start',
        );
        await sleep(RETRY_MS);
      }
    }
  }

  async deployed(): Promise<Deployed | undefined> {
    const current = await this.history.current();
    return current && this.version(current.number);
  }

  async version(number: number): Promise<Deployed> {
    const bundle = await this.history.bundle(number);
    return {
      number,
      content: digestOf(bundle),
      bundle,
      sourceFor: (settings) => sourceOfBundle(bundle, placeOf(settings)),
    };
  }

  /** A config from the disk is stored too, so that a rollback, a retry and a reprocess can come back to it. */
  numberOf(plan: Plan): Promise<number | undefined> {
    return plan.deployed ? Promise.resolve(plan.deployed.number) : this.numberOfFiles(this.filesOf(plan), plan);
  }

  /** Stores again what the pipeline runs, if the store has lost it. Otherwise a restart would bring old files back. */
  async restore({ deployed, config, log }: Plan, records: VersionRecord[]): Promise<void> {
    const { files } = this;
    if (files?.stored && !records.some(({ content }) => content === files.stored))
      files.number = files.stored = undefined;
    if (!deployed || lastSwitch(records) || openOf(records)) return;
    const message = `Version ${deployed.number} of a history that the queue has lost, stored again by a node that ran it`;
    const stored = await this.history.storeContent(deployed.bundle);
    if (await this.history.append(records, { origin: 'deploy', phase: 'live', hash: config.hash, message, ...stored }))
      log.warn('The queue has lost the config versions. The one that runs here is stored again.');
  }

  routerFor(plan: Plan): WorkerOptions['router'] {
    const files = plan.deployed ? undefined : this.filesOf(plan);
    const versions: WorkerVersions = {
      own: () => (files ? this.numberOfFiles(files, plan) : this.numberOf(plan)),
      noteTaking: this.takingNoter(plan),
      load: async (version) => {
        const loaded = await loadSource(await this.history.source(version, placeOf(plan.settings)));
        const settings = { ...plan.settings, 'pipeline.workers': 1 };
        return { config: loaded.config, pool: createPool({ ...plan, ...loaded, settings }) as ThreadPool };
      },
      signals: new SignalNotes(this.sharedNotes, this.queue.pipeline),
    };
    return (own) => new VersionRouter(own, versions);
  }

  /** The writes go one after another, so that batches which come together need only the first. */
  private takingNoter({ config, source: { ecs, supportEscapes } }: Plan): WorkerVersions['noteTaking'] {
    const idsOf = (plugins: { context: { id: string } }[]) => plugins.map(({ context }) => context.id);
    const [input, filter, output] = [config.inputs, pluginsOf(config.filters), pluginsOf(config.outputs)];
    const how = { ids: { input: idsOf(input), filter: idsOf(filter), output: idsOf(output) }, ecs, supportEscapes };
    let spans: Span[] = [];
    let lastWrite: Promise<unknown> = Promise.resolve();
    return async (version, first, last) => {
      if (covers(spans, first, last)) return;
      const write = lastWrite.then(async () => {
        if (!covers(spans, first, last)) spans = await this.history.noteTaking(version, how, first, last);
      });
      lastWrite = write.catch(() => {});
      await write;
    };
  }

  private filesOf({ fingerprint, source, log }: Plan): OwnFiles {
    if (this.files?.fingerprint === fingerprint) return this.files;
    const bundle = collectBundle(source.sources, catalog, { besideConfig: false }).then(
      (collected) => collected.bundle,
      (error) => void log.warn(`The config is not stored as a version. ${messageOf(error)}`),
    );
    this.files = { fingerprint, bundle };
    return this.files;
  }

  private numberOfFiles(files: OwnFiles, { config }: Plan): Promise<number | undefined> {
    files.number ??= this.storeFiles(files, config.hash).catch((error) => {
      files.number = undefined;
      throw error;
    });
    return files.number;
  }

  /** All nodes that read the same files share one number. */
  private async storeFiles(files: OwnFiles, hash: string): Promise<number | undefined> {
    const bundle = await files.bundle;
    if (!bundle) return undefined;
    const content = digestOf(bundle);
    const stored = await this.history.storeContent(bundle);
    for (;;) {
      const records = await this.history.list();
      const since = lastSwitch(records)?.number ?? 0;
      const known = records.findLast((one) => one.origin === 'files' && one.content === content && one.number > since);
      const record = known ?? (await this.history.append(records, { origin: 'files', phase: 'live', hash, ...stored }));
      if (!record) continue;
      files.stored = content;
      return record.number;
    }
  }
}
