import Fastify, { type FastifyError, type FastifyInstance } from 'fastify';
import { type ErrorCode, LogboomError, messageOf } from '../../lib/errors/index.js';
import { LATE_COMPILERS } from '../../lib/net/fastify-compilers.js';
import { followRenewals } from '../../lib/tls/server.js';
import type { Log } from '../../lib/util/log.js';
import { checkAccess } from './access.js';
import { logstashRoutes } from './logstash/routes.js';
import type { AdminOptions } from './options.js';
import { backlogRoutes } from './routes/backlogs.js';
import { dashboardRoutes } from './routes/dashboard.js';
import { deadLetterRoutes } from './routes/dead-letters.js';
import { metricsRoutes } from './routes/metrics.js';
import { openApiRoutes } from './routes/openapi.js';
import { patternRoutes } from './routes/patterns.js';
import { reprocessRoutes } from './routes/reprocess.js';
import { statusRoutes } from './routes/status.js';
import { usageRoutes } from './routes/usage.js';
import { versionRoutes } from './routes/versions.js';

const MAX_BODY_BYTES = 1024 * 1024;
const REQUEST_TIMEOUT_MS = 30_000;
const MAX_CONNECTIONS = 1000;

const STATUS_OF: Partial<Record<ErrorCode, number>> = {
  LB_API_BAD_REQUEST: 400,
  LB_API_UNAUTHORIZED: 401,
  LB_API_FOREIGN_REQUEST: 403,
  LB_API_RESTRICTED: 403,
  LB_API_NOT_FOUND: 404,
  LB_DEPLOY_OFF: 403,
  LB_DEPLOY_TOKEN: 403,
  LB_DEPLOY_BUSY: 409,
  LB_DEPLOY_REFUSED: 409,
  LB_VERSION_INVALID: 400,
  LB_VERSION_UNKNOWN: 404,
  LB_REPROCESS_REFUSED: 409,
  LB_INTERNAL: 500,
};

export interface Admin {
  url: string;
  close(): Promise<void>;
}

function asLogboomError(error: FastifyError, log: Log): LogboomError {
  if (error instanceof LogboomError) return error;
  if ((error.statusCode ?? 500) < 500)
    return new LogboomError('LB_API_BAD_REQUEST', `The request is refused: ${error.message}.`);
  log.error(`An API request failed: ${error.message}`);
  log.debug(String(error.stack));
  return new LogboomError('LB_INTERNAL', 'The request failed.');
}

function createServer(options: AdminOptions): FastifyInstance {
  const app = Fastify({
    https: options.tls ?? null,
    bodyLimit: MAX_BODY_BYTES,
    requestTimeout: REQUEST_TIMEOUT_MS,
    forceCloseConnections: true,
    schemaController: { compilersFactory: LATE_COMPILERS },
    // A misspelt filter must not be dropped, which would widen a purge to everything.
    ajv: { customOptions: { removeAdditional: false } },
  }) as unknown as FastifyInstance;
  if (options.tls) followRenewals(app.server, options.tls);
  app.server.maxConnections = MAX_CONNECTIONS;
  app.addHook('onRequest', async (request, reply) => {
    reply.header('x-content-type-options', 'nosniff').header('cache-control', 'no-store');
    const access = request.is404 ? 'counts' : (request.routeOptions.config.access ?? 'full');
    checkAccess(access, request.method, request.headers, options);
  });
  app.setNotFoundHandler(() => {
    throw new LogboomError('LB_API_NOT_FOUND', 'There is no such route.');
  });
  app.setErrorHandler((thrown: FastifyError, _request, reply) => {
    const { code, message, advice } = asLogboomError(thrown, options.log);
    if (code === 'LB_API_UNAUTHORIZED') reply.header('www-authenticate', 'Basic realm="Logboom", charset="UTF-8"');
    // All else comes from the queue's store, and passes with its outage.
    reply.code(STATUS_OF[code] ?? 503).send({ error: { code, message, advice } });
  });
  // First, since it describes the routes that come after it.
  openApiRoutes(app);
  statusRoutes(app, options);
  deadLetterRoutes(app, options.cluster, options);
  backlogRoutes(app, options.cluster);
  versionRoutes(app, options);
  reprocessRoutes(app, options);
  usageRoutes(app, options.cluster);
  patternRoutes(app, options.cluster);
  metricsRoutes(app, options);
  dashboardRoutes(app, options);
  logstashRoutes(app, options);
  return app;
}

async function listen(app: FastifyInstance, { host, ports }: AdminOptions): Promise<string> {
  for (let port = ports.first; ; port++) {
    try {
      return await app.listen({ host, port });
    } catch (error) {
      const inUse = (error as NodeJS.ErrnoException).code === 'EADDRINUSE';
      if (inUse && port < ports.last) continue;
      const range = ports.first === ports.last ? `port ${port}` : `any port from ${ports.first} to ${ports.last}`;
      throw new LogboomError(
        'LB_API_LISTEN',
        `The API cannot listen on ${host} at ${range}: ${inUse ? 'it is in use' : messageOf(error)}.`,
      );
    }
  }
}

/** The API port, which every process serves. */
export async function startAdmin(options: AdminOptions): Promise<Admin> {
  const app = createServer(options);
  return { url: await listen(app, options), close: () => app.close() };
}
