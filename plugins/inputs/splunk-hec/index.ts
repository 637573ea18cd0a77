import type { IncomingMessage } from 'node:http';
import {
  defineInput,
  type HttpAuth,
  type HttpEndpoint,
  httpListenerOptions,
  type InputHost,
  loadHttpEndpoint,
  option,
  sameSecret,
  tcpPort,
} from '../../../plugin/index.js';
import { inSplunksWords } from './answers.js';
import createDecoder from './decoder.js';
import { handler, probeAnswer, routeOf } from './routes.js';

export default defineInput({
  name: 'splunk_hec',
  destinationOptions: ['port'],
  ports: tcpPort,
  decoder: createDecoder,
  doc: `Speaks the protocol of Splunk's HTTP Event Collector, with its codes and texts. 200 means that the whole request is in the queue. 503 with code 9, "Server is busy", comes with \`Retry-After\` and means that none of it is. An error's \`reason\` says more than Splunk would. Unlike Splunk, the port has no TLS until \`ssl_enabled\` is set.

| Request | What happens |
|---|---|
| \`POST /services/collector\`, \`/services/collector/event\` | Each envelope is an event, up to 1,000,000. As in Splunk, the first wrong one gives 400 with its \`invalid-event-number\`: those before it are stored, and the rest are not |
| \`POST /services/collector/raw\` | Each line that is not empty is an event, unless a \`codec\` is set. No channel is needed |
| \`POST /services/collector/ack\` | Says which of up to 100,000 ids were given out for this channel. It is answered while the queue is full, too |
| \`GET /services/collector/health\` | 200 if the input takes data now, and else 503. No token is needed |

**Acks.** A request that names a channel gets an \`ackId\`, and only once its events are durable. So the id is true at once and for good, on every node and after a restart, and a load balancer needs no sticky sessions. Ids have up to 53 bits and are not consecutive. Any other number is false, but for one in a million.

The fields are the same with ECS on and off:

| Of the envelope | Field |
|---|---|
| An \`event\` that is an object | Its fields, at the top. A \`splunk\` among them becomes \`_splunk\` |
| Any other \`event\` | \`message\` |
| \`time\`, in seconds or a thousandth, millionth or billionth of one | \`@timestamp\` |
| \`host\` | \`[host][name]\`, or \`[splunk][host]\` if the event has a \`host\` of its own |
| \`source\`, \`sourcetype\`, \`index\` | \`[splunk][source]\`, \`[splunk][sourcetype]\`, \`[splunk][index]\` |
| \`fields\` | \`[labels]\`, or \`[numeric_labels]\` for numbers. Dots in their names become underscores |
| The channel, and the sender's address | \`[@metadata][splunk][channel]\`, \`[@metadata][splunk][sender]\` |

\`host\`, \`source\`, \`sourcetype\` and \`index\` in the query are for the events that have none, and \`time\` for raw ones. No time is taken from an event's text: use the \`date\` filter.`,
  options: {
    ...httpListenerOptions(8088),
    tokens: option.strings(
      'The tokens to take as `Authorization: Splunk <token>`, or as the password of basic authentication. Without any credentials here, every token is taken.',
      { default: [], sensitive: true, aliases: ['token'] },
    ),
    codec: option.codec('How a body for the raw endpoint becomes events.', { default: { name: 'line', options: {} } }),
  },
  create(given, context) {
    if (given.tokens.includes('')) throw context.invalid('tokens', 'A token is empty.');
    const usual = loadHttpEndpoint(given, context);
    const tokens = [...given.tokens, ...(given.bearer_token ? [given.bearer_token.reveal()] : [])];
    const endpointOf = (host: InputHost): HttpEndpoint => ({
      ...usual,
      auth: tokens.length > 0 ? withTokens(usual.auth, tokens) : usual.auth,
      otherAuthorizations: passwordAsToken,
      answerAtOnce: (request) => probeAnswer(request, host),
      needsNoRoom: (request) => routeOf(request) === 'ack',
      reword: inSplunksWords,
      retryBrokenRequests: true,
    });
    return { start: (host) => host.listenHttp(endpointOf(host), handler(host, context.isSet('codec'))) };
  },
});

function withTokens(others: HttpAuth | undefined, tokens: string[]): HttpAuth {
  return {
    challenges: ['Splunk', ...(others?.challenges ?? [])],
    authenticate(authorization) {
      const given = /^splunk +(.+)$/i.exec(authorization ?? '')?.[1];
      if (given === undefined) return others?.authenticate(authorization);
      return tokens.some((token) => sameSecret(Buffer.from(given, 'latin1'), token)) ? {} : undefined;
    },
  };
}

/** Splunk takes the token as the password of any user. */
function passwordAsToken({ headers }: IncomingMessage): string[] {
  const login = Buffer.from(/^basic +(.+)$/i.exec(headers.authorization ?? '')?.[1] ?? '', 'base64').toString('latin1');
  return login.includes(':') ? [`Splunk ${login.slice(login.indexOf(':') + 1)}`] : [];
}
