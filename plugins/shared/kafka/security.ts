import type { ConnectionOptions, SecureContextOptions } from 'node:tls';
import { messageOf, type PluginContext, readTextFile } from '../../../plugin/index.js';
import {
  readKeystore,
  readTruststore,
  renewingContext,
  type TlsReporter,
} from '../../../plugin/internal/connections.js';
import type { Access } from './brokers.js';
import { readJaas } from './jaas.js';
import { type LoginModule, loadBearer } from './oauth.js';
import type { SecurityOptions } from './options.js';

const MECHANISMS = ['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512', 'OAUTHBEARER'] as const;
const OWN_HANDLER = /^org\.apache\.kafka\.common\.security\.oauthbearer\.(secured\.)?OAuthBearerLoginCallbackHandler$/;

type FileOption = 'ssl_truststore_location' | 'ssl_keystore_location' | 'jaas_path';

function fromFile<T>(name: FileOption, given: SecurityOptions, context: TlsReporter, read: (path: string) => T) {
  const path = given[name];
  try {
    return path === undefined ? undefined : read(path);
  } catch (error) {
    throw context.invalid(name, `${path} cannot be used: ${messageOf(error).replace(/\.$/, '')}.`);
  }
}

function readStores(given: SecurityOptions, context: TlsReporter): SecureContextOptions {
  const ca = fromFile('ssl_truststore_location', given, context, (path) =>
    readTruststore(path, given.ssl_truststore_password?.reveal()),
  );
  const identity = fromFile('ssl_keystore_location', given, context, (path) =>
    readKeystore(path, given.ssl_keystore_password?.reveal(), given.ssl_key_password?.reveal()),
  );
  // As in Java, an intermediate authority can be trusted without its root.
  const trust = ca && { ca, allowPartialTrustChain: true };
  return { ...trust, ...identity };
}

function tlsOf(given: SecurityOptions, context: PluginContext): ConnectionOptions {
  const secureContext = renewingContext(context, (reporter) => readStores(given, reporter));
  const algorithm = given.ssl_endpoint_identification_algorithm.toLowerCase();
  if (algorithm === '') return { secureContext, checkServerIdentity: () => undefined };
  if (algorithm === 'https') return { secureContext };
  throw context.invalid('ssl_endpoint_identification_algorithm', 'Use "https", or "" to take any name.');
}

function jaasOf(given: SecurityOptions, context: PluginContext): LoginModule {
  const inline = given.sasl_jaas_config?.reveal();
  if (inline === undefined && given.jaas_path === undefined)
    throw context.invalid('security_protocol', 'SASL needs `sasl_jaas_config` or `jaas_path`.');
  const settings = inline
    ? readJaas(inline, false)
    : fromFile('jaas_path', given, context, (path) => readJaas(readTextFile(path), true));
  const name = inline === undefined ? 'jaas_path' : 'sasl_jaas_config';
  if (!settings) throw context.invalid(name, 'It has no section named KafkaClient.');
  return { name, settings };
}

function checkHandler({ sasl_login_callback_handler_class: name }: SecurityOptions, context: PluginContext): void {
  if (name !== undefined && !OWN_HANDLER.test(name))
    throw context.invalid(
      'sasl_login_callback_handler_class',
      "Java classes cannot be loaded. Only Kafka's own OAuthBearerLoginCallbackHandler is supported.",
    );
}

function saslOf(given: SecurityOptions, context: PluginContext): Access['security']['sasl'] {
  const mechanism = MECHANISMS.find((name) => name === given.sasl_mechanism);
  if (!mechanism) {
    const name = context.isSet('sasl_mechanism') ? 'sasl_mechanism' : 'security_protocol';
    const choices = MECHANISMS.join(', ');
    throw context.invalid(
      name,
      `${given.sasl_mechanism} is not supported. Set \`sasl_mechanism\` to one of ${choices}.`,
    );
  }
  checkHandler(given, context);
  if (mechanism === 'OAUTHBEARER')
    return { mechanism, bearer: loadBearer(given, context, () => jaasOf(given, context)) };
  const { name, settings } = jaasOf(given, context);
  const [username, password] = [settings.get('username'), settings.get('password')];
  if (!username || !password) throw context.invalid(name, 'The login module needs a username and a password.');
  if (settings.get('tokenauth') === 'true') throw context.invalid(name, 'Delegation tokens are not supported.');
  return { mechanism, username, password };
}

/** Reads and checks all files now, so that a mistake shows at load. */
export function loadSecurity(given: SecurityOptions, context: PluginContext): Access['security'] {
  const protocol = given.security_protocol;
  const [usesTls, usesSasl] = [protocol.endsWith('SSL'), protocol.startsWith('SASL')];
  const unused = [
    ...(usesTls ? [] : ['ssl_truststore_location', 'ssl_keystore_location']),
    ...(usesSasl ? [] : ['sasl_jaas_config', 'jaas_path', 'sasl_mechanism']),
  ];
  for (const name of unused)
    if (context.isSet(name)) context.warn(name, `It has no effect with \`security_protocol => "${protocol}"\`.`);
  if (context.isSet('sasl_oauthbearer_token_endpoint_url') && !(usesSasl && given.sasl_mechanism === 'OAUTHBEARER'))
    context.warn('sasl_oauthbearer_token_endpoint_url', 'It has no effect without SASL and OAUTHBEARER.');
  return { tls: usesTls ? tlsOf(given, context) : undefined, sasl: usesSasl ? saslOf(given, context) : undefined };
}
