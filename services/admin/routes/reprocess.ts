import type { FastifyInstance, FastifyRequest } from 'fastify';
import { DEPLOY_TOKEN_HEADER } from '../../../lib/config/settings/api-credentials.js';
import { checkDeployToken } from '../deploy-token.js';
import type { AdminOptions } from '../options.js';
import type { StartBody, Which } from '../reprocess/actions.js';
import { count, nullable, record, string } from '../schemas.js';

const MAX_BODY_BYTES = 32 * 1024 * 1024;

const text = (description: string, maxLength = 1000) => ({ ...string(description), minLength: 1, maxLength });
const texts = (description: string) => ({
  type: 'array',
  items: { type: 'string', maxLength: 1000 },
  maxItems: 100,
  description,
});
const closed = (properties: object, required: string[] = []) => ({
  type: 'object',
  required,
  properties,
  additionalProperties: false,
});
const open = (schema: object) => ({ ...schema, additionalProperties: true });

const PIPELINE = text("By default the first in this process's config.");
const WHICH = closed({ pipeline: PIPELINE, id: text("A reprocess's id.") });
const TIME = 'A time of receipt in ISO 8601, an age such as `2h`, or `now`.';
const BUNDLE = 'A config with its files, as for a deploy.';

const START = {
  pipeline: PIPELINE,
  from: text(TIME),
  to: text(`${TIME} It is the first outside the range.`),
  mode: { enum: ['fill', 'overwrite', 'new-index'] },
  outputs: { ...texts('The ids of the outputs that get the events.'), minItems: 1 },
  index: text('For `new-index`: the index, which may hold `%{...}`.'),
  where: text('A condition on each event as it was received.', 4096),
  where_was: text('A condition on what the old config made of it.', 4096),
  allow: texts('The ids of the filters and outputs whose risk is accepted.'),
  rate: { type: 'integer', minimum: 1, description: 'The most events a second, of all workers together.' },
  dry_run: { type: 'boolean' },
};
const REQUIRED = ['from', 'to', 'mode', 'outputs'];
const CONFIGS = {
  config: { type: 'object', description: `${BUNDLE} It is run in place of the running one.` },
  was: {
    type: 'array',
    items: { type: 'object' },
    maxItems: 10,
    description: `Each is: ${BUNDLE} It wrote the events.`,
  },
};

const reprocess = open(
  record({
    id: string('It sorts by time.'),
    state: string('Such as checking, waiting, running, done, refused, failed, cancelled.'),
    progress: { type: 'number', description: 'From 0 to 1.' },
    events: open(
      record({ selected: count('Events that were run again.'), failed: count('Their old documents stay.') }),
    ),
    documents: open(record({ written: count('Documents sent.'), removed: count('Old documents deleted.') })),
    ended_at: nullable('string', 'It is null until it has ended.'),
    reasons: { type: 'array', items: string('Why it was refused, or has failed.') },
  }),
);

const diff = record({
  was: string("The old config's name."),
  sampled: { type: 'boolean' },
  report: string('The JSON that `logboom diff --json` prints.'),
});

export function reprocessRoutes(app: FastifyInstance, { cluster, deploy }: AdminOptions): void {
  const actionsOf = async ({ pipeline }: Which) =>
    (await import('../reprocess/actions.js')).ReprocessActions.of(cluster, pipeline);
  const start = async ({ body }: FastifyRequest<{ Body: StartBody }>) => (await actionsOf(body)).start(body);
  const action = (summary: string, body: object, answer: object = reprocess) => ({
    summary,
    body,
    response: { 200: answer },
  });

  const list = record({ reprocesses: { type: 'array', items: reprocess } });
  app.get<{ Querystring: Which }>(
    '/api/reprocess',
    { schema: { summary: "A pipeline's reprocesses, newest first", querystring: WHICH, response: { 200: list } } },
    async ({ query }) => (await actionsOf(query)).list(query.id),
  );

  app.post(
    '/api/reprocess',
    { schema: action('Run archived events through the pipeline again', closed(START, REQUIRED)) },
    start,
  );

  app.post<{ Body: StartBody }>(
    '/api/reprocess/with-config',
    {
      schema: action(
        'The same with configs of its own, which needs the deploy token',
        closed({ ...START, ...CONFIGS }, REQUIRED),
      ),
      bodyLimit: MAX_BODY_BYTES,
      onRequest: async ({ headers }) => checkDeployToken(headers, deploy),
    },
    start,
  );

  app.post<{ Body: Which }>(
    '/api/reprocess/cancel',
    { schema: action('End a reprocess, by default the latest', WHICH) },
    async ({ body }) => (await actionsOf(body)).cancel(body.id),
  );

  app.post<{ Body: Which }>(
    '/api/reprocess/diffs',
    {
      schema: action(
        "A dry run's diffs, with examples only for the deploy token",
        WHICH,
        record({ diffs: { type: 'array', items: diff } }),
      ),
    },
    async ({ body, headers }) => {
      const withExamples = deploy?.token !== undefined && headers[DEPLOY_TOKEN_HEADER] !== undefined;
      if (withExamples) checkDeployToken(headers, deploy);
      return (await actionsOf(body)).diffs(body.id, withExamples);
    },
  );
}
