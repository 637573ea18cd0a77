import { isIP } from 'node:net';
import type { ConnectionOptions, SecureContextOptions } from 'node:tls';
import {
  configText,
  defineInput,
  formatAddress,
  loadMessageFormat,
  messageOf,
  type OptionsOf,
  option,
  type PluginContext,
  readTextFile,
} from '../../../plugin/index.js';
import {
  noteCertificates,
  noteFile,
  readTruststore,
  renewingContext,
  type TlsReporter,
  usable,
} from '../../../plugin/internal/connections.js';
import type { Server } from '../../shared/redis.js';
import { Outage } from '../common/outage.js';
import { readChannel } from './channel.js';
import { stayConnected } from './connection.js';
import { listReader } from './list.js';

const TLS_FILES = ['ssl_certificate_authorities', 'ssl_certificate', 'ssl_key'];

const options = {
  key: option.string('The name of the list or channel, or the pattern of channels.', { required: true }),
  data_type: option.choice(['list', 'channel', 'pattern_channel'], 'What `key` names.', { required: true }),
  host: option.string('The address of the server.', { default: '127.0.0.1' }),
  port: option.integer('The port of the server.', { default: 6379, min: 1, max: 65_535 }),
  path: option.string('A Unix socket, in place of `host` and `port`.'),
  db: option.integer('The number of the database.', { default: 0, min: 0 }),
  username: option.string('The user to log in as, with `password`.'),
  password: option.secret('The password to log in with.'),
  timeout: option.number('Seconds that connecting, or a command, may take.', { default: 5, min: 0.01, max: 86_400 }),
  ssl: option.boolean("Connect with TLS, and check the server's certificate.", {
    default: false,
    aliases: ['ssl_enabled'],
  }),
  ssl_certificate_authorities: option.strings("PEM files of the authorities to trust, in place of the system's."),
  ssl_certificate: option.path('A client certificate as PEM.'),
  ssl_key: option.path("The client certificate's private key as PEM."),
  batch_count: option.integer('The most items to take from a list at once, up to about 1 MiB.', {
    default: 1000,
    min: 1,
    max: 100_000,
  }),
  threads: option.integer('The number of connections that read a list. With more than 1, order is not kept.', {
    default: 1,
    min: 1,
    max: 64,
  }),
  command_map: option.hash('The new names of commands that the server has renamed, such as `{ "ltrim" => "trim" }`.'),
  codec: option.codec('How each item or message becomes events.', { default: { name: 'json', options: {} } }),
};

type Options = OptionsOf<typeof options>;

export default defineInput({
  name: 'redis',
  destinationOptions: ['host', 'key'],
  doc: `Reads a Redis list, or subscribes to channels. The codec reads each item or message on its own. When the server cannot be reached, the input says so once and keeps trying.

**A list** loses nothing in a crash, and any number of processes may read one. Items move from the list to a claim, in the keys \`KEY:logboom:v1:claims\` and \`KEY:logboom:v1:leases\`, and leave Redis only when they are in the queue. The claim of a process that died is taken over after 30 seconds. While the queue takes nothing, items stay in the list. This needs Redis 5 or later, not as a Cluster, and a user who may run \`SCRIPT LOAD\`, \`EVALSHA\`, \`TIME\`, \`LRANGE\`, \`LTRIM\`, \`HGET\`, \`HSET\`, \`HDEL\`, \`ZADD\`, \`ZREM\` and \`ZRANGEBYSCORE\`.

**A channel** keeps nothing. What is published while the input is not connected is lost, and what arrives while the queue takes nothing is dropped and counted. Every process gets every message. The channel's name is in \`[@metadata][redis_channel]\`.

Differences from Logstash:
- A list's items are not popped before they are stored, and \`batch_count\` is 1000 by default, not 125.
- \`threads\` does not repeat a channel's messages.
- \`command_map\` cannot rename \`subscribe\` or \`psubscribe\`.`,
  options,
  async create(given, context) {
    const server = serverOf(given, context);
    const messages = await loadMessageFormat(given.codec, context);
    const { key, data_type: type } = given;
    if (type !== 'list' && given.threads > 1) context.warn('threads', 'A channel is read by one connection.');
    const address = given.path ?? formatAddress({ address: given.host, port: given.port });
    return {
      async read(host) {
        const { stop } = host;
        const outage = new Outage(host, `Redis at ${address}`);
        const reading = { key, messages, source: host.source(messages.format, address), host, outage, stop };
        if (type !== 'list') return readChannel(server, { ...reading, isPattern: type === 'pattern_channel' });
        const list = { ...reading, batchCount: given.batch_count, nameOf: server.nameOf };
        await Promise.all(
          Array.from({ length: given.threads }, () => stayConnected(server, outage, stop, listReader(list))),
        );
      },
    };
  },
});

function serverOf(given: Options, context: PluginContext): Server {
  const { host, port, path, username, password, db } = given;
  if (username !== undefined && !password) throw context.invalid('username', 'A user needs a `password`.');
  if (path && (context.isSet('host') || context.isSet('port')))
    context.warn('path', 'With a Unix socket, `host` and `port` have no effect.');
  const names = new Map([...(given.command_map ?? [])].map(([name, value]) => [name.toLowerCase(), configText(value)]));
  const subscribe = { list: undefined, channel: 'subscribe', pattern_channel: 'psubscribe' }[given.data_type];
  if (subscribe && names.has(subscribe)) throw context.invalid('command_map', `\`${subscribe}\` cannot be renamed.`);
  return {
    address: path ? { path } : { host, port },
    tls: tlsOf(given, context),
    username,
    password: password?.reveal() ? password : undefined,
    db,
    timeoutMs: given.timeout * 1000,
    nameOf: (command) => names.get(command) ?? command,
  };
}

function tlsOf(given: Options, context: PluginContext): ConnectionOptions | undefined {
  const { ssl_certificate: cert, ssl_key: key } = given;
  if (!given.ssl) {
    for (const name of TLS_FILES) if (context.isSet(name)) context.warn(name, 'TLS is off without `ssl => true`.');
    return undefined;
  }
  if (!cert !== !key) throw context.invalid(key ? 'ssl_key' : 'ssl_certificate', 'Set both certificate and key.');
  const secureContext = renewingContext(context, (reporter) => readTlsFiles(given, reporter));
  return { secureContext, servername: isIP(given.host) ? undefined : given.host };
}

function readTlsFiles(given: Options, context: TlsReporter): SecureContextOptions {
  const { ssl_certificate_authorities: authorities, ssl_certificate: certPath, ssl_key: keyPath } = given;
  let culprit = 'ssl_certificate_authorities';
  try {
    const ca = authorities?.flatMap((path) => readTruststore(path, undefined));
    culprit = 'ssl_key';
    const [cert, key] = [certPath, keyPath].map((path) => path && readTextFile(noteFile(path)));
    if (certPath && cert) noteCertificates(certPath, cert, 'identity');
    return usable({ ca, cert, key });
  } catch (error) {
    throw context.invalid(culprit, `This cannot be used: ${messageOf(error)}.`);
  }
}
