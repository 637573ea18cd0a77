import type { IncomingMessage } from 'node:http';
import {
  type Answer,
  Charset,
  defineInput,
  type HttpHandler,
  httpListenerOptions,
  type InputHost,
  isGrpc,
  LogboomError,
  loadHttpEndpoint,
  option,
  overLimit,
  tcpPort,
  withBody,
} from '../../../plugin/index.js';
import { Malformed } from '../common/malformed.js';
import { delimitedField, varintField } from '../common/protobuf.js';
import { ECS_FIELDS } from './decoder/ecs.js';
import { encodings } from './decoder/index.js';
import { sharedBytes, TooManyRecords } from './decoder/model.js';

type EncodingName = keyof typeof encodings;

const MIB = 1024 * 1024;
const PROTOBUF = 'application/x-protobuf';
const JSON_TYPE = 'application/json';
const ENCODINGS = new Map<string, EncodingName>([
  [PROTOBUF, 'protobuf'],
  ['application/protobuf', 'protobuf'],
  [JSON_TYPE, 'json'],
]);
const SUCCESS: Record<EncodingName, Answer> = {
  protobuf: withBody({ status: 200, headers: {} }, PROTOBUF, ''),
  json: withBody({ status: 200, headers: {} }, JSON_TYPE, '{}'),
};
/** The `google.rpc.Code` for a status. Any other is an invalid argument. */
const RPC_CODES: Record<number, number> = { 401: 16, 404: 12, 405: 12, 413: 8, 429: 8, 503: 14 };
const INVALID_ARGUMENT = 3;
const LOGS_PATH = /^[^?]*\/v1\/logs\/?(\?|$)/;
const LOGS_METHOD = '/opentelemetry.proto.collector.logs.v1.LogsService/Export';
const COPIES_LIMIT = { name: 'its limit', bytes: 512 * MIB };
/** `{}`, and a line break. */
const EMPTY_REQUEST_BYTES = 4;
const UTF8 = new Charset('UTF-8');

const reference = (path: string): string => `\`[${path.replaceAll('.', '][')}]\``;
const attributeRows = Object.entries(ECS_FIELDS).map(([key, field]) => `| \`${key}\` | ${reference(field)} |`);

export default defineInput({
  name: 'otlp',
  destinationOptions: ['port'],
  ports: tcpPort,
  decoder: async (stored) => (await import('./decoder/index.js')).default(stored),
  doc: `Takes OpenTelemetry logs over OTLP/gRPC and OTLP/HTTP, both on the one port, and plain or with gzip, deflate, zstd or snappy. Exporters of gRPC go to port 4317 by default, so set that port here or this one there.

Over gRPC, \`OK\` means that the whole request is in the queue. While it cannot be, the answer is \`UNAVAILABLE\` with a \`RetryInfo\`. One that is too large gets \`RESOURCE_EXHAUSTED\` without it, and is not retried. Credentials are in the metadata \`authorization\`.

Over HTTP, it is \`POST /v1/logs\`, as \`application/x-protobuf\` or \`application/json\`. 200 means that the whole request is in the queue. Errors are a \`Status\` message in the request's own type, and 429 and 503 come with \`Retry-After\`. A request that stalls or is cut short gets 503, since exporters do not retry 408.

Traces and metrics are not taken. A request holds at most 1,000,000 records, and a record that cannot be read becomes a dead letter.

The fields are the same with ECS on and off:

| Of the log record | Field |
|---|---|
| Time, or else the observed time, in nanoseconds | \`@timestamp\` |
| Observed time | \`[event][created]\` |
| A body that is a map | \`[body]\` |
| Any other body | \`message\`: text as it is, bytes in base64, the rest as JSON |
| Severity text, or else the number's name | \`[log][level]\` |
| Severity number | \`[event][severity]\` |
| Event name | \`[event][action]\` |
| Trace and span id, in hex | \`[trace][id]\`, \`[span][id]\` |
| Flags | \`[@metadata][otlp][flags]\` |
| The scope's name | \`[log][logger]\` |
| The sender's address | \`[@metadata][otlp][sender]\` |

These attributes of the record, its scope or its resource go to ECS fields:

| Attribute | Field |
|---|---|
${attributeRows.join('\n')}

All other attributes go to \`[numeric_labels]\` if they are numbers, and as text to \`[labels]\` if not. Dots in their names become underscores, and maps are flattened: \`http.request.method\` is \`[labels][http_request_method]\`. So Elasticsearch takes \`app\` beside \`app.kubernetes.io/name\`, and a key that is a number in one service and text in another. Where different values meet under one name, the record's keeps it, and the scope's and the resource's get \`_2\`, \`_3\`. The scope's version is the label \`otel_scope_version\`. Schema URLs are not kept.`,
  options: {
    ...httpListenerOptions(4318, 20 * MIB),
    attributes: option.choice(
      ['labels', 'raw'],
      'With `raw`, there are no labels: all attributes keep their names and types, in `[attributes]`, `[scope][attributes]` and `[resource][attributes]`. Elasticsearch then needs a mapping that allows for them.',
      { default: 'labels' },
    ),
  },
  create(given, context) {
    const endpoint = { ...loadHttpEndpoint(given, context), reword: asStatus, retryBrokenRequests: true, http2: true };
    return { start: (host) => host.listenHttp(endpoint, handler(given.attributes, host)) };
  },
});

function encodingOf(request: IncomingMessage): EncodingName | undefined {
  if (isGrpc(request)) return 'protobuf';
  return ENCODINGS.get((request.headers['content-type'] ?? '').split(';', 1).join().trim().toLowerCase());
}

/** A sender of an unknown type is most likely a person with curl, who can read JSON. */
function asStatus(answer: Answer, request: IncomingMessage): Answer {
  if (isGrpc(request)) return answer;
  const code = RPC_CODES[answer.status] ?? INVALID_ARGUMENT;
  const message = String(answer.body).trim();
  if (encodingOf(request) !== 'protobuf') return withBody(answer, JSON_TYPE, JSON.stringify({ code, message }));
  return withBody(answer, PROTOBUF, Buffer.concat([varintField(1, code), delimitedField(2, Buffer.from(message))]));
}

function mistakeIn(request: IncomingMessage): [status: number, message: string] | undefined {
  const { url = '', method } = request;
  if (isGrpc(request)) return url === LOGS_METHOD ? undefined : [404, `This port takes only logs, at ${LOGS_METHOD}.`];
  if (!LOGS_PATH.test(url)) return [404, 'This port takes only logs, at /v1/logs.'];
  return method === 'POST' ? undefined : [405, 'Logs are sent with POST.'];
}

function countRecords(body: Buffer, encoding: EncodingName): number {
  let records = 0;
  let copies = 0;
  try {
    for (const group of encodings[encoding].groups(body)) {
      records += group.bounds.length / 2;
      copies += (group.bounds.length / 2) * sharedBytes(group);
    }
  } catch (error) {
    if (!(error instanceof Malformed)) throw error;
    if (error instanceof TooManyRecords) throw new LogboomError('LB_BODY_TOO_LARGE', error.message);
    throw new LogboomError('LB_BODY_UNREADABLE', `The body is not OTLP logs in ${encoding}. ${error.message}`);
  }
  if (copies > COPIES_LIMIT.bytes) throw overLimit('The request, with a resource for each record,', COPIES_LIMIT);
  return records;
}

function handler(attributes: string, host: InputHost): HttpHandler {
  return (request, received, { address: sender }) => {
    const encoding = encodingOf(request);
    const mistake = mistakeIn(request);
    if (mistake || !encoding) {
      const [status, message] = mistake ?? [415, `The Content-Type must be ${PROTOBUF} or ${JSON_TYPE}.`];
      const error = new LogboomError('LB_REQUEST_INVALID', message);
      host.rejected(sender, error);
      const headers = status === 405 ? { allow: 'POST' } : {};
      return { answer: asStatus({ status, headers, body: error.describe() }, request) };
    }
    const body = encoding === 'json' ? UTF8.toUtf8(received) : received;
    const events = countRecords(body, encoding);
    // Unknown fields must be ignored, so a body of another kind passes for an empty request.
    if (events === 0 && body.length > EMPTY_REQUEST_BYTES) {
      const what = `Input ${host.id} found no log records in ${body.length} bytes from ${sender}.`;
      host.log.warn(`${what} They belong in resourceLogs, scopeLogs, logRecords.`, `${host.id}-no-records`);
    }
    const source = host.source({ kind: 'protocol', name: 'otlp', options: { encoding, attributes } }, sender, [
      { field: '[@metadata][otlp][sender]', value: sender },
    ]);
    return { records: events > 0 ? { source, bytes: body, events } : undefined, answer: SUCCESS[encoding] };
  };
}
