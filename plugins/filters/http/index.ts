import {
  addTag,
  compileField,
  defineLookup,
  type Event,
  HttpClient,
  httpClientSettings,
  isSuccess,
  LookupError,
  type Outcome,
  type PluginContext,
  statusFault,
} from '../../../plugin/index.js';
import { cacheOf } from '../common/optional-cache.js';
import { DOC, type Options, options } from './options.js';
import { compileRequest, type Request } from './request.js';
import { type Response, responseOf } from './response.js';

/** With these a proxy or a server says that nothing can be served. Any other status is about one request. */
const UNAVAILABLE = [502, 503, 504];
/** The client keeps the time itself, and says more about what took so long. */
const MARGIN_MS = 1000;

async function send(client: HttpClient, method: string, request: Request, signal: AbortSignal) {
  const answer = await client.request({ ...request, method, signal });
  if ('fault' in answer) {
    const error = new LookupError(answer.fault.summary, { isTimeout: answer.kind === 'timeout' });
    if (answer.kind === 'invalid' || answer.kind === 'too_large') return error;
    throw error;
  }
  if (isSuccess(answer.status)) return responseOf(answer, method);
  const error = new Error(statusFault(answer).summary);
  if (UNAVAILABLE.includes(answer.status)) throw error;
  return error;
}

function compileApply(options: Options, context: PluginContext) {
  const isLegacy = context.ecs === 'disabled';
  if (options.target_body === undefined && !isLegacy)
    throw context.invalid('target_body', 'With ECS it needs `target_body`, the field for the body of the response.');
  const body = compileField(options.target_body ?? 'body');
  const headers = compileField(
    options.target_headers ?? (isLegacy ? 'headers' : '[@metadata][filter][http][response][headers]'),
  );
  return (event: Event, given: Response | undefined): Outcome => {
    const response = given as Response;
    headers.set(event, response.headers);
    if (response.body !== undefined) body.set(event, response.body);
    if (!response.isMalformed) return 'matched';
    for (const tag of options.tag_on_json_failure) addTag(event, tag);
    return 'partial';
  };
}

export default defineLookup({
  name: 'http',
  doc: DOC,
  options,
  create(options, context) {
    const requestOf = compileRequest(options, context);
    const settings = httpClientSettings(options, context);
    const client = new HttpClient(settings);
    return {
      // An event that gives no request fails as a key does, so that it is tagged and its cause is shown.
      key(event): Request | Error {
        try {
          return requestOf(event);
        } catch (error) {
          return error as Error;
        }
      },
      cacheKey: (request) => JSON.stringify(request),
      load: async ([request], signal) => [await send(client, options.verb, request as Request, signal)],
      apply: compileApply(options, context),
      fail(event: Event) {
        for (const tag of options.tag_on_request_failure) addTag(event, tag);
      },
      cache: options.cache_size > 0 && cacheOf(options),
      keysPerCall: 1,
      maxInFlight: settings.connections,
      timeoutMs: options.request_timeout * 1000 + MARGIN_MS,
      close: () => client.close(),
    };
  },
});
