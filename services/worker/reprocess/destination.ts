// Sends to one output, through a sender of the reprocess's own. Nothing is parked: the archive has the events, so what
// the output does not take now is simply tried again.
import { createHash } from 'node:crypto';
import type { Wait } from '../../../lib/archive/reprocess/job.js';
import type { TargetProbe } from '../../../lib/engine/outputs/documents.js';
import { startSender } from '../../../lib/engine/outputs/start.js';
import { LogboomError, messageOf } from '../../../lib/errors/index.js';
import type { Log } from '../../../lib/util/log.js';
import type { Fault } from '../../../plugin/output.js';
import { backoffMs, type DeliveryOptions } from '../delivery/backoff.js';
import { allUnsent, OutputChannel } from '../delivery/channel.js';
import { type ItemResults, noResults, Shipment } from '../delivery/shipment.js';
import type { NamedOutput } from './outputs.js';
import { type Entry, itemsOf } from './parcels.js';

const DISCARDED: Fault = { code: 'discarded', reason: "The output's options discard it.", summary: '' };
const PROBE_RETRY_MS = 2000;
const MAX_PROBED = 10_000;

/** Waits, and shows why. It throws if the work is to stop. */
export type Pause = (wait: Wait, ms: number) => Promise<void>;

export class Destination {
  private readonly probed = new Set<string>();
  private probe: TargetProbe | undefined;

  static async start(output: NamedOutput, log: Log): Promise<Destination> {
    const sender = await startSender(output.plugin, log);
    // The channel's own warnings speak of backlogs and dead letters, which a reprocess has none of.
    const quiet = { ...log, info: log.debug, warn: log.debug };
    return new Destination(
      output,
      new OutputChannel(output.id, sender, output.plugin.options as DeliveryOptions, quiet),
    );
  }

  private constructor(
    readonly output: NamedOutput,
    private readonly channel: OutputChannel,
  ) {}

  /** A config cannot tell whether a name is a data stream's or an alias's, so the destination is asked. */
  async requirePlainIndices(targets: (string | undefined)[], advice: string, pause: Pause): Promise<void> {
    const { id, rules } = this.output;
    for (const target of new Set(targets)) {
      if (!rules || target === undefined || this.probed.has(target)) continue;
      this.probe ??= rules.probe();
      const kind = await this.kindOf(this.probe, target, pause);
      if (kind) {
        const message = `${target} of output ${id} is ${kind}, where an event could end up twice. ${advice}`;
        throw new LogboomError('LB_REPROCESS_REFUSED', message);
      }
      if (this.probed.size === MAX_PROBED) this.probed.clear();
      this.probed.add(target);
    }
  }

  /** Resolves once the fate of each entry is final, with those that were refused. `firstId` names gathered items. */
  async send(entries: Entry[], firstId: string, pause: Pause): Promise<{ entry: Entry; fault: Fault }[]> {
    const { id, options, health } = this.channel;
    const refused: { entry: Entry; fault: Fault }[] = [];
    const tries = new Map<Entry, number>();
    for (let left = entries, waits = 0; left.length > 0; waits++) {
      const sent = left;
      const entryAt = (index: number) => sent[index] as Entry;
      const results = await this.attempt(sent, firstId, (index) => ({ tries: tries.get(entryAt(index)) ?? 0, waits }));
      const conflicts = new Set(results.conflicts);
      for (const { index, fault } of results.dead) refused.push({ entry: entryAt(index), fault });
      for (const index of results.discarded)
        if (!conflicts.has(index)) refused.push({ entry: entryAt(index), fault: DISCARDED });
      for (const entry of results.retried.map(entryAt)) tries.set(entry, (tries.get(entry) ?? 0) + 1);
      left = [...results.unsent, ...results.onHold, ...results.retried].sort((a, b) => a - b).map(entryAt);
      if (left.length === 0) break;
      const cause = results.delay?.summary ?? health.lastError?.message ?? '';
      await pause(
        { text: `Output ${id} does not take its events. ${cause}`.trim(), fault: true },
        backoffMs(options, waits),
      );
    }
    return refused;
  }

  async close(): Promise<void> {
    await Promise.all([this.channel.close(), this.probe?.close()]);
  }

  private async attempt(
    entries: Entry[],
    firstId: string,
    historyOf: (index: number) => { tries: number; waits: number },
  ): Promise<ItemResults> {
    const { channel } = this;
    if (!channel.gathering)
      return new Shipment(channel, itemsOf(entries), { patienceMs: Number.POSITIVE_INFINITY, historyOf }).run();
    // The same events get the same name, which is never one that the live output gave.
    const digest = createHash('sha256').update(itemsOf(entries).body()).digest('hex').slice(0, 12);
    const items = itemsOf(entries, `${firstId}.${digest}`);
    return (await channel.sendWhole(items)) ? noResults() : allUnsent(items);
  }

  private async kindOf(probe: TargetProbe, target: string, pause: Pause): Promise<string | undefined> {
    for (;;) {
      try {
        return await probe.kindOf(target);
      } catch (error) {
        await pause(
          { text: `Output ${this.output.id} does not answer. ${messageOf(error)}`, fault: true },
          PROBE_RETRY_MS,
        );
      }
    }
  }
}
