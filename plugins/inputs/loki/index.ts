import type { IncomingMessage } from 'node:http';
import {
  type Answer,
  Charset,
  defineInput,
  type HttpEndpoint,
  type HttpHandler,
  httpListenerOptions,
  type InputHost,
  LogboomError,
  loadHttpEndpoint,
  overLimit,
  type TransportField,
  tcpPort,
  withBody,
} from '../../../plugin/index.js';
import { Malformed } from '../common/malformed.js';
import createDecoder, { encodings } from './decoder.js';
import { TooManyEntries } from './model.js';

type EncodingName = keyof typeof encodings;

const MIB = 1024 * 1024;
const PUSH_PATH = /^[^?]*\/(loki\/api\/v1|api\/prom)\/push\/?(\?|$)/;
const READY_PATH = /^\/ready\/?(\?|$)/;
const COPIES_LIMIT = { name: 'its limit', bytes: 512 * MIB };
const LABELS_LIMIT = { name: 'its limit', bytes: MIB };
const STORED: Answer = { status: 204, headers: {}, body: '' };
const UTF8 = new Charset('UTF-8');

export default defineInput({
  name: 'loki',
  destinationOptions: ['port'],
  ports: tcpPort,
  decoder: createDecoder,
  doc: `Takes Loki's push requests, as Promtail, Alloy, Fluent Bit, Vector and client libraries send them: \`POST /loki/api/v1/push\`, or the older \`/api/prom/push\`. As in Loki, a body is JSON if its type is \`application/json\`, and else protobuf compressed with snappy. 204 means that the whole request is in the queue. 429 and 503 come with \`Retry-After\`, and mean that none of it is. A request that stalls or is cut short gets 503, since agents do not retry 408. \`GET /ready\` needs no credentials, and says whether the input takes data now. Nothing can be queried here.

The fields are the same with ECS on and off:

| Of the entry | Field |
|---|---|
| Its time, in nanoseconds | \`@timestamp\` |
| Its line | \`message\` |
| Its stream's labels, and its structured metadata | \`[labels]\` |
| The header \`X-Scope-OrgID\`, which proves nothing | \`[@metadata][loki][org_id]\` |
| The sender's address | \`[@metadata][loki][sender]\` |

Dots in the names of labels become underscores. Metadata that differs from a label of the same name gets \`_2\`. Unlike Loki, this input takes entries of any age and in any order, and adds no \`service_name\`. A request holds at most 1,000,000 entries, and an entry that cannot be read becomes a dead letter.`,
  options: httpListenerOptions(3100),
  create(given, context) {
    const usual = loadHttpEndpoint(given, context);
    const endpointOf = (host: InputHost): HttpEndpoint => ({
      ...usual,
      retryBrokenRequests: true,
      answerAtOnce: (request) => readiness(request, host),
      impliedCompression: (request) =>
        !mistakeIn(request) && encodingOf(request) === 'protobuf' ? 'snappy' : undefined,
      reword: withTypeHint,
    });
    return { start: (host) => host.listenHttp(endpointOf(host), handler(host)) };
  },
});

const plainText = (status: number, text: string, headers = {}): Answer =>
  withBody({ status, headers }, 'text/plain; charset=utf-8', `${text}\n`);

const encodingOf = ({ headers }: IncomingMessage): EncodingName =>
  /^\s*application\/json\s*(;|$)/i.test(headers['content-type'] ?? '') ? 'json' : 'protobuf';

function readiness({ url = '', method }: IncomingMessage, host: InputHost): Answer | undefined {
  if ((method !== 'GET' && method !== 'HEAD') || !READY_PATH.test(url)) return undefined;
  return host.refusal() ? plainText(503, 'not ready') : plainText(200, 'ready');
}

/** Someone who posts JSON with curl's default type is told only that it is no snappy. */
function withTypeHint(answer: Answer, request: IncomingMessage): Answer {
  if (answer.status !== 400 || /json|protobuf/i.test(request.headers['content-type'] ?? '')) return answer;
  return plainText(400, `${String(answer.body).trim()} JSON needs the Content-Type application/json.`);
}

function mistakeIn({ url = '', method }: IncomingMessage): [status: number, message: string] | undefined {
  if (!PUSH_PATH.test(url)) return [404, 'This port takes only logs, at /loki/api/v1/push.'];
  return method === 'POST' ? undefined : [405, 'Logs are sent with POST.'];
}

function countEntries(body: Buffer, name: EncodingName): number {
  const encoding = encodings[name];
  let entries = 0;
  let copies = 0;
  try {
    for (const { labels, bounds } of encoding.streams(body)) {
      if (labels.length > LABELS_LIMIT.bytes) throw overLimit("The list of a stream's labels", LABELS_LIMIT);
      // A mistake here spoils every entry, and the sender should hear of it.
      encoding.labels(labels);
      entries += bounds.length / 2;
      copies += (bounds.length / 2) * labels.length;
    }
  } catch (error) {
    if (!(error instanceof Malformed)) throw error;
    if (error instanceof TooManyEntries) throw new LogboomError('LB_BODY_TOO_LARGE', error.message);
    throw new LogboomError('LB_BODY_UNREADABLE', `The body is not a Loki push request in ${name}. ${error.message}`);
  }
  if (copies > COPIES_LIMIT.bytes) throw overLimit('The request, with the labels for each entry,', COPIES_LIMIT);
  return entries;
}

function transportOf({ headers }: IncomingMessage, sender: string): TransportField[] {
  const orgId = headers['x-scope-orgid'];
  return [{ field: '[@metadata][loki]', value: { sender, ...(orgId && { org_id: String(orgId) }) } }];
}

function handler(host: InputHost): HttpHandler {
  return (request, received, { address: sender }) => {
    const mistake = mistakeIn(request);
    if (mistake) {
      const [status, message] = mistake;
      const error = new LogboomError('LB_REQUEST_INVALID', message);
      host.rejected(sender, error);
      return { answer: plainText(status, error.describe(), status === 405 ? { allow: 'POST' } : {}) };
    }
    const encoding = encodingOf(request);
    const bytes = encoding === 'json' ? UTF8.toUtf8(received) : received;
    const events = countEntries(bytes, encoding);
    const source = host.source(
      { kind: 'protocol', name: 'loki', options: { encoding } },
      sender,
      transportOf(request, sender),
    );
    return { records: events > 0 ? { source, bytes, events } : undefined, answer: STORED };
  };
}
