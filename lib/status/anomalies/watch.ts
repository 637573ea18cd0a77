// The watch over one pipeline: it learns the patterns and what is usual, and finds what is not. One process runs
// it, and keeps what it has learned in memory between its saves.
import type { SharedNotes } from '../../queue/queue.js';
import type { Anomaly } from '../api/anomalies.js';
import type { SenderKind } from '../api/index.js';
import { type PipelineFacts, pluginTypes, refusalOf, workersOf } from '../facts.js';
import { tableOf } from '../numbers.js';
import type { Moment } from '../patterns/catalog.js';
import { viewOf, writeView } from '../patterns/view.js';
import { type Board, catchesUpUntil, type Habit, writeBoard } from '../records/board.js';
import { ageSeconds } from '../records/reading.js';
import { codecTally, filterTally } from '../records/tallies.js';
import { seriesKey } from '../volume/minute-counter.js';
import { Breaks, type Counters, OpenMinutes } from './coverage.js';
import { type Learned, MEMORY_TTL_MS, Memory } from './memory.js';
import { INPUT_KEY, type Totals } from './parse-failures.js';
import { type Post, Posts, SIGHTINGS_EVERY_MS } from './posts.js';

const TURN_MS = 1900;
const BOARD_EVERY_MS = 10_000;
const LISTED_ANOMALIES = 100;
/** Workers that are this far behind do not see what is being sent now. */
const BEHIND_SECONDS = 10;
/** What is larger is written less often, so that the cost stays the same. */
const VIEW_MS = { least: 1900, perPattern: 30 };
const SAVE_MS = { least: 60_000, perSeries: 50 };
const IDLE_VIEW_MS = 30_000;
const TYPE_ORDER: Anomaly['type'][] = ['flood', 'failing', 'silent', 'fell', 'rose'];
/** A field or a tag says more than an address, and a sender more than its tenant. */
const PREFERENCE = { field: 2, tag: 1.5, address: 1, tenant: 0.8, pattern: 1, filter: 1, input: 1 };

const sizeOf = ({ kind, value, usual }: Anomaly): number => PREFERENCE[kind] * Math.abs(value - (usual ?? 0));
const rankOf = ({ type }: Anomaly): number => Math.min(2, TYPE_ORDER.indexOf(type));
const gravestFirst = (a: Anomaly, b: Anomaly): number => rankOf(a) - rankOf(b) || sizeOf(b) - sizeOf(a);
const isDue = (last: number, everyMs: number, now: number): boolean => Math.abs(now - last) >= everyMs;

const totalsIn =
  ({ tallies: { counts } }: PipelineFacts) =>
  (key: string): Totals =>
    tableOf(['events', 'failures'], (term) => {
      const name = key.startsWith(INPUT_KEY) ? codecTally(key.slice(INPUT_KEY.length), term) : filterTally(key, term);
      return counts[name] ?? 0;
    });

interface WatchOptions {
  node: string;
  pipeline: string;
  /** Without it, only patterns are learned. */
  findsAnomalies: boolean;
}

export class Watch {
  private readonly posts: Posts;
  private readonly memory: Memory;
  private readonly minutes = new OpenMinutes();
  private readonly breaks: Record<'ingest' | 'worker', Breaks>;
  private readonly totalsAtStart: (id: string) => Totals;
  private learned: Learned | undefined;
  private volumeAnomalies: Anomaly[] = [];
  private habits: Board['habits'] = {};
  private readonly last = { turn: 0, board: 0, view: 0, save: 0, sightings: 0, found: '', configs: '' };

  /** `facts` are those of the moment at which this process takes up the watch. */
  constructor(
    private readonly sharedNotes: SharedNotes,
    private readonly options: WatchOptions,
    facts: PipelineFacts,
  ) {
    const { pipeline } = options;
    this.posts = new Posts(sharedNotes, pipeline);
    this.memory = new Memory(sharedNotes, pipeline);
    this.totalsAtStart = totalsIn(facts);
    const { board, reading, nodes } = facts;
    const resumed = board?.resumed ?? { at: reading.time, missedMs: 0 };
    this.breaks = { ingest: new Breaks(resumed), worker: new Breaks(resumed) };
    // Where a process has gone on through the change of recorder, nothing was missed.
    for (const role of ['ingest', 'worker'] as const) {
      const wentOn = nodes.some(({ roles, startedAt }) => roles.includes(role) && startedAt <= (board?.at ?? 0));
      if (board && !wentOn) this.breaks[role].resume(reading.time, Math.max(0, reading.time - board.at));
    }
  }

  /** Call it once a second. */
  async turn(facts: PipelineFacts): Promise<void> {
    const now = facts.reading.time;
    this.noteBreaks(facts, now);
    if (!isDue(this.last.turn, TURN_MS, now)) return;
    this.last.turn = now;
    const learned = await this.load(now);
    for (const post of await this.posts.take()) this.take(post, learned, now);
    const moment = this.momentOf(facts, now);
    learned.patterns.turn(moment);
    if (this.options.findsAnomalies) {
      this.closeMinutes(facts, learned, now);
      this.judgeFilters(facts, learned, now);
    }
    await Promise.all([this.writeBoard(learned, moment), this.writePatterns(learned, moment)]);
    if (isDue(this.last.save, SAVE_MS.least + SAVE_MS.perSeries * learned.volumes.series.size, now))
      await this.save(now);
  }

  /** Takes the last posts, saves all, and leaves the minutes that are still open to the next process. */
  async close(now: number): Promise<void> {
    if (!this.learned) return;
    for (const post of await this.posts.take()) this.take(post, this.learned, now);
    await Promise.all([this.save(now), ...this.minutes.posts.map((post) => this.posts.add(post))]);
  }

  private async load(now: number): Promise<Learned> {
    if (this.learned) return this.learned;
    this.learned = await this.memory.load(now);
    this.volumeAnomalies = this.learned.volumes.anomalies();
    this.last.save = now;
    return this.learned;
  }

  private async save(now: number): Promise<void> {
    this.last.save = now;
    if (this.learned) await this.memory.save(this.learned);
  }

  private noteBreaks({ nodes, pause, snapshot }: PipelineFacts, now: number): void {
    const isRefused = !nodes.some(({ roles }) => roles.includes('ingest')) || refusalOf(nodes) !== undefined;
    const isBehind =
      workersOf(nodes).length === 0 ||
      pause !== undefined ||
      ageSeconds(snapshot.queued.oldestAt, now) > BEHIND_SECONDS;
    this.breaks.ingest.note(isRefused, now);
    this.breaks.worker.note(isRefused || isBehind, now);
  }

  private take(post: Post, { patterns, volumes, failures }: Learned, now: number): void {
    if (post.type === 'minute') this.minutes.add(post);
    else if (post.type === 'sightings') {
      patterns.add(post.sightings, post.configHash, now);
      this.last.sightings = now;
    } else if (post.type === 'accept') {
      for (const { kind, name } of post.anomalies) {
        if (kind === 'pattern') patterns.accept(name);
        else if (kind === 'filter') failures.accept(name);
        else if (kind === 'input') failures.accept(INPUT_KEY + name);
        else volumes.series.get(seriesKey(kind, name))?.accept();
      }
      this.volumeAnomalies = volumes.anomalies();
      this.last.save = 0;
    }
  }

  private momentOf({ nodes, snapshot }: PipelineFacts, now: number): Moment {
    const { resumed } = this.breaks.ingest;
    return {
      now,
      sampledUntil: Math.min(now, snapshot.queued.oldestAt ?? now) - 2 * SIGHTINGS_EVERY_MS,
      watchedSince: resumed.missedMs === 0 ? 0 : resumed.at,
      isCatchingUp: !this.options.findsAnomalies || now < catchesUpUntil(resumed),
      configHashes: new Set(workersOf(nodes).map(({ configHash }) => configHash)),
    };
  }

  private closeMinutes({ nodes, senders }: PipelineFacts, { volumes }: Learned, now: number): void {
    const counters: Counters[] = [
      {
        kinds: ['tenant', 'address', 'tag'],
        nodes: nodes.filter(({ roles }) => roles.includes('ingest')),
        breaks: this.breaks.ingest,
      },
      { kinds: ['field'], nodes: workersOf(nodes), breaks: this.breaks.worker },
    ];
    const closed = this.minutes.close(now, counters);
    for (const { minute, kinds, events } of closed) volumes.observe(minute, kinds, events);
    if (closed.length === 0 && this.last.board > 0) return;
    this.volumeAnomalies = volumes.anomalies();
    const keys = Object.entries(senders.baselines ?? {}).flatMap(([kind, known]) =>
      known.map(([name]) => seriesKey(kind as SenderKind, name)),
    );
    this.habits = Object.fromEntries(
      keys.flatMap((key): [string, Habit][] => {
        const series = volumes.series.get(key);
        return series ? [[key, series.habit()]] : [];
      }),
    );
  }

  private judgeFilters(facts: PipelineFacts, { failures }: Learned, now: number): void {
    const workers = workersOf(facts.nodes);
    if (workers.length === 0) return;
    const inputs = [...pluginTypes(facts, 'inputs').keys()].map((id) => INPUT_KEY + id);
    const keys = [...pluginTypes(facts, 'filters').keys(), ...inputs];
    const parsers = new Set([...workers.flatMap((worker) => worker.parsers ?? []), ...inputs]);
    failures.turn(new Map(keys.map((key) => [key, totalsIn(facts)(key)])), parsers, this.totalsAtStart, now);
  }

  private async writeBoard({ patterns, failures }: Learned, moment: Moment): Promise<void> {
    const all = this.options.findsAnomalies
      ? [...patterns.floods(moment), ...failures.anomalies(), ...this.volumeAnomalies]
      : [];
    const anomalies = all.sort(gravestFirst).slice(0, LISTED_ANOMALIES);
    const counts = Object.fromEntries(TYPE_ORDER.map((type) => [type, all.filter((one) => one.type === type).length]));
    const { resumed } = this.breaks.ingest;
    const found = JSON.stringify([anomalies, resumed]);
    const hasNews = found !== this.last.found || this.last.sightings === moment.now;
    if (!hasNews && !isDue(this.last.board, BOARD_EVERY_MS, moment.now)) return;
    const board = {
      by: this.options.node,
      at: moment.now,
      anomalies,
      counts,
      top: patterns.top(moment),
      habits: this.habits,
      resumed,
    };
    await writeBoard(this.sharedNotes, this.options.pipeline, board, MEMORY_TTL_MS);
    Object.assign(this.last, { found, board: moment.now });
  }

  private async writePatterns({ patterns }: Learned, moment: Moment): Promise<void> {
    const { now, configHashes } = moment;
    const all = patterns.all(moment);
    const configs = [...configHashes].sort().join();
    const hasOtherConfig = configs !== this.last.configs;
    // Rates fall to 0 in the half minute after the last sighting, and from then on little changes.
    const isBusy = !isDue(this.last.sightings, 45_000, now);
    const everyMs = Math.max(isBusy ? VIEW_MS.least : IDLE_VIEW_MS, VIEW_MS.perPattern * Math.min(500, all.length));
    if (all.length === 0 || !(hasOtherConfig || isDue(this.last.view, everyMs, now))) return;
    await writeView(this.sharedNotes, this.options.pipeline, viewOf(all, now));
    // The text that came under a config which has gone must leave the store too.
    if (hasOtherConfig) await this.memory.savePatterns(patterns);
    Object.assign(this.last, { view: now, configs });
  }
}
