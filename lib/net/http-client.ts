import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import type { Dispatcher } from 'undici';
import { errorCodeOf, plainFault } from '../errors/fault.js';
import { messageOf } from '../errors/index.js';
import { VERSION } from '../util/version.js';
import { CookieJar } from './cookie-jar.js';
import {
  failureKindOf,
  type HttpAnswer,
  type HttpFailure,
  type HttpResponse,
  type HttpStream,
  retryAfterMs,
} from './http-answer.js';
import { codedError, excerptOf, wholeBodyOf } from './http-body.js';
import { type Hop, type HttpRequest, type HttpSettings, redirected } from './http-request.js';
import { basicLogin } from './http-values.js';
import { secretsInHeaders, secretsInPath, withoutSecrets } from './secrets.js';

const MAX_REDIRECTS = 5;
const MAX_RESPONSE_BYTES = 64 * 1024 * 1024;
const compress = promisify(gzip);

/** A request, with all its retries and redirects. */
interface Call {
  request: HttpRequest;
  url: URL;
  retries: number;
}

async function dispatcherOf(settings: HttpSettings): Promise<Dispatcher> {
  const { Agent, ProxyAgent } = await import('undici');
  const { connections = 25, proxy, tls, connectMs: timeout = 10_000, silenceMs = 30_000, keepAlive = true } = settings;
  const shared = { connections, pipelining: keepAlive ? 1 : 0, headersTimeout: silenceMs, bodyTimeout: silenceMs };
  const connect = { ...tls, timeout };
  return proxy
    ? new ProxyAgent({ ...shared, uri: proxy.href, requestTls: connect, proxyTls: { timeout } })
    : new Agent({ ...shared, connect });
}

function parsed(url: string | URL): URL | undefined {
  try {
    const result = typeof url === 'string' ? new URL(url) : url;
    return result.protocol === 'http:' || result.protocol === 'https:' ? result : undefined;
  } catch {
    return undefined;
  }
}

const failure = (origin: string, code: string, summary: string, retries = 0): HttpFailure => ({
  origin,
  kind: failureKindOf(code),
  fault: plainFault(code, summary),
  retries,
});

const NO_URL = failure('', 'invalid_url', 'This is not a URL that starts with http:// or https://.');

/** Makes requests over connections that are kept open. It loads and connects nothing before the first one. */
export class HttpClient {
  private dispatcher: Promise<Dispatcher> | undefined;
  /** What the dispatcher's connections were made with. */
  private credentials: unknown;
  /** Earlier dispatchers, until their last requests have ended. */
  private readonly retired = new Set<Dispatcher>();
  private isClosed = false;
  private readonly jar: CookieJar | undefined;
  /** The last response with a `Retry-After`, which stands in for all others of its server until then. */
  private pause: { until: number; response: HttpResponse } | undefined;

  constructor(private readonly settings: HttpSettings = {}) {
    this.jar = settings.cookies ? new CookieJar() : undefined;
  }

  /** Gives the whole response, or why there is none. It never rejects. */
  async request(request: HttpRequest): Promise<HttpAnswer> {
    const url = parsed(request.url);
    if (!url) return NO_URL;
    const { pause } = this;
    if (pause?.response.origin === url.origin && performance.now() < pause.until) return pause.response;
    const call = { request, url, retries: 0 };
    return this.limited(call, async (signal) => this.read(await this.follow(call, signal), call));
  }

  /** Gives a response of any size as soon as its headers have come. From then on, only `silenceMs` limits it. */
  async stream(request: HttpRequest): Promise<HttpStream | HttpFailure> {
    const url = parsed(request.url);
    if (!url) return NO_URL;
    const call = { request, url, retries: 0 };
    const { signal: own } = request;
    return this.limited(call, (signal) => this.follow(call, own ? AbortSignal.any([signal, own]) : signal));
  }

  /** Cuts short what is under way. */
  async close(): Promise<void> {
    this.isClosed = true;
    const all = [await this.dispatcher, ...this.retired];
    await Promise.all(all.map((dispatcher) => dispatcher?.destroy()));
  }

  /** Some servers check the client's certificate at each request, so no connection is kept past a renewal. */
  private presentDispatcher(): Promise<Dispatcher> {
    const credentials = this.settings.tls?.secureContext?.context;
    if (this.dispatcher && credentials === this.credentials) return this.dispatcher;
    void this.dispatcher?.then(
      async (earlier) => {
        this.retired.add(earlier);
        await earlier.close().catch(() => undefined);
        this.retired.delete(earlier);
      },
      () => undefined,
    );
    this.credentials = credentials;
    this.dispatcher = dispatcherOf(this.settings);
    return this.dispatcher;
  }

  /** Runs `work` under the time limit and the caller's signal, and turns what it throws into a failure. */
  private async limited<T>(call: Call, work: (signal: AbortSignal) => Promise<T>): Promise<T | HttpFailure> {
    const { requestMs = 60_000 } = this.settings;
    const { origin } = call.url;
    const { signal } = call.request;
    const limit = new AbortController();
    let stop = () => {};
    // undici does not look at the signal while a request waits for its connection.
    const stopped = new Promise<never>((_, reject) => {
      stop = () => {
        limit.abort();
        reject(limit.signal.reason);
      };
    });
    const timer = setTimeout(stop, requestMs);
    signal?.addEventListener('abort', stop);
    try {
      signal?.throwIfAborted();
      return await Promise.race([work(limit.signal), stopped]);
    } catch (error) {
      if (signal?.aborted) return failure(origin, 'aborted', `The request to ${origin} was cancelled.`, call.retries);
      if (limit.signal.aborted)
        return failure(origin, 'timeout', `${origin} did not answer within ${requestMs / 1000} s.`, call.retries);
      const code = errorCodeOf(error) ?? 'request_failed';
      const cause = this.masked(messageOf(error), call).trim() || code;
      return failure(origin, code, `The request to ${origin} failed: ${cause}.`, call.retries);
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener('abort', stop);
    }
  }

  private async firstHop({ request, url }: Call): Promise<Hop> {
    const { gzipLevel: level } = this.settings;
    const login = url.username === '' ? undefined : basicLogin(url).headers;
    const headers: Hop['headers'] = { 'user-agent': `Logboom/${VERSION}`, ...login, ...this.settings.headers };
    for (const [name, value] of Object.entries(request.headers ?? {})) headers[name.toLowerCase()] = value;
    const packed = request.body && level !== undefined ? await compress(request.body, { level }) : undefined;
    if (packed) headers['content-encoding'] = 'gzip';
    return { url, method: request.method?.toUpperCase() ?? 'GET', headers, body: packed ?? request.body };
  }

  private async follow(call: Call, signal: AbortSignal): Promise<HttpStream> {
    let hop = await this.firstHop(call);
    for (let redirects = 0; ; redirects++) {
      const { statusCode: status, headers, body } = await this.send(hop, call, signal);
      this.jar?.store(hop.url, headers['set-cookie']);
      const next = this.settings.followRedirects && redirected(hop, status, headers.location);
      if (!next) return { origin: hop.url.origin, status, headers, retries: call.retries, body };
      await body.dump();
      if (redirects === MAX_REDIRECTS) throw codedError('too_many_redirects', `it redirects over ${redirects} times`);
      hop = next;
    }
  }

  private async send(hop: Hop, call: Call, signal: AbortSignal): Promise<Dispatcher.ResponseData> {
    if (this.isClosed) throw codedError('aborted', 'the client is closed');
    const { url, body } = hop;
    const method = hop.method as Dispatcher.HttpMethod;
    const cookie = this.jar?.headerFor(url);
    const headers = cookie ? { cookie, ...hop.headers } : hop.headers;
    for (; ; call.retries++) {
      try {
        const dispatcher = await this.presentDispatcher();
        return await dispatcher.request({
          origin: url.origin,
          path: url.pathname + url.search,
          method,
          headers,
          body,
          signal,
        });
      } catch (error) {
        if (signal.aborted || call.retries >= (this.settings.retries ?? 0) || !this.mayRepeat(hop, error)) throw error;
      }
    }
  }

  private mayRepeat({ method }: Hop, error: unknown): boolean {
    const kind = failureKindOf(errorCodeOf(error) ?? '');
    const isIdempotent = method !== 'POST' && method !== 'PATCH';
    return kind === 'unreachable' || (kind === 'interrupted' && (isIdempotent || !!this.settings.retryNonIdempotent));
  }

  private async read(stream: HttpStream, call: Call): Promise<HttpResponse> {
    const { statusDecides, maxResponseBytes = MAX_RESPONSE_BYTES, obeysRetryAfter } = this.settings;
    const body = await (statusDecides ? excerptOf(stream) : wholeBodyOf(stream, maxResponseBytes));
    const { status, headers } = stream;
    const textOf = () => (status < 300 ? body.toString() : this.masked(body.toString(), call));
    const response = {
      ...stream,
      body,
      get text() {
        return textOf();
      },
    };
    const pauseMs = retryAfterMs(status, headers['retry-after'], Date.now());
    if (pauseMs > 0 && obeysRetryAfter?.(status)) this.pause = { until: performance.now() + pauseMs, response };
    return response;
  }

  private masked(text: string, { url, request }: Call): string {
    const { secrets = [], proxy, headers } = this.settings;
    return withoutSecrets(text, [
      ...secrets,
      proxy?.password,
      ...basicLogin(url).secrets,
      ...secretsInPath(url.pathname + url.search),
      ...secretsInHeaders({ ...headers, ...request.headers }),
      ...(request.secrets?.() ?? []),
    ]);
  }
}
