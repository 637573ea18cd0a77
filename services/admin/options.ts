import type { SecureContextOptions } from 'node:tls';
import type { Role } from '../../lib/status/records/node-report.js';
import type { Log } from '../../lib/util/log.js';
import type { AccessRules } from './access.js';
import type { Cluster } from './cluster.js';
import type { DeployRules } from './deploy-token.js';
import type { Reloads } from './own-pipeline.js';

export interface AdminOptions extends AccessRules {
  ports: { first: number; last: number };
  tls?: SecureContextOptions;
  /** It is absent unless `deploy.enabled` is set. */
  deploy?: DeployRules;
  deployToken?: DeployRules['token'];
  cluster: Cluster;
  roles: Role[];
  name: string;
  logLevel: string;
  reloads: Reloads;
  /** Why this process cannot take work now, or nothing. */
  notReady(): string | undefined;
  log: Log;
}
