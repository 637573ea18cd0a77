import type { Queue, SharedNotes } from '../queue/queue.js';
import { expiryTime } from '../util/clock.js';
import { type PipelineFacts, readFacts, senderVisibility, workerCapacity } from './facts.js';
import { storeSteps } from './records/history.js';
import { readReports } from './records/node-report.js';
import { advanceRecent, flowOf, readRecent, recentAgeMs, writeRecent } from './records/recent.js';
import type { Samples } from './records/samples.js';
import { foldTallies } from './records/tallies.js';
import { nextBaselines, SenderNotes } from './senders/index.js';

const TAKE_OVER_AFTER_MS = 2500;
const BASELINES_EVERY_MS = 1900;
/** Time in which nobody looked says nothing about a sender. */
const MAX_BASELINE_SECONDS = 5;
const TIDY_EVERY_MS = 60_000;

/**
 * Records a pipeline's rates, history and senders' baselines. Every process has one, but only the one that wrote the
 * recent readings last goes on, until it misses a few turns. Two that start together do no harm: they read the same totals, the
 * later write stands, and the other sees that at its next turn.
 */
export class Recorder {
  private baselinesAt = Number.NEGATIVE_INFINITY;
  private tidiedAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly node: string,
    private readonly sharedNotes: SharedNotes,
    private readonly queue: Queue,
    private readonly samples: Samples,
  ) {}

  /** Call it once a second. It gives the facts if this process is the one that records. */
  async turn(): Promise<PipelineFacts | undefined> {
    const { sharedNotes, queue, node } = this;
    const earlier = await readRecent(sharedNotes, queue.pipeline);
    if (earlier?.by !== node && recentAgeMs(earlier, Date.now()) < TAKE_OVER_AFTER_MS) return undefined;
    const facts = await this.facts();
    const now = facts.reading.time;
    const { recent, closed } = advanceRecent(facts.recent, node, facts.reading);
    recent.capacity = workerCapacity(facts);
    // The steps go first, since the new readings no longer have them.
    await storeSteps(sharedNotes, queue.pipeline, closed, now);
    await Promise.all([
      writeRecent(sharedNotes, queue.pipeline, recent),
      this.learnBaselines({ ...facts, recent }, now),
    ]);
    if (performance.now() - this.tidiedAt < TIDY_EVERY_MS) return facts;
    this.tidiedAt = performance.now();
    await Promise.all([foldTallies(sharedNotes, queue.pipeline, expiryTime()), this.samples.clearExpired()]);
    return facts;
  }

  async facts(): Promise<PipelineFacts> {
    return readFacts(this.sharedNotes, this.queue, await readReports(this.sharedNotes));
  }

  private async learnBaselines(facts: PipelineFacts, now: number): Promise<void> {
    const { rates, baselines } = facts.senders;
    const elapsedMs = performance.now() - this.baselinesAt;
    if (elapsedMs < BASELINES_EVERY_MS) return;
    const seconds = Math.min(MAX_BASELINE_SECONDS, Math.round(elapsedMs / 100) / 10);
    this.baselinesAt = performance.now();
    if (rates.length === 0 && Object.values(baselines ?? {}).every((known) => known.length === 0)) return;
    const visibility = senderVisibility(facts, flowOf(facts.recent, now).rates);
    await new SenderNotes(this.sharedNotes, this.queue.pipeline).keep(
      nextBaselines(facts.senders, visibility, seconds, now),
    );
  }
}
