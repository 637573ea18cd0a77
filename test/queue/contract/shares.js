import { describe, expect, test } from 'vitest';
import { MAX_FEEDERS } from '../../../lib/queue/tenants.js';
import { waitFor } from '../../support/wait.js';
import {
  batchOf,
  chunkOf,
  drain,
  KIB,
  letterIds,
  letterOf,
  nextChunk,
  outcomeOf,
  settleWith,
  withLease,
} from './helpers.js';

const refused = (queue, applicant, cause) =>
  waitFor(() => queue.refusalFor(applicant)?.cause === cause, `${cause} for ${JSON.stringify(applicant)}`);
const admitted = (queue, applicant) => refused(queue, applicant, undefined);
const tenantsOf = async (queue) => (await queue.snapshot()).tenants;
const BLOCKING = { backlogs: { out: { maxBytes: KIB, whenFull: 'block' } } };

export function describeShares(start) {
  describe('what tenants hold', () => {
    test('follows batches through checkpoints, parking, moving, replaying and purging', async () => {
      const { store, queue, open } = await start();
      await queue.enqueue(batchOf({ tenant: 'constructor', size: 300, events: 10, receivedAt: 5000 }));
      const queued = { events: 10, bytes: 300, oldestAt: 5000 };
      expect(await tenantsOf(queue)).toEqual({ constructor: { ...queued, queued, backlogs: {} } });

      const parked = { events: 4, bytes: 70, oldestAt: 4000 };
      const chunk = () => chunkOf('out', { tenant: 'constructor', size: 70, events: 4, receivedAt: 4000 });
      await withLease(queue, async (lease) => {
        await lease.checkpoint(outcomeOf({ counts: { 'events.in': 4 }, parked: [chunk()] }), 'half');
        expect((await tenantsOf(queue)).constructor).toEqual({
          ...{ events: 10, bytes: 370, oldestAt: 4000 },
          queued: { ...queued, events: 6 },
          backlogs: { out: parked },
        });
        await lease.settle(outcomeOf({ deadLetters: [letterOf()] }));
      });
      await queue.moveBacklog('out', 'other');
      await store.close();

      const { queue: again } = await open();
      const nothing = { events: 0, bytes: 0 };
      expect(await tenantsOf(again)).toEqual({
        constructor: { ...parked, queued: nothing, backlogs: { other: parked } },
      });
      await again.deadLetters.replay(await letterIds(again), {
        parked: [chunk()],
        batches: [batchOf({ tenant: 'b' })],
      });
      expect(await tenantsOf(again)).toMatchObject({ constructor: { bytes: 140 }, b: { bytes: 100 } });
      await again.purgeBacklog('other');
      await (await nextChunk(again, 'out')).settle(outcomeOf());
      await drain(again, 2);
      expect(await tenantsOf(again)).toBeUndefined();
    });

    test('falls when a backlog drops its oldest', async () => {
      const { queue } = await start({ backlogs: { out: { maxBytes: 250, whenFull: 'drop_oldest' } } });
      const parked = ['a', 'a', 'b', 'b'].map((tenant, at) => chunkOf('out', { tenant, receivedAt: 1000 + at }));
      await settleWith(queue, { parked });
      await waitFor(async () => Object.keys(await tenantsOf(queue)).join() === 'b');
      expect((await tenantsOf(queue)).b.bytes).toBe(200);
    });
  });

  describe("a tenant's part of the queue", () => {
    test('its share counts its batches and its parked events, and stops nobody else', async () => {
      const { queue } = await start({ maxBytes: 100 * KIB });
      const noisy = { tenant: 'noisy', share: 0.1 };
      await settleWith(queue, { parked: [chunkOf('out', { tenant: 'noisy', size: 6 * KIB })] });
      await waitFor(() => queue.accounts().length === 1);
      expect(queue.refusalFor(noisy)).toBeUndefined();
      await queue.enqueue(batchOf({ tenant: 'noisy', size: 4 * KIB }));
      await refused(queue, noisy, 'tenant_share');
      expect(queue.refusalFor(noisy).message).toMatch(/noisy.*share.*10/);
      expect([queue.refusal(), queue.refusalFor({ tenant: 'quiet', share: 0.1 })]).toEqual([undefined, undefined]);
      await queue.purgeBacklog('out');
      await admitted(queue, noisy);
    });

    test('with no share the heaviest are refused first, and room is kept for the others', async () => {
      const { queue } = await start({ maxBytes: 100 * KIB });
      const fill = async (tenant, kib) => {
        await queue.enqueue(batchOf({ tenant, size: (kib - 1) * KIB }));
        await admitted(queue, { tenant });
        await queue.enqueue(batchOf({ tenant, size: KIB }));
        await refused(queue, { tenant }, 'tenant_share');
      };
      await fill('first', 80);
      await fill('second', 16);
      await queue.enqueue(batchOf({ tenant: 'quiet', size: KIB }));
      await admitted(queue, { tenant: 'quiet' });
      await drain(queue, 2);
      await admitted(queue, { tenant: 'first' });
    });

    test('a flood that parking carries past the cap costs the others nothing, but many floods do fill the queue', async () => {
      const { queue } = await start({ maxBytes: 100 * KIB });
      await settleWith(queue, { parked: [chunkOf('out', { tenant: 'noisy', size: 500 * KIB })] });
      await queue.enqueue(batchOf({ tenant: 'quiet', size: KIB }));
      await refused(queue, { tenant: 'noisy' }, 'tenant_share');
      await refused(queue, {}, 'queue_full');
      expect(queue.refusalFor({ tenant: 'quiet' })).toBeUndefined();
      for (const tenant of ['b', 'c', 'd']) await queue.enqueue(batchOf({ tenant, size: 25 * KIB }));
      await refused(queue, { tenant: 'quiet' }, 'queue_full');
    });

    test('a large batch must fit into the share, unless its tenant holds nothing', async () => {
      const MIB = KIB * KIB;
      const { queue } = await start({ maxBytes: 100 * MIB });
      const applicant = { tenant: 'a', share: 0.05 };
      expect(queue.refusalFor(applicant, 10 * MIB)).toBeUndefined();
      await queue.enqueue(batchOf({ tenant: 'a' }));
      await waitFor(() => queue.refusalFor(applicant, 10 * MIB)?.cause === 'tenant_share');
      expect(queue.refusalFor(applicant, 2 * MIB)).toBeUndefined();
    });
  });

  describe('a full backlog', () => {
    test('pushes back only on the tenants that feed it', async () => {
      const { queue } = await start(BLOCKING);
      const parked = [chunkOf('out', { tenant: 'noisy', size: KIB }), chunkOf('other', { tenant: 'quiet' })];
      await settleWith(queue, { parked });
      await refused(queue, { tenant: 'noisy' }, 'backlog_full');
      expect([queue.refusal(), queue.refusalFor({ tenant: 'quiet' })]).toEqual([undefined, undefined]);
      await queue.purgeBacklog('out');
      await admitted(queue, { tenant: 'noisy' });
    });

    test('without tenants pushes back on the senders whose events are still in it', async () => {
      const { store, queue, open } = await start(BLOCKING);
      const from = (sender, receivedAt) =>
        chunkOf('out', { senders: [sender], size: KIB, receivedAt, dueAt: receivedAt });
      await settleWith(queue, { parked: [from('10.0.0.1', 1000), from('10.0.0.2', 2000)] });
      await store.close();

      const { queue: again } = await open();
      await refused(again, { sender: '10.0.0.1' }, 'backlog_full');
      expect([again.refusal(), again.refusalFor({ sender: '10.0.0.3' })]).toEqual([undefined, undefined]);
      await (await nextChunk(again, 'out')).settle(outcomeOf());
      await admitted(again, { sender: '10.0.0.1' });

      // Leftovers name no senders, and are still those of the same.
      const leftover = chunkOf('out', { size: KIB + 1, receivedAt: 2000 });
      await (await nextChunk(again, 'out')).settle(outcomeOf({ parked: [leftover] }));
      await waitFor(() => again.fullness() === (KIB + 1) / KIB ** 3);
      expect([again.refusal(), again.refusalFor({ sender: '10.0.0.2' })?.cause]).toEqual([undefined, 'backlog_full']);

      await (await nextChunk(again, 'out')).settle(outcomeOf());
      await settleWith(again, { parked: [from('10.0.0.4', 500)] });
      await refused(again, { sender: '10.0.0.4' }, 'backlog_full');
      expect(again.refusalFor({ sender: '10.0.0.2' })).toBeUndefined();
    });

    test('stops everybody once it has too many senders to tell apart', async () => {
      const { queue } = await start(BLOCKING);
      const senders = Array.from({ length: MAX_FEEDERS + 5 }, (_, number) => `sender-${number}`);
      await settleWith(queue, { parked: [chunkOf('out', { senders, size: KIB })] });
      await waitFor(() => queue.refusal()?.cause === 'backlog_full');
    });
  });
}
