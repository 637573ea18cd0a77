import { afterEach, describe } from 'vitest';
import { describeBacklogs } from './contract/backlogs.js';
import { describeBatches } from './contract/batches.js';
import { describeCaps } from './contract/caps.js';
import { describeCheckpoints } from './contract/checkpoints.js';
import { describeConsumers } from './contract/consumers.js';
import { describeDeadLetters } from './contract/dead-letters.js';
import { describeFairness } from './contract/fairness.js';
import { describeFaults } from './contract/faults.js';
import { LIMITS, quietLog } from './contract/helpers.js';
import { describeKeyed } from './contract/keyed.js';
import { describeLeases } from './contract/leases.js';
import { describePositions } from './contract/positions.js';
import { describePostponing } from './contract/postponing.js';
import { describeSharedNotes } from './contract/shared-notes.js';
import { describeShares } from './contract/shares.js';
import { describeSpill } from './contract/spill.js';
import { describeTenantUsage } from './contract/tenant-usage.js';

/**
 * Tests all that lib/queue/queue.ts promises, and nothing else. `harness` has:
 *
 * - `open(options)`: the store's own opener, such as `openEmbeddedStore`.
 * - `module`: the path of the file that exports it, under dist/, for child processes.
 * - `place({ breakable })`: makes an empty place for one test, and resolves with `{ options, remove?, interrupt? }`.
 *   `options` is plain JSON for `open`, less `log`. Where `breakable` is asked for, `interrupt()` makes the store
 *   unreachable or unwritable, keeping its data, and resolves with the function that mends it.
 * - `canInterrupt`: whether `place` can give `interrupt`.
 */
export function describeQueueContract(name, harness) {
  const endings = [];

  async function start(limits = {}, { breakable = false, spill } = {}) {
    const place = await harness.place({ breakable });
    endings.push(() => place.remove?.());
    const open = async () => {
      const store = await harness.open({ ...place.options, log: quietLog, spill });
      endings.push(() => store.close());
      const queue = store.queue('main', { ...LIMITS, ...limits });
      await queue.opened();
      return { store, queue, place, open };
    };
    return open();
  }

  describe(`the queue contract on ${name}`, () => {
    afterEach(async () => {
      for (const ending of endings.splice(0).reverse()) await ending();
    });
    describeBatches(start);
    describeConsumers(start);
    describeCheckpoints(start, harness);
    describePostponing(start);
    describeBacklogs(start);
    describeDeadLetters(start);
    describeKeyed(start);
    describeCaps(start);
    describeFairness(start);
    describeShares(start);
    describeSpill(start);
    describeTenantUsage(start);
    describeSharedNotes(start);
    describePositions(start);
    describeLeases(start);
    describeFaults(start, harness);
  });
}
