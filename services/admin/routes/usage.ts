import type { FastifyInstance } from 'fastify';
import { USAGE_DAYS } from '../../../lib/queue/tenant-usage.js';
import { USAGE_COLUMNS, usageCsv } from '../../../lib/status/tenants/csv.js';
import type { Cluster } from '../cluster.js';
import { count, nullable, record, string } from '../schemas.js';
import type { UsageQuery } from '../usage.js';

const text = (description: string) => ({ ...string(description), maxLength: 200 });

const querystring = {
  type: 'object',
  additionalProperties: false,
  properties: {
    from: text('The first day in UTC, such as 2030-01-01.'),
    to: text('The last day. By default today.'),
    days: { type: 'integer', minimum: 1, maximum: USAGE_DAYS, description: 'In place of `from`. By default 30.' },
    month: text('In place of those three, such as 2030-01.'),
    tenant: text('By default all.'),
    pipeline: text('By default all together.'),
    daily: { type: 'boolean', default: true, description: 'With false, only the sums over the days.' },
  },
};

const figures = {
  tenant: string("The tenant's name."),
  ...Object.fromEntries(USAGE_COLUMNS.map((column) => [column, { type: 'integer' }])),
  outputs: {
    type: 'object',
    description: 'What was delivered, keyed by pipeline/output.',
    additionalProperties: record({ events: count('Events.'), bytes: count('As the output encoded them.') }),
  },
};

const limits = {
  ...record({
    events_per_second: nullable('number', 'Its rate.'),
    bytes_per_second: nullable('number', 'Its rate.'),
    share: nullable('number', 'Its largest part of the queue, up to 1.'),
    over: string('push_back, sample or drop.'),
  }),
  type: ['object', 'null'],
};

const held = { held_events: count('In batches and backlogs now.'), held_bytes: count('The same, compressed.') };

const answer = record({
  from: string('The first day.'),
  to: string('The last day.'),
  tenants: { type: 'array', items: record({ ...figures, limits, ...held }) },
  days: { type: 'array', items: record({ day: string('In UTC.'), ...figures }) },
});

const description = 'Events and bytes that were accepted, refused, dropped and delivered. It needs a tenants file.';
const csvAnswer = { content: { 'text/csv': { schema: { type: 'string' } } } };

export function usageRoutes(app: FastifyInstance, cluster: Cluster): void {
  const read = async (query: UsageQuery) => (await import('../usage.js')).readUsage(cluster, query);
  const route = (summary: string, response: object) => ({
    schema: { summary, description, querystring, response: { 200: response } },
    config: { access: 'counts' as const },
  });

  app.get<{ Querystring: UsageQuery }>('/api/usage', route('Usage by tenant and day', answer), ({ query }) =>
    read(query),
  );

  app.get<{ Querystring: UsageQuery }>(
    '/api/usage.csv',
    route('Usage by tenant and day, as CSV', csvAnswer),
    async ({ query }, reply) => {
      const usage = await read(query);
      return reply
        .type('text/csv; charset=utf-8')
        .header('content-disposition', `attachment; filename="usage-${usage.from}-${usage.to}.csv"`)
        .send(usageCsv(usage, query.daily));
    },
  );
}
