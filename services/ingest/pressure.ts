import { LATE_COMPILERS } from '../../lib/net/fastify-compilers.js';
import { formatBytes } from '../../lib/util/units.js';
import type { Refusal } from '../../plugin/input.js';
import type { IngestLimits } from './limits.js';

const TICK_MS = 20;
const SAMPLE_MS = 250;
/** One long task, or a pause of the whole process, is no overload. Only a delay that lasts is. */
const SLOW_SAMPLES = 4;

/**
 * Tells after each sample whether the loop spent most of it in delays over the limit. It times its own ticks, because
 * under-pressure reads Infinity after any sample without one, however far below the limit that delay was.
 */
function sampleEventLoop(maxDelayMs: number, onSample: (isSlow: boolean) => void): NodeJS.Timeout {
  let lastTick = performance.now();
  let sampleStart = lastTick;
  let lateMs = 0;
  return setInterval(() => {
    const now = performance.now();
    const delay = now - lastTick - TICK_MS;
    lastTick = now;
    if (maxDelayMs > 0 && delay > maxDelayMs) lateMs += delay;
    if (now - sampleStart < SAMPLE_MS) return;
    onSample(lateMs > (now - sampleStart) / 2);
    sampleStart = now;
    lateMs = 0;
  }, TICK_MS).unref();
}

/**
 * Samples the whole process for all inputs, and reports each time. How busy the event loop is plays no part: at full
 * speed it is always busy. Resolves with the function that ends it.
 */
export async function watchPressure(
  { maxEventLoopDelayMs, maxRssBytes }: IngestLimits,
  report: (refusal: Refusal | undefined) => void,
): Promise<() => Promise<void>> {
  const [{ fastify }, underPressure] = await Promise.all([import('fastify'), import('@fastify/under-pressure')]);
  const app = fastify({ schemaController: { compilersFactory: LATE_COMPILERS } });
  await app.register(underPressure.default, { sampleInterval: SAMPLE_MS });

  const lowOnMemory = { cause: 'memory', message: `The process uses more than ${formatBytes(maxRssBytes)} of memory.` };
  const overloaded = { cause: 'event_loop', message: `The process runs more than ${maxEventLoopDelayMs} ms behind.` };
  let slowSamples = 0;
  const timer = sampleEventLoop(maxEventLoopDelayMs, (isSlow) => {
    slowSamples = isSlow ? slowSamples + 1 : 0;
    if (maxRssBytes > 0 && app.memoryUsage().rssBytes > maxRssBytes) report(lowOnMemory);
    else report(slowSamples >= SLOW_SAMPLES ? overloaded : undefined);
  });

  return async () => {
    clearInterval(timer);
    await app.close();
  };
}
