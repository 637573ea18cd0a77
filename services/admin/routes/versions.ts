import type { FastifyInstance, FastifyRequest } from 'fastify';
import type { ChangeRequest } from '../../../lib/status/api/versions.js';
import { checkDeployToken } from '../deploy-token.js';
import type { AdminOptions } from '../options.js';
import { pipelineParameter } from './control.js';

/** A config and its files may take 16 MiB, which base64 and JSON make larger. */
const MAX_BODY_BYTES = 40 * 1024 * 1024;
/** Workers keep their counts for an hour longer than this. */
const MAX_WATCH_SECONDS = 24 * 3600;
const NEEDS_TOKEN = 'It needs the deploy token in the header `X-Logboom-Deploy-Token`.';

const NUMBER = { type: 'integer', minimum: 1, maximum: 1e9 };
const params = { type: 'object', properties: { number: { ...NUMBER, description: "The version's number." } } };

const withPipeline = (properties: object, required: string[] = []) => ({
  type: 'object',
  required,
  properties: { pipeline: pipelineParameter, ...properties },
  additionalProperties: false,
});

const CHANGE = {
  author: { type: 'string', maxLength: 200, description: 'Shown in the history. It is not checked.' },
  message: { type: 'string', maxLength: 1000, description: 'Shown in the history.' },
  watch_seconds: { type: 'number', minimum: 1, maximum: MAX_WATCH_SECONDS, description: 'How long to watch it.' },
  tolerance: {
    type: 'number',
    minimum: 0,
    maximum: 100,
    description: 'The rise in a share of events to let pass: 0.05 is 5 points.',
  },
};

const desks = async () => (await import('../versions/desk.js')).VersionDesk;

type Query = { pipeline?: string };
type Params = { number: number };

function readingRoutes(app: FastifyInstance, { cluster, deploy }: AdminOptions): void {
  const open = async ({ pipeline }: Query) => (await desks()).open(cluster, pipeline);
  const limit = { ...NUMBER, maximum: 1000, default: 50, description: 'How many of the newest to give.' };
  app.get<{ Querystring: Query & { limit: number } }>(
    '/api/versions',
    { schema: { summary: "A pipeline's config versions", querystring: withPipeline({ limit }) } },
    async ({ query }) => ({ enabled: deploy !== undefined, ...(await (await open(query)).list(query.limit)) }),
  );

  app.get<{ Querystring: Query; Params: Params }>(
    '/api/versions/:number',
    { schema: { summary: 'One version, with its watch', params, querystring: withPipeline({}) } },
    async (request) => (await open(request.query)).one(request.params.number),
  );

  const against = {
    ...NUMBER,
    minimum: 0,
    description: 'By default the version before it. With 0, it is shown whole.',
  };
  app.get<{ Querystring: Query & { against?: number }; Params: Params }>(
    '/api/versions/:number/diff',
    {
      schema: {
        summary: 'What a version changes, with secrets masked',
        params,
        querystring: withPipeline({ against }),
      },
    },
    async (request) => (await open(request.query)).diff(request.params.number, request.query.against),
  );
}

function changingRoutes(app: FastifyInstance, { cluster, deploy: rules, log }: AdminOptions): void {
  const open = async ({ pipeline }: Query) => (await desks()).openToChange(cluster, pipeline);
  // The token is checked before the body is read.
  const onRequest = async ({ headers }: FastifyRequest) => checkDeployToken(headers, rules);
  const logged = <Answer extends { pipeline: string; version: number | null }>(
    answer: Answer,
    { ip }: FastifyRequest,
  ) => {
    if (answer.version) log.info(`Version ${answer.version} of pipeline ${answer.pipeline} was sent from ${ip}.`);
    return answer;
  };

  const config = {
    type: 'object',
    description:
      '`sources`, each with `name` and `text`, and `attachments`, each with the `path` that the config gives, a `kind` (`file`, `folder` or `glob`) and `files` with `name` and `base64`.',
  };
  const force = { type: 'boolean', description: 'Ends the watch of the current version.' };
  const deploy = {
    summary: 'Deploy a config',
    description: `It answers once the version is stored. The nodes then load it, and switch only if all could. ${NEEDS_TOKEN}`,
    body: withPipeline({ config, force, ...CHANGE }, ['config']),
  };
  app.post<{ Body: ChangeRequest & { config: unknown; force?: boolean } }>(
    '/api/versions',
    { schema: deploy, onRequest, bodyLimit: MAX_BODY_BYTES },
    async (request) => logged(await (await open(request.body)).deploy(request.body), request),
  );

  const to = { anyOf: [NUMBER, { const: 'files' }], description: 'By default the version before the current one.' };
  const rollback = {
    summary: 'Roll back to an earlier version',
    description: `It deploys that version's content under a new number. ${NEEDS_TOKEN}`,
    body: withPipeline({ to, ...CHANGE }),
  };
  app.post<{ Body: ChangeRequest & { to?: number | 'files' } }>(
    '/api/versions/rollback',
    { schema: rollback, onRequest },
    async (request) => logged(await (await open(request.body)).rollBack(request.body), request),
  );
}

export function versionRoutes(app: FastifyInstance, options: AdminOptions): void {
  readingRoutes(app, options);
  changingRoutes(app, options);
}
