import { afterEach, expect, test, vi } from 'vitest';
import { EmptyTakes, SPACING_MS } from '../../lib/queue/redis/empty-takes.js';

afterEach(() => vi.useRealTimers());

test('a take waits only briefly, on the same shard, and while the same tenants are barred', () => {
  vi.useFakeTimers();
  const [takes, shard, idle] = [new EmptyTakes(), {}, {}];
  takes.note(shard, ['web']);
  takes.note(idle, []);
  expect([['web'], ['web', 'lab'], ['lab'], []].map((barred) => takes.restMs(shard, barred) > 0)).toEqual([
    true,
    true,
    false,
    false,
  ]);
  expect([takes.restMs(idle, []), takes.restMs({}, ['web'])]).toEqual([0, 0]);
  vi.advanceTimersByTime(SPACING_MS);
  expect(takes.restMs(shard, ['web'])).toBe(0);
});
