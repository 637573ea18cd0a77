import { setTimeout as sleep } from 'node:timers/promises';
import { AggregatorRegistry, collectDefaultMetrics, Registry } from 'prom-client';
import { LogboomError } from '../../../lib/errors/index.js';
import { VERSION } from '../../../lib/util/version.js';
import type { AdminOptions } from '../options.js';
import type { OwnPipeline } from '../own-pipeline.js';
import { certificateFamilies } from './certificates.js';
import { clusterFamilies } from './cluster.js';
import { configFamilies } from './configs.js';
import { each, type Family, gauge, itself, type Subjects, tableOf } from './family.js';

/** Well within the 10 s that Prometheus waits by default. */
const QUEUE_TIMEOUT_MS = 4000;

/** Gauges that are named like counters, which promtool refuses. Each has a twin without `_total`. */
const MISNAMED = ['handles', 'requests', 'resources'].map((kind) => `nodejs_active_${kind}_total`);

/** Resolves with nothing if the queue does not answer. Only an admin reads it: the others' series would be copies. */
async function readCluster({ cluster, roles }: AdminOptions): Promise<Family[] | undefined> {
  if (!roles.includes('admin')) return (await cluster.queue()).refusal()?.cause === 'unreachable' ? undefined : [];
  try {
    const status = await Promise.race([cluster.status(), sleep(QUEUE_TIMEOUT_MS, undefined, { ref: false })]);
    return status && [...clusterFamilies(status), ...configFamilies(status)];
  } catch (error) {
    if (error instanceof LogboomError) return undefined;
    throw error;
  }
}

function ownFamilies({ roles, cluster, notReady }: AdminOptions, queueIsUp: boolean): Family[] {
  const all = <T>(value: (pipeline: OwnPipeline) => T, more = (_: OwnPipeline) => ({})): Subjects<T> =>
    cluster.owned().map((pipeline) => [{ pipeline: pipeline.id, ...more(pipeline) }, value(pipeline)]);
  const build = ({ config }: OwnPipeline) => ({ version: VERSION, config_hash: config.hash });
  return [
    gauge(
      'build_info',
      'The release and the config of this process.',
      all(() => 1, build),
      itself,
    ),
    gauge(
      'role',
      '1 for each role of this process.',
      each(
        all(() => roles),
        'role',
        () => tableOf(roles, () => 1),
      ),
      itself,
    ),
    gauge(
      'ready',
      '1 if this process can take work, as /readyz says.',
      all((pipeline) => (notReady() ?? pipeline.notReady()) === undefined),
      itself,
    ),
    gauge(
      'queue_up',
      '1 if this process reaches the queue. While it does not, it serves no figures of the cluster.',
      all(() => queueIsUp),
      itself,
    ),
  ];
}

/** Returns the function that gives the text of `/metrics`. */
export function createScraper(options: AdminOptions): () => Promise<string> {
  const runtime = new Registry();
  collectDefaultMetrics({ register: runtime });
  for (const name of MISNAMED) runtime.removeSingleMetric(name);

  async function scrape(): Promise<string> {
    const cluster = await readCluster(options);
    const families = [
      ...ownFamilies(options, cluster !== undefined),
      ...certificateFamilies(options.cluster.owned()),
      ...(cluster ?? []),
    ];
    // This is how the library takes figures that were counted elsewhere, a histogram's buckets among them.
    const counted = AggregatorRegistry.aggregate([families.map((family) => ({ ...family, aggregator: 'first' }))]);
    return `${await counted.metrics()}\n${await runtime.metrics()}`;
  }

  // Anyone may ask, so requests that overlap share one reading of the queue.
  let running: Promise<string> | undefined;
  return () => {
    running ??= scrape().finally(() => {
      running = undefined;
    });
    return running;
  };
}
