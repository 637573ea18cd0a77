// Runs the batches that another version has begun. It has a thread of its own, and senders for the outputs that differ.
import { fingerprintOf } from '../../../lib/config/options/fingerprint.js';
import { type ConfiguredPlugin, pluginsOf } from '../../../lib/config/pipeline-config.js';
import type { HostedOutput } from '../../../lib/engine/outputs/privileges.js';
import { startSender } from '../../../lib/engine/outputs/start.js';
import { addCounts } from '../../../lib/queue/ledger.js';
import type { BatchLease } from '../../../lib/queue/queue.js';
import type { DeliveryOptions } from '../delivery/backoff.js';
import { OutputChannel } from '../delivery/channel.js';
import type { Runner } from '../runner.js';
import type { ThreadPool } from '../thread-pool.js';
import type { OwnWork, WorkerOptions } from '../worker.js';

export type GuestSetup = Pick<WorkerOptions, 'config' | 'pool'>;

const identityOf = ({ declaration, context, options }: ConfiguredPlugin<HostedOutput>): string =>
  fingerprintOf(declaration.name, context.id, context.ecs, options);

export class Guest {
  private readonly runner: Runner;

  /** An output that has not changed keeps its one sender, which may hold a port, a file or an order. */
  static async start({ config, pool }: GuestSetup, own: OwnWork): Promise<Guest> {
    const { log, links } = own.options;
    const shared = new Map(pluginsOf(own.options.config.outputs).map((one, at) => [identityOf(one), own.channels[at]]));
    const channels: OutputChannel[] = [];
    try {
      for (const output of pluginsOf(config.outputs)) {
        const options = output.options as DeliveryOptions;
        const known = shared.get(identityOf(output));
        channels.push(
          known ?? new OutputChannel(output.context.id, await startSender(output, log, links), options, log),
        );
      }
      await pool.warm();
    } catch (error) {
      await new Guest(pool, channels, own).close();
      throw error;
    }
    return new Guest(pool, channels, own);
  }

  private constructor(
    private readonly pool: ThreadPool,
    private readonly channels: OutputChannel[],
    private readonly own: OwnWork,
  ) {
    this.runner = own.runnerOf(pool, [...channels]);
  }

  async runBatch(lease: BatchLease): Promise<void> {
    try {
      await this.runner.runBatch(lease);
    } finally {
      const { counts } = this.runner;
      addCounts(this.own.runner.counts, counts);
      for (const name of Object.keys(counts)) delete counts[name];
    }
  }

  /** What is under way fails, and is parked. */
  async closeOutputs(): Promise<void> {
    const started = this.channels.splice(0).filter((channel) => !this.own.channels.includes(channel));
    await Promise.allSettled(started.map((channel) => channel.close()));
  }

  async close(): Promise<void> {
    await this.closeOutputs();
    await this.pool.close();
  }
}
