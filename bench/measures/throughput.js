import { writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { waitFor } from '../../test/support/wait.js';
import { BATCH_EVENTS, costOf, Load, post } from '../load.js';
import { pipelines } from '../pipelines.js';
import { usageOf, withRig } from '../rig.js';
import { series } from '../rounds.js';
import { inputCost } from './inputs.js';

const EVENTS = 100_000;
const SMALL_REQUEST_EVENTS = 10;
/** Small requests come from many senders. */
const SMALL_SENDERS = 64;
const TENANTS = ['web', 'billing', 'search', 'infra'];

function bareCost(pipeline) {
  const bodies = pipeline.bodies(EVENTS / BATCH_EVENTS, BATCH_EVENTS);
  return costOf(EVENTS, () => bodies.forEach(pipeline.bare));
}

/** `setup` is that of `withRig`. `start` starts the system, and `load` has the options of `Load`. */
function run({ start = (rig) => rig.start(), load = () => ({}), events = BATCH_EVENTS, ...setup }, timing) {
  const bodies = setup.pipeline.bodies(EVENTS / events, events);
  return withRig({ queue: 'embedded', ...setup }, async (rig) => {
    await start(rig);
    const { all: cost, rate, rss } = await new Load(rig, bodies, { events, ...load(rig) }).measure(timing);
    return { cost, rate, rss };
  });
}

async function withBareLoop(setup, timing) {
  const bare = bareCost(setup.pipeline);
  return { ...(await run(setup, timing)), bare };
}

export const throughput = (name, queue, timing) => run({ pipeline: pipelines[name], queue }, timing);

function fluentBit(name, buffering, timing) {
  const start = (rig) => {
    rig.startFluentBit(name, buffering);
    return waitFor(() => fetch(`http://127.0.0.1:${rig.port}/`).then(Boolean, () => false), 'Fluent Bit to listen');
  };
  return process.env.FLUENT_BIT && (() => withBareLoop({ pipeline: pipelines[name], start }, timing));
}

const flattened = (results) =>
  Object.fromEntries(
    Object.entries(results).flatMap(([run, figures]) =>
      Object.entries(figures).map(([name, value]) => [`${run}.${name}`, value]),
    ),
  );

/** Fluent Bit with memory buffering runs between the two queues, so that it is the neighbour of both. */
export const sideBySide = series(
  'sideBySide',
  (name, timing) => ({
    embedded: () => withBareLoop({ pipeline: pipelines[name] }, timing),
    memory: fluentBit(name, 'memory', timing),
    redis: () => withBareLoop({ pipeline: pipelines[name], queue: 'redis' }, timing),
    filesystem: fluentBit(name, 'filesystem', timing),
  }),
  (results) => {
    const { embedded, memory, redis } = results;
    // A slow timing of the bare loop would flatter the run beside it, so all are held against the round's fastest.
    const bare = Math.min(...Object.values(results).map((result) => result.bare));
    for (const result of Object.values(results)) result.share = bare / result.cost;
    const leads = memory && { 'embedded.lead': memory.cost / embedded.cost, 'redis.lead': memory.cost / redis.cost };
    return { ...flattened(results), ...leads };
  },
);

/** Each tenant has a rate and a share, which are checked and never reached. */
const withTenants = {
  settings(folder) {
    const path = join(folder, 'tenants.yml');
    const tenants = TENANTS.map((name) => ({
      name,
      tokens: [`token-of-${name}-team`],
      rate: 10_000_000,
      share: '50%',
    }));
    writeFileSync(path, JSON.stringify({ tenants }));
    return ['--path.tenants', path];
  },
  load: (rig) => ({
    connect: (_, at) => (body) => post(rig.port, body, { authorization: `Bearer token-of-${TENANTS[at]}-team` }),
  }),
};

const VARIANTS = {
  plain: {},
  defaults: { output: '', pipeline: { ...pipelines.access, ecs: 'v8', parsed: pipelines.busy.parsed } },
  small: { events: SMALL_REQUEST_EVENTS, load: () => ({ connections: SMALL_SENDERS }) },
  tenants: withTenants,
  tenant: {
    ...withTenants,
    load: (rig) => ({ connect: () => (body) => post(rig.port, body, { authorization: 'Bearer token-of-web-team' }) }),
  },
  unwatched: { settings: () => ['--monitoring.patterns', 'false', '--monitoring.anomalies', 'false'] },
  archive: { settings: (folder) => ['--archive.url', join(folder, 'archive')] },
};

function variant(name, queue, timing) {
  if (['tcp', 'beats', 'forward'].includes(name)) return inputCost(name, timing);
  const other = timing.against && { main: resolve(timing.against, 'dist/cli/main.js') };
  const setup = name === 'other' ? other : (VARIANTS[name] ?? { pipeline: pipelines[name] });
  return run({ pipeline: pipelines.access, queue, ...setup }, timing);
}

/** One or two variants of `access`, on either side of a run of `access` itself. `other` is the build of `--against`. */
export const againstAccess = series(
  'againstAccess',
  (queue, first, ...rest) => {
    const [timing, second] = rest.reverse();
    return {
      first: () => variant(first, queue, timing),
      access: () => variant('plain', queue, timing),
      second: second && (() => variant(second, queue, timing)),
    };
  },
  ({ first, access, second }) => {
    const against = ({ cost, rate, rss }) => ({
      cost,
      rate,
      rss,
      ratio: cost / access.cost,
      rateRatio: rate / access.rate,
    });
    return flattened({ first: against(first), ...(second && { second: against(second) }) });
  },
);

/** Each role in a process of its own. */
export function roles(timing) {
  const pipeline = pipelines.access;
  return withRig({ pipeline, queue: 'redis' }, async (rig) => {
    const processes = { ingest: await rig.start('ingest'), worker: await rig.start('worker'), redis: rig.redis };
    const meters = Object.fromEntries(Object.entries(processes).map(([name, { pid }]) => [name, () => usageOf(pid)]));
    const costs = await new Load(rig, pipeline.bodies(EVENTS / BATCH_EVENTS, BATCH_EVENTS)).measure(timing, meters);
    return { ...costs, ingestShare: costs.ingest / costs.worker, redisShare: costs.redis / costs.worker };
  });
}
