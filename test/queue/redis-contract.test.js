import { afterAll, describe } from 'vitest';
import { openRedisStore } from '../../lib/queue/redis/store.js';
import { startCluster, startRedis } from '../support/redis.js';
import { missing } from '../support/tools.js';
import { waitFor } from '../support/wait.js';
import { describeQueueContract } from './contract.js';

const LOCK_MS = 2000;
const common = {
  open: openRedisStore,
  module: 'lib/queue/redis/store.js',
  canInterrupt: true,
};

function interrupter(servers, whenWhole = () => {}) {
  return async () => {
    await Promise.all(servers.map((server) => server.kill()));
    return () => Promise.all(servers.map((server) => server.restart())).then(whenWhole);
  };
}

function onOneServer(shards) {
  return {
    ...common,
    async place() {
      const redis = await startRedis();
      const options = { url: redis.url, shards, lockMs: LOCK_MS };
      return { options, remove: redis.stop, interrupt: interrupter([redis]) };
    },
  };
}

/** A cluster takes seconds to form, so tests that do not break it share one. */
function onCluster() {
  let shared;
  afterAll(() => shared?.stop());
  return {
    ...common,
    async place({ breakable }) {
      shared ??= await startCluster({ nodeTimeoutMs: 15_000 });
      const { url, servers, stop } = breakable ? await startCluster() : shared;
      const empty = () => Promise.all(servers.map((server) => server.call('FLUSHALL')));
      const options = { url, shards: 4, lockMs: LOCK_MS };
      // Each node finds out by itself that the cluster is back, and refuses its slots until then.
      const isWhole = async (server) => (await server.call('CLUSTER', 'INFO')).includes('cluster_state:ok');
      const whenWhole = () => Promise.all(servers.map((server) => waitFor(() => isWhole(server), 'the cluster')));
      return { options, remove: breakable ? stop : empty, interrupt: interrupter(servers, whenWhole) };
    },
  };
}

describe.skipIf(missing('redis-server'))('Redis', () => {
  describeQueueContract('one shard', onOneServer(1));
  describeQueueContract('three shards', onOneServer(3));
  describeQueueContract('a cluster', onCluster());
});
