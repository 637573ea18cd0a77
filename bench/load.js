import http from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { waitFor } from '../test/support/wait.js';
import { withPeak } from './rig.js';

export const BATCH_EVENTS = 1000;
const CONNECTIONS = 4;
/** The most events that are sent and not yet delivered. */
const WINDOW = 100_000;

const agent = new http.Agent({ keepAlive: true });

/** Whether the body was accepted. */
export function post(port, body, more) {
  const headers = { 'content-type': 'application/json', 'content-length': body.length, ...more };
  return new Promise((resolve) => {
    http
      .request({ host: '127.0.0.1', port, method: 'POST', agent, headers }, (response) =>
        response.resume().on('end', () => resolve(response.statusCode < 300)),
      )
      .on('error', () => resolve(false))
      .end(body);
  });
}

/** Sends bodies of `events` each, as fast as they are delivered. `connect` gives each connection its way to send one. */
export class Load {
  sent = 0;
  #next = 0;

  constructor(
    rig,
    bodies,
    { events = BATCH_EVENTS, connections = CONNECTIONS, connect = () => (body) => post(rig.port, body) } = {},
  ) {
    Object.assign(this, { rig, bodies, events });
    this.senders = Array.from({ length: connections }, connect);
  }

  async sendWhile(condition, window = WINDOW) {
    const keepSending = async (send) => {
      while (condition()) {
        const hasRoom = this.sent - this.rig.sink.delivered < window;
        if (hasRoom && (await send(this.bodies[this.#next++ % this.bodies.length]))) this.sent += this.events;
        else await sleep(5);
      }
    };
    await Promise.all(this.senders.map(keepSending));
  }

  /** Queues about this many events more, whether or not any is delivered. */
  fill(events) {
    const end = this.sent + events;
    return this.sendWhile(() => this.sent < end, Number.POSITIVE_INFINITY);
  }

  /** Sends for a while, waits until all has arrived, and returns how many events that was. */
  async run(seconds) {
    const [before, end] = [this.sent, Date.now() + seconds * 1000];
    await this.sendWhile(() => Date.now() < end);
    await waitFor(() => this.rig.sink.delivered >= this.sent, 'all events to arrive');
    if (this.rig.sink.delivered !== this.sent)
      throw new Error(`${this.sent} events sent, ${this.rig.sink.delivered} delivered`);
    return this.sent - before;
  }

  /** After a warm-up: CPU microseconds an event for each of `meters`, the rate, and the rig's peak memory. */
  async measure({ warmup, seconds }, meters = { all: this.rig.usage }) {
    await this.run(warmup);
    const [before, began] = [Object.entries(meters).map(([name, read]) => [name, read().cpu]), performance.now()];
    const { result: events, peak } = await withPeak(
      () => this.rig.usage().rss,
      () => this.run(seconds),
    );
    const costs = before.map(([name, cpu]) => [name, (1e6 * (meters[name]().cpu - cpu)) / events]);
    return { ...Object.fromEntries(costs), rate: (1000 * events) / (performance.now() - began), rss: peak };
  }
}

/** CPU microseconds an event of `task`, which handles `events` of them: the best of four rounds. */
export function costOf(events, task) {
  const rounds = Array.from({ length: 4 }, () => {
    const before = process.cpuUsage();
    task();
    const { user, system } = process.cpuUsage(before);
    return (user + system) / events;
  });
  return Math.min(...rounds);
}
