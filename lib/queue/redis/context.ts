import type { Log } from '../../util/log.js';
import type { SpillObjects } from '../spill/objects.js';
import type { Servers } from './connection/servers.js';
import type { Outages } from './outages.js';

/** What all parts of one store share. */
export interface StoreContext {
  servers: Servers;
  outages: Outages;
  log: Log;
  spill?: SpillObjects | undefined;
  /** How many shards this process writes to. */
  shardCount: number;
  /** How long a batch or chunk stays with a process that no longer renews its hold. */
  lockMs: number;
  closed: AbortSignal;
}
