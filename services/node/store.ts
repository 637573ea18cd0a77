import { invalidSetting, type Settings } from '../../lib/config/settings/index.js';
import type { QueueStore } from '../../lib/queue/queue.js';
import type { Log } from '../../lib/util/log.js';

const REDIS_ONLY = [
  'queue.replicas',
  'queue.ssl.certificate_authority',
  'queue.ssl.certificate',
  'queue.ssl.key',
] as const;

export function checkOrder(settings: Settings): void {
  if (settings['pipeline.ordered'] === 'true' && settings['queue.url'] && settings['queue.shards'] > 1) {
    throw invalidSetting(
      'pipeline.ordered needs queue.shards to be 1, since batches are in order only within a shard.',
    );
  }
}

async function openSpill(settings: Settings, log?: Log) {
  const place = settings['queue.spill.url'];
  if (place !== undefined) return new (await import('../../lib/queue/spill/objects.js')).SpillObjects(place, log);
  if (settings['queue.spill.max_bytes'] !== undefined)
    log?.warn('queue.spill.max_bytes has no effect without queue.spill.url.');
  return undefined;
}

/** What can be known of the store's settings without connecting. */
export async function checkStore(settings: Settings): Promise<void> {
  const url = settings['queue.url'];
  if (url) (await import('../../lib/queue/redis/connection/url.js')).parseRedisUrl(url.reveal());
  await (await openSpill(settings))?.close();
}

export async function openStore(settings: Settings, log: Log): Promise<QueueStore> {
  const url = settings['queue.url'];
  const spill = await openSpill(settings, log);
  if (url === undefined) {
    const unused: string[] = REDIS_ONLY.filter((name) => settings[name] !== undefined);
    if (settings['queue.shards'] > 1) unused.push('queue.shards');
    for (const name of unused) log.warn(`${name} has no effect without queue.url.`);
    const { openEmbeddedStore } = await import('../../lib/queue/embedded/store.js');
    return openEmbeddedStore({ path: settings['path.data'], log, spill });
  }
  const { openRedisStore } = await import('../../lib/queue/redis/store.js');
  return openRedisStore({
    url: url.reveal(),
    shards: settings['queue.shards'],
    replicas: settings['queue.replicas'],
    tls: {
      caFile: settings['queue.ssl.certificate_authority'],
      certFile: settings['queue.ssl.certificate'],
      keyFile: settings['queue.ssl.key'],
    },
    log,
    spill,
  });
}
