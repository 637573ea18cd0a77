import { type OptionsOf, option, type PluginContext } from '../../plugin/index.js';
import { definePrivilegedOutput } from '../../plugin/internal/outputs.js';
import { type OpensearchOptions, opensearchOptions } from './elasticsearch/config/opensearch-options.js';
import opensearch from './opensearch.js';

const { auth_type: _auth, target_bulk_bytes: _bytes, ssl: _ssl, ...sharedOptions } = opensearchOptions;

const amazonOptions = {
  ...sharedOptions,
  index: option.string('The index, alias or data stream. It may hold `%{field}` and dates.', {
    default: 'logstash-%{+YYYY.MM.dd}',
  }),
  protocol: option.choice(['https', 'http'], 'The scheme of all `hosts`, whatever they say themselves.', {
    default: 'https',
  }),
  port: option.integer('The port of `hosts` that name none.', { default: 443, min: 1, max: 65_535 }),
  region: option.string('The AWS region.', { default: 'us-east-1' }),
  service_name: option.string('The service that requests are signed for: `es`, or `aoss` for Serverless.', {
    default: 'es',
  }),
  aws_access_key_id: option.string("The key's id. Without one, the AWS SDK's usual sources are tried.", {
    sensitive: true,
  }),
  aws_secret_access_key: option.secret("The key's secret."),
  session_token: option.secret('The token of a temporary key.'),
  max_bulk_bytes: opensearchOptions.target_bulk_bytes,
  skip_template_installation: option.boolean('The same as `manage_template => false`.', { default: false }),
  ssl: option.ignored('`protocol` decides.'),
  skip_healthcheck: option.ignored('no request is made only to check the cluster.'),
};

type AmazonOptions = OptionsOf<typeof amazonOptions>;

const OWN_NAMES: Record<string, string> = { auth_type: 'aws_access_key_id', target_bulk_bytes: 'max_bulk_bytes' };

function urlOf(host: string, { protocol, port }: AmazonOptions): string {
  const [, authority = '', rest = ''] = /^(?:(?:https?:)?\/\/)?([^/?#]*)(.*)$/is.exec(host.trim()) ?? [];
  return `${protocol}://${authority}${/:\d+$/.test(authority) ? '' : `:${port}`}${rest}`;
}

function authOf(own: AmazonOptions, context: PluginContext): OpensearchOptions['auth_type'] {
  if (own.user) {
    if (own.aws_access_key_id) context.warn('aws_access_key_id', '`user` and `password` take its place.');
    return undefined;
  }
  return new Map(
    Object.entries({
      type: 'aws_iam',
      region: own.region,
      service_name: own.service_name,
      aws_access_key_id: own.aws_access_key_id ?? '',
      aws_secret_access_key: own.aws_secret_access_key?.reveal() ?? '',
      session_token: own.session_token?.reveal() ?? '',
    }),
  );
}

/** Logstash's plugin knows nothing of ECS, so its template is the one without. */
function asOpensearch(own: AmazonOptions, context: PluginContext): [OpensearchOptions, PluginContext] {
  const ownName = (name: string) => OWN_NAMES[name] ?? name;
  return [
    {
      ...own,
      hosts: own.hosts.map((host) => urlOf(host, own)),
      auth_type: authOf(own, context),
      target_bulk_bytes: own.max_bulk_bytes,
      manage_template: own.skip_template_installation ? false : own.manage_template,
    },
    {
      id: context.id,
      ecs: 'disabled',
      scope: context.scope,
      isSet: (name) => context.isSet(ownName(name)),
      invalid: (name, message) => context.invalid(ownName(name), message),
      warn: (name, message) => context.warn(ownName(name), message),
    },
  ];
}

const { search, documents } = opensearch;

export default definePrivilegedOutput({
  name: 'amazon_es',
  doc: [
    "Indexes events in Amazon OpenSearch Service, with the options of Amazon's plugin for Logstash. It is the [opensearch](opensearch.md) output with signed requests, and differs from Logstash as that does. With `user` and `password`, requests are not signed.",
    'Events wait without limit while the cluster is down, overloaded or full, and while there is no key or the cluster refuses it. One that is refused for its own sake becomes a dead letter. The [elasticsearch](elasticsearch.md) output has the details.',
    "It is tested on real Elasticsearch 8, with each request's signature checked by AWS's Python library, and not on AWS.",
  ].join('\n\n'),
  options: amazonOptions,
  createEncoder: (options, context) => opensearch.createEncoder(...asOpensearch(options, context)),
  // Each request has a time limit of its own.
  sendTimeoutMs: Number.POSITIVE_INFINITY,
  createSender: (options, context, ...rest) => opensearch.createSender(...asOpensearch(options, context), ...rest),
  documents: documents && ((options, context) => documents(...asOpensearch(options, context))),
  search: search && { ...search, open: (options, context) => search.open(...asOpensearch(options, context)) },
  describe: (options, context) => opensearch.describe(...asOpensearch(options, context)),
});
