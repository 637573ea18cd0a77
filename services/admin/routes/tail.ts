import type { FastifyInstance } from 'fastify';
import { compileCondition } from '../../../lib/engine/conditions.js';
import { LogboomError, messageOf } from '../../../lib/errors/index.js';
import type { TailPoll } from '../../../lib/status/api/control.js';
import type { Log } from '../../../lib/util/log.js';
import type { Cluster } from '../cluster.js';
import { PolledTails } from '../tail/polled.js';
import { TailStream } from '../tail/stream.js';
import { withPipeline } from './control.js';

const STREAM_HEADERS = {
  'content-type': 'text/event-stream; charset=utf-8',
  'cache-control': 'no-store, no-transform',
  'x-content-type-options': 'nosniff',
  // Without it, nginx holds the stream back.
  'x-accel-buffering': 'no',
};

const condition = {
  type: 'string',
  maxLength: 4096,
  description: 'What would follow `if`, such as `[status] >= 500`.',
};

function checkCondition(condition: string): void {
  try {
    if (condition !== '') compileCondition(condition);
  } catch (error) {
    throw new LogboomError('LB_API_BAD_REQUEST', messageOf(error));
  }
}

function streamRoute(app: FastifyInstance, cluster: Cluster, log: Log): void {
  const open = new Set<TailStream>();
  app.addHook('preClose', async () => {
    const tails = [...open];
    for (const tail of tails) tail.end('stopping', 'The process that served this tail is stopping.');
    await Promise.all(tails.map((tail) => tail.close()));
  });

  const schema = {
    summary: 'Watch events as they are processed',
    description:
      'Server-sent events, each with JSON in its `data`. `ready` gives the number of workers that watch. `events` holds events after the filters as exact JSON text, with the counts of those `left_out`, of which some may be `too_large`, and `unchecked`. `end` says why the stream ends. It carries up to 100 events a second, for up to an hour.',
    querystring: withPipeline({ condition }),
  };
  app.get<{ Querystring: { pipeline?: string; condition?: string } }>(
    '/api/tail',
    { schema, exposeHeadRoute: false },
    async ({ query }, reply) => {
      const condition = query.condition?.trim() ?? '';
      checkCondition(condition);
      const tail = new TailStream(cluster.sharedNotes, (await cluster.queue(query.pipeline)).pipeline, condition);
      await tail.open();
      const response = reply.hijack().raw;
      if (response.destroyed) return tail.close();
      open.add(tail);
      response.once('close', () => {
        open.delete(tail);
        void tail.close();
      });
      tail.serve(response.writeHead(200, STREAM_HEADERS), log);
    },
  );
}

function pollRoutes(app: FastifyInstance, cluster: Cluster, log: Log): void {
  const tails = new PolledTails(cluster.sharedNotes, log);
  app.addHook('preClose', () => tails.close());
  const id = { type: 'string', pattern: '^[0-9a-z]{22}$', description: 'As the first answer gave it.' };
  const seen = {
    type: 'object',
    maxProperties: 1000,
    additionalProperties: { type: 'number' },
    description: 'For each `run`, the `number` of the last post that was read.',
  };

  const poll = {
    summary: 'Watch events by asking again and again',
    description:
      'Without `id` it starts a tail, which lasts while it is asked at least every 15 seconds. `posts` holds what the workers have found in the last 5 seconds. `before` counts the matches in the earlier posts of a `run`, and so tells how many a reader has missed.',
    body: withPipeline({ id, condition, seen }),
  };
  app.post<{ Body: TailPoll }>('/api/tail/poll', { schema: poll }, async ({ body }) => {
    const wanted = body.condition?.trim() ?? '';
    checkCondition(wanted);
    return tails.poll(await cluster.queue(body.pipeline), { ...body, condition: wanted });
  });

  const stop = {
    summary: 'End a tail that is asked for',
    description: 'It frees one of the places that a pipeline has for tails.',
    body: { ...withPipeline({ id }), required: ['id'] },
  };
  app.post<{ Body: { pipeline?: string; id: string } }>('/api/tail/stop', { schema: stop }, async ({ body }) => {
    await tails.stop(await cluster.queue(body.pipeline), body.id);
    return {};
  });
}

export function tailRoutes(app: FastifyInstance, cluster: Cluster, log: Log): void {
  streamRoute(app, cluster, log);
  pollRoutes(app, cluster, log);
}
