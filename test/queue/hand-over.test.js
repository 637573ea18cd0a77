import { afterEach, expect, test, vi } from 'vitest';
import { HandOver, KEEP_MS } from '../../lib/queue/hand-over.js';

const MIB = 1024 * 1024;
const wanted = () => Object.assign(new HandOver(), { isWanted: true });

afterEach(() => vi.useRealTimers());

test('a process without a worker keeps nothing', () => {
  const handOver = new HandOver();
  expect([handOver.offer('a', Buffer.alloc(1)), handOver.take('a')]).toEqual([false, undefined]);
});

test('only the first to take a payload gets it', () => {
  const [handOver, payload] = [wanted(), Buffer.alloc(1)];
  handOver.offer('a', payload);
  expect(handOver.take('a')).toBe(payload);
  expect(handOver.take('a')).toBeUndefined();
});

test('when it is full it refuses the newest, until others are taken or have gone to another process', () => {
  vi.useFakeTimers();
  const handOver = wanted();
  const offer = (id) => handOver.offer(id, Buffer.alloc(4 * MIB));
  expect(['a', 'b', 'c'].map(offer)).toEqual([true, true, false]);
  handOver.take('a');
  expect(['d', 'e'].map(offer)).toEqual([true, false]);
  vi.advanceTimersByTime(KEEP_MS);
  expect([offer('f'), handOver.take('b')]).toEqual([true, undefined]);
});
