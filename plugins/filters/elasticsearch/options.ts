import { type OptionsOf, option } from '../../../plugin/index.js';
import { readerOptions } from '../../shared/elasticsearch/reader.js';
import { cacheOptions } from '../common/optional-cache.js';

export const DOC = `Searches Elasticsearch for each event, and copies fields of what it finds into the event. The number of hits goes to \`[@metadata][total_hits]\`.

\`\`\`
elasticsearch { hosts => ["es:9200"] index => "logs-*" query => "type:start AND operation:%{[opid]}" fields => { "@timestamp" => "started" } }
\`\`\`

It matches if there is a hit or an aggregation. An event whose search fails gets \`tag_on_failure\` and goes on. That is also so when the cluster is down at the start, where Logstash would not start.

The searches of a batch are sent 25 at a time through \`_msearch\`, and equal ones only once.

Unlike in Logstash, a field's text is escaped in \`query\` and \`query_template\`, so that a \`*\`, a space or a quote in it is searched for and changes nothing else. Set \`escape_fields => false\` if your fields hold query syntax, or are escaped already. In an ES|QL query, fields are bound through \`query_params\`.`;

export const options = {
  ...readerOptions,
  index: option.string('The indices to search, which may hold `%{...}`. By default all are.', { default: '' }),
  query_type: option.choice(['dsl', 'esql'], 'The language of the query.', { default: 'dsl' }),
  query: option.string('A query string, which may hold `%{...}`, or an ES|QL query.'),
  query_template: option.path('In place of `query`, a file with the JSON body of a search, which may hold `%{...}`.', {
    bundled: true,
  }),
  query_params: option.any('The values of `?name` in an ES|QL query, by name. One such as `"[a][b]"` names a field.'),
  sort: option.string('Pairs of `field:direction`, with commas between them.', { default: '@timestamp:desc' }),
  enable_sort: option.boolean('Whether `query` uses `sort`.', { default: true }),
  result_size: option.integer('How many hits `query` asks for. Several give a list in each field.', {
    default: 1,
    min: 0,
  }),
  fields: option.any("Fields of a hit's `_source`, each with the field of the event that it goes to."),
  docinfo_fields: option.hash('The same for `_id`, `_index` and the rest of a hit.'),
  aggregation_fields: option.hash('The same for aggregations, by name.'),
  target: option.field('A field under which all of those go. With ES|QL it gets every row, and not only the first.'),
  tag_on_failure: option.strings('Tags for an event whose search failed.', {
    default: ['_elasticsearch_lookup_failure'],
  }),
  retry_on_failure: option.integer('How often a search that failed is repeated at once.', {
    default: 0,
    min: 0,
    max: 100,
  }),
  retry_on_status: option.strings('The statuses that are repeated, beside failed connections.', {
    default: ['500', '502', '503', '504'],
  }),
  request_timeout: option.number('Seconds that one request may take.', { default: 60, min: 0.001, max: 86_400 }),
  escape_fields: option.boolean('With false, fields go into the query as they are, as in Logstash.', { default: true }),
  ...cacheOptions,
};

export type Options = OptionsOf<typeof options>;
