import type { FastifyInstance } from 'fastify';
import { LogboomError } from '../../../lib/errors/index.js';
import { ARCHIVE_BACKLOG } from '../../../lib/queue/archive-backlog.js';
import type { Queue } from '../../../lib/queue/queue.js';
import { scopeOfBacklog } from '../../../lib/queue/scopes.js';
import { addTally, movedTally } from '../../../lib/status/records/tallies.js';
import type { Cluster } from '../cluster.js';
import { emptyArchiveBacklog, emptyPipeline } from '../orphans.js';
import { count, record, string } from '../schemas.js';

const OWN_PIPELINE = { pipeline: "By default the first in this process's config." };
const ORPHAN = 'A pipeline that no process runs.';

const answer = record({
  events: count('Events that this call took.'),
  remaining: count('Events that still wait. Call again for those.'),
});

/** `required` and `optional` describe the members of the body, by name. */
function action(summary: string, required: Record<string, string>, optional: Record<string, string> = {}) {
  const properties = Object.fromEntries(
    Object.entries({ ...required, ...optional }).map(([name, text]) => [name, { ...string(text), maxLength: 1000 }]),
  );
  const body = { type: 'object', required: Object.keys(required), properties, additionalProperties: false };
  return { schema: { summary, body, response: { 200: answer } } };
}

const badRequest = (message: string) => new LogboomError('LB_API_BAD_REQUEST', message);

export function backlogRoutes(app: FastifyInstance, cluster: Cluster): void {
  const pendingOf = async (queue: Queue, output: string): Promise<number> => {
    const { backlogs } = await queue.snapshot();
    return (Object.hasOwn(backlogs, output) && backlogs[output]?.events) || 0;
  };

  /** A misspelt name is an error, and not a backlog that happens to be empty. */
  const backlogQueue = async (pipeline: string | undefined, output: string): Promise<Queue> => {
    if (scopeOfBacklog(output))
      throw badRequest('The events that wait at a filter such as multiline leave by themselves.');
    const queue = await cluster.queue(pipeline);
    if ((await pendingOf(queue, output)) > 0 || (await cluster.outputsOf(queue.pipeline)).has(output)) return queue;
    throw new LogboomError('LB_API_NOT_FOUND', `Pipeline ${queue.pipeline} has no backlog ${JSON.stringify(output)}.`);
  };

  const orphanedQueue = async (pipeline: string): Promise<Queue> => {
    const queue = await cluster.queue(pipeline);
    if ((await cluster.outputsOf(pipeline)).size === 0 && !cluster.ownIf(pipeline)) return queue;
    throw badRequest(`Pipeline ${pipeline} is still in use. Only one that no process runs can be emptied.`);
  };

  app.post<{ Body: { pipeline?: string; from: string; to: string } }>(
    '/api/backlogs/move',
    action(
      "Give an output's backlog to another output",
      { from: "An output's id.", to: 'The id of an output in the running config.' },
      OWN_PIPELINE,
    ),
    async ({ body: { pipeline, from, to } }) => {
      if (from === ARCHIVE_BACKLOG) throw badRequest('What waits for the archive can go to no output.');
      const queue = await backlogQueue(pipeline, from);
      const outputs = [...(await cluster.outputsOf(queue.pipeline))].filter((output) => output !== from);
      if (!outputs.includes(to)) {
        throw badRequest(
          `The backlog can go to another output of pipeline ${queue.pipeline}: ${outputs.join(', ') || 'it has none'}.`,
        );
      }
      const events = await queue.moveBacklog(from, to);
      await addTally(cluster.sharedNotes, queue.pipeline, movedTally(from), events);
      return { events, remaining: await pendingOf(queue, from) };
    },
  );

  app.post<{ Body: { pipeline?: string; output: string } }>(
    '/api/backlogs/purge',
    action("Discard an output's backlog", { output: "An output's id." }, OWN_PIPELINE),
    async ({ body: { pipeline, output } }) => {
      const queue = await backlogQueue(pipeline, output);
      const events = await (output === ARCHIVE_BACKLOG ? emptyArchiveBacklog(queue) : queue.purgeBacklog(output));
      return { events, remaining: await pendingOf(queue, output) };
    },
  );

  app.post<{ Body: { from: string; to: string } }>(
    '/api/pipelines/move',
    action('Give all that an orphaned pipeline holds to another', {
      from: ORPHAN,
      to: 'The pipeline that takes its events.',
    }),
    async ({ body }) => {
      if (body.from === body.to) throw badRequest('A pipeline cannot be moved to itself.');
      return emptyPipeline(cluster.sharedNotes, await orphanedQueue(body.from), await cluster.queue(body.to));
    },
  );

  app.post<{ Body: { pipeline: string } }>(
    '/api/pipelines/purge',
    action('Discard all that an orphaned pipeline holds', { pipeline: ORPHAN }),
    async ({ body }) => emptyPipeline(cluster.sharedNotes, await orphanedQueue(body.pipeline), undefined),
  );
}
