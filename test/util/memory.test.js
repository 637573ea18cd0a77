import { expect, test } from 'vitest';
import { freeIfWhole, nextGrowth } from '../../lib/util/memory.js';

const MIB = 1024 * 1024;

test('bytes are freed at once, unless others share their memory', () => {
  const [own, shared, pooled] = [Buffer.alloc(MIB), Buffer.alloc(MIB), Buffer.from('small')];
  for (const bytes of [own, shared.subarray(1), pooled]) freeIfWhole(bytes);
  expect([own.length, shared.length, pooled.length]).toEqual([0, MIB, 5]);
});

test('the heap gets more room while full collections are frequent, and gives it back when they are rare', () => {
  const after = (percent, gapsMs) => gapsMs.reduce(nextGrowth, percent);
  expect([after(50, [100]), after(50, [100, 100, 100]), after(120, [1000])]).toEqual([100, 200, 120]);
  expect(after(200, Array(7).fill(10_000))).toBe(50);
});
