import { setTimeout as sleep } from 'node:timers/promises';
import { BATCH_EVENTS, Load } from '../load.js';
import { pipelines } from '../pipelines.js';
import { usageOf, withRig } from '../rig.js';

const BULK_MS = 200;
const pipeline = pipelines.access;
const bodies = pipeline.bodies(100, BATCH_EVENTS);

/** One worker process with one filter thread, against an output that takes 200 ms a bulk: its rate, and the cores that it uses. */
export function slowDestination({ warmup, seconds }) {
  const settings = () => ['--pipeline.workers', 1, '--pipeline.ordered', 'false'];
  return withRig({ pipeline, queue: 'redis', delayMs: BULK_MS, settings }, async (rig) => {
    await rig.start('ingest');
    const worker = await rig.start('worker');
    let running = true;
    const sending = new Load(rig, bodies).sendWhile(() => running, 200 * BATCH_EVENTS);
    await sleep(warmup * 1000);
    const [first, began, before] = [rig.sink.delivered, performance.now(), usageOf(worker.pid).cpu];
    await sleep(seconds * 1000);
    const [elapsed, { cpu, rss }] = [(performance.now() - began) / 1000, usageOf(worker.pid)];
    const result = { rate: (rig.sink.delivered - first) / elapsed, cores: (cpu - before) / elapsed, rss };
    running = false;
    await sending;
    return result;
  });
}
