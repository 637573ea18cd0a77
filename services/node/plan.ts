import { createHash } from 'node:crypto';
import { readSources } from '../../lib/config/load/sources.js';
import { fingerprintOf } from '../../lib/config/options/fingerprint.js';
import { type PipelineSource, pluginsOf } from '../../lib/config/pipeline-config.js';
import { listedPipelines, solePipeline, variablesOf } from '../../lib/config/settings/folder.js';
import type { ReadSettings, Settings } from '../../lib/config/settings/index.js';
import type { LoadedFiles } from '../../lib/engine/loaded-files.js';
import { LogboomError, messageOf } from '../../lib/errors/index.js';
import type { QueueStore } from '../../lib/queue/queue.js';
import type { Role } from '../../lib/status/records/node-report.js';
import type { Log } from '../../lib/util/log.js';
import type { Bundle } from '../../lib/versions/bundle.js';
import type { Capacity } from '../ingest/admission.js';
import type { Ingest } from '../ingest/ingest.js';
import type { WorkerOptions } from '../worker/worker.js';
import { type Config, checkWorkerPlugins, loadConfig, withoutIds } from './config.js';
import { checkOrder } from './store.js';

/** Options that name files which a plugin reads once, when it loads. */
const FILE_OPTIONS = ['patterns_dir', 'path', 'regexes'];

/** What the pipelines of a process share. */
export interface Host {
  roles: Role[];
  settings: Settings;
  /** Only the ingest role has one. */
  capacity: Capacity | undefined;
  /** Whether the pipelines are those of pipelines.yml. */
  listed: boolean;
  /** It is there only with `deploy.enabled`. */
  versions?: Versions;
  log: Log;
}

/** A stored version, which a pipeline runs in place of its files. Its settings and variables are still the node's. */
export interface Deployed {
  number: number;
  /** The digest of its bundle. A store that has lost its data gives the numbers out again. */
  content: string;
  bundle: Bundle;
  sourceFor(settings: Settings): Promise<PipelineSource>;
}

/** What the pipelines need of `versions/`, which is loaded only with `deploy.enabled`. */
export interface Versions {
  store: QueueStore;
  of(settings: Settings): Record<'deployed' | 'deployedAtStart', () => Promise<Deployed | undefined>>;
  routerFor(plan: Plan): WorkerOptions['router'];
}

/** A pipeline as it is on disk now, or as it is deployed. */
export interface Draft extends ReadSettings {
  source: PipelineSource;
  config: Config;
  /** Changes with the config, its settings, its variables and the files that its filters load. */
  fingerprint: string;
  /** A digest of those files' contents alone. */
  filesDigest: string;
  deployed?: Deployed;
}

/** All that a pipeline will run, checked, with nothing opened yet. */
export interface Plan extends Draft {
  roles: Role[];
  files: LoadedFiles;
  ingest: Ingest | undefined;
  log: Log;
}

async function tenancyOf(settings: Settings, log: Log) {
  const path = settings['path.tenants'];
  if (!path) return undefined;
  const { Tenancy } = await import('../ingest/tenants/tenancy.js');
  return new Tenancy(path, () => variablesOf(settings, process.env), log);
}

async function capacityOf(settings: Settings, log: Log): Promise<Capacity> {
  const { Capacity } = await import('../ingest/admission.js');
  const limits = {
    maxInflightBytes: settings['ingest.max_inflight_bytes'],
    maxConnections: settings['ingest.max_connections'],
    maxEventLoopDelayMs: settings['ingest.max_event_loop_delay'],
    maxRssBytes: settings['ingest.max_rss_bytes'] ?? 0,
    idleTimeoutMs: settings['ingest.idle_timeout'],
    requestTimeoutMs: settings['ingest.request_timeout'],
    trustedProxies: settings['ingest.trusted_proxies'],
  };
  return new Capacity(limits, await tenancyOf(settings, log));
}

export const digestOf = (texts: string[]): string =>
  createHash('sha256').update(JSON.stringify(texts)).digest('hex').slice(0, 12);

function filesOf({ filters }: Config) {
  const paths = pluginsOf(filters).flatMap(({ options }) => FILE_OPTIONS.flatMap((name) => options[name] ?? []));
  return Promise.all([...new Set(paths)].map((path) => readSources(String(path)).catch(messageOf)));
}

export async function readDraft(
  { settings, warnings }: ReadSettings,
  earlier?: Draft,
  deployed?: Deployed,
): Promise<Draft> {
  const { source, config } = await loadConfig(settings, earlier, await deployed?.sourceFor(settings));
  const files = await filesOf(config);
  return {
    settings,
    warnings,
    source,
    config,
    fingerprint: fingerprintOf(settings, withoutIds(source), files),
    filesDigest: digestOf(files.flatMap((found) => (typeof found === 'string' ? [] : found.map(({ text }) => text)))),
    deployed,
  };
}

/** A config that is cut short is often still valid, and without outputs would discard all that waits in the queue. */
export const lostSection = (running: Draft, { config }: Draft): string | undefined =>
  (['inputs', 'outputs'] as const).find(
    (section) => config[section].length === 0 && running.config[section].length > 0,
  );

function logOf({ log, listed }: Host, id: string): Log {
  if (!listed) return log;
  const about = (text: string) => `[${id}] ${text}`;
  return {
    debug: (message) => log.debug(about(message)),
    info: (message) => log.info(about(message)),
    warn: (message, topic) => log.warn(about(message), topic && about(topic)),
    error: (message, topic) => log.error(about(message), topic && about(topic)),
  };
}

export async function preparePlan(host: Host, draft: Draft): Promise<Plan> {
  const { roles, capacity } = host;
  const { config } = draft;
  const log = logOf(host, config.id);
  checkOrder(draft.settings);
  const files = roles.includes('worker') ? await checkWorkerPlugins(config) : new Map();
  const ingest =
    capacity &&
    (await (
      await import('../ingest/ingest.js')
    ).createIngest({
      inputs: config.inputs,
      log,
      limits: capacity,
    }));
  const warnings = [...draft.warnings, ...config.warnings];
  if (ingest && config.inputs.length === 0) warnings.push('The config has no input.');
  if (roles.includes('worker') && config.outputs.length === 0) {
    warnings.push('The config has no output, so events are counted as unrouted and not kept.');
  }
  return { ...draft, warnings, roles, files, ingest, log };
}

/** A mistake in one of several pipelines says in which. */
function inPipeline(id: string, error: unknown): unknown {
  if (!(error instanceof LogboomError)) return error;
  return new LogboomError(error.code, `In pipeline ${id}: ${error.message}`, { cause: error });
}

export async function preparePlans(
  roles: Role[],
  settings: Settings,
  log: Log,
  versions?: Versions,
): Promise<{ host: Host; plans: Plan[] }> {
  const listed = listedPipelines(settings, process.env);
  const capacity = roles.includes('ingest') ? await capacityOf(settings, log) : undefined;
  const host = { roles, settings, capacity, listed: listed.length > 0, versions, log };
  const plans: Plan[] = [];
  for (const pipeline of host.listed ? listed : [solePipeline(settings)]) {
    try {
      const deployed = await versions?.of(pipeline.settings).deployedAtStart();
      plans.push(await preparePlan(host, await readDraft(pipeline, undefined, deployed)));
    } catch (error) {
      throw host.listed ? inPipeline(pipeline.settings['pipeline.id'], error) : error;
    }
  }
  return { host, plans };
}
