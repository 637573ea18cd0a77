// The options of Logstash's OpenSearch plugin, and what they are in the elasticsearch output's terms.
import { type OptionsOf, option, type PluginContext } from '../../../../plugin/index.js';
import { authOf } from './opensearch-auth.js';
import { type ElasticsearchOptions, elasticsearchOptions } from './options.js';

const SHARED = [
  ...(['hosts', 'path', 'bulk_path', 'parameters', 'custom_headers', 'proxy', 'timeout', 'resurrect_delay'] as const),
  ...(['user', 'password', 'manage_template', 'template', 'template_name', 'template_overwrite'] as const),
  ...(['action', 'document_id', 'generate_ids', 'routing', 'parent', 'join_field', 'version', 'version_type'] as const),
  ...(['doc_as_upsert', 'upsert', 'retry_on_conflict', 'scripted_upsert'] as const),
  ...(['script', 'script_type', 'script_lang', 'script_var_name'] as const),
  ...(['retention_days', 'on_mapping_error', 'dlq_custom_codes', 'drop_error_types'] as const),
  ...(['dlq_on_failed_indexname_interpolation', 'codec', 'sniffing', 'sniffing_delay', 'sniffing_path'] as const),
  ...(['healthcheck_path', 'pool_max', 'pool_max_per_route', 'validate_after_inactivity'] as const),
  'failure_type_logging_whitelist' as const,
];

const shared = Object.fromEntries(SHARED.map((name) => [name, elasticsearchOptions[name]])) as Pick<
  typeof elasticsearchOptions,
  (typeof SHARED)[number]
>;

export const opensearchOptions = {
  index: option.string(
    'The index, alias or data stream. It may hold `%{field}` and dates. By default `ecs-logstash-%{+yyyy.MM.dd}`, or `logstash-%{+yyyy.MM.dd}` with ECS off.',
  ),
  ...shared,
  pipeline: option.string('An ingest pipeline. Empty means none.'),
  auth_type: option.hash(
    '`{ type => "basic" user => "..." password => "..." }`, or `{ type => "aws_iam" }` to sign requests. That takes `region` (`us-east-1`), `service_name` (`es`), and either `aws_access_key_id`, `aws_secret_access_key` and `session_token`, or a `profile`. Without a key, the AWS SDK looks for one in its usual places.',
    {
      sensitive: true,
    },
  ),
  ssl: option.boolean('Uses TLS for `hosts` that name no scheme.'),
  ssl_certificate_verification: option.boolean("Checks the server's certificate and its name.", { default: true }),
  cacert: option.path('A PEM or DER file of the authorities to trust.'),
  tls_certificate: option.path('A client certificate, in PEM.'),
  tls_key: option.path('The key of `tls_certificate`, in PEM.'),
  keystore: option.path('A client certificate and its key, as JKS or PKCS#12.'),
  truststore: option.path('Authorities to trust, as JKS or PKCS#12.'),
  truststore_password: option.secret('The password of the truststore.'),
  keystore_password: option.secret('The password of the keystore.'),
  http_compression: option.boolean('Compresses requests with gzip.', { default: false }),
  target_bulk_bytes: option.bytes('The largest request, before compression. A larger event is sent alone.', {
    default: 9 * 1024 * 1024,
    min: 1,
  }),
  legacy_template: option.boolean(
    'Whether `template` goes to `_template` or to `_index_template`. Unset, the shape of the file decides.',
  ),
  document_type: option.ignored('OpenSearch 2 has no document types, and refuses a request that names one.'),
  default_server_major_version: option.ignored('the same requests serve every version.'),
};

export type OpensearchOptions = OptionsOf<typeof opensearchOptions>;

const OWN_NAMES: Record<string, string> = {
  ssl_enabled: 'ssl',
  ssl_certificate_authorities: 'cacert',
  ssl_certificate: 'tls_certificate',
  ssl_key: 'tls_key',
  ssl_keystore_path: 'keystore',
  ssl_truststore_path: 'truststore',
  template_api: 'legacy_template',
};

const inOwnNames = (text: string): string => text.replace(/\b(?:ssl|template)_\w+/g, (name) => OWN_NAMES[name] ?? name);

function templateApiOf({ template, legacy_template: legacy }: OpensearchOptions): ElasticsearchOptions['template_api'] {
  if (template === undefined || legacy === undefined) return 'auto';
  return legacy ? 'legacy' : 'composable';
}

/** Errors and warnings under the returned context name options as this plugin does. */
export function asElasticsearch(own: OpensearchOptions, context: PluginContext): [ElasticsearchOptions, PluginContext] {
  const defaults = Object.fromEntries(
    Object.entries(elasticsearchOptions).map(([name, spec]) => [name, spec.default]),
  ) as ElasticsearchOptions;
  const options: ElasticsearchOptions = {
    ...defaults,
    ...own,
    ...authOf(own.auth_type, Boolean(own.user), context),
    product: 'OpenSearch',
    data_stream: 'false',
    ilm_enabled: 'false',
    template_api: templateApiOf(own),
    ssl_enabled: own.ssl,
    ssl_certificate_authorities: own.cacert === undefined ? undefined : [own.cacert],
    ssl_certificate: own.tls_certificate,
    ssl_key: own.tls_key,
    ssl_keystore_path: own.keystore,
    ssl_keystore_password: own.keystore_password,
    ssl_truststore_path: own.truststore,
    ssl_truststore_password: own.truststore_password,
  };
  return [
    options,
    {
      id: context.id,
      ecs: context.ecs,
      scope: context.scope,
      isSet: (name) => context.isSet(inOwnNames(name)),
      invalid: (name, message) => context.invalid(inOwnNames(name), inOwnNames(message)),
      warn: (name, message) => context.warn(inOwnNames(name), inOwnNames(message)),
    },
  ];
}
