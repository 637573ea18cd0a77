import { expect, test } from 'vitest';
import { Ceiling } from '../../services/worker/delivery/ceiling.js';

/** Keeps a ceiling's slots full for `seconds` of a pretended clock, and gives the value after each round. */
function drive(ceiling, clock, seconds, latencyAt, { bytes = 500_000, hasWaited = true } = {}) {
  const values = [];
  for (const end = clock.now + 1000 * seconds; clock.now < end; values.push(ceiling.value)) {
    const [startedAt, count] = [clock.now, ceiling.value];
    clock.now += latencyAt(count);
    for (let answer = 0; answer < count; answer++) ceiling.answered({ startedAt, bytes, hasWaited }, clock.now);
  }
  return values;
}

const far = () => 200;
const started = () => [new Ceiling(4, 64), { now: 1 }];

test('it rises to the most within seconds if the destination is only far away', () => {
  expect(drive(...started(), 2, far).at(-1)).toBe(64);
});

test('it stays low, but for a rare try, if the destination does one request at a time', () => {
  const values = drive(...started(), 120, (count) => 50 * count);
  expect(Math.max(...values)).toBe(6);
  expect(values.filter((value) => value > 4).length / values.length).toBeLessThan(0.03);
});

test('it ends near what the destination can do at once, and follows when that shrinks', () => {
  const [ceiling, clock] = started();
  const withThreads = (threads) => (count) => 200 * Math.max(1, count / threads);
  const values = drive(ceiling, clock, 60, withThreads(16)).slice(20);
  expect([Math.min(...values) >= 14, Math.max(...values) <= 24]).toEqual([true, true]);
  expect(drive(ceiling, clock, 8, withThreads(2)).at(-1)).toBe(4);
});

test('it falls back when slots are no longer waited for, and at once when pushed back', () => {
  const [ceiling, clock] = started();
  drive(ceiling, clock, 2, far);
  expect(drive(ceiling, clock, 90, far, { hasWaited: false }).at(-1)).toBe(4);
  drive(ceiling, clock, 2, far);
  ceiling.pushedBack(clock.now);
  expect(new Set(drive(ceiling, clock, 9, far))).toEqual(new Set([4]));
});

test('large requests keep it within 48 MiB', () => {
  expect(Math.max(...drive(...started(), 10, far, { bytes: 4 * 1024 * 1024 }))).toBe(12);
});
