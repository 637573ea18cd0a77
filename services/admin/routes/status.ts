import type { FastifyInstance } from 'fastify';
import type { HistoryRange } from '../../../lib/status/api/history.js';
import { HISTORY_RANGES } from '../../../lib/status/records/history.js';
import type { Role } from '../../../lib/status/records/node-report.js';
import { Samples } from '../../../lib/status/records/samples.js';
import type { Log } from '../../../lib/util/log.js';
import { type AccessRules, isLoopback } from '../access.js';
import type { Cluster } from '../cluster.js';
import { firstEventOf, HOST_PATTERN } from '../first-event.js';
import type { pipelineViewer } from '../pipeline-view.js';
import { pauseRoutes, pipelineParameter } from './control.js';
import { sampleRoute } from './sample.js';
import { tailRoutes } from './tail.js';

interface Node extends AccessRules {
  cluster: Cluster;
  roles: Role[];
  notReady(): string | undefined;
  log: Log;
}

function probeRoutes(app: FastifyInstance, node: Node): void {
  const alive = {
    summary: 'Whether the process is alive',
    description: 'Always 200, whatever the state of the queue.',
  };
  app.get('/healthz', { schema: alive, config: { access: 'probe' } }, async () => ({ status: 'alive' }));

  const ready = { summary: 'Whether the process can take work', description: '200, or 503 with the reason.' };
  app.get('/readyz', { schema: ready, config: { access: 'probe' } }, async (_request, reply) => {
    const reason = node.notReady();
    return reason ? reply.code(503).send({ status: 'not_ready', reason }) : { status: 'ready' };
  });
}

function figureRoutes(app: FastifyInstance, { cluster, host, credentials }: Node): void {
  // Where the API has credentials, counts need them too.
  const eventContent = isLoopback(host) || credentials !== undefined;
  const status = {
    summary: 'The state of the cluster',
    description:
      'For each pipeline: a verdict, the queue, the ledger, rates, refusals, inputs, filters, outputs, top senders and the workers needed. Also every live process. Off loopback and without credentials, senders named by a field are left out.',
  };
  app.get('/api/status', { schema: status, config: { access: 'counts' } }, () => cluster.status({ eventContent }));

  const range = { enum: HISTORY_RANGES, default: '15m', description: 'Its steps are 5, 15, 60 or 300 seconds.' };
  const history = {
    summary: 'Depth, lag, rates and losses over time',
    description: 'Up to a day of them, oldest first. A step in which no process recorded has no point.',
    querystring: { type: 'object', properties: { pipeline: pipelineParameter, range }, additionalProperties: false },
  };
  app.get<{ Querystring: { pipeline?: string; range: HistoryRange } }>(
    '/api/history',
    { schema: history, config: { access: 'counts' } },
    ({ query }) => cluster.history(query.pipeline, query.range),
  );
}

function pipelineRoute(app: FastifyInstance, { cluster }: Node): void {
  const viewers = new WeakMap<object, ReturnType<typeof pipelineViewer>>();
  const schema = {
    summary: 'The config, with the figures of each plugin',
    description:
      "This process's config as written, with secrets masked. Each plugin has its place, count, share of time and failures, and filters that parse have samples of what they could not parse.",
    querystring: { type: 'object', properties: { pipeline: pipelineParameter } },
  };
  app.get<{ Querystring: { pipeline?: string } }>('/api/pipeline', { schema }, async ({ query }) => {
    const { config, source } = cluster.ownPipeline(query.pipeline);
    // The code that masks is loaded only by a process that is asked.
    if (!viewers.has(config)) viewers.set(config, (await import('../pipeline-view.js')).pipelineViewer(config, source));
    const view = await (viewers.get(config) as ReturnType<typeof pipelineViewer>);
    const samples = new Samples(cluster.sharedNotes, config.id, config.hash);
    return view(...(await Promise.all([cluster.status(), samples.read()])));
  });
}

function firstEventRoute(app: FastifyInstance, { cluster, roles }: Node): void {
  const host = {
    type: 'string',
    pattern: HOST_PATTERN,
    default: '127.0.0.1',
    description: 'How the caller reaches this process.',
  };
  const schema = {
    summary: 'A command that sends one event',
    description: 'A shell command for the input of the pipeline that is the easiest to reach, if it has one.',
    querystring: { type: 'object', properties: { pipeline: pipelineParameter, host } },
  };
  app.get<{ Querystring: { pipeline?: string; host: string } }>(
    '/api/pipeline/first-event',
    { schema },
    async ({ query }) =>
      firstEventOf(cluster.ownPipeline(query.pipeline), roles.includes('ingest') ? query.host : 'INGEST_HOST'),
  );
}

export function statusRoutes(app: FastifyInstance, node: Node): void {
  probeRoutes(app, node);
  figureRoutes(app, node);
  pipelineRoute(app, node);
  firstEventRoute(app, node);
  pauseRoutes(app, node.cluster);
  tailRoutes(app, node.cluster, node.log);
  sampleRoute(app, node);
}
