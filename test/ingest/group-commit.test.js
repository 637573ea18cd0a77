import { describe, expect, it } from 'vitest';
import { BATCH_EVENTS } from '../../lib/util/limits.js';
import { GROUP_BYTES } from '../../services/ingest/group-commit.js';
import { waitFor } from '../support/wait.js';
import { LOOPBACK, range, request, startIngest, UNREACHABLE } from './harness.js';

const start = (settings) => startIngest(`http { ${LOOPBACK} codec => line } http { ${LOOPBACK} }`, settings);
const keyed = (port, text, key = text) => request(port, text, { headers: { 'idempotency-key': key } });

/** Sends each request once those before it wait for the queue, and returns their answers to come. */
async function lineUp(node, senders) {
  const answers = [];
  for (const send of senders) {
    const before = node.ingest.stats().inflightBytes;
    answers.push(send());
    await waitFor(() => node.ingest.stats().inflightBytes > before);
  }
  return answers;
}

describe('group commit', () => {
  it('answers only after the enqueue, and gives those that waited one batch', async () => {
    const node = await start();
    const hold = node.holdEnqueues();
    let answered = 0;
    const answers = await lineUp(
      node,
      range(12).map((n) => () => request(node.port, `${n}`).then(() => answered++)),
    );
    expect(answered).toBe(0);
    hold.release();
    await Promise.all(answers);
    expect(hold.batches.map((batch) => batch.segments)).toEqual([1, 1, 10]);
    expect((await node.queue.snapshot()).queued).toMatchObject({ batches: 3, segments: 12, events: 12 });
  });

  it.each([
    ['bytes', 'x'.repeat(0.4 * GROUP_BYTES)],
    ['events', 'x\n'.repeat(0.4 * BATCH_EVENTS)],
  ])('bounds a batch by its %s, and the enqueues under way', async (_, body) => {
    const node = await start();
    const hold = node.holdEnqueues();
    const answers = await lineUp(
      node,
      range(14).map(() => () => request(node.port, body)),
    );
    await waitFor(() => hold.batches.length >= 4);
    expect(hold.batches).toHaveLength(4);
    hold.release();
    await Promise.all(answers);
    expect(Math.max(...node.batches.map((batch) => batch.segments))).toBe(2);
    expect(node.segments()).toHaveLength(14);
  });

  it('fails those in line with the enqueue that fails', async () => {
    const node = await start();
    const hold = node.holdEnqueues();
    const answers = await lineUp(
      node,
      range(6).map((n) => () => request(node.port, `${n}`)),
    );
    hold.release(Promise.reject(UNREACHABLE));
    expect((await Promise.all(answers)).map(({ status }) => status)).toEqual(Array(6).fill(503));
    expect(hold.batches).toHaveLength(2);
  });
});

describe('Idempotency-Key', () => {
  it('stores a repeat once for each input', async () => {
    const node = await start();
    const answers = [];
    for (const port of [node.port, node.port, node.ports[1]]) answers.push(await keyed(port, 'a'));
    expect(answers.map(({ status, headers }) => [status, headers['idempotent-replayed']])).toEqual([
      [200, undefined],
      [200, 'true'],
      [200, undefined],
    ]);
    expect(node.segments().map(({ source }) => source.input)).toEqual(['http-1', 'http-2']);
    expect(node.ingest.stats().inputs['http-1'].events).toBe(1);
  });

  it('stores the rest of a batch that holds a known key, and a key that is twice in flight once', async () => {
    const node = await start();
    await keyed(node.port, 'old');
    const hold = node.holdEnqueues();
    const answers = await lineUp(
      node,
      ['a', 'b', 'a', 'c', 'old', 'c', 'd'].map((text) => () => keyed(node.port, text)),
    );
    hold.release();
    expect((await Promise.all(answers)).map(({ status }) => status)).toEqual(Array(7).fill(200));
    expect((await node.values('message')).sort()).toEqual(['a', 'b', 'c', 'd', 'old']);
  });

  it('does not acknowledge a repeat whose first copy failed', async () => {
    const node = await start();
    const hold = node.holdEnqueues();
    const answers = await lineUp(node, [() => keyed(node.port, 'a'), () => keyed(node.port, 'a')]);
    hold.release(Promise.reject(UNREACHABLE));
    expect((await Promise.all(answers)).map(({ status }) => status)).toEqual([503, 503]);
    node.faults.beforeEnqueue = undefined;
    await keyed(node.port, 'a');
    expect(await node.values('message')).toEqual(['a']);
  });

  it('never mixes shards in a batch', async () => {
    const shardOf = (key) => Number.parseInt(key[0], 16) % 3;
    const node = await start({ faults: { shardOf } });
    const hold = node.holdEnqueues();
    const answers = await lineUp(
      node,
      range(14).map((n) => () => keyed(node.port, `${n}`)),
    );
    hold.release();
    await Promise.all(answers);
    expect(node.batches.map((batch) => new Set(batch.idempotencyKeys.map(shardOf)).size)).toEqual([1, 1, 1, 1, 1]);
    expect(node.stored()).toBe(14);
  });
});
