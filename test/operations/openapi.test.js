import { readdirSync, readFileSync } from 'node:fs';
import { Validator } from '@seriousme/openapi-schema-validator';
import Fastify from 'fastify';
import { expect, test } from 'vitest';
import { LATE_COMPILERS } from '../../lib/net/fastify-compilers.js';
import { ledgerWhen, startPipeline } from '../support/logboom.js';

const ROUTES = new URL('../../services/admin/routes/', import.meta.url);

/** Found in the source, and so not by the hook that the description itself relies on. */
const writtenRoutes = () =>
  readdirSync(ROUTES).flatMap((file) =>
    [...readFileSync(new URL(file, ROUTES), 'utf8').matchAll(/app\.(get|post|put|delete)\b[^(]*\(\s*'(\/[^']*)'/g)].map(
      ([, method, path]) => `${method} ${path.replace(/:(\w+)/g, '{$1}')}`,
    ),
  );

/** The same schema, but refusing members that it does not name. */
const closed = (schema) =>
  JSON.parse(JSON.stringify(schema), (_, part) =>
    part?.required && part.properties ? { additionalProperties: false, ...part } : part,
  );

/** With the validator that Fastify has for bodies. */
async function faultsOf(value, schema) {
  const app = Fastify({
    ajv: { customOptions: { removeAdditional: false, coerceTypes: false, allowUnionTypes: true } },
  });
  app.post('/', { schema: { body: closed(schema) } }, async () => ({}));
  return (await app.inject({ method: 'POST', url: '/', payload: value })).json().message;
}

test('the description is valid, has every route, and matches real answers', async () => {
  const node = await startPipeline(
    'filter { grok { match => { "message" => "^x$" } } if [n] > 1 { drop {} } } output { null {} }',
  );
  await node.send([{ message: 'y', n: 0 }, { n: 'text' }]);
  await ledgerWhen(node, ({ events, senders }) => events.dead === 1 && senders.length > 0);
  const description = await (await fetch(`${node.api}/api/openapi.json`)).json();
  expect(await new Validator().validate(description)).toEqual({ valid: true });
  expect((await new Validator().validate({ ...description, paths: { '/': { get: { parameters: 1 } } } })).valid).toBe(
    false,
  );

  const operations = Object.entries(description.paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ route: `${method} ${path}`, ...operation })),
  );
  expect(writtenRoutes().length).toBeGreaterThan(15);
  expect(operations.map(({ route }) => route)).toEqual(expect.arrayContaining(writtenRoutes()));
  expect(operations.filter(({ summary }) => !summary)).toEqual([]);
  expect(new Set(operations.map(({ operationId }) => operationId)).size).toBe(operations.length);
  expect(description.paths['/api/dead-letters'].get.parameters).toContainEqual(
    expect.objectContaining({ name: 'limit', in: 'query' }),
  );

  const calls = [
    ...['/healthz', '/readyz', '/api/status', '/api/history', '/api/pipeline'].map((path) => [path]),
    ['/api/dead-letters?original=true'],
    ['/api/dead-letters/groups'],
    ...['dead-letters/replay', 'dead-letters/purge', 'workers/pause', 'workers/resume'].map((path) => [
      `/api/${path}`,
      {},
    ]),
    ['/api/backlogs/purge', { output: 'null-1' }],
  ];
  for (const [url, body] of calls) {
    const method = body ? 'post' : 'get';
    const answer = await fetch(node.api + url, {
      method,
      body: JSON.stringify(body),
      headers: { 'content-type': 'application/json' },
    });
    const { schema } =
      description.paths[url.split('?')[0]][method].responses[answer.status].content['application/json'];
    expect([url, answer.status, await faultsOf(await answer.json(), schema)]).toEqual([url, 200, undefined]);
  }

  const root = (accept) => fetch(`${node.api}/`, { headers: { accept }, redirect: 'manual' });
  expect([(await root('text/html,*/*')).headers.get('location'), (await root('*/*')).status]).toEqual(['ui', 200]);
  expect(node.stderr).toContain(`${node.api}/ui`);
});

test('a response schema drops no member', async () => {
  const app = Fastify({ schemaController: { compilersFactory: LATE_COMPILERS } });
  const response = { 200: { type: 'object', properties: { named: { type: 'string' } } } };
  app.get('/', { schema: { response } }, async () => ({ named: 1, other: null }));
  expect((await app.inject('/')).json()).toEqual({ named: 1, other: null });
});
