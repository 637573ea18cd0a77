import type { FastifyInstance } from 'fastify';
import { stringifyJson } from '../../../lib/event/json.js';
import type { FieldMap } from '../../../lib/event/values.js';
import type { Cluster } from '../cluster.js';
import type { SearchQuery } from '../search/protocol.js';
import { type NamedTarget, Search } from '../search/search.js';
import { pipelineParameter } from './control.js';

const text = (description: string) => ({ type: 'string', maxLength: 1000, description });
const time = (description: string) => ({ type: 'string', format: 'date-time', maxLength: 40, description });

const pipeline = { ...pipelineParameter, description: "Only this pipeline's outputs. By default those of all." };

const fieldMatch = {
  type: 'object',
  required: ['field', 'value'],
  additionalProperties: false,
  properties: {
    field: { ...text('Such as `url.path` or `[url][path]`.'), minLength: 1 },
    value: text('Exactly this value.'),
  },
};

const body = {
  type: 'object',
  additionalProperties: false,
  properties: {
    pipeline,
    output: text('The id of an elasticsearch output, or `PIPELINE/ID` among several pipelines. By default the first.'),
    text: text('Up to 20 words that must all occur, in any field. No character has a special meaning.'),
    whole_words: { type: 'boolean', description: 'Does not look inside terms such as `a.b.c`, which is far cheaper.' },
    fields: { type: 'array', maxItems: 20, items: fieldMatch, description: 'Fields that must all match.' },
    from: time('The earliest `@timestamp`.'),
    to: time('The latest `@timestamp`.'),
    limit: { type: 'integer', minimum: 1, maximum: 500, default: 100 },
    cursor: {
      type: 'string',
      maxLength: 500_000,
      description: 'The `next` of the page before, sent with the same query. It lasts for 5 minutes.',
    },
  },
};

/** Where there are several pipelines, an output's name has its pipeline's in front. */
function targetsOf(cluster: Cluster): NamedTarget[] {
  const pipelines = cluster.owned();
  return pipelines.flatMap(({ id, searchTargets }) =>
    searchTargets.map((target) => ({
      ...target,
      pipeline: id,
      output: pipelines.length > 1 ? `${id}/${target.output}` : target.output,
    })),
  );
}

export function searchRoutes(app: FastifyInstance, cluster: Cluster): void {
  let made: { search: Search; of: string } | undefined;
  /** A reload may have changed the outputs. */
  const current = (wanted: string | undefined): Search => {
    cluster.ownPipeline(wanted);
    const of = String(cluster.owned().map(({ ephemeralId }) => ephemeralId));
    if (made?.of === of) return made.search;
    void made?.search.close();
    made = { search: new Search(targetsOf(cluster)), of };
    return made.search;
  };
  app.addHook('onClose', async () => made?.search.close());

  app.get<{ Querystring: { pipeline?: string } }>(
    '/api/search/outputs',
    {
      schema: {
        summary: 'The outputs that can be searched',
        description: "The ids of the elasticsearch and opensearch outputs in this process's config.",
        querystring: { type: 'object', properties: { pipeline } },
      },
    },
    async ({ query }) => ({ outputs: current(query.pipeline).outputsOf(query.pipeline) }),
  );

  app.post<{ Body: SearchQuery }>(
    '/api/search',
    {
      schema: {
        summary: 'Search the indexed logs',
        description:
          'The documents of an elasticsearch or opensearch output, newest first. All pages of a search come from one point in time, so none repeats or skips a document.',
        body,
      },
    },
    async (request, reply) => {
      const page = await current(request.body.pipeline).page(request.body);
      return reply.type('application/json').send(stringifyJson(page as unknown as FieldMap));
    },
  );
}
