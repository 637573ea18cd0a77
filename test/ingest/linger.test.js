import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { GroupCommit } from '../../services/ingest/group-commit.js';
import { newSegment } from '../../services/ingest/intake.js';
import { waitFor } from '../support/wait.js';

const SOURCE = { input: 'in', ecs: 'v8', format: { kind: 'msgpack' }, sender: 'test' };

// The clock stands still unless a test moves it, so a wait ends only for the reason that is tested.
beforeEach(() => vi.useFakeTimers({ toFake: ['performance'] }));
afterEach(() => vi.useRealTimers());

function start() {
  const batches = [];
  const enqueue = async ({ id, segments }) => {
    batches.push(segments);
    return { stored: { id, shard: 0 } };
  };
  const commits = new GroupCommit({ enqueue, positions: {} }, () => {});
  return { batches, send: () => commits.commit([newSegment(SOURCE, Buffer.from('x'), 1)]) };
}

const turns = async (count) => {
  for (let turn = 0; turn < count; turn++) await new Promise(setImmediate);
};

test('a lone sender never waits', async () => {
  const { batches, send } = start();
  for (let request = 0; request < 3; request++) await send();
  expect(batches).toEqual([1, 1, 1]);
});

test('senders that were answered together share the next batch, although they come back one by one', async () => {
  const { batches, send } = start();
  await Promise.all([send(), send(), send()]);
  await Promise.all([0, 5, 10].map((delay) => turns(delay).then(send)));
  expect(batches).toEqual([3, 3]);
});

test('one that does not come back holds the others up only for a moment', async () => {
  const { batches, send } = start();
  await Promise.all([send(), send()]);
  const answer = send();
  await turns(10);
  expect(batches).toEqual([2]);
  vi.advanceTimersByTime(5);
  await waitFor(() => batches.length === 2);
  await answer;
  await send();
  expect(batches).toEqual([2, 1, 1]);
});
