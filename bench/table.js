// The rows of the table: what is measured, the result, the target and whether it is met.
import { endToEnd } from './measures/elasticsearch.js';
import { backlog, largeBodies, startAndIdle } from './measures/footprint.js';
import { grokAlone } from './measures/grok.js';
import { latency } from './measures/latency.js';
import { dnsLookup } from './measures/lookups.js';
import { monitoring } from './measures/monitoring.js';
import { multiline } from './measures/multiline.js';
import { singleEvents } from './measures/requests.js';
import { slowDestination } from './measures/scaling.js';
import { againstAccess, roles, sideBySide, throughput } from './measures/throughput.js';

const QUEUES = { embedded: 'the embedded queue', redis: 'Redis' };
const BACKLOG_EVENTS = 200_000;
/** Four bodies on their way in, and seven batches in the worker as documents, at 2.3 and 7 MiB each. */
const LARGE_BODIES_IN_FLIGHT_MIB = 58;

const two = (value) => value.toFixed(2);
const whole = (value) => Number(value.toPrecision(3)).toLocaleString('en-US');
const micros = (value) => `${two(value)} µs`;
const mib = (value) => `${Math.round(value)} MiB`;
const atMost = (measure, value, target, show = two, detail = '') => [
  measure,
  show(value) + detail,
  show(target),
  value <= target,
];
const atLeast = (measure, value, target, detail) => [
  measure,
  `${two(value)} (${detail})`,
  two(target),
  value >= target,
];

async function rowsOf(values, row) {
  const rows = [];
  for (const value of values) rows.push(await row(value));
  return rows;
}

const plainAccess = (median) => median(throughput, 'access', 'embedded');

/** A figure with the least and the most that it was. */
const ranged = (figures, name, show = two) => `${show(figures[name])} (${figures.spread[name].map(show).join(' to ')})`;

function costDetail(figures, run) {
  const [cost, rate, rss] = ['cost', 'rate', 'rss'].map((name) => figures[`${run}.${name}`]);
  return `${micros(cost)} an event, ${whole(rate)} events/s, ${mib(rss)}`;
}

function sideBySideRows(name, figures) {
  const shareRow = (run, subject) => [
    `\`${name}\` ${subject}, share of the bare loop`,
    `${ranged(figures, `${run}.share`)}; ${costDetail(figures, run)}`,
  ];
  const ours = Object.entries(QUEUES).map(([run, queue]) => [
    ...shareRow(run, `on ${queue}`),
    '0.65',
    figures[`${run}.share`] >= 0.65,
  ]);
  if (figures['memory.cost'] === undefined) return ours;
  return [
    ...ours,
    ...['memory', 'filesystem'].map((run) => shareRow(run, `in Fluent Bit with ${run} buffering`)),
    ...Object.entries(QUEUES).map(([run, queue]) => [
      `\`${name}\` on ${queue}, times Fluent Bit's events per CPU second with memory buffering`,
      ranged(figures, `${run}.lead`),
      '1.15',
      figures[`${run}.lead`] >= 1.15,
    ]),
  ];
}

/** Each variant is its name, what the row calls it, and the most that it may cost. */
async function costRows(median, queue, ...variants) {
  const figures = await median(againstAccess, queue, ...variants.map(([name]) => name));
  return variants.map(([, subject, target], at) => {
    const run = ['first', 'second'][at];
    const result = `${ranged(figures, `${run}.ratio`)}; ${costDetail(figures, run)}`;
    const verdict = target === undefined ? [] : [two(target), figures[`${run}.ratio`] <= target];
    return [`${subject}, times the cost of \`access\` on ${QUEUES[queue]}`, result, ...verdict];
  });
}

export const sections = {
  /** A gain counts only if it is larger than what two runs of one build differ by. */
  async control(median) {
    const other = process.argv.some((word) => word.startsWith('--against')) ? ['other'] : [];
    const figures = await median(againstAccess, 'embedded', 'plain', ...other);
    const agrees = Math.abs(figures['first.ratio'] - 1) <= 0.05;
    return [
      [
        'A run of `access`, times the cost of the same run beside it',
        ranged(figures, 'first.ratio'),
        '0.95 to 1.05',
        agrees,
      ],
      ...other.map(() => ['The other build, times the cost of this one', ranged(figures, 'second.ratio')]),
    ];
  },

  throughput: async (median) =>
    (await rowsOf(['access', 'json'], async (name) => sideBySideRows(name, await median(sideBySide, name)))).flat(),

  defaults: (median) =>
    costRows(
      median,
      'embedded',
      ['defaults', 'Default settings (ECS and gzip)'],
      ['forward', 'The `forward` input', 1.3],
    ),

  small: async (median) =>
    (
      await rowsOf(Object.keys(QUEUES), (queue) =>
        costRows(median, queue, ['small', 'Requests of 10 events from 64 senders', 2]),
      )
    ).flat(),

  sharing: (median) =>
    costRows(
      median,
      'redis',
      ['tenants', 'Four tenants of one sender each, with rates and shares', 1.05],
      ['archive', 'With the archive in a folder', 1.1],
    ),

  tenant: (median) =>
    costRows(
      median,
      'redis',
      ['tenant', 'One tenant of four senders, with a rate and a share', 1.05],
      ['unwatched', 'Without patterns and anomalies'],
    ),

  async slow(median) {
    const figures = await median(slowDestination);
    const result = `${ranged(figures, 'cores')}; ${whole(figures.rate)} events/s, ${mib(figures.rss)}`;
    return [['Cores that one worker process uses at 200 ms a bulk', result, '0.95', figures.cores >= 0.95]];
  },

  filters: (median) =>
    costRows(
      median,
      'embedded',
      ['busy', 'ECS, ten conditionals and five patterns', 2],
      ['unmatched', 'Lines that miss at their last character', 2],
    ),

  async lookups(median) {
    const { share, cpuShare, rate, hits } = await median(dnsLookup);
    const detail = `${whole(rate)} events/s at ${(100 * hits).toFixed(1)}% hits; ${two(cpuShare)} by CPU time`;
    return [atLeast('`access` with `dns` at 99% cache hits, share of its throughput without', share, 0.85, detail)];
  },

  inputs: (median) =>
    costRows(median, 'embedded', ['tcp', 'The `tcp` input', 1.3], ['beats', 'The `beats` input', 1.3]),

  async requests(median) {
    const { empty, ingest, whole: all, ingestShare, wholeShare } = await median(singleEvents);
    return [
      atLeast(
        "One-event requests to an ingest node on Redis, share of an empty route's rate",
        ingestShare,
        0.5,
        `${whole(ingest)} against ${whole(empty)} a second`,
      ),
      atLeast(
        'The same to the all-in-one process, which also filters and delivers',
        wholeShare,
        0.5,
        `${whole(all)} a second`,
      ),
    ];
  },

  async multiline(median) {
    const { joined, added } = await median(multiline, 100, 200);
    const measure = 'What the multiline filter adds for each stream of a request with 100';
    return [atMost(measure, added, 100, micros, ` (${micros(joined)} in all)`)];
  },

  async roles(median) {
    const { ingest, worker, redis, ingestShare, redisShare } = await median(roles);
    return [
      atMost(
        "Ingest's CPU, share of a worker's",
        ingestShare,
        0.25,
        two,
        ` (${micros(ingest)} against ${two(worker)})`,
      ),
      atMost("Redis's CPU, share of a worker's", redisShare, 0.05, two, ` (${micros(redis)})`),
    ];
  },

  async latency(median) {
    const { p99, rate } = await median(latency, 'redis');
    return [
      atMost(
        'Receipt to bulk request at half load on Redis, 99th percentile',
        p99,
        250,
        (ms) => `${ms} ms`,
        ` (at ${whole(rate)} events/s)`,
      ),
    ];
  },

  async monitoring(median) {
    const [{ cores, profiled }, { cost, rate }] = [await median(monitoring), await plainAccess(median)];
    const percent = (share) => `${(100 * share).toFixed(1)}%`;
    return [
      atMost('Monitoring, share of a profile at full load', profiled, 0.03, percent),
      atMost(
        'A watched process that is nearly idle, share of the CPU at full load',
        cores / ((cost * rate) / 1e6),
        0.03,
        percent,
      ),
    ];
  },

  async footprint(median) {
    const [start, full, large] = [await median(startAndIdle), await plainAccess(median), await median(largeBodies)];
    const [shallow, deep] = await rowsOf([1, 10], (times) => median(backlog, 'embedded', times * BACKLOG_EVENTS));
    return [
      atMost('Start to first accepted batch', start.seconds, 0.6, (value) => `${two(value)} s`),
      atMost('Memory, idle', start.rss, 150, mib),
      atMost('Memory, at full load', full.rss, 220, mib),
      atMost('Memory, with ten times the backlog', deep.rss, 300, mib, ` (from ${mib(shallow.rss)})`),
      atMost('Memory, with ten times the body size', large.rss, full.rss + LARGE_BODIES_IN_FLIGHT_MIB, mib),
      atMost('Queue bytes per input byte', deep.sizeShare, 0.3),
      atLeast(
        'Draining a backlog ten times deeper, share of the rate',
        deep.rate / shallow.rate,
        0.95,
        `${whole(deep.rate)} events/s`,
      ),
    ];
  },

  async grok(median) {
    const { ours, theirs } = await median(grokAlone);
    return [['Grok alone, against grok-js', `${micros(ours)} a line against ${whole(theirs)} µs`]];
  },

  async elasticsearch(median) {
    const { events, rate, cost } = await median(Object.assign(endToEnd, { once: true }));
    return [
      [
        `${whole(events)} events through Redis into a real Elasticsearch (one run)`,
        `${whole(rate)} events/s; ${micros(cost)} an event in Logboom and Redis`,
      ],
    ];
  },
};
