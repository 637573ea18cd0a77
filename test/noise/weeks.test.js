import { describe, expect, test } from 'vitest';
import { MAX_SERIES, VolumeTable } from '../../lib/status/volume/table.js';
import { DAY, HOUR, MONDAY, noiseOf, STEPPED_SHAPES, simulate, smoothShapes, WEEK } from './weeks.js';

/** More are run with `LOGBOOM_TEST_SEEDS=50`. */
const SEEDS = Array.from({ length: Number(process.env.LOGBOOM_TEST_SEEDS ?? 2) }, (_, at) => at + 1);
const brief = (episodes) => episodes.map(({ name, type, at }) => `${name} ${type} on day ${(at / DAY).toFixed(2)}`);

/** One sender, whose volume is multiplied by `factor(minutes since at)` from `at` on. */
function incident(shapeName, at, factor, { seed = 1, after = DAY, ...options } = {}) {
  const noise = noiseOf(seed);
  const shape = { ...smoothShapes(noise), ...STEPPED_SHAPES }[shapeName];
  const shapes = { shop: (minute) => shape(minute) * (minute < at ? 1 : factor(minute - at)) };
  const episodes = simulate(shapes, { minutes: at + after, noise, ...options }).filter((one) => one.at > at);
  return episodes.map((one) => ({ ...one, at: one.at - at, until: one.until - at }));
}

describe.each(SEEDS)('with seed %i', (seed) => {
  test('three weeks of rhythms, noise, jobs and restarts are quiet', () => {
    const noise = noiseOf(seed);
    const from = (seed * 3 * DAY + 417 * seed) % WEEK;
    // Logboom is restarted about once a day, and is down for three hours once a week.
    const isWatched = (minute) => minute % 1501 > 3 && (minute - from + 4 * DAY) % (WEEK + 700) > 3 * HOUR;
    const smooth = simulate(smoothShapes(noise), { minutes: from + 3 * WEEK, from, noise, isWatched });
    expect(brief(smooth)).toEqual([]);
  });

  test('a rhythm with steps is quiet once each step has been seen', () => {
    const from = (seed * 3 * DAY + 417 * seed) % WEEK;
    const episodes = simulate(STEPPED_SHAPES, { minutes: from + 4 * WEEK, from, noise: noiseOf(seed) });
    expect(brief(episodes.filter(({ at }) => at > from + WEEK + 3 * DAY))).toEqual([]);
    expect(
      Math.max(...Object.keys(STEPPED_SHAPES).map((name) => episodes.filter((one) => one.name === name).length)),
    ).toBeLessThan(4);
  });

  test.each([
    ['steady', 5],
    ['steady', 15 * DAY],
    ['jittery', 2 * DAY],
    ['daily', 7 * HOUR],
    ['weekly', 9 * DAY + 20 * HOUR],
    ['office', 9 * DAY + 11 * HOUR],
  ])('a %s sender that drops to 0.7 after %i minutes is named within 12, until that ends', (shape, at) => {
    const [found, ...more] = incident(shape, at, (minute) => (minute < 2 * HOUR ? 0.7 : 1), { seed, after: 4 * HOUR });
    expect(found).toMatchObject({ type: 'fell', kind: 'tag', name: 'shop' });
    expect(found.at).toBeLessThanOrEqual(12);
    expect(found.value / found.usual).toBeLessThan(0.85);
    if (at > DAY) expect(Math.abs(found.until - 2 * HOUR)).toBeLessThan(15);
    expect(more).toEqual([]);
  });
});

test('a drop that begins during a restart is named', () => {
  const isWatched = (minute) => minute < 300 || minute > 302;
  const [found] = incident('steady', 301, () => 0.7, { isWatched, after: HOUR });
  expect(found).toMatchObject({ type: 'fell', usual: expect.closeTo(100, -1) });
  expect(found.at).toBeLessThanOrEqual(13);
});

test('a drop too slow to have a step is named by the week before', () => {
  const [found] = incident('steady', 2 * WEEK, (minute) => Math.max(0.7, 1 - (0.3 * minute) / (6 * HOUR)));
  expect(found).toMatchObject({ type: 'fell', usual: expect.closeTo(100, -1) });
  expect(found.at).toBeLessThan(7 * HOUR);
});

test('a working day that never begins is named', () => {
  const [found] = incident('office', 3 * WEEK + 9 * HOUR, () => 0.1, { after: 8 * HOUR });
  expect(found).toMatchObject({ type: 'fell' });
});

test('a lasting change is reported for a day, and is then the usual', () => {
  const episodes = incident('daily', 2 * WEEK, () => 0.6, { after: 2 * WEEK });
  expect(episodes).toMatchObject([{ type: 'fell', until: expect.closeTo(DAY, -2) }]);
});

test('a rise is named, and its end is no drop', () => {
  const episodes = incident('daily', 3 * DAY, (minute) => (minute < 3 * HOUR ? 3 : 1));
  expect(episodes).toMatchObject([{ type: 'rose', until: expect.closeTo(3 * HOUR, -1) }]);
  expect(episodes[0].at).toBeLessThanOrEqual(12);
  expect(incident('steady', 3 * DAY, (minute) => (minute < HOUR ? 1.6 : 1))).toEqual([]);
});

test.each([
  ['steady', 6],
  ['sparse', 2 * HOUR],
  ['every 5 minutes', HOUR + 15],
  ['hourly', 2.2 * HOUR],
  ['nightly', 2.2 * DAY],
  ['office only', 12],
])('the sender "%s" is named within %i minutes when it goes silent', (shape, limit) => {
  const [found] = incident(shape, 10 * DAY + 11 * HOUR, () => 0, { after: 3 * DAY });
  expect(found).toMatchObject({ type: 'silent', value: 0 });
  expect(found.at).toBeLessThanOrEqual(limit);
});

test('a sender that comes back and sends what it has held back is only missed', () => {
  const factor = (minute) => (minute < HOUR ? 0 : minute < 1.5 * HOUR ? 3 : 1);
  expect(incident('steady', 2 * DAY, factor)).toMatchObject([{ type: 'silent', until: HOUR }]);
});

test('neither a short job nor a sender that another replaces is missed', () => {
  const during = (from, to) => (minute) => (minute >= from && minute < to ? 1000 : 0);
  const shapes = {
    job: during(200, 220),
    'old pod 1': during(0, 400),
    'old pod 2': during(0, 402),
    'new pod': during(399, 900),
  };
  expect(simulate(shapes, { minutes: 600, noise: noiseOf(1) })).toMatchObject([{ name: 'old pod 2', type: 'silent' }]);
});

test('among 10,000 senders and a flood of passing names, the one that drops is named, in bounded memory', () => {
  const { poisson } = noiseOf(1);
  const table = new VolumeTable(MONDAY);
  for (let minute = 0; minute < 24; minute++) {
    const events = new Map();
    for (let at = 0; at < 10_000; at++) events.set(`address ${at}`, poisson(at === 7777 && minute >= 12 ? 420 : 600));
    if (minute % 8 === 3) for (let at = 0; at < 5000; at++) events.set(`tag ${minute} ${at}`, 50);
    table.observe(MONDAY + minute, ['address', 'tag'], events);
    expect(table.series.size).toBeLessThanOrEqual(MAX_SERIES);
  }
  expect(table.anomalies()).toMatchObject([{ type: 'fell', kind: 'address', name: '7777' }]);
});
