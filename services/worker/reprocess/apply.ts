// Sends one step. Old documents are removed only once all new ones of their event are written, so a kill at any point
// leaves each event at least once, and doing the step again leaves it exactly once.
import { type Failure, type JobRequest, MAX_FAILURES } from '../../../lib/archive/reprocess/job.js';
import type { Progress } from './claims.js';
import type { Destination, Pause } from './destination.js';
import { entriesOf } from './parcels.js';
import type { OutputWork, Step } from './thread/protocol.js';

const MAX_REASON_LENGTH = 500;

class Application {
  readonly failed: Map<number, Failure>;

  constructor(
    private readonly step: Step,
    private readonly request: JobRequest,
    private readonly destinations: Destination[],
    private readonly pause: Pause,
  ) {
    this.failed = new Map(step.failed);
  }

  async checkTargets(): Promise<void> {
    const { mode, allow } = this.request;
    for (const destination of this.destinations) {
      const { id } = destination.output;
      const work = this.step.work.get(id);
      if (!work || mode === 'new-index' || (mode === 'fill' && allow.includes(id))) continue;
      const advice = mode === 'fill' ? `If it has not rolled over since, add --allow ${id}.` : 'Use --mode new-index.';
      await destination.requirePlainIndices([...work.writes.targets, ...work.removals.targets], advice, this.pause);
    }
  }

  /** Returns how many items the outputs took. A dry run has no destinations, and counts them all. */
  async send(kind: keyof OutputWork): Promise<number> {
    let taken = 0;
    for (const [output, work] of this.step.work) {
      const entries = entriesOf(work[kind]).filter(({ event }) => kind === 'writes' || !this.failed.has(event));
      const destination = this.destinations.find((one) => one.output.id === output);
      const refused = (await destination?.send(entries, this.step.events[0] ?? '', this.pause)) ?? [];
      taken += entries.length - refused.length;
      for (const { entry, fault } of refused) {
        if (kind !== 'writes' && destination?.output.rules?.isAbsence(fault.code)) continue;
        const reason = kind === 'writes' ? fault.reason : `Its old document cannot be removed: ${fault.reason}`;
        this.failed.set(entry.event, { event: this.step.events[entry.event], output, reason });
      }
    }
    return taken;
  }
}

export async function applyStep(
  step: Step,
  request: JobRequest,
  destinations: Destination[],
  pause: Pause,
): Promise<Progress> {
  const application = new Application(step, request, destinations, pause);
  await application.checkTargets();
  const cleared = await application.send('clearings');
  const written = await application.send('writes');
  const removed = cleared + (await application.send('removals'));
  const { scanned, undecodable, events, damage, next } = step;
  const failed = damage.reduce((sum, lost) => sum + lost.events, application.failed.size);
  const failures = [...damage.map(({ reason }) => ({ reason })), ...application.failed.values()]
    .slice(0, MAX_FAILURES)
    .map((failure) => ({ ...failure, reason: failure.reason.slice(0, MAX_REASON_LENGTH) }));
  return {
    figures: { scanned, selected: events.length, written, removed, failed, undecodable },
    failures,
    place: next,
  };
}
