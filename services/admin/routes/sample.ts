// A sample of live traffic, as it was received, for `logboom diff --live`.
import type { FastifyInstance } from 'fastify';
import { describeBatch } from '../../../lib/queue/batch.js';
import { newId } from '../../../lib/queue/ids.js';
import type { SharedNotes } from '../../../lib/queue/queue.js';
import { isReceived } from '../../../lib/queue/segment.js';
import { Control, sampleChannel } from '../../../lib/status/records/control.js';
import { requireToken } from '../deploy-token.js';
import type { AdminOptions } from '../options.js';
import { withPipeline } from './control.js';

const MAX_WAIT_MS = 10_000;
const MAX_CHARACTERS = 16 * 1024 * 1024;

interface Order {
  pipeline?: string;
  events: number;
  wait_ms: number;
}

function eventsIn(text: string): number {
  try {
    const segments = describeBatch(Buffer.from(text, 'base64'));
    return segments.reduce((sum, segment) => sum + (isReceived(segment.source) ? segment.events : 0), 0);
  } catch {
    // The worker that took it reports a batch that cannot be read.
    return 0;
  }
}

async function collect(sharedNotes: SharedNotes, pipeline: string, order: Order, stop: AbortSignal): Promise<string[]> {
  const [id, control, batches] = [newId(), new Control(sharedNotes, pipeline), [] as string[]];
  let [events, characters, finish] = [0, 0, () => {}];
  const finished = new Promise<void>((resolve) => {
    finish = resolve;
  });
  const isEnough = () => events >= order.events || characters >= MAX_CHARACTERS;
  const unsubscribe = await sharedNotes.subscribe(sampleChannel(id), (text) => {
    const count = isEnough() ? 0 : eventsIn(text);
    if (count === 0) return;
    batches.push(text);
    events += count;
    characters += text.length;
    if (isEnough()) finish();
  });
  const timer = setTimeout(finish, order.wait_ms);
  stop.addEventListener('abort', finish);
  try {
    await control.orderSample(id, order.wait_ms);
    await finished;
    return batches;
  } finally {
    clearTimeout(timer);
    stop.removeEventListener('abort', finish);
    await Promise.allSettled([control.cancelSample(id), unsubscribe()]);
  }
}

export function sampleRoute(
  app: FastifyInstance,
  { cluster, deployToken }: Pick<AdminOptions, 'cluster' | 'deployToken'>,
): void {
  const closing = new AbortController();
  app.addHook('preClose', async () => closing.abort());
  const schema = {
    summary: 'Take a sample of live traffic',
    description:
      'Gives the next batches that workers take, in base64 and in the stored format, until they hold `events` or 16 MiB, or the wait is over. They are from before any redaction, so it needs the deploy token in the header `X-Logboom-Deploy-Token`.',
    body: withPipeline({
      events: { type: 'integer', minimum: 1, default: 1000 },
      wait_ms: { type: 'integer', minimum: 1, maximum: MAX_WAIT_MS, default: MAX_WAIT_MS },
    }),
  };
  app.post<{ Body: Order }>('/api/sample', { schema }, async ({ body, headers }) => {
    requireToken(headers, deployToken);
    const { pipeline } = await cluster.queue(body.pipeline);
    return { batches: await collect(cluster.sharedNotes, pipeline, body, closing.signal) };
  });
}
