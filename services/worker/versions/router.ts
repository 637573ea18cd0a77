// A batch keeps the version that first took it. Another version could give its events another index or `_id`, and a
// retry would then add to what the first try had sent.
import { LogboomError, messageOf } from '../../../lib/errors/index.js';
import { timeOfId } from '../../../lib/queue/ids.js';
import type { BatchLease } from '../../../lib/queue/queue.js';
import { type Periodic, repeat } from '../../../lib/util/periodic.js';
import type { SignalNotes } from '../../../lib/versions/signal-notes.js';
import { packProgress, unpackProgress } from '../batch/progress.js';
import type { ThreadPool } from '../thread-pool.js';
import type { BatchRouter, OwnWork } from '../worker.js';
import { Guest, type GuestSetup } from './guest.js';
import { SignalMeter } from './signal-meter.js';

const TURN_MS = 1000;
/** A guest's thread ends once it has had no batch for this long. One that could not start is then tried again. */
const GUEST_IDLE_MS = 10_000;

/** What a worker needs of its pipeline's history. */
export interface WorkerVersions {
  /** The number of the worker's own config. One that is too large to store has none. */
  own(): Promise<number | undefined>;
  /** Records that the own version takes events which were received from `first` to `last`. */
  noteTaking(version: number, first: number, last: number): Promise<void>;
  load(version: number): Promise<GuestSetup>;
  signals: SignalNotes;
}

interface Visit {
  /** There is none for a version that is no longer stored. */
  guest: Promise<Guest | undefined>;
  batches: number;
  usedAt: number;
}

export class VersionRouter implements BatchRouter {
  private readonly visits = new Map<number, Visit>();
  private readonly onNotice: ThreadPool['onNotice'];
  private readonly meter: SignalMeter;
  private readonly turns: Periodic;
  private inHand = 0;

  constructor(
    private readonly own: OwnWork,
    private readonly versions: WorkerVersions,
  ) {
    // It is read before the meter adds itself, since what guests do says nothing of the own version.
    this.onNotice = own.options.pool.onNotice;
    this.meter = new SignalMeter(own, versions.signals);
    this.turns = repeat(TURN_MS, () => this.turn(), own.options.log);
  }

  async runBatch(lease: BatchLease): Promise<void> {
    this.inHand++;
    try {
      await (await this.runnerFor(lease))?.runBatch(lease);
    } finally {
      this.inHand--;
    }
  }

  async closeOutputs(): Promise<void> {
    await Promise.allSettled([...this.visits.values()].map(async ({ guest }) => (await guest)?.closeOutputs()));
  }

  async stop(): Promise<void> {
    await this.turns.stop();
    await Promise.allSettled([this.postSignals(), ...[...this.visits.keys()].map((version) => this.dismiss(version))]);
  }

  /** Gives nothing for a batch that has gone back to the queue. */
  private async runnerFor(lease: BatchLease): Promise<Pick<BatchRouter, 'runBatch'> | undefined> {
    try {
      const [own, progress] = [await this.versions.own(), unpackProgress(lease.progress)];
      if (progress.config !== undefined && progress.config !== own) return this.visitorOf(progress.config);
      if (progress.config !== undefined || own === undefined) return this.own.runner;
      // A batch gets its id when the last of its segments has been received.
      await this.versions.noteTaking(own, lease.receivedAt, Math.max(lease.receivedAt, timeOfId(lease.id)));
      const pinned = packProgress({ ...progress, config: own });
      return (await lease.checkpoint({ counts: {}, parked: [], deadLetters: [] }, pinned))
        ? this.own.runner
        : undefined;
    } catch (error) {
      if (!(error instanceof LogboomError)) throw error;
      this.own.options.log.warn(`A batch waits, since its version cannot be recorded. ${error.message}`, 'version-pin');
      await lease.postpone();
      return undefined;
    }
  }

  private visitorOf(version: number): Pick<BatchRouter, 'runBatch'> {
    const visit = this.visits.get(version) ?? { guest: this.invite(version), batches: 0, usedAt: performance.now() };
    this.visits.set(version, visit);
    const runBatch = async (lease: BatchLease) => {
      visit.batches++;
      const runner = await visit.guest.then(
        (guest) => guest ?? this.own.runner,
        () => undefined,
      );
      try {
        await (runner ? runner.runBatch(lease) : lease.postpone());
      } finally {
        visit.batches--;
        if (runner) visit.usedAt = performance.now();
      }
    };
    return { runBatch };
  }

  private async invite(version: number): Promise<Guest | undefined> {
    const { log, queue } = this.own.options;
    try {
      const setup = await this.versions.load(version);
      setup.pool.store = queue.keyed;
      setup.pool.onNotice = this.onNotice;
      const guest = await Guest.start(setup, this.own);
      log.info(`Batches that version ${version} began are finished under that version.`);
      return guest;
    } catch (error) {
      if (error instanceof LogboomError && error.code === 'LB_VERSION_UNKNOWN')
        return void log.warn(
          `Batches that version ${version} began go on under this worker's config. ${error.message}`,
        );
      log.error(
        `Batches that version ${version} began wait, since it cannot run here. To finish them under the files' config, start a worker without deploy.enabled. ${messageOf(error)}`,
        `version ${version}`,
      );
      throw error;
    }
  }

  private async dismiss(version: number): Promise<void> {
    const visit = this.visits.get(version);
    this.visits.delete(version);
    await (await visit?.guest.catch(() => undefined))?.close();
  }

  private async postSignals(): Promise<void> {
    this.meter.turn(this.inHand > 0);
    const version = await this.versions.own();
    if (version !== undefined) await this.meter.post(version);
  }

  private async turn(): Promise<void> {
    for (const [version, { batches, usedAt }] of this.visits)
      if (batches === 0 && performance.now() - usedAt > GUEST_IDLE_MS) await this.dismiss(version);
    await this.postSignals();
  }
}
