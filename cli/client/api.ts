import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import { credentialsOf, DEPLOY_TOKEN_HEADER, deployTokenOf } from '../../lib/config/settings/api-credentials.js';
import { loadSettings } from '../../lib/config/settings/folder.js';
import { invalidSetting, type Settings } from '../../lib/config/settings/index.js';
import { type ErrorCode, errorTable, LogboomError, messageOf } from '../../lib/errors/index.js';
import { readLines } from '../../lib/text/files/text-lines.js';

const TIMEOUT_MS = 60_000;
const MAX_MESSAGE_BYTES = 64 * 1024 * 1024;

export type Query = Record<string, string | number | boolean | undefined>;

function refusalOf(status: number | undefined, body: string, origin: string): LogboomError {
  try {
    const { code, message } = JSON.parse(body).error as { code: ErrorCode; message: string };
    if (Object.hasOwn(errorTable, code)) return new LogboomError(code, message);
  } catch {
    // Whatever answered is not Logboom, which is what the error below says.
  }
  return new LogboomError(
    'LB_API_UNREACHABLE',
    `What answers at ${origin} (with status ${status}) is not Logboom's API.`,
  );
}

/** Where a process on this machine with these settings listens. */
function localUrlOf(settings: Settings): string {
  const host = settings['api.http.host'].replace(/^(0\.0\.0\.0|::)$/, '127.0.0.1');
  const scheme = settings['api.ssl.enabled'] ? 'https' : 'http';
  return `${scheme}://${host.includes(':') ? `[${host}]` : host}:${settings['api.http.port'].first}`;
}

/** The API of a running Logboom. */
export class ApiClient {
  private readonly base: URL;
  private readonly options: https.RequestOptions;
  readonly settings: Settings;

  constructor(flags: Record<string, unknown>) {
    const { settings } = loadSettings(flags, process.env);
    this.settings = settings;
    const url = String(flags['api.url'] ?? localUrlOf(settings));
    if (!/^https?:\/\//.test(url) || !URL.canParse(url)) {
      throw invalidSetting('--api.url must be an address such as http://127.0.0.1:9600.');
    }
    this.base = new URL(url);
    // The address that a process prints, and that people copy, is the dashboard's.
    this.base.pathname = this.base.pathname.replace(/(\/ui)?\/?$/, '/');
    const credentials = credentialsOf(settings);
    this.options = {
      ...(credentials && { auth: `${credentials.username}:${credentials.password.reveal()}` }),
      ca: readAuthority(flags['api.ssl.certificate_authority']),
    };
  }

  get origin(): string {
    return this.base.origin;
  }

  /** The answer as text, since events hold numbers that `JSON.parse` would round. */
  getText(path: string, query?: Query, timeoutMs?: number): Promise<string> {
    return this.open(withQuery(path, query), 'json', { timeoutMs }).then((response) => this.read(response));
  }

  async get<Answer>(path: string, query?: Query, timeoutMs?: number): Promise<Answer> {
    return JSON.parse(await this.getText(path, query, timeoutMs));
  }

  async post<Answer>(path: string, body: Query): Promise<Answer> {
    return JSON.parse(await this.read(await this.open(path, 'json', { body: JSON.stringify(body) })));
  }

  /** It is for a request that hands the nodes a config, and so carries the deploy token. */
  async postConfig<Answer>(path: string, body: object): Promise<Answer> {
    const token = deployTokenOf(this.settings)?.reveal();
    return JSON.parse(await this.read(await this.open(path, 'json', { body: JSON.stringify(body), token })));
  }

  /** The JSON messages of a route that answers with server-sent events, for as long as it does. */
  async *messages<Message>(path: string, query: Query): AsyncGenerator<Message> {
    const response = await this.open(withQuery(path, query), 'text/event-stream', {});
    try {
      for await (const lines of readLines(response, MAX_MESSAGE_BYTES)) {
        for (const { text } of lines) if (text?.startsWith('data:')) yield JSON.parse(text.slice('data:'.length));
      }
    } catch (error) {
      throw this.unreachable(error);
    }
  }

  /** Resolves only with a successful answer of the wanted content type. */
  private async open(
    path: string,
    type: string,
    { body, token, timeoutMs = TIMEOUT_MS }: { body?: string; token?: string; timeoutMs?: number },
  ) {
    const request = (this.base.protocol === 'https:' ? https : http).request(new URL(path, this.base), {
      ...this.options,
      ...(body !== undefined && { method: 'POST', headers: { 'content-type': 'application/json' } }),
      timeout: timeoutMs,
    });
    if (token) request.setHeader(DEPLOY_TOKEN_HEADER, token);
    request.on('timeout', () => request.destroy(new Error(`no answer in ${timeoutMs / 1000} s`)));
    // Once the answer has begun, a failure reaches whoever reads it.
    request.on('error', () => {});
    const [response] = (await once(request.end(body), 'response').catch((error) => {
      throw this.unreachable(error);
    })) as [http.IncomingMessage];
    if (response.statusCode === 200 && response.headers['content-type']?.includes(type)) return response;
    throw refusalOf(response.statusCode, await this.read(response), this.origin);
  }

  private read(response: http.IncomingMessage): Promise<string> {
    return text(response).catch((error) => {
      throw this.unreachable(error);
    });
  }

  private unreachable(error: unknown): LogboomError {
    return new LogboomError('LB_API_UNREACHABLE', `The API at ${this.origin} cannot be reached: ${messageOf(error)}.`);
  }
}

function withQuery(path: string, query: Query = {}): string {
  const given = Object.entries(query).flatMap(([name, value]): [string, string][] =>
    value === undefined ? [] : [[name, String(value)]],
  );
  return `${path}?${new URLSearchParams(given)}`;
}

function readAuthority(path: unknown): Buffer | undefined {
  try {
    return typeof path === 'string' ? readFileSync(path) : undefined;
  } catch (error) {
    throw invalidSetting(`--api.ssl.certificate_authority cannot be read: ${messageOf(error)}.`);
  }
}
