import type { FastifyInstance } from 'fastify';
import { LogboomError } from '../../../lib/errors/index.js';
import { Posts } from '../../../lib/status/anomalies/posts.js';
import type { AcceptAnswer, AcceptRequest } from '../../../lib/status/api/anomalies.js';
import type { PatternRange, Patterns } from '../../../lib/status/api/patterns.js';
import { configsInForce } from '../../../lib/status/findings/anomaly-status.js';
import { readReports } from '../../../lib/status/records/node-report.js';
import type { Cluster } from '../cluster.js';
import { withPipeline } from './control.js';

interface PatternQuery {
  pipeline?: string;
  tenant?: string;
  range: PatternRange;
}

async function patterns(cluster: Cluster, { pipeline: id, tenant, range }: PatternQuery): Promise<Patterns> {
  const [{ pipeline }, { patternsOf, readView }] = await Promise.all([
    cluster.queue(id),
    import('../../../lib/status/patterns/view.js'),
  ]);
  const [view, nodes] = await Promise.all([readView(cluster.sharedNotes, pipeline), readReports(cluster.sharedNotes)]);
  const configHashes = configsInForce(nodes.filter((node) => node.pipeline === pipeline));
  const all = patternsOf(view, { pipeline, range, now: Date.now(), configHashes });
  return { ...all, tenants: all.tenants.filter((one) => tenant === undefined || one.tenant === tenant) };
}

async function accept(cluster: Cluster, { pipeline: id, kind, name }: AcceptRequest): Promise<AcceptAnswer> {
  const { pipeline } = await cluster.queue(id);
  const listed = (await cluster.status({ eventContent: true })).pipelines[pipeline]?.anomalies ?? [];
  const accepted = listed.filter((one) => one.kind === (kind ?? one.kind) && one.name === (name ?? one.name));
  if (accepted.length === 0 && name !== undefined)
    throw new LogboomError('LB_API_NOT_FOUND', `No anomaly of pipeline ${pipeline} is about ${JSON.stringify(name)}.`);
  const anomalies = accepted.map((one) => ({ kind: one.kind, name: one.name }));
  if (anomalies.length > 0) await new Posts(cluster.sharedNotes, pipeline).add({ type: 'accept', anomalies });
  return { pipeline, accepted };
}

export function patternRoutes(app: FastifyInstance, cluster: Cluster): void {
  const list = {
    summary: 'The largest message patterns of each tenant',
    description:
      'Each has its size, history and trend, estimated from a sample of what left the filters, and the config lines that drop, sample or parse it.',
    querystring: withPipeline({
      tenant: { type: 'string', maxLength: 1000, description: 'By default all.' },
      range: { enum: ['1h', '24h'], default: '1h', description: 'Its steps are minutes or hours.' },
    }),
  };
  app.get<{ Querystring: PatternQuery }>('/api/patterns', { schema: list }, ({ query }) => patterns(cluster, query));

  const schema = {
    summary: 'Accept anomalies as the new usual',
    description:
      'It is for a sender that was retired, or any other change that was meant. The anomalies leave the status within seconds. Without `kind` and `name` it accepts all that the status lists.',
    body: withPipeline({
      kind: {
        enum: ['tenant', 'address', 'tag', 'field', 'pattern', 'filter', 'input'],
        description: 'As in the status.',
      },
      name: { type: 'string', maxLength: 1000, description: 'As in the status.' },
    }),
  };
  app.post<{ Body: AcceptRequest }>('/api/anomalies/accept', { schema }, ({ body }) => accept(cluster, body));
}
