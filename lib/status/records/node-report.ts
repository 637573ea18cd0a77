// What each process tells the others about itself, through the queue's shared notes. Processes of different releases read
// each other's reports, so members are only ever added.
import type { SharedNotes } from '../../queue/queue.js';
import type { ArchiveReport } from './archive-report.js';
import type { SpillReport } from './spill-report.js';

export type Role = 'ingest' | 'worker' | 'admin';

/** `retrying`: it answers, but holds some events back. `down`: it takes nothing. */
export type OutputState = 'ok' | 'retrying' | 'down';

export interface OutputFault {
  time: number;
  code: string;
  status?: number;
  message: string;
}

export interface OutputReport {
  state: OutputState;
  lastError?: OutputFault;
  /** Its requests are under way, and none is answered. To an earlier release, `state` then says `retrying`. */
  isSilent?: boolean;
  /** The time since its last answer, unless a request has failed since. */
  answeredMsAgo?: number;
  /** The present bound on requests under way. */
  concurrency: number;
  /** The share of the last seconds in which that bound was reached. */
  saturation?: number;
}

/** What a worker last saw of a lookup's server. */
export interface LookupReport {
  isDown: boolean;
  /** It is absent until the server has been asked. */
  seenAt?: number;
  lastError?: { time: number; message: string };
}

export interface WorkerReport {
  threads: number;
  maxThreads: number;
  /** From 0 to 1, of all the threads that it may run. */
  load: number;
  eventsPerSecond: number;
  /** The events a second that it would filter at full load. Absent until it has measured enough. */
  capacity?: number;
  /** Each filter's time lately, by id. Only their ratio has a meaning. */
  filterTimes: Record<string, number>;
  /** By the filter's id. */
  lookups?: Record<string, LookupReport>;
  /** The `since` of the pause that it obeys, once it has nothing in progress. */
  pausedFor?: number;
}

/** A poller's state, which is empty on the nodes that stand by. Times are milliseconds since 1970. */
export interface PollReport {
  /** When the poller's lease last stored anything. */
  changedAt?: number;
  /** The last tick that was begun. */
  tick?: number;
  /** Its poll has not ended, so the next holder goes on with it at once. */
  isOpen?: boolean;
  endedAt?: number;
  nextAt?: number;
  /** How many polls have failed since the last that did not. */
  failures?: number;
  lastError?: { time: number; message: string };
}

/** A file with certificates that is in use. Times are milliseconds since 1970. */
export interface CertificateReport {
  /** Such as `input beats-1` or `the API`. */
  usedBy: string;
  file: string;
  expiresAt: number;
  /** From when its expiry is worth a warning. */
  warnAt: number;
  /** Why the files as they are now cannot be used. */
  fault?: string;
}

/** Each plugin's name by its id. */
export type PluginTypes = Record<'inputs' | 'filters' | 'outputs', Record<string, string>>;

/** A node's part in deploys. Each number is that of a config version. */
export interface DeployReport {
  /** What it runs, be that deployed or its own files. */
  running?: number;
  /** The last deploy or rollback that took effect, and the same number again once this node has switched to it. */
  due?: number;
  follows?: number;
  /** It has loaded this one, and waits for the others. */
  ready?: number;
  failed?: { version: number; message: string };
  /** The rest is what it has read in the history, so that the status need not read that. */
  deployed?: number;
  rollout?: { version: number; phase: string };
  rollbacks?: number;
  rolledBack?: { version: number; at: number; reason: string };
}

export interface NodeReport {
  id: string;
  name: string;
  pid?: number;
  roles: Role[];
  version: string;
  pipeline: string;
  configHash: string;
  /** Digests of the config's sections and files. */
  configParts?: Record<string, string>;
  /** It is there only with `deploy.enabled`. */
  deploy?: DeployReport;
  startedAt: number;
  /** Only workers report these. */
  outputs?: Record<string, OutputReport>;
  /** Why an ingest node takes no input now. */
  refusal?: string;
  refusalCause?: string;
  maxBytes?: number;
  /** Why it still runs an earlier config than the one on disk. */
  reloadError?: string;
  /** Why the tenants file on disk is not the one in force. */
  tenantsError?: string;
  plugins?: Partial<PluginTypes>;
  /** The ids of a worker's filters that are expected to parse every event that they get. */
  parsers?: string[];
  process?: { load: number; cpu: number; rssBytes: number };
  worker?: WorkerReport;
  /** Only a worker that has `archive.url` reports it. */
  archive?: ArchiveReport;
  spill?: SpillReport;
  connections?: number;
  certificates?: CertificateReport[];
  pollers?: Record<string, PollReport>;
}

const GROUP = 'nodes';
export const REPORT_INTERVAL_MS = 1000;
const REPORT_TTL_MS = 10_000;

export const publishReport = (sharedNotes: SharedNotes, report: NodeReport): Promise<void> =>
  sharedNotes.put(GROUP, report.id, JSON.stringify(report), REPORT_TTL_MS);

export const withdrawReport = (sharedNotes: SharedNotes, id: string): Promise<void> => sharedNotes.remove(GROUP, id);

/** Processes on one host have its name, and those that share a settings file have its `node.name`. */
function withOwnName(report: NodeReport, all: NodeReport[]): NodeReport {
  const { name, pipeline, pid, id } = report;
  const others = all.filter((other) => other !== report && other.name === name);
  // A process reports once for each of its pipelines.
  const namesakes = others.filter((other) => other.pipeline === pipeline || other.pid !== pid);
  if (namesakes.length === 0) return report;
  const isTelling = pid !== undefined && namesakes.every((other) => other.pid !== pid);
  return { ...report, name: `${name} (${isTelling ? `pid ${pid}` : id.slice(-6)})` };
}

export async function readReports(sharedNotes: SharedNotes): Promise<NodeReport[]> {
  const reports = [...(await sharedNotes.read(GROUP)).values()].map((text) => JSON.parse(text) as NodeReport);
  return reports.map((report) => withOwnName(report, reports)).sort((a, b) => a.startedAt - b.startedAt);
}
