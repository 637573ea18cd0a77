import { type OptionsOf, option } from '../../../../plugin/index.js';
import { type AwsIdentity, clusterOptions, type Product, tlsOptions } from '../../../shared/elasticsearch/options.js';

const connection = {
  ...clusterOptions,
  path: option.string('A path under which a proxy serves the cluster.', { sensitive: true }),
  bulk_path: option.string('The whole path of bulk requests. By default `path` and `/_bulk`.', { sensitive: true }),
  parameters: option.hash('Query parameters for every request.', { sensitive: true }),
  timeout: option.number('Seconds that one request may take. The cluster may wait a quarter of that for a shard.', {
    default: 60,
    min: 0,
    max: 86_400,
  }),
  resurrect_delay: option.number(
    'Seconds for which a node that failed is passed over while others work. It doubles with each failure, up to 32 times.',
    { default: 5, min: 0 },
  ),
  compression_level: option.integer('The gzip level of requests, or 0 for none.', { default: 1, min: 0, max: 9 }),
  http_compression: option.boolean('The older form of `compression_level`: true is 1, and false is 0.'),
};

const target = {
  index: option.string(
    'The index, alias or data stream. It may hold `%{field}`, and dates from `@timestamp` such as `%{+YYYY.MM.dd}`.',
  ),
  dlq_on_failed_indexname_interpolation: option.boolean(
    'Makes a dead letter of an event that leaves a `%{...}` in the index name.',
    { default: true },
  ),
  data_stream: option.choice(
    ['true', 'false', 'auto'],
    'Whether to write to a data stream. Unset, it does when ECS is on and no option asks for an index.',
  ),
  data_stream_type: option.choice(['logs', 'metrics', 'synthetics', 'traces'], "The first part of the stream's name.", {
    default: 'logs',
  }),
  data_stream_dataset: option.string("The second part of the stream's name.", { default: 'generic' }),
  data_stream_namespace: option.string("The third part of the stream's name.", { default: 'default' }),
  data_stream_auto_routing: option.boolean("Lets an event's own `[data_stream]` fields choose its stream.", {
    default: true,
  }),
  data_stream_sync_fields: option.boolean("Makes the document's `[data_stream]` fields agree with its stream.", {
    default: true,
  }),
  ilm_enabled: option.choice(
    ['true', 'false', 'auto'],
    'Writes through a rollover alias, when `index` is unset or `ilm_rollover_alias` is set. A cluster without ILM gets dated indices.',
    { default: 'auto' },
  ),
  ilm_rollover_alias: option.string('The alias. By default `ecs-logstash`, or `logstash` with ECS off.'),
  ilm_pattern: option.string("What follows the alias in its first index's name.", { default: '{now/d}-000001' }),
  ilm_policy: option.string('The lifecycle policy. The default one is created, and rolls over at 50 GB or 30 days.', {
    default: 'logstash-policy',
  }),
  retention_days: option.integer(
    'Deletes each dated index this many days after its hour, day, week, month or year has ended, in UTC. Unset, nothing is deleted. Only names that `index` prints for some date go, whoever wrote them, so `index` needs a four-digit year and may hold no field. Data streams, aliases and indices that have an alias stay. Each worker looks at its start and every ten minutes, and logs what it deletes. The credentials need the privileges to list and delete those indices.',
    { min: 1, max: 36_500 },
  ),
  manage_template: option.boolean(
    'Installs `template` before the first bulk. Without one, it installs a default for `logstash-*`, `ecs-logstash-*` or `logs-YYYY.MM.dd` when that is the target, unless it would hide an existing template. For a rollover alias under ILM the default carries the policy, so it has priority 200 and gives way only to a template that is made for that alias.',
    { default: true },
  ),
  template: option.path('A JSON file with an index template of your own.', { bundled: true }),
  template_name: option.string("The template's name in the cluster."),
  template_overwrite: option.boolean(
    'Lets `template` replace one of the same name. The default template never does: it only adds the field limit and the policy to an earlier one of its own.',
    {
      default: false,
    },
  ),
  template_api: option.choice(
    ['auto', 'legacy', 'composable'],
    'The API for `template`. `auto` goes by the shape of the file.',
    { default: 'auto' },
  ),
};

const action = {
  action: option.string(
    '`index`, `create`, `update`, `delete` or a `%{...}` that gives one. By default `create`, or `index` with `document_id` or `version`.',
  ),
  document_id: option.string("The document's id. By default the event's id and the output's, so a retry adds no copy."),
  generate_ids: option.boolean(
    'Whether a document without `document_id` gets an id, so that a retry adds no copy. Time-series data streams and most OpenSearch Serverless collections refuse ids. That is noticed, and their events are sent again without, but `false` saves the try and the warning. Without ids, delivery is at least once.',
    { default: true },
  ),
  pipeline: option.string('An ingest pipeline. By default `[@metadata][target_ingest_pipeline]`. Empty means none.'),
  routing: option.string('The value that chooses the shard.'),
  parent: option.string("The id of the document's parent, which also chooses the shard. It needs `join_field`."),
  join_field: option.field(
    'The field that holds the name of the relation. With `parent`, the document has `{"name": ..., "parent": ...}` there.',
  ),
  version: option.string("The document's version, a whole number."),
  version_type: option.choice(['internal', 'external', 'external_gt', 'external_gte'], 'How versions are compared.'),
  doc_as_upsert: option.boolean('An `update` of a missing document stores the event.', { default: false }),
  upsert: option.string('JSON to store when an `update` finds no document.', { default: '' }),
  retry_on_conflict: option.integer('How often the cluster retries an `update` that met another.', {
    default: 1,
    min: 0,
  }),
  script: option.string('A script for `update`, or the id of a stored one.', { default: '' }),
  script_type: option.choice(['inline', 'indexed'], 'Whether `script` is the source or an id.', { default: 'inline' }),
  script_lang: option.string('The language of an inline script.', { default: 'painless' }),
  script_var_name: option.string("The script's parameter that holds the event.", { default: 'event' }),
  scripted_upsert: option.boolean('Runs the script for a missing document too.', { default: false }),
};

const refusals = {
  on_mapping_error: option.choice(
    ['dead_letter', 'repair'],
    "For an event that is refused for one field's type or name. `repair` indexes it with that value moved, as JSON text, into `logboom_unmapped`, and tags it `_mappingrepaired` and `_unmapped:FIELD`.",
    { default: 'dead_letter' },
  ),
  dlq_custom_codes: option.list(
    'Statuses of single events that make a dead letter at once, even where an operator could cure the cause. With `[400, 403, 404]`, no event waits for a closed, blocked, forbidden or missing index.',
  ),
  drop_error_types: option.strings('Error types, such as `index_closed_exception`, whose events are discarded.'),
};

const NO_SNIFFING = 'only the nodes in `hosts` are used.';
const OWN_POOL = 'connections follow the number of requests under way.';
const QUIET = 'refusals are counted, and are not logged one by one.';

const unsupported = {
  codec: option.ignored('documents are always JSON.'),
  document_type: option.ignored(
    'Elasticsearch 8 and 9 have no document types, and Logstash sends them none either. As there, it rules out a data stream.',
  ),
  sniffing: option.ignored(NO_SNIFFING),
  sniffing_delay: option.ignored(NO_SNIFFING),
  sniffing_path: option.ignored(NO_SNIFFING),
  healthcheck_path: option.ignored('a node is judged by its answers to bulk requests.'),
  pool_max: option.ignored(OWN_POOL),
  pool_max_per_route: option.ignored(OWN_POOL),
  validate_after_inactivity: option.ignored('idle connections are kept alive, and a request on a dead one is retried.'),
  silence_errors_in_log: option.ignored(QUIET),
  failure_type_logging_whitelist: option.ignored(QUIET),
};

export const elasticsearchOptions = { ...connection, ...tlsOptions, ...target, ...action, ...refusals, ...unsupported };

/** The opensearch output puts its options in this form, and adds what only it has. */
export type ElasticsearchOptions = OptionsOf<typeof elasticsearchOptions> & {
  product?: Product;
  aws?: AwsIdentity;
  target_bulk_bytes?: number;
};
