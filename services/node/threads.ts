import { availableParallelism } from 'node:os';
import type { PipelineSource } from '../../lib/config/pipeline-config.js';
import { ThreadPool } from '../worker/thread-pool.js';
import type { Plan } from './plan.js';

/** Beside ingest, the main thread needs a core of its own. */
export const threadsOf = ({ settings, ingest }: Plan): number =>
  settings['pipeline.workers'] ?? Math.max(1, availableParallelism() - (ingest ? 1 : 0));

export function isOrdered({ settings }: Plan): boolean {
  const order = settings['pipeline.ordered'];
  return order === 'true' || (order === 'auto' && settings['pipeline.workers'] === 1);
}

export function createPool(plan: Plan): ThreadPool | undefined {
  const { source, files, settings, roles } = plan;
  if (!roles.includes('worker')) return undefined;
  return new ThreadPool({
    setup: {
      source,
      files,
      keepOriginals: settings['dead_letter_queue.keep_original'],
      senderField: settings['monitoring.sender_field'],
      patterns: settings['monitoring.patterns'] ? { namesDropped: settings['monitoring.name_dropped'] } : undefined,
      metersCodecs: settings['monitoring.anomalies'],
    },
    maxThreads: threadsOf(plan),
    maxHeapBytes: settings['pipeline.max_heap_bytes'],
    stallMs: settings['pipeline.stall_timeout'],
  });
}

/** Threads that load their plugins while the rest starts. They serve only if the plugins' ids stay as they are. */
export class EarlyPool {
  private readonly source: PipelineSource;
  private pool: ThreadPool | undefined;

  constructor(plan: Plan) {
    this.source = plan.source;
    this.pool = createPool(plan);
  }

  /** The caller closes what it is given. There is no pool without the worker role. */
  async takeFor(plan: Plan): Promise<ThreadPool | undefined> {
    if (plan.source !== this.source) await this.close();
    const pool = this.pool ?? createPool(plan);
    this.pool = undefined;
    return pool;
  }

  async close(): Promise<void> {
    await this.pool?.close();
    this.pool = undefined;
  }
}
