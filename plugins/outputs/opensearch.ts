import { definePrivilegedOutput } from '../../plugin/internal/outputs.js';
import { asElasticsearch, opensearchOptions } from './elasticsearch/config/opensearch-options.js';
import elasticsearch from './elasticsearch/index.js';

export default definePrivilegedOutput({
  name: 'opensearch',
  doc: [
    "Indexes events in OpenSearch, with the options of Logstash's OpenSearch plugin. Ids, retries, dead letters, repair, retention and the default template are those of the [elasticsearch](elasticsearch.md) output.",
    'For a data stream, name it in `index`: the cluster needs an index template that declares it. With `document_id`, also set `action => create`.',
    'On OpenSearch Serverless, time-series and vector collections refuse ids. Their events are sent without, so a request whose answer is lost can index them twice. Set `generate_ids => false` there.',
    'Unlike in Logstash, the default action is `create`, a `%{...}` left in `index` or `document_id` makes a dead letter, and the default template is a composable one whatever `legacy_template` says.',
    "It is tested on real OpenSearch 2.19, in a build without optional modules. Scripts, ingest pipelines, join fields and credentials are tested only against the documented requests, and AWS signatures against those of AWS's Python library, not on AWS.",
  ].join('\n\n'),
  options: opensearchOptions,
  createEncoder: (options, context) => elasticsearch.createEncoder(...asElasticsearch(options, context)),
  // Each request has a time limit of its own.
  sendTimeoutMs: Number.POSITIVE_INFINITY,
  createSender: (options, context, ...rest) =>
    elasticsearch.createSender(...asElasticsearch(options, context), ...rest),
  indexTemplate: (options, context) => elasticsearch.indexTemplate?.(...asElasticsearch(options, context)),
  async documents(options, context) {
    const { documentRulesOf } = await import('./elasticsearch/rewriting.js');
    return documentRulesOf(...asElasticsearch(options, context));
  },
  search: {
    product: 'OpenSearch',
    async open(options, context) {
      const { openSearchClient } = await import('./elasticsearch/search-client.js');
      return openSearchClient(...asElasticsearch(options, context));
    },
  },
  describe: (options, context) => elasticsearch.describe(...asElasticsearch(options, context)),
});
