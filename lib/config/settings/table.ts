import { BlockList, isIP } from 'node:net';
import { parsePath } from '../../event/field-path.js';
import { LOG_LEVELS } from '../../util/log.js';
import { kind, type SettingKind } from './kinds.js';

export interface Setting<T = unknown> {
  kind: SettingKind<T>;
  doc: string;
  /** The default is given as a user would write it. */
  default?: string;
  short?: string;
  /** It is for a Logstash setting that gives a warning, or an error, with `doc` as the reason. */
  support?: 'ignored' | 'refused';
  /** The one value of a refused setting that asks for nothing. */
  harmless?: string;
  /** Logstash has no flag for it either. */
  noFlag?: true;
}

const ignored = (doc: string, short?: string) =>
  ({ kind: kind.text('VALUE'), doc, short, support: 'ignored' }) as const;

const fieldReference: SettingKind<string> = {
  placeholder: 'FIELD',
  expected: 'a field reference, such as [service][name]',
  read: (text) => (parsePath(text)?.length ? text : undefined),
};

function readNetworks(text: string): BlockList | undefined {
  const networks = new BlockList();
  for (const entry of kind.list('').read(text) ?? []) {
    const [, address = '', bits] = /^([^/]+)(?:\/(\d+))?$/.exec(entry) ?? [];
    const width = isIP(address) === 4 ? 32 : 128;
    if (isIP(address) === 0 || Number(bits ?? width) > width) return undefined;
    networks.addSubnet(address, Number(bits ?? width), width === 32 ? 'ipv4' : 'ipv6');
  }
  return networks;
}

const networks: SettingKind<BlockList> = {
  placeholder: 'RANGES',
  expected: 'addresses or ranges with commas, such as 10.0.0.0/8,::1',
  read: readNetworks,
};

/** Every setting, by Logstash's name where it has one. Flags, variables and the reference page all come from here. */
export const settingTable = {
  'path.config': {
    kind: kind.text('PATH'),
    short: 'f',
    doc: 'The pipeline: a file, a folder or a glob, joined in sorted order.',
  },
  'config.string': {
    kind: kind.text('TEXT'),
    short: 'e',
    doc: 'The pipeline as text. A missing input is `stdin`, and a missing output `stdout`.',
  },
  'config.test_and_exit': {
    kind: kind.switch,
    short: 't',
    default: 'false',
    doc: 'Checks the config without connecting anywhere, and exits with 0 or 1.',
  },
  'config.support_escapes': {
    kind: kind.switch,
    default: 'false',
    doc: 'Reads `\\n`, `\\t` and the like in quoted strings.',
  },

  'config.reload.automatic': {
    kind: kind.switch,
    short: 'r',
    default: 'false',
    doc: 'Reloads a pipeline when its config, its pattern files or `pipelines.yml` change. SIGHUP does so once.',
  },
  'config.reload.interval': { kind: kind.duration, default: '3s', doc: 'How often to look for such changes.' },
  'path.settings': {
    kind: kind.text('PATH'),
    doc: 'The folder of `logstash.yml` and `pipelines.yml`; by default `LS_SETTINGS_DIR`.',
  },
  'path.plugins': {
    kind: kind.paths,
    short: 'p',
    doc: 'Plugins that are not built in: files, packages, or folders that hold them. The flag can be repeated.',
  },
  'path.secrets': {
    kind: kind.text('PATH'),
    doc: 'A folder in which each file gives the `${VAR}` of its name; by default `secrets` in `path.settings`.',
  },
  'path.tenants': {
    kind: kind.text('PATH'),
    doc: 'A YAML file that lists tenants, with their credentials and limits. Ingest reads it again when it changes.',
  },

  'pipeline.id': { kind: kind.name, default: 'main', doc: 'Processes with one id share one queue.' },
  'pipeline.ecs_compatibility': {
    kind: kind.choice('disabled', 'v1', 'v8'),
    default: 'v8',
    doc: 'Whether plugins use the field names of the Elastic Common Schema.',
  },
  'pipeline.workers': {
    kind: kind.count(1, 1024),
    short: 'w',
    doc: 'The most filter threads in this process; by default one a core, less one beside ingest. They start as the load needs them.',
  },
  'pipeline.ordered': {
    kind: kind.choice('auto', 'true', 'false'),
    default: 'auto',
    doc: 'Runs one batch at a time, in order of receipt. With `true`, one worker process runs them and the others stand by. `auto` does so within each process, when `pipeline.workers` is set to 1.',
  },
  'pipeline.reloadable': { kind: kind.switch, default: 'true', doc: 'Whether a reload may change this pipeline.' },
  'pipeline.max_heap_bytes': {
    kind: kind.size,
    default: '1gb',
    doc: 'The heap of one filter thread. A thread that needs more is replaced.',
  },
  'pipeline.stall_timeout': {
    kind: kind.duration,
    default: '20s',
    doc: "A filter thread that gets no further for this long, beyond its filters' longest `timeout_millis`, is replaced. Time in which the process is suspended, or waits for a processor, does not count.",
  },
  'pipeline.shutdown_timeout': {
    kind: kind.duration,
    default: '15s',
    doc: 'How long a stop waits for the outputs before it parks their events.',
  },

  'path.data': { kind: kind.text('PATH'), default: 'data', doc: 'The folder of the embedded queue.' },
  'queue.url': {
    kind: kind.secret('URL'),
    doc: 'Redis, such as `redis://host:6379`. Without it the queue is embedded.',
  },
  'queue.max_bytes': {
    kind: kind.size,
    default: '1024mb',
    doc: 'Input is refused while compressed batches and backlogs take this much.',
  },
  'queue.shards': {
    kind: kind.count(1, 64),
    default: '1',
    doc: "Spreads the pipeline over this many Redis queues, and so over a cluster's nodes.",
  },
  'queue.replicas': {
    kind: kind.count(0, 16),
    doc: 'Redis replicas that must have a batch before it is acknowledged; by default 1 where there are any.',
  },
  'queue.ssl.certificate_authority': {
    kind: kind.text('FILE'),
    doc: "The authority that signed Redis's certificate, as PEM.",
  },
  'queue.ssl.certificate': { kind: kind.text('FILE'), doc: 'A client certificate for Redis, as PEM.' },
  'queue.ssl.key': { kind: kind.text('FILE'), doc: "That certificate's key, as PEM." },
  'queue.idempotency_window': {
    kind: kind.duration,
    default: '10m',
    doc: 'How long an `Idempotency-Key` is remembered.',
  },
  'queue.drain': {
    kind: kind.switch,
    default: 'false',
    doc: 'On SIGTERM, stops only once all that was accepted has been delivered.',
  },
  'queue.spill.url': {
    kind: kind.text('URL'),
    doc: 'Workers move backlogs there, so that a long outage does not fill the queue: a folder, or `s3://BUCKET/PREFIX`.',
  },
  'queue.spill.max_bytes': {
    kind: kind.size,
    doc: 'The most that each pipeline may spill. By default there is no limit.',
  },

  'archive.url': {
    kind: kind.text('URL'),
    doc: 'Workers keep all input there as it arrived, before any redaction, for `logboom reprocess`: a folder, or `s3://BUCKET/PREFIX`.',
  },
  'archive.retention': { kind: kind.duration, default: '7d', doc: 'Older input is deleted from the archive.' },
  'archive.flush_interval': {
    kind: kind.duration,
    default: '10s',
    doc: 'How long delivered input may wait in the queue for more to share its object in the archive.',
  },

  'dead_letter_queue.max_bytes': { kind: kind.size, default: '1024mb', doc: 'The size of the dead-letter store.' },
  'dead_letter_queue.storage_policy': {
    kind: kind.choice('drop_older', 'block', 'drop_newer'),
    default: 'drop_older',
    doc: 'When it is full: evict the oldest, counted, or stop intake. `drop_newer` works as `drop_older`.',
  },
  'dead_letter_queue.retain.age': {
    kind: kind.duration,
    default: '30d',
    doc: 'Older dead letters are evicted, counted.',
  },
  'dead_letter_queue.keep_original': {
    kind: kind.switch,
    default: 'true',
    doc: 'Keeps each parked or dead event as it was received too, before any redaction, for `dlq replay --refilter`.',
  },

  'ingest.max_inflight_bytes': {
    kind: kind.size,
    default: '64mb',
    doc: 'Input is refused while this much is being read or stored by one process.',
  },
  'ingest.max_connections': {
    kind: kind.count(1, 1_000_000),
    default: '10000',
    doc: 'Open connections to one process.',
  },
  'ingest.max_event_loop_delay': {
    kind: kind.duration,
    default: '1s',
    doc: 'Input is refused while the process answers this late.',
  },
  'ingest.max_rss_bytes': { kind: kind.size, doc: 'Input is refused while the process takes more memory than this.' },
  'ingest.idle_timeout': {
    kind: kind.duration,
    default: '5m',
    doc: 'An HTTP connection that sends nothing for this long is closed, and so are others once connections run short.',
  },
  'ingest.request_timeout': {
    kind: kind.duration,
    default: '60s',
    doc: 'The time that a sender has for one request or message.',
  },
  'ingest.trusted_proxies': {
    kind: networks,
    doc: 'Addresses or ranges of proxies whose `X-Forwarded-For` names the sender of an HTTP request.',
  },

  'api.enabled': { kind: kind.switch, default: 'true', doc: 'Serves the API.' },
  'api.http.host': {
    kind: kind.text('HOST'),
    default: '127.0.0.1',
    doc: 'Off loopback, events and actions need `api.auth.type basic`.',
  },
  'api.http.port': {
    kind: kind.ports,
    default: '9600-9700',
    doc: 'A port, or a range of which the first free one is taken.',
  },
  'api.http.allowed_hosts': {
    kind: kind.list('NAMES'),
    default: '',
    doc: "Names under which the API is reached, beside addresses, `localhost` and this machine's name.",
  },
  'api.auth.type': {
    kind: kind.choice('none', 'basic'),
    default: 'none',
    doc: 'With `basic`, all but health and metrics need the credentials.',
  },
  'api.auth.basic.username': { kind: kind.text('NAME'), doc: 'The user name for the API.' },
  'api.auth.basic.password': {
    kind: kind.secret('PASSWORD'),
    doc: 'Its password. Prefer the variable or the file, since other users can read a command line.',
  },
  'api.auth.basic.password_file': {
    kind: kind.text('FILE'),
    doc: 'A file that holds the password, such as one that `logboom password` made.',
  },
  'api.ssl.enabled': { kind: kind.switch, default: 'false', doc: 'Serves the API over TLS.' },
  'api.ssl.certificate': { kind: kind.text('FILE'), doc: "The API's certificate, as PEM." },
  'api.ssl.key': { kind: kind.text('FILE'), doc: 'Its key, as PEM.' },
  'api.ssl.keystore.path': {
    kind: kind.text('FILE'),
    doc: 'The certificate and key as JKS or PKCS#12, in place of the two above.',
  },
  'api.ssl.keystore.password': {
    kind: kind.secret('PASSWORD'),
    doc: 'The password of the keystore, or of an encrypted key.',
  },
  'api.ssl.supported_protocols': {
    kind: kind.list('NAMES'),
    default: 'TLSv1.2,TLSv1.3',
    doc: 'The versions of TLS that the API speaks.',
  },

  'deploy.enabled': {
    kind: kind.switch,
    default: 'false',
    doc: 'Runs the config that `logboom deploy` has stored, in place of the files. A config can run code.',
  },
  'deploy.token': {
    kind: kind.secret('TOKEN'),
    doc: "What a client needs to send a config through this node's API. Prefer the variable or the file.",
  },
  'deploy.token_file': {
    kind: kind.text('FILE'),
    doc: 'A file that holds that token, such as one that `logboom password` made.',
  },

  'monitoring.sender_field': {
    kind: fieldReference,
    doc: 'A field, such as `[service][name]`, by which workers count top senders, beside addresses and forward tags.',
  },
  'monitoring.patterns': {
    kind: kind.switch,
    default: 'true',
    doc: 'Learns message patterns from a sample of the events that leave the filters.',
  },
  'monitoring.name_dropped': {
    kind: kind.switch,
    default: 'false',
    doc: 'Shows the patterns of dropped events too, with their text as it was when they were dropped, perhaps unredacted.',
  },
  'monitoring.anomalies': {
    kind: kind.switch,
    default: 'true',
    doc: 'Watches senders, tenants, patterns and filters for what is outside their own history.',
  },

  'node.name': {
    kind: kind.text('NAME'),
    short: 'n',
    doc: "This process's name in the status; by default the machine's.",
  },
  'log.level': {
    kind: kind.choice(...LOG_LEVELS),
    default: 'info',
    doc: "Of Logboom's own log, which goes to standard error.",
  },
  'log.format': {
    kind: kind.choice('plain', 'json'),
    default: 'plain',
    doc: 'Lines of text, or one JSON object a line.',
  },

  'pipeline.batch.size': ignored('A batch is what arrived together.', 'b'),
  'pipeline.batch.delay': ignored('A batch never waits to fill.', 'u'),
  'pipeline.unsafe_shutdown': { ...ignored('A stop never loses events.'), kind: kind.switch },
  'queue.type': ignored('The queue is always durable.'),
  'dead_letter_queue.enable': { ...ignored('Dead letters are always kept.'), kind: kind.switch },
  'path.logs': ignored("Logboom's own log goes to standard error.", 'l'),
} satisfies Record<string, Setting>;

export type SettingName = keyof typeof settingTable;
