import type { FastifyInstance } from 'fastify';
import type { PauseRequest } from '../../../lib/status/api/control.js';
import type { Cluster } from '../cluster.js';

export const pipelineParameter = {
  type: 'string',
  maxLength: 1000,
  description: "By default the one in this process's config.",
};

export const withPipeline = (properties: object) => ({
  type: 'object',
  properties: { pipeline: pipelineParameter, ...properties },
  additionalProperties: false,
});

export function pauseRoutes(app: FastifyInstance, cluster: Cluster): void {
  const pause = {
    summary: 'Pause the workers',
    description:
      'All workers of the pipeline finish what they have in progress and take nothing more, also those that start later. Input is still accepted. `paused.workers_busy` in the status falls to 0 when they have stopped.',
    body: withPipeline({ reason: { type: 'string', maxLength: 200, description: 'Shown in the status.' } }),
  };
  app.post<{ Body: PauseRequest }>('/api/workers/pause', { schema: pause }, ({ body }) =>
    cluster.pause(body.pipeline, body.reason),
  );

  const resume = {
    summary: 'Resume the workers',
    description: 'Ends a pause. Without one it changes nothing.',
    body: withPipeline({}),
  };
  app.post<{ Body: PauseRequest }>('/api/workers/resume', { schema: resume }, ({ body }) =>
    cluster.resume(body.pipeline),
  );
}
