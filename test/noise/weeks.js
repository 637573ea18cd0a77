// Simulated senders. A shape gives the events that are expected in a minute, counted from a Monday at midnight.
import { VolumeTable } from '../../lib/status/volume/table.js';
import { seeded } from '../support/seeded.js';

export const [HOUR, DAY, WEEK] = [60, 1440, 10_080];
export const MONDAY = Date.parse('2026-01-05T00:00:00Z') / 60_000;

export function noiseOf(seed) {
  const { below } = seeded(seed);
  const uniform = () => (below(2 ** 24) + 0.5) / 2 ** 24;
  const normal = () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
  function poisson(mean) {
    if (mean > 30) return Math.max(0, Math.round(mean + Math.sqrt(mean) * normal()));
    let count = 0;
    for (let product = uniform(); product > Math.exp(-mean); product *= uniform()) count++;
    return count;
  }
  return { uniform, normal, poisson };
}

const hourOfDay = (minute) => (minute % DAY) / HOUR;
const isWeekend = (minute) => minute % WEEK >= 5 * DAY;
const isOffice = (minute) => !isWeekend(minute) && hourOfDay(minute) >= 9 && hourOfDay(minute) < 17;
const wave = (minute, depth) => 1 - depth * Math.cos((2 * Math.PI * (minute - 3 * HOUR)) / DAY);
/** It is 1 on working days, and sinks smoothly to `low` for the weekend. */
function week(minute, low) {
  const fromMiddle = Math.abs(((minute + 4.5 * DAY) % WEEK) - 3.5 * DAY);
  return low + (1 - low) / (1 + Math.exp((DAY - fromMiddle) / (2 * HOUR)));
}

/** These never change suddenly, so they must be quiet from their first minute. */
export function smoothShapes({ normal, uniform }) {
  let wander = 0;
  return {
    steady: () => 6000,
    jittery: () => 6000 * Math.exp(0.1 * normal()),
    wild: () => 600 * Math.exp(0.8 * normal()),
    wandering: () => {
      wander = 0.97 * wander + 0.03 * normal();
      return 3000 * Math.exp(wander);
    },
    daily: (minute) => 6000 * wave(minute, 0.8),
    weekly: (minute) => 20_000 * wave(minute, 0.6) * week(minute, 0.4) * Math.exp(0.05 * normal()),
    growing: (minute) => 1000 * wave(minute, 0.5) * 1.1 ** (minute / WEEK),
    sparse: () => 0.3,
    spiky: () => (uniform() < 0.01 ? 9000 : 300),
    'every 5 minutes': (minute) => (minute % 5 === 0 ? 5000 : 0),
    hourly: (minute) => (minute % HOUR < 2 ? 5000 : 0),
    nightly: (minute) => (minute % DAY >= 2 * HOUR && minute % DAY < 2 * HOUR + 20 ? 9000 : 0),
  };
}

/** The first time that one of these steps, it cannot be told from an incident. */
export const STEPPED_SHAPES = {
  office: (minute) => (isOffice(minute) ? 9000 : 900),
  'office only': (minute) => (isOffice(minute) ? 3000 : 0),
  'night backup': (minute) => (hourOfDay(minute) >= 1 && hourOfDay(minute) < 2.5 ? 30_000 : 1200),
  'weekend off': (minute) => (isWeekend(minute) ? 0 : 2000),
  'sunday report': (minute) => (minute % WEEK >= 6.5 * DAY && minute % WEEK < 6.5 * DAY + 45 ? 20_000 : 600),
};

/** Returns each anomaly as it is first seen, with the minutes at which it was and at which it ended. */
export function simulate(shapes, { minutes, noise, isWatched = () => true, from = 0 }) {
  const table = new VolumeTable(MONDAY + from);
  const episodes = [];
  let open = new Map();
  for (let minute = from; minute < minutes; minute++) {
    const events = Object.entries(shapes).map(([name, shape]) => [`tag ${name}`, noise.poisson(shape(minute))]);
    if (!isWatched(minute)) continue;
    table.observe(MONDAY + minute, ['tag'], new Map(events.filter(([, count]) => count > 0)));
    const now = new Map();
    for (const anomaly of table.anomalies()) {
      const episode = open.get(anomaly.name) ?? { ...anomaly, at: minute + 1 };
      if (!open.has(anomaly.name)) episodes.push(episode);
      now.set(anomaly.name, Object.assign(episode, { until: minute + 1 }));
    }
    open = now;
  }
  return episodes;
}
