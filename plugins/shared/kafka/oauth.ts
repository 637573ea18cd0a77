// SASL's OAUTHBEARER (RFC 7628), with the settings of Kafka's own login handler.
import { fileURLToPath } from 'node:url';
import { messageOf, type PluginContext, readTextFile, webUrl } from '../../../plugin/index.js';
import { readTruststore, renewingContext } from '../../../plugin/internal/connections.js';
import type { SecurityOptions } from './options.js';
import type { SaslAnswer } from './protocol/cluster.js';
import { EndpointTokens, type TokenSource } from './tokens.js';

const URL_OPTION = 'sasl_oauthbearer_token_endpoint_url';
const EXTENSION = 'extension_';
const KNOWN_SETTINGS = /^(clientId|clientSecret|scope|extension_.*|ssl\.truststore\.(location|password|type))$/;

export interface LoginModule {
  /** The option that it comes from. */
  name: string;
  settings: Map<string, string>;
}

export class Bearer {
  readonly #source: TokenSource;
  readonly #extensions: string[];

  constructor(source: TokenSource, extensions: string[]) {
    this.#source = source;
    this.#extensions = extensions;
  }

  async logIn(ask: (bytes: Buffer) => Promise<SaslAnswer>): Promise<SaslAnswer> {
    const token = await this.#source.token();
    if (!/^[\x21-\x7e]+$/.test(token)) throw new Error('the token is empty, or is more than one word');
    try {
      const answer = await ask(Buffer.from(['n,,', `auth=Bearer ${token}`, ...this.#extensions, '', ''].join('\x01')));
      // A broker refuses with a challenge, which is JSON, and not with an error.
      if (answer.authBytes.length === 0) return answer;
      const status = /"status"\s*:\s*"(\w{1,40})"/.exec(answer.authBytes.toString())?.[1];
      throw new Error(`the broker refused the token (${status ?? 'no reason given'})`);
    } catch (error) {
      this.#source.refused?.();
      throw error;
    }
  }
}

function extensionsOf({ name, settings }: LoginModule, context: PluginContext): string[] {
  return [...settings].flatMap(([key, value]) => {
    if (!key.startsWith(EXTENSION)) return [];
    const pair = `${key.slice(EXTENSION.length)}=${value}`;
    if (/^(?!auth=)[A-Za-z]+=[\x20-\x7e]+$/.test(pair)) return [pair];
    throw context.invalid(name, 'An extension has a name of letters, other than `auth`, and a value in ASCII.');
  });
}

function trustOf({ name, settings }: LoginModule, context: PluginContext) {
  const path = settings.get('ssl.truststore.location');
  if (path === undefined) return undefined;
  const secureContext = renewingContext(context, (reporter) => {
    try {
      return { ca: readTruststore(path, settings.get('ssl.truststore.password')) };
    } catch (error) {
      throw reporter.invalid(name, `Its truststore cannot be used: ${messageOf(error).replace(/\.$/, '')}.`);
    }
  });
  return { secureContext };
}

function endpointTokens(url: URL, module: LoginModule, given: SecurityOptions, context: PluginContext): TokenSource {
  const [clientId, clientSecret, scope] = ['clientId', 'clientSecret', 'scope'].map((key) => module.settings.get(key));
  if (!clientId || !clientSecret)
    throw context.invalid(module.name, 'The login module needs a clientId and a clientSecret.');
  const { sasl_login_connect_timeout_ms: connectMs, sasl_login_read_timeout_ms: silenceMs } = given;
  const http = { connectMs, silenceMs, tls: trustOf(module, context) };
  const backoffMs = { first: given.sasl_login_retry_backoff_ms, max: given.sasl_login_retry_backoff_max_ms };
  return new EndpointTokens({ url, clientId, clientSecret, scope, http, backoffMs });
}

function fileTokens(url: string, context: PluginContext): TokenSource {
  try {
    const path = fileURLToPath(url);
    return { token: () => readTextFile(path).trim() };
  } catch {
    throw context.invalid(URL_OPTION, 'Write a file as file:///path/to/token.');
  }
}

/** A token in a file needs no login module, so `moduleOf` is called only if there must be one or is one. */
export function loadBearer(given: SecurityOptions, context: PluginContext, moduleOf: () => LoginModule): Bearer {
  const url = given[URL_OPTION];
  if (!url) throw context.invalid('sasl_mechanism', `OAUTHBEARER needs \`${URL_OPTION}\`.`);
  const isFile = url.startsWith('file:');
  if (isFile && !given.sasl_jaas_config && !given.jaas_path) return new Bearer(fileTokens(url, context), []);
  const module = moduleOf();
  // A name that is not known may be a part of a secret that lacks its quotes, so it is not shown.
  if (![...module.settings.keys()].every((key) => KNOWN_SETTINGS.test(key)))
    context.warn(module.name, 'Only clientId, clientSecret, scope, extension_* and ssl.truststore.* have an effect.');
  const source = isFile
    ? fileTokens(url, context)
    : endpointTokens(webUrl(URL_OPTION, url, context), module, given, context);
  return new Bearer(source, extensionsOf(module, context));
}
