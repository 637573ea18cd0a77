import type { FastifyInstance, RouteOptions } from 'fastify';

declare module 'fastify' {
  interface FastifySchema {
    summary?: string;
    description?: string;
  }
}

/** Describes itself and every route that is added after it. The description is made on the first request. */
export function openApiRoutes(app: FastifyInstance): void {
  const routes: RouteOptions[] = [];
  app.addHook('onRoute', (route) => void routes.push({ ...route, schema: { ...route.schema } }));

  let description: object | undefined;
  const schema = { summary: 'This description', response: { 200: { type: 'object', description: 'OpenAPI 3.1.' } } };
  app.get('/api/openapi.json', { schema, config: { access: 'counts' } }, async () => {
    description ??= (await import('../openapi.js')).describeRoutes(routes);
    return description;
  });
}
