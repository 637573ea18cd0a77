import { pluginsOf } from '../../../lib/config/pipeline-config.js';
import { newId } from '../../../lib/queue/ids.js';
import { addCount, type Counts, eventCounter, outputCounter } from '../../../lib/queue/ledger.js';
import { sumOf } from '../../../lib/status/numbers.js';
import { gainOf } from '../../../lib/status/records/tallies.js';
import type { Signals } from '../../../lib/versions/record.js';
import { addToNote, type SignalNote, type SignalNotes } from '../../../lib/versions/signal-notes.js';
import { SIGNAL } from '../../../lib/versions/signals.js';
import type { OutputChannel } from '../delivery/channel.js';
import type { OwnWork } from '../worker.js';

/** An output that fails for no more turns than this has only stumbled. */
const STUMBLE_TURNS = 2;

/** A 429 only asks for less speed. */
const isFailing = ({ health }: OutputChannel): boolean =>
  (health.isBlocked && health.lastError?.status !== 429) || health.report().isSilent === true;

/** Counts how events fare under a worker's own version. It adds no work for each event. */
export class SignalMeter {
  private readonly key = newId();
  private readonly note: Omit<SignalNote, 'version'> = { total: {}, minutes: [] };
  /** What the threads have told since the last turn. */
  private observed: Signals = {};
  private earlier: Counts = {};
  private failingTurns = 0;
  private isPosted = true;

  constructor(
    private readonly own: OwnWork,
    private readonly notes: SignalNotes,
  ) {
    const { pool, config } = own.options;
    const types = new Map(pluginsOf(config.filters).map(({ context, declaration }) => [context.id, declaration.name]));
    const { onNotice } = pool;
    pool.onNotice = (notice) => {
      onNotice?.(notice);
      if (!('filters' in notice)) return;
      addCount(this.observed, SIGNAL.filtered, notice.events);
      // They count with the filter's, so that to move the parsing from one to the other is no rise.
      addCount(this.observed, SIGNAL.failures('json'), notice.jsonFailures);
      for (const { id, failures } of notice.filters)
        addCount(this.observed, SIGNAL.failures(types.get(id) ?? id), failures);
    };
  }

  /** Call it once a second. */
  turn(hasBatches: boolean): void {
    const totals = this.totals();
    const gain = { ...this.observed, ...gainOf(totals, this.earlier) };
    [this.observed, this.earlier] = [{}, totals];
    this.failingTurns = this.own.channels.some(isFailing) ? this.failingTurns + 1 : 0;
    if (!hasBatches && this.failingTurns === 0 && Object.keys(gain).length === 0) return;
    addCount(gain, SIGNAL.busySeconds, 1);
    addCount(gain, SIGNAL.failingSeconds, Number(this.failingTurns > STUMBLE_TURNS));
    addToNote(this.note, gain, Date.now());
    this.isPosted = false;
  }

  async post(version: number): Promise<void> {
    if (this.isPosted) return;
    await this.notes.post(this.key, { version, ...this.note });
    this.isPosted = true;
  }

  private totals(): Counts {
    const { runner, channels, options } = this.own;
    const count = (name: string) => runner.counts[name] ?? 0;
    const ofOutputs = (term: 'dead' | 'discarded' | 'conflicts') =>
      sumOf(channels, ({ id }) => count(outputCounter(id, term)));
    return {
      [SIGNAL.settled]: count(eventCounter('in')),
      [SIGNAL.dead]: count(eventCounter('dead')) + ofOutputs('dead'),
      // A conflict is how a config with a `document_id` drops a duplicate on purpose.
      [SIGNAL.discarded]: ofOutputs('discarded') - ofOutputs('conflicts'),
      [SIGNAL.threadDeaths]: options.pool.deaths,
    };
  }
}
