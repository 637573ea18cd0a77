import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import tls from 'node:tls';
import { unpackMultiple } from 'msgpackr';
import { onTestFinished } from 'vitest';
import { loadPipeline } from '../../lib/config/load/index.js';
import { loadSegmentDecoder } from '../../lib/engine/decode/segment.js';
import { LogboomError } from '../../lib/errors/index.js';
import { stringifyJson } from '../../lib/event/json.js';
import { unpackBatch } from '../../lib/queue/batch.js';
import { openEmbeddedStore } from '../../lib/queue/embedded/store.js';
import { commonInputOptions } from '../../plugin/input.js';
import { codecs, inputs } from '../../plugins/index.js';
import { Capacity } from '../../services/ingest/admission.js';
import { createIngest } from '../../services/ingest/ingest.js';

export const MIB = 1024 * 1024;
export const LOOPBACK = 'host => "127.0.0.1" port => 0';
export const UNREACHABLE = new LogboomError('LB_QUEUE_UNREACHABLE', 'The queue does not answer.');

const LIMITS = {
  maxInflightBytes: 64 * MIB,
  maxConnections: 1000,
  maxEventLoopDelayMs: 0,
  maxRssBytes: 0,
  idleTimeoutMs: 100_000,
  requestTimeoutMs: 100_000,
};
const QUEUE_LIMITS = {
  maxBytes: 1024 * MIB,
  backlogs: {},
  deadLetters: { maxBytes: MIB, maxAgeMs: 60_000, whenFull: 'drop_oldest' },
  idempotencyWindowMs: 600_000,
};

export function tempFolder() {
  const path = mkdtempSync(join(tmpdir(), 'logboom-ingest-'));
  onTestFinished(() => rmSync(path, { recursive: true, force: true }));
  return path;
}

/** Loads the text of an `input` section, as `logboom -t` does. */
export async function loadIngest(text, { ecs = 'v8', limits, tenancy } = {}) {
  const logged = [];
  const record = (message) => logged.push(message);
  const log = { debug() {}, info() {}, warn: record, error: record };
  const sources = [{ name: 'test.conf', text: `input { ${text} }` }];
  const config = await loadPipeline(
    { id: 'main', sources, ecs, supportEscapes: false, variables: {} },
    { input: { plugins: inputs, commonOptions: commonInputOptions }, codecs },
  );
  const ingest = await createIngest({
    inputs: config.inputs,
    log,
    limits: new Capacity({ ...LIMITS, ...limits }, tenancy),
  });
  return { ingest, log, logged, warnings: config.warnings };
}

/**
 * Starts inputs on a real queue until the test ends. The result's `faults` can be changed at any time: `refusal` and
 * `shardOf` replace the queue's own, and `beforeEnqueue(batch)` may wait or throw.
 */
export async function startIngest(text, { queueLimits, store: givenStore, faults = {}, ...options } = {}) {
  const { ingest, log, logged } = await loadIngest(text, options);
  const store = givenStore ?? (await openEmbeddedStore({ path: tempFolder(), log }));
  const queue = store.queue('main', { ...QUEUE_LIMITS, ...queueLimits });
  const batches = [];
  onTestFinished(async () => {
    faults.beforeEnqueue = undefined;
    await ingest.stop();
    await store.close();
  });
  await ingest.start({
    opened: () => queue.opened(),
    positions: queue.positions,
    refusal: (bytes) => faults.refusal ?? queue.refusal(bytes),
    refusalFor: (applicant, bytes) => faults.refusal ?? queue.refusalFor(applicant, bytes),
    fullness: () => queue.fullness(),
    tenantUsage: queue.tenantUsage,
    shardOf: (key) => faults.shardOf?.(key) ?? queue.shardOf(key),
    async enqueue(batch) {
      await faults.beforeEnqueue?.(batch);
      const result = await queue.enqueue(batch);
      // Ingest frees the payload afterwards.
      if (result.stored) batches.push({ ...batch, payload: Buffer.from(batch.payload) });
      return result;
    },
  });
  const ports = ingest.listening().map(({ address }) => Number(address?.split(':').at(-1)));
  const segments = () => batches.flatMap((batch) => unpackBatch(batch.payload));
  const node = { ingest, queue, faults, logged, batches, ports, port: ports[0], segments };
  node.decoded = () => decode(segments());
  node.events = async () => (await node.decoded()).map(plain);
  node.values = async (field) => (await node.events()).map((event) => event[field]);
  node.stored = () => batches.reduce((sum, batch) => sum + batch.events, 0);
  node.refusals = () => ingest.stats().refusals;
  /** Holds all enqueues back until `release` is called. */
  node.holdEnqueues = () => {
    const hold = { batches: [] };
    const released = new Promise((resolve) => {
      hold.release = resolve;
    });
    faults.beforeEnqueue = (batch) => hold.batches.push(batch) && released;
    onTestFinished(hold.release);
    return hold;
  };
  return node;
}

/** Runs a poller with the id `p` to its end, on a queue that holds this cursor. */
export async function startFromCursor(text, cursor) {
  const store = await openEmbeddedStore({ path: tempFolder(), log: console });
  const progress = { version: 1, cursor: JSON.stringify(cursor) };
  const to = JSON.stringify({ version: 1, holder: '', serial: 1, progress });
  await store.queue('main', QUEUE_LIMITS).positions.change([{ set: 'poller', key: 'p', to }]);
  const node = await startIngest(text, { store });
  await node.ingest.finished;
  return node;
}

async function decode(segments) {
  const events = [];
  for (const segment of segments) {
    const decoder = await loadSegmentDecoder(segment.source);
    for (const slice of decoder(segment)) for (const event of slice.events) events.push(event);
  }
  return events;
}

const plain = (event) => JSON.parse(stringifyJson({ ...event.fields, '@metadata': event.metadata }));

export function request(port, body, { headers, method = 'POST', path = '/', tls: secure, agent = false } = {}) {
  return new Promise((resolve, reject) => {
    const options = { host: '127.0.0.1', port, method, path, headers, agent, ...secure };
    const sent = (secure ? https : http).request(options, async (response) => {
      const text = Buffer.concat(await response.toArray()).toString();
      resolve({ status: response.statusCode, headers: response.headers, text });
    });
    sent.on('error', reject).end(body);
  });
}

export const postJson = (port, value, headers) =>
  request(port, JSON.stringify(value), { headers: { 'content-type': 'application/json', ...headers } });

/** A raw client that keeps all that it receives. */
export async function connect(port, secure) {
  const options = { host: '127.0.0.1', port, noDelay: true };
  const socket = secure ? tls.connect({ ...options, ...secure }) : net.connect(options);
  const chunks = [];
  socket.on('data', (chunk) => chunks.push(chunk)).on('error', () => {});
  const closed = new Promise((resolve) => socket.once('close', resolve));
  onTestFinished(() => socket.destroy());
  await once(socket, secure ? 'secureConnect' : 'connect');
  const received = () => Buffer.concat(chunks);
  return {
    socket,
    closed,
    received,
    text: () => received().toString(),
    values: () => (chunks.length > 0 ? unpackMultiple(received()) : []),
    /** Lets the server read after each piece, so that it really sees them apart. */
    async write(...pieces) {
      for (const piece of pieces) {
        await new Promise((resolve, reject) => socket.write(piece, (error) => (error ? reject(error) : resolve())));
        await new Promise(setImmediate);
        await new Promise(setImmediate);
      }
    },
    /** Closes the sending side only, and waits for the server to close its own. */
    end(bytes) {
      socket.end(bytes);
      return closed;
    },
  };
}

export const cutAt = (bytes, points) =>
  [0, ...points.toSorted((a, b) => a - b)]
    .map((start, index, starts) => bytes.subarray(start, starts[index + 1]))
    .filter((piece) => piece.length > 0);

export const range = (length) => Array.from({ length }, (_, index) => index);
