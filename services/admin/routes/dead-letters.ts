import type { FastifyInstance } from 'fastify';
import { LogboomError } from '../../../lib/errors/index.js';
import { stringifyJson } from '../../../lib/event/json.js';
import { readReports } from '../../../lib/status/records/node-report.js';
import { type AccessRules, isLoopback } from '../access.js';
import type { Cluster } from '../cluster.js';
import { purgeLetters, replayLetters } from '../dead-letters/actions.js';
import { LetterGroups } from '../dead-letters/groups.js';
import { type LetterQuery, scanLetters } from '../dead-letters/scan.js';
import { viewLetters } from '../dead-letters/view.js';
import { count, nullable, record, string } from '../schemas.js';

// An empty filter, as from a shell variable that is not set, must not widen a purge to everything.
const text = (description: string) => ({ type: 'string', minLength: 1, maxLength: 1000, description });
const age = (description: string) => ({ ...text(description), pattern: '^\\d+(\\.\\d+)?(ms|s|m|h|d)$' });
const pipeline = text("By default the one in this process's config.");

const objectOf = (properties: object) => ({ type: 'object', properties, additionalProperties: false });

const selection = {
  pipeline,
  id: text('One letter.'),
  output: text('The id of the output that refused the event.'),
  stage: { enum: ['output', 'filter', 'condition', 'codec', 'batch'] },
  code: text('The kind of fault, exactly.'),
  reason: text('Text in the reason or the code, in any case.'),
  field: text('The field whose value an index refused, as its group names it.'),
  cause: text('Exactly as its group names it.'),
  older_than: age('Such as 12h.'),
  newer_than: age('Such as 30m.'),
  cursor: text('The `next` of the answer before. One call looks at a bounded number of letters.'),
};

const next = nullable('string', 'The `cursor` for the next call, or null at the end of the store.');

const letter = record(
  {
    id: string('For the `id` filter.'),
    time: string('When it failed, as ISO 8601.'),
    stage: selection.stage,
    output: nullable('string', 'The output that refused it.'),
    index: nullable('string', 'The index that it was meant for.'),
    status: nullable('integer', "The status of the output's answer."),
    code: string('The kind of fault.'),
    cause: string('As in its group.'),
    reason: string('What went wrong.'),
    event: { description: 'As it failed, with exact numbers. In a list, a large one is cut short and given as text.' },
  },
  {
    cut_short: {
      type: 'boolean',
      description: 'Some of its content is cut short. Ask for it by `id` to get it whole.',
    },
    field: selection.field,
    withheld: {
      type: 'boolean',
      description: 'The pipeline redacts, and what has not passed its redact filter is shown only with `original`.',
    },
    event_id: string('The id of the event.'),
    metadata: { description: 'Its `@metadata`.' },
    original: { description: 'The input as it was received, if asked for.' },
    events: count('The events in a letter that holds a whole batch.'),
  },
);

const group = record(
  { stage: selection.stage, code: string('The kind of fault.'), count: count('Its letters.') },
  {
    output: string('The output that refused them.'),
    field: string('The field whose value an index refused.'),
    cause: string('What they have in common. A group without one holds the letters of its kind that are not sorted.'),
  },
);

type Selection = LetterQuery & { pipeline?: string };

type Replay = Selection & { refilter: boolean; to?: string };

async function replay(cluster: Cluster, body: Replay) {
  const { deadLetters, pipeline } = await cluster.queue(body.pipeline);
  const outputs = await cluster.outputsOf(pipeline);
  const { refilter, to } = body;
  if (to !== undefined && body.output === undefined)
    throw new LogboomError('LB_API_BAD_REQUEST', 'To send letters to another output, name the one that refused them.');
  if (to !== undefined && !outputs.has(to)) {
    const known = [...outputs].join(', ') || 'it has none';
    throw new LogboomError('LB_API_BAD_REQUEST', `The letters can go to an output of pipeline ${pipeline}: ${known}.`);
  }
  return replayLetters(deadLetters, body, { refilter, to, outputs });
}

async function redacts(cluster: Cluster, pipeline: string): Promise<boolean> {
  const nodes = (await readReports(cluster.sharedNotes)).filter((node) => node.pipeline === pipeline);
  return [cluster.ownIf(pipeline), ...nodes].some((one) =>
    Object.values(one?.plugins?.filters ?? {}).includes('redact'),
  );
}

function groupsRoute(app: FastifyInstance, cluster: Cluster, { host, credentials }: AccessRules): void {
  const sorted = new Map<string, LetterGroups>();
  const schema = {
    summary: 'Count dead letters by field and cause, most first',
    description:
      'Off loopback and without credentials they are counted only by kind of fault, since fields come from events.',
    querystring: objectOf({ pipeline }),
    response: { 200: record({ groups: { type: 'array', items: group } }) },
  };
  app.get<{ Querystring: { pipeline?: string } }>(
    '/api/dead-letters/groups',
    { schema, config: { access: 'counts' } },
    async ({ query }) => {
      const queue = await cluster.queue(query.pipeline);
      if (!isLoopback(host) && credentials === undefined)
        return { groups: (await queue.deadLetters.groups()).sort((a, b) => b.count - a.count) };
      const groups = sorted.get(queue.pipeline) ?? new LetterGroups();
      sorted.set(queue.pipeline, groups);
      return { groups: await groups.read(queue) };
    },
  );
}

export function deadLetterRoutes(app: FastifyInstance, cluster: Cluster, access: AccessRules): void {
  groupsRoute(app, cluster, access);
  const listing = objectOf({
    ...selection,
    limit: { type: 'integer', minimum: 1, maximum: 500, default: 50 },
    original: {
      type: 'boolean',
      default: false,
      description: 'Adds the input as it was received, before any redaction.',
    },
  });
  app.get<{ Querystring: Selection & { limit: number; original: boolean } }>(
    '/api/dead-letters',
    {
      schema: {
        summary: 'List dead letters, oldest first',
        querystring: listing,
        response: { 200: record({ dead_letters: { type: 'array', items: letter }, next }) },
      },
    },
    async ({ query }, reply) => {
      const { deadLetters, pipeline } = await cluster.queue(query.pipeline);
      const { pages, next } = await scanLetters(deadLetters, query, query.limit);
      const letters = await viewLetters(deadLetters, pages.flat(), {
        withOriginal: query.original,
        redacts: await redacts(cluster, pipeline),
      });
      return reply.type('application/json').send(stringifyJson({ dead_letters: letters, next }));
    },
  );

  const refilter = { type: 'boolean', default: false, description: "Runs the original input through today's filters." };
  const to = text('The id of an output that takes the place of `output`, as after a change of its id.');
  app.post<{ Body: Replay }>(
    '/api/dead-letters/replay',
    {
      schema: {
        summary: 'Send dead letters again, each only to where it failed',
        body: objectOf({ ...selection, refilter, to }),
        response: {
          200: record({
            replayed: count('Letters that are in the queue again.'),
            skipped: count(
              'Letters that stay: damaged, without the original that they need, taken by another replay, or of a missing output.',
            ),
            missing_outputs: {
              type: 'array',
              items: string('An output that has letters, and is in no running config.'),
            },
            next,
          }),
        },
      },
    },
    ({ body }) => replay(cluster, body),
  );

  app.post<{ Body: Selection }>(
    '/api/dead-letters/purge',
    {
      schema: {
        summary: 'Delete dead letters',
        description: 'Without a filter, all of them.',
        body: objectOf(selection),
        response: { 200: record({ purged: count('Letters that were deleted.'), next }) },
      },
    },
    async ({ body }) => purgeLetters((await cluster.queue(body.pipeline)).deadLetters, body),
  );
}
