// A cluster on a simulated clock. Its processes sample, post, watch and answer with the product's own code.
import { onTestFinished, vi } from 'vitest';
import { Event } from '../../lib/event/event.js';
import { anomalyFigures } from '../../lib/status/findings/anomaly-status.js';
import { patternsOf, readView } from '../../lib/status/patterns/view.js';
import { readBoard } from '../../lib/status/records/board.js';
import { SenderWindow } from '../../lib/status/senders/counter.js';
import { nextBaselines, topSenders } from '../../lib/status/senders/index.js';
import { Watching } from '../../services/node/watching.js';
import { PatternSampler } from '../../services/worker/monitoring/pattern-sampler.js';
import { memorySharedNotes } from '../status/support.js';
import { seeded } from '../support/seeded.js';

const SEEN = { reliable: true, scale: 1 };
const VISIBILITY = { address: SEEN, tag: SEEN, field: SEEN };

function startNode(id, notes, configHash) {
  const node = {
    id,
    roles: ['ingest', 'worker'],
    startedAt: Date.now(),
    configHash,
    sampler: new PatternSampler({ configHash, namesDropped: false, links: [] }),
  };
  const plan = {
    config: { id: 'main', hash: configHash },
    settings: { 'monitoring.anomalies': true },
    ingest: { onAccepted: (listener) => Object.assign(node, { accept: listener }) },
    log: { debug: (message) => Object.assign(node, { fault: message }) },
  };
  node.watching = new Watching(id, plan, notes);
  node.watching.follow({ figures: { tell: (listener) => Object.assign(node, { observe: listener }) } }, plan);
  return Object.assign(node, { plugins: { inputs: { in: 'http' }, filters: { grok: 'grok' } }, parsers: ['grok'] });
}

export class Cluster {
  nodes = [];
  /** What workers have not taken yet, and how many events they take in a second. */
  queued = [];
  capacity = Number.POSITIVE_INFINITY;
  counts = {};
  /** Each anomaly, and each surge or silence among the top senders, as it was first seen. */
  found = [];
  second = 0;
  recorder = ([oldest]) => oldest;
  #started = 0;
  #window = new SenderWindow('address', 0);
  #senders = { rates: [] };

  constructor({ seed = 1, notes = memorySharedNotes(), now = '2026-01-05T08:00:20Z' } = {}) {
    vi.useFakeTimers({ toFake: ['Date', 'performance'], now: Date.parse(now) });
    const [random, { below }] = [Math.random, seeded(seed)];
    Math.random = () => below(2 ** 24) / 2 ** 24;
    onTestFinished(() => {
      Math.random = random;
      vi.useRealTimers();
    });
    this.notes = notes;
  }

  start(count = 1, configHash = 'first') {
    for (let at = 0; at < count; at++) this.nodes.push(startNode(`node-${this.#started++}`, this.notes, configHash));
    return this;
  }

  /** The oldest go first. */
  async stop(count = this.nodes.length) {
    for (const node of this.nodes.splice(0, count)) await node.watching.stop();
  }

  kill(count) {
    this.nodes.splice(0, count);
  }

  /** `traffic` gives a second's `{ events, sender, tenant, fields(n), failing, isDropped }`. Only `fields` make patterns. */
  async run(seconds, traffic = () => []) {
    for (let at = 0; at < seconds; at++, this.second++) {
      vi.advanceTimersByTime(1000);
      if (this.nodes.length === 0) continue;
      for (const request of traffic(at)) this.#receive(request);
      this.#work();
      await this.#turn();
    }
    return this;
  }

  async patterns(range = '1h') {
    const configHashes = new Set(this.nodes.map(({ configHash }) => configHash));
    return patternsOf(await readView(this.notes, 'main'), { pipeline: 'main', range, now: Date.now(), configHashes });
  }

  #receive({ sender = '10.0.0.1', tenant, events, ...request }) {
    const node = this.nodes[this.second % this.nodes.length];
    node.accept({ source: { sender, tenant, format: { kind: 'codec' } }, events });
    this.#window.current.add(sender, events, 0);
    this.queued.push({ ...request, events, origin: { id: 'segment', tenant, received: { ms: Date.now() } } });
  }

  #work() {
    const { sampler } = this.nodes[this.second % this.nodes.length];
    for (let left = this.capacity; left > 0 && this.queued.length > 0; ) {
      const { events, fields, origin, failing = 0, isDropped } = this.queued.shift();
      left -= events;
      this.counts['filters.events.grok'] = (this.counts['filters.events.grok'] ?? 0) + events;
      this.counts['filters.failures.grok'] = (this.counts['filters.failures.grok'] ?? 0) + failing;
      if (!fields) continue;
      // Only the events that are sampled are made.
      const make = (at) =>
        Object.assign(new Event(fields(this.second * events + at), origin, at), { cancelled: isDropped });
      const list = new Proxy([], { get: (_, key) => (key === 'length' ? events : make(Number(key))) });
      if (isDropped) sampler.dropped(list, events, []);
      else sampler.passed({ out: list }, []);
    }
  }

  async #turn() {
    const now = Date.now();
    for (const node of this.nodes) {
      node.observe({ senders: [], patterns: node.sampler.take() });
      await node.watching.post();
    }
    this.#senders.rates = [this.#window.turn(1000 * this.second + 1000) ?? []].flat();
    if (this.second % 2 === 0) this.#senders.baselines = nextBaselines(this.#senders, VISIBILITY, 2, now);
    const facts = {
      nodes: this.nodes,
      board: await readBoard(this.notes, 'main'),
      reading: { time: now },
      snapshot: { queued: { oldestAt: this.queued[0]?.origin.received.ms } },
      tallies: { counts: { ...this.counts } },
      senders: this.#senders,
    };
    for (const node of this.nodes) {
      node.watching.keepWatch(node === this.recorder(this.nodes, this.second) ? facts : undefined, async () => facts);
      await node.watching.turning;
      if (node.fault) throw new Error(node.fault);
    }
    this.anomalies = anomalyFigures(facts, true).anomalies;
    const top = topSenders(this.#senders, VISIBILITY, now, facts.board).map(({ name, state }) => ({
      name,
      type: state,
    }));
    for (const one of [...this.anomalies, ...top.filter(({ type }) => type === 'surged' || type === 'silent')])
      if (!this.found.some(({ name, type }) => name === one.name && type === one.type))
        this.found.push({ ...one, second: this.second });
  }
}
