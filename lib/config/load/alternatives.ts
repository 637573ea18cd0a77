// The nearest way to do the job of a Logstash plugin that Logboom lacks.
import type { PluginType } from '../plugin.js';

const OVER_HTTP = 'Send to its HTTP API with the http output.';
const IN_A_SCRIPT = 'Do it in the ruby or javascript filter.';

/** They are keyed by names, with spaces between those that share an answer. */
export const ALTERNATIVES: Record<PluginType, Record<string, string>> = {
  input: {
    twitter: 'Ask its search API with the http_poller input.',
    couchdb_changes: "Ask the database's _changes feed with the http_poller input.",
    'jms stomp': 'Bridge the broker to Kafka or RabbitMQ, and use the kafka or rabbitmq input.',
    ganglia: 'Collect the figures with the host_metrics input on each machine.',
    graphite:
      'Use the tcp input, and split each line with dissect { mapping => { "message" => "%{name} %{value} %{time}" } }.',
    snmptrap: 'Let snmptrapd log the traps to syslog, and use the syslog input.',
    'snmp jmx wmi': 'Collect with Metricbeat or an OpenTelemetry Collector, and use the beats or otlp input.',
    'pipe varnishlog':
      'If the command ends, use the exec input. If not, pipe it into the stdin input, or let it write a file for the file input.',
    puppet_facter: 'Run facter --json with the exec input.',
    sqlite: 'Use the jdbc input with a jdbc:sqlite: URL.',
    java_generator: 'Use the generator input.',
    java_stdin: 'Use the stdin input.',
    lumberjack: 'Use the beats input.',
    log4j: 'Write JSON logs to a file or a socket, and use the file or tcp input.',
    github: 'Point the webhook at the http input.',
    'rss meetup salesforce': 'Ask its HTTP API with the http_poller input.',
    'cloudwatch kinesis': 'Deliver through Amazon Data Firehose to a bucket, and use the s3 input.',
    google_cloud_storage: "Use the s3 input on Cloud Storage's S3-compatible endpoint.",
    google_pubsub: 'Point a push subscription at the http input.',
    elastic_serverless_forwarder: 'Send newline-delimited JSON to the http input.',
  },
  codec: {
    'edn edn_lines': 'Have the sender write JSON, and use the json or json_lines codec.',
    collectd: "Have collectd's write_http plugin post JSON to the http input.",
    sflow: 'Convert the datagrams to JSON lines with sflowtool, and use the json_lines codec.',
    cloudfront: 'Use the line codec, and the csv filter with a tab as its separator.',
    graphite: 'To read, use the line codec and the dissect filter. To write, use the graphite output.',
    gzip_lines: 'Use the file input with mode => read, which unpacks gzip.',
    java_line: 'Use the line codec.',
    java_plain: 'Use the plain codec.',
    jdots: 'Use the dots codec.',
    nmap: 'Use the plain codec and the xml filter.',
  },
  filter: {
    alter: 'Use the mutate filter under a condition.',
    environment: 'Write ${VAR} in an add_field option.',
    extractnumbers: 'Use the grok filter.',
    cipher: 'To hide a value for good, use the fingerprint or redact filter.',
    java_uuid: 'Use the uuid filter.',
    metricize: 'Use the clone or split filter.',
    range: 'Compare the field in a condition.',
    elastic_integration:
      "Run the ingest pipeline in Elasticsearch, through the elasticsearch output's pipeline option.",
    'age bytes i18n math': IN_A_SCRIPT,
  },
  output: {
    webhdfs: 'Write to the s3 or file output, and copy from there with distcp or hdfs dfs -put.',
    'nagios nagios_nsca':
      "Append passive check results to Nagios's command file, with the file output and a line codec's format.",
    sns: 'Post to a function or an API gateway that publishes to the topic, with the http output.',
    'pipe exec': 'Pipe the stdout output into the command, or let it follow a file output.',
    'ganglia cloudwatch opentsdb circonus librato riemann':
      'Send the figures to an agent with the statsd or graphite output, or expose them with the prometheus output.',
    gelf: "Use the syslog output, to one of Graylog's syslog listeners.",
    lumberjack: 'Use the logstash output, with the logstash input at the other end.',
    'jdbc mongodb google_bigquery':
      "Write with the csv, file or s3 output, and load that with the database's own import tool.",
    'elastic_app_search elastic_workplace_search': 'Use the elasticsearch output.',
    datadog: 'Use the datadog_logs output.',
    java_stdout: 'Use the stdout output.',
    sink: 'Use the null output.',
    google_cloud_storage: "Use the s3 output on Cloud Storage's S3-compatible endpoint.",
    'influxdb loggly pagerduty redmine solr_http slack splunk newrelic clickhouse': OVER_HTTP,
  },
};

const IN_GENERAL: Record<PluginType, string> = {
  input: 'Let an agent read the source and send to the http or beats input.',
  codec: 'Use the plain or line codec, and parse the text in a filter.',
  filter: IN_A_SCRIPT,
  output: 'Hand the events to a relay through the http, tcp or kafka output.',
};

export function alternativeTo(type: PluginType, name: string): string {
  const entry = Object.entries(ALTERNATIVES[type]).find(([names]) => names.split(' ').includes(name));
  return entry?.[1] ?? IN_GENERAL[type];
}
