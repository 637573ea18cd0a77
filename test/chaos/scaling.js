// A steady input that one worker cannot keep up with, and workers that can be started and stopped under it.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { freePort } from '../support/ports.js';
import { startLogboom } from '../support/processes.js';
import { startRedis } from '../support/redis.js';

const SEND_EVERY_MS = 100;

/** The filter blocks without using a processor, so that each worker adds as much as on a machine of its own. */
const configOf = (port, millis) => `input { http { host => "127.0.0.1" port => ${port} } }
filter { javascript { init => "const cell = new Int32Array(new SharedArrayBuffer(4))" code => "Atomics.wait(cell, 0, 0, ${millis})" } }
output { null {} }`;

/** It sends by the clock, so the rate holds however late its timer is. */
function sendSteadily(port, perSecond) {
  const began = performance.now();
  let sent = 0;
  const timer = setInterval(() => {
    const due = Math.floor(((performance.now() - began) / 1000) * perSecond) - sent;
    sent += due;
    const request = { method: 'POST', headers: { 'content-type': 'application/json' } };
    fetch(`http://127.0.0.1:${port}/`, { ...request, body: JSON.stringify(Array(due).fill({ message: 'work' })) })
      .then((answer) => answer.arrayBuffer())
      .catch(() => {});
  }, SEND_EVERY_MS);
  return () => clearInterval(timer);
}

/** `demand` is the input as a multiple of what one worker can do. */
export async function startSteadyLoad({ demand, millis = 50 }) {
  const [redis, port, cwd] = [await startRedis(), await freePort(), mkdtempSync(join(tmpdir(), 'logboom-test-'))];
  const flags = ['-e', configOf(port, millis), '--queue.url', redis.url, '-w', 1, '--pipeline.ordered', 'false'];
  const start = (role) => startLogboom([role, ...flags], { cwd });
  const [ingest, first] = await Promise.all([start('ingest'), start('worker')]);
  const workers = [first];
  const stopSending = sendSteadily(port, (demand * 1000) / millis);
  return {
    ingest,
    async scaleTo(count) {
      await Promise.all(workers.splice(count).map((worker) => worker.stop()));
      workers.push(...(await Promise.all(Array.from({ length: count - workers.length }, () => start('worker')))));
    },
    async stop() {
      stopSending();
      await Promise.all([ingest, ...workers].map((node) => node.kill()));
      await redis.stop();
      rmSync(cwd, { recursive: true, force: true });
    },
  };
}
