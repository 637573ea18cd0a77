import type { BatchLease, Queue, QueueSnapshot } from '../../lib/queue/queue.js';
import { NO_TENANT } from '../../lib/queue/tenants.js';
import type { OutputChannel } from './delivery/channel.js';
import type { Runner } from './runner.js';

const NEAR_CAP = 0.8;
const PAST_CAP = 1.25;

const isStuck = ({ health, options }: OutputChannel): boolean => health.stuck && options.when_full === 'block';

/**
 * Parked events take more room than their batch did, so near the cap a worker takes no batch that could only be parked,
 * and well past it none that would be parked in part. Without a backlog nothing would try an output again, and it would
 * count as stuck for ever.
 */
function wouldPark(channels: OutputChannel[], fullness: number, hasBacklog: (output: string) => boolean): boolean {
  const blocked = channels.filter((channel) => isStuck(channel) && hasBacklog(channel.id)).length;
  return blocked > 0 && (blocked === channels.length || fullness >= PAST_CAP);
}

/** Only what is parked can be spilled. So while spilling keeps up, parking is what makes room, and must go on. */
function isSpilledAway({ backlogs, queued }: QueueSnapshot, output: string): boolean {
  const { bytes = 0, spilled } = backlogs[output] ?? {};
  return bytes - (spilled?.bytes ?? 0) < queued.bytes / 4;
}

/** Says which new batches should stay in the queue for now: all, or those of some tenants. */
export class Intake {
  constructor(
    private readonly queue: Queue,
    private readonly outputs: Pick<Runner, 'used' | 'usedBy'>,
    /** No batch may then overtake another tenant's. */
    private readonly isOrdered: boolean,
  ) {}

  async judge(): Promise<{ leavesAll: boolean; lanes: string[] }> {
    const { queue, outputs } = this;
    const fullness = queue.fullness();
    if (fullness < NEAR_CAP || ![...outputs.used].some(isStuck)) return { leavesAll: false, lanes: [] };
    const snapshot = await queue.snapshot();
    const { backlogs, tenants } = snapshot;
    const hasBacklog = (lane: string) => (output: string) =>
      Object.hasOwn((lane === NO_TENANT ? backlogs : tenants?.[lane]?.backlogs) ?? {}, output) &&
      !(queue.spill.objects && isSpilledAway(snapshot, output));
    if (!tenants || this.isOrdered)
      return { leavesAll: wouldPark([...outputs.used], fullness, hasBacklog(NO_TENANT)), lanes: [] };
    const stuck = [...outputs.usedBy].filter(([lane, used]) => wouldPark([...used], fullness, hasBacklog(lane)));
    return { leavesAll: false, lanes: stuck.map(([lane]) => lane) };
  }

  async leaves({ tenant = NO_TENANT }: BatchLease): Promise<boolean> {
    const { leavesAll, lanes } = await this.judge();
    return leavesAll || lanes.includes(tenant);
  }
}
