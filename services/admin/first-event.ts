// A shell command that sends one event to a pipeline, for whoever has just started it. It holds no secret.
import type { FirstEvent } from '../../lib/status/api/pipeline.js';
import { isLoopback } from './access.js';
import type { OwnPipeline } from './own-pipeline.js';

type Options = Record<string, unknown>;

interface Place {
  host: string;
  port: number;
  options: Options;
}

const TEXT = 'Hello, Logboom';
const EVENT = JSON.stringify({ message: TEXT });
const OTLP = JSON.stringify({ resourceLogs: [{ scopeLogs: [{ logRecords: [{ body: { stringValue: TEXT } }] }] }] });
const ANY_ADDRESS = ['0.0.0.0', '::'];
/** Nothing in it means anything to a shell. */
export const HOST_PATTERN = '^[\\w.:-]{1,255}$';

function loginOf({ user, bearer_token: token, api_key: key }: Options): string {
  if (token) return ' -H "Authorization: Bearer $TOKEN"';
  if (key) return ' -H "Authorization: ApiKey $API_KEY"';
  return user ? ' -u "$LOGIN:$PASSWORD"' : '';
}

function curl({ host, port, options }: Place, path: string, type = 'json'): string {
  const url = `${options.ssl_enabled ? 'https' : 'http'}://${host.includes(':') ? `[${host}]` : host}:${port}${path}`;
  return `curl '${url}'${loginOf(options)} -H 'Content-Type: application/${type}'`;
}

/** Bash has sockets of its own, and `nc` differs from one system to the next. */
function overSocket(
  { host, port, options }: Place,
  protocol: 'tcp' | 'udp',
  line: string | undefined,
): string | undefined {
  if (line === undefined || options.ssl_enabled || options.proxy_protocol || options.mode === 'client')
    return undefined;
  if (options.shared_key) return undefined;
  return `echo '${line}' | bash -c 'cat > /dev/${protocol}/${host}/${port}'`;
}

function lineFor({ options }: Place): string | undefined {
  const codec = (options.codec as { name: string }).name;
  if (codec.startsWith('json')) return EVENT;
  return codec === 'line' || codec === 'plain' ? TEXT : undefined;
}

/** The easiest first. */
const COMMANDS: Record<string, (place: Place) => string | undefined> = {
  http: (place) => `${curl(place, '/')} -d '${EVENT}'`,
  otlp: (place) => `${curl(place, '/v1/logs')} -d '${OTLP}'`,
  elasticsearch_bulk: (place) =>
    `printf '%s\\n' '{"create":{}}' '${EVENT}' | ${curl(place, '/logs/_bulk', 'x-ndjson')} --data-binary @-`,
  tcp: (place) => overSocket(place, 'tcp', lineFor(place)),
  udp: (place) => overSocket(place, 'udp', lineFor(place)),
  syslog: (place) => overSocket(place, 'tcp', `<14>1 - - hello - - - ${TEXT}`),
  forward: (place) => overSocket(place, 'tcp', `["hello",${Math.floor(Date.now() / 1000)},${EVENT}]`),
};

/** `reachedAs` is the name under which the reader has reached a process that runs the inputs. */
export function firstEventOf({ config }: OwnPipeline, reachedAs: string): FirstEvent {
  for (const [type, commandFor] of Object.entries(COMMANDS)) {
    for (const { options, context } of config.inputs.filter(({ declaration }) => declaration.name === type)) {
      const bound = String(options.host);
      const host = ANY_ADDRESS.includes(bound) || !new RegExp(HOST_PATTERN).test(bound) ? reachedAs : bound;
      const command = commandFor({ host, port: Number(options.port), options });
      if (command) return { input: context.id, command, local_only: isLoopback(bound) };
    }
  }
  return { input: null, command: null, local_only: false };
}
