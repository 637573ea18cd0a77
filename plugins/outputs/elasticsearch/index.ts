import { definePrivilegedOutput } from '../../../plugin/internal/outputs.js';
import { elasticsearchOptions } from './config/options.js';
import { streamText } from './config/target.js';
import { compileEncoder } from './documents/encoder.js';
import { planOf } from './plan.js';

export default definePrivilegedOutput({
  name: 'elasticsearch',
  doc: [
    "Indexes events through the bulk API. Without `index` they go where Logstash sends them: to the data stream `logs-generic-default`, or with ECS off to the rollover alias `logstash`. On a cluster without ILM, dated indices take an alias's place.",
    "Unless `document_id` is set, each document gets an id made from the event's and the output's, so a retry adds no second copy. With `document_id` the default action is `index`, and a 409 is a counted conflict. An `update` that meets a conflict is tried again.",
    'Data streams of type `metrics` get no ids, nor does a target that refuses them, nor any with `generate_ids => false`. Delivery there is at least once: a request whose answer is lost can index its events twice. A time series keeps one document for each time and set of dimensions, and a second counts as a conflict, whether it is a retry or another event.',
    "Events wait, without limit, while the cluster is down, overloaded, out of disk or shards, or refuses the credentials. So do the events of an index that is blocked, closed, forbidden, missing or without a primary shard, or whose ingest pipeline is missing, while those of other indices flow. One that is refused for its own sake, or is put in a data stream's failure store, becomes a dead letter.",
    'Unlike in Logstash, a `%{...}` left in `document_id` makes a dead letter, where all such events would overwrite each other. `parent` without `join_field`, which Elasticsearch 8 refuses, is an error at load.',
    "The default template allows 10,000 fields. With ECS off, strings are `text` with a `.keyword` field. With ECS on, dates are not detected, `message` is text, and addresses, numbers, dates and locations have their ECS types, with a value that does not fit left unindexed. Other strings are then keywords, as in Logstash, except in `logs-YYYY.MM.dd`, where they stay `text` with `.keyword`. ECS's `wildcard`, `flattened` and `nested` fields are plain keywords and objects. Settings that a serverless cluster refuses are left out of any template.",
    'Bulks to a rollover alias carry `require_alias`. If the alias is deleted or loses its write index, a new write index is made, numbered after the last.',
    "As in Logstash, `[@metadata][_ingest_document]` can give an event's `id`, `pipeline`, `routing`, `version`, `version_type` and `index`, each unless the config sets it. A data stream takes only the first three, and a rollover alias wins over `index`.",
    'It is tested on real Elasticsearch 8.19 and 9.5, in builds without optional modules. ILM policies, scripts, ingest pipelines, join fields, Elastic Cloud and Serverless are tested only against the documented requests.',
  ].join('\n\n'),
  options: elasticsearchOptions,
  createEncoder: (options, context) => compileEncoder(options, planOf(options, context).target, context),
  // Each request has a time limit of its own.
  sendTimeoutMs: Number.POSITIVE_INFINITY,
  async createSender(options, context, log) {
    const { BulkSender } = await import('./sender.js');
    return new BulkSender(planOf(options, context), log);
  },
  indexTemplate: (options, context) => planOf(options, context).template?.body,
  documents: async (options, context) => (await import('./rewriting.js')).documentRulesOf(options, context),
  search: {
    product: 'Elasticsearch',
    open: async (options, context) => (await import('./search-client.js')).openSearchClient(options, context),
  },
  describe(options, context) {
    const { connection, target } = planOf(options, context);
    const place =
      target.kind === 'stream' ? `data stream ${streamText(target.name)}` : `index ${target.alias ?? target.index}`;
    return `${connection.product} at ${connection.hosts.map(({ origin }) => origin).join(', ')}, ${place}`;
  },
});
