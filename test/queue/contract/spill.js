import { describe, expect, test } from 'vitest';
import { SpillObjects } from '../../../lib/queue/spill/objects.js';
import { scratchFolder } from '../../support/logboom.js';
import { waitFor } from '../../support/wait.js';
import { bytesOf, chunkOf, KIB, nextChunk, outcomeOf, settleWith } from './helpers.js';

const STUB = Buffer.from('stub');
const OBJECT = bytesOf('object', 50 * KIB);
const REFERENCE = { key: 'main.spill/one', bytes: OBJECT.length };
const listed = (queue, output = 'out') => queue.listChunks(output, undefined, 100);

export function describeSpill(start) {
  /** A queue with three chunks of 20 KiB, and an object that is written and announced. */
  async function prepare(limits) {
    const spill = new SpillObjects(scratchFolder());
    const started = await start(limits, { spill });
    const { queue } = started;
    const parked = [1, 2, 3].map((n) => chunkOf('out', { size: 20 * KIB, receivedAt: n, dueAt: n, tenant: 'a' }));
    await settleWith(queue, { parked });
    const handles = (await listed(queue)).map(({ handle }) => handle);
    await queue.spill.announce(handles[0].shard, REFERENCE.key);
    await spill.write(REFERENCE.key, OBJECT);
    const swap = (some = handles.slice(0, 2)) => queue.spill.swap('out', some, REFERENCE, STUB);
    return { ...started, spill, parked, handles, swap };
  }

  describe('a spilled chunk', () => {
    test('stands for those that it replaces, takes no room in the queue, and is read from its object', async () => {
      const { store, queue, open, parked, handles, swap } = await prepare({ maxBytes: 60 * KIB });
      expect(await queue.spill.peek(handles[1])).toEqual(parked[1].payload);
      expect([await swap(), await swap()]).toEqual([true, false]);
      expect(await queue.spill.garbage()).toEqual([]);
      await store.close();

      const { queue: again } = await open();
      const { backlogs, tenants } = await again.snapshot();
      const resident = 20 * KIB + STUB.length;
      const spilled = { events: 10, bytes: OBJECT.length };
      expect(backlogs.out).toEqual({ events: 15, bytes: resident + OBJECT.length, oldestAt: 1, spilled });
      expect([tenants.a.bytes, again.fullness()]).toEqual([resident, resident / (60 * KIB)]);
      expect(await listed(again)).toMatchObject([{ isSpilled: true, events: 10 }, { isSpilled: false }]);
      const lease = await nextChunk(again, 'out');
      expect([lease.payload.equals(OBJECT), lease.events, lease.tenant]).toEqual([true, 10, 'a']);
      await lease.settle(outcomeOf());
      expect((await again.snapshot()).backlogs.out).toEqual({ events: 5, bytes: 20 * KIB, oldestAt: 3 });
    });

    test('is not made of a chunk that is leased, and no stale lease on one of its parts can settle it', async () => {
      const { queue, swap } = await prepare();
      const stale = await nextChunk(queue, 'out');
      expect(await swap()).toBe(false);
      await stale.release();
      expect(await swap()).toBe(true);
      expect(await stale.settle(outcomeOf())).toBe(false);
      expect((await queue.snapshot()).backlogs.out.events).toBe(15);
    });

    test('is not made once its object is garbage', async () => {
      const { queue, handles, swap } = await prepare();
      const { shard } = handles[0];
      await queue.spill.announce(shard, REFERENCE.key, 0);
      expect(await queue.spill.garbage()).toEqual([{ shard, key: REFERENCE.key }]);
      expect(await swap()).toBe(false);
      await queue.spill.forget(shard, REFERENCE.key);
      expect([await queue.spill.garbage(), await swap()]).toEqual([[], false]);
    });

    test('stays while its object is missing, lets those behind it pass, and goes with a move', async () => {
      const { queue, spill, parked, handles, swap } = await prepare();
      const [{ key }] = await listed(queue);
      await swap(handles.slice(0, 1));
      expect(await listed(queue)).toMatchObject([{ key, isSpilled: true }, {}, {}]);
      await queue.moveBacklog('out', 'other');
      await spill.delete(REFERENCE.key);
      await expect(queue.takeChunk('other')).rejects.toMatchObject({ code: 'LB_SPILL_FAILED' });
      expect((await nextChunk(queue, 'other')).payload).toEqual(parked[1].payload);
      expect((await queue.snapshot()).backlogs).toMatchObject({ other: { events: 15, spilled: { events: 5 } } });
    });

    test("counts toward its backlog's own cap", async () => {
      const { queue, swap } = await prepare({ backlogs: { out: { maxBytes: 65 * KIB, whenFull: 'block' } } });
      await swap();
      await waitFor(() => queue.refusalFor({ tenant: 'a' })?.cause === 'backlog_full');
    });
  });
}
