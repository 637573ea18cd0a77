// A process's part in the watch for anomalies and patterns: it posts what it counts, and may keep the watch.
import { pluginsOf } from '../../lib/config/pipeline-config.js';
import { messageOf } from '../../lib/errors/index.js';
import { DEFAULT_TENANT } from '../../lib/event/event.js';
import type { SharedNotes } from '../../lib/queue/queue.js';
import type { Segment } from '../../lib/queue/segment.js';
import { type Post, Posts, SIGHTINGS_EVERY_MS } from '../../lib/status/anomalies/posts.js';
import type { Watch } from '../../lib/status/anomalies/watch.js';
import type { PipelineFacts } from '../../lib/status/facts.js';
import { Sightings } from '../../lib/status/patterns/sightings.js';
import { isShown } from '../../lib/status/records/board.js';
import { MinuteCounter } from '../../lib/status/volume/minute-counter.js';
import type { Worker } from '../worker/worker.js';
import type { Config } from './config.js';
import type { Plan } from './plan.js';

/** The filters that parse, but for those whose config says that some events are meant not to match. */
export function parsersOf({ filters }: Config): string[] {
  const isOptional = ({ tag_on_failure: tags, skip_on_invalid_json: skips }: Record<string, unknown>) =>
    skips === true || (Array.isArray(tags) && tags.length === 0);
  return pluginsOf(filters)
    .filter(({ declaration, options }) => declaration.parses && !isOptional(options))
    .map(({ context }) => context.id);
}

const minuteNow = (): number => Math.floor(Date.now() / 60_000);

export class Watching {
  private readonly posts: Posts;
  private readonly counts: boolean;
  private minute = { number: minuteNow(), isWhole: false, counter: new MinuteCounter() };
  private due: Post[] = [];
  /** By the hash of the config under which they were sampled. */
  private readonly sightings = new Map<string, Sightings>();
  private postedAt = Number.NEGATIVE_INFINITY;
  private watch: Watch | undefined;
  private turning: Promise<void> | undefined;

  static isOn({ settings }: Plan): boolean {
    return settings['monitoring.anomalies'] || settings['monitoring.patterns'];
  }

  constructor(
    private readonly node: string,
    private readonly plan: Plan,
    private readonly sharedNotes: SharedNotes,
  ) {
    this.posts = new Posts(sharedNotes, plan.config.id);
    this.counts = plan.settings['monitoring.anomalies'];
    if (this.counts) plan.ingest?.onAccepted((segment) => this.count(segment));
  }

  /** Takes what the threads of a worker observe from now on. */
  follow(worker: Worker | undefined, { config: { hash } }: Plan): void {
    worker?.figures.tell(({ senders, patterns }) => {
      if (this.counts) for (const [name, events] of senders) this.counter().add('field', name, events);
      if (!patterns?.sightings.length) return;
      const gathered = this.sightings.get(hash) ?? new Sightings();
      this.sightings.set(hash, gathered);
      // A batch that an earlier config began is finished under that, which may hide less.
      const withheld = patterns.configHash === hash ? {} : { examples: [], shape: undefined };
      for (const sighting of patterns.sightings) gathered.add({ ...sighting, ...withheld });
    });
  }

  /** Call it once a second. What cannot be written, as in an outage of the store, is left out. */
  async post(): Promise<void> {
    if (this.counts) this.counter();
    if (performance.now() - this.postedAt >= SIGHTINGS_EVERY_MS - 500) this.takeSightings();
    await Promise.all(this.due.splice(0).map((post) => this.posts.add(post)));
  }

  /**
   * `recorded` is given while this process records, and `read` gets the facts otherwise. The watch takes its turn aside,
   * since a large one takes a while.
   */
  keepWatch(recorded: PipelineFacts | undefined, read: () => Promise<PipelineFacts>): void {
    if (this.turning || !(recorded || this.watch)) return;
    this.turning = (recorded ? Promise.resolve(recorded) : read())
      .then((facts) => this.turn(facts))
      .catch((error) => this.plan.log.debug(`The watch for anomalies missed a turn: ${messageOf(error)}`))
      .finally(() => {
        this.turning = undefined;
      });
  }

  async stop(): Promise<void> {
    if (this.counts) this.closeMinute(false);
    this.takeSightings();
    await Promise.all([this.turning, ...this.due.splice(0).map((post) => this.posts.add(post))]);
    await this.watch?.close(Date.now());
  }

  /**
   * The process that records takes up the watch if no other has it. It then keeps it for as long as it lives, since
   * the recording changes hands at every short delay, and what was learned since the last save would be lost each time.
   */
  private async turn(facts: PipelineFacts): Promise<void> {
    const { board, nodes, reading } = facts;
    if (isShown(board, reading.time) && board.by !== this.node && nodes.some(({ id }) => id === board.by)) {
      this.watch = undefined;
      return;
    }
    const { Watch } = await import('../../lib/status/anomalies/watch.js');
    this.watch ??= new Watch(
      this.sharedNotes,
      { node: this.node, pipeline: this.plan.config.id, findsAnomalies: this.counts },
      facts,
    );
    await this.watch.turn(facts);
  }

  private count({ source: { tenant = DEFAULT_TENANT, sender, format }, events }: Segment): void {
    const counter = this.counter();
    counter.add('tenant', tenant, events);
    counter.add('address', sender, events);
    if (format.kind === 'forward') counter.add('tag', format.tag, events);
  }

  private counter(): MinuteCounter {
    const number = minuteNow();
    // After a step of the clock, or a pause of the process, neither minute is whole.
    if (number !== this.minute.number) this.closeMinute(number === this.minute.number + 1);
    return this.minute.counter;
  }

  private closeMinute(isInTime: boolean): void {
    const { number: minute, isWhole, counter } = this.minute;
    const counted = { rows: counter.rows(), overflowed: [...counter.overflowed] };
    this.due = [
      ...this.due.slice(-3),
      { type: 'minute', node: this.node, minute, isWhole: isWhole && isInTime, ...counted },
    ];
    this.minute = { number: minuteNow(), isWhole: isInTime, counter: new MinuteCounter() };
  }

  private takeSightings(): void {
    for (const [configHash, gathered] of this.sightings) {
      this.due.push({ type: 'sightings', configHash, sightings: gathered.take() });
      this.postedAt = performance.now();
    }
    this.sightings.clear();
  }
}
