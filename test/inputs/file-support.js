import { appendFileSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { loadSegmentDecoder } from '../../lib/engine/decode/segment.js';
import { unpackBatch } from '../../lib/queue/batch.js';
import { openEmbeddedStore } from '../../lib/queue/embedded/store.js';
import { loadIngest, tempFolder, UNREACHABLE } from '../ingest/harness.js';
import { LIMITS, quietLog } from '../queue/contract/helpers.js';
import { documentOf } from '../support/pipeline.js';
import { waitFor } from '../support/wait.js';

export const numbered = (prefix, count) => Array.from({ length: count }, (_, index) => `${prefix}${index}`);
export const textOf = (lines) => lines.map((line) => `${line}\n`).join('');

/** A folder of logs and a queue, on which any number of ingest nodes can be started. `@` in options is the folder. */
export async function site(givenStore) {
  const folder = realpathSync(tempFolder());
  const store = givenStore ?? (await openEmbeddedStore({ path: tempFolder(), log: quietLog }));
  onTestFinished(() => store.close());
  const queue = store.queue('main', LIMITS);
  const events = [];
  const at = (name) => join(folder, name);

  async function keep(batch) {
    for (const segment of unpackBatch(batch.payload)) {
      for (const slice of (await loadSegmentDecoder(segment.source))(segment)) {
        for (const event of slice.events) events.push(documentOf(event));
        for (const { code } of slice.failed) events.push({ message: code });
      }
    }
  }

  /** `node.gate` is awaited before each use of the queue, and `node.afterEnqueue` may lose the answer. */
  async function start(options = '', { path = '"@/*.log"', ecs } = {}) {
    const text = `file { path => ${path} stat_interval => "20 ms" ${options} }`.replaceAll('"@', `"${folder}`);
    const { ingest, logged } = await loadIngest(text, { ecs });
    const node = { ingest, logged, stop: () => ingest.stop() };
    const gated =
      (call) =>
      async (...values) => {
        await node.gate?.(...values);
        return call(...values);
      };
    const { positions } = queue;
    await ingest.start({
      opened: () => queue.opened(),
      refusal: () => node.refusal,
      refusalFor: () => node.refusal,
      fullness: () => 0,
      positions: {
        read: gated((...values) => positions.read(...values)),
        change: gated((changes) => positions.change(changes)),
        renew: gated((name, ms) => {
          node.name = name;
          return positions.renew(name, ms);
        }),
      },
      enqueue: gated(async (batch) => {
        const result = await queue.enqueue(batch);
        if (result.stored) await keep(batch);
        node.afterEnqueue?.();
        return result;
      }),
    });
    /** As after `kill -9`: nothing more reaches the queue. Only the wait for its lease is spared. */
    node.crash = async () => {
      node.gate = () => Promise.reject(UNREACHABLE);
      await ingest.stop();
      await positions.renew(node.name, 0);
    };
    onTestFinished(node.crash);
    return node;
  }

  const messages = () => events.map(({ message }) => message);
  return {
    at,
    queue,
    events,
    messages,
    start,
    write: (name, ...lines) => appendFileSync(at(name), textOf(lines)),
    positions: async (set = at('*.log')) =>
      [...(await queue.positions.read(set)).values()].map((text) => JSON.parse(text)),
    async expectMessages(expected, { inOrder = true } = {}) {
      await waitFor(() => events.length >= expected.length, 'all events', 25_000).catch(() => {});
      expect(inOrder ? messages() : messages().toSorted()).toEqual(inOrder ? expected : expected.toSorted());
    },
  };
}

export const FROM_START = 'start_position => beginning';
export const ONCE = 'mode => read exit_after_read => true';
