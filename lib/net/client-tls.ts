import type { ConnectionOptions, SecureContextOptions } from 'node:tls';
import { type OptionsOf, option } from '../config/options/index.js';
import type { PluginContext } from '../config/plugin.js';
import { loadClientTls, type ServerTlsOptions, storeOptions } from '../tls/index.js';
import { renewingContext, type TlsReporter } from '../tls/renewable.js';

const aliasesOf = (name: string | undefined) => (name ? [name] : []);

/** `older` has the names that one Logstash plugin has, or had, for the three PEM files. */
export const clientTlsOptions = (older: Partial<Record<'authorities' | 'certificate' | 'key', string>> = {}) => ({
  ssl_verification_mode: option.choice(['full', 'none'], "Whether the server's certificate and name are checked.", {
    default: 'full',
  }),
  ssl_certificate_authorities: option.strings("PEM files of the authorities to trust, in place of the system's.", {
    default: [],
    aliases: aliasesOf(older.authorities),
  }),
  ssl_certificate: option.path("The client's certificate as PEM.", { aliases: aliasesOf(older.certificate) }),
  ssl_key: option.path('Its private key as PEM.', { aliases: aliasesOf(older.key) }),
  ssl_key_passphrase: option.secret('The passphrase of an encrypted `ssl_key`.'),
  ssl_keystore_path: option.path("The client's certificate and key, as JKS or PKCS#12.", { aliases: ['keystore'] }),
  ...storeOptions,
  ssl_supported_protocols: option.strings('The versions to offer, from `TLSv1.1`, `TLSv1.2` and `TLSv1.3`.', {
    default: [],
  }),
  ssl_cipher_suites: option.strings("Cipher suites, by IANA's or OpenSSL's names.", { default: [] }),
});

type ClientTlsOptions = OptionsOf<ReturnType<typeof clientTlsOptions>>;

const FILES = ['ssl_certificate_authorities', 'ssl_truststore_path', 'ssl_certificate', 'ssl_keystore_path'];

function load(options: ClientTlsOptions, context: TlsReporter): SecureContextOptions {
  const { ssl_supported_protocols: protocols, ssl_cipher_suites: suites } = options;
  const given: Partial<ServerTlsOptions> = {
    ...options,
    ssl_supported_protocols: protocols.length > 0 ? protocols : ['TLSv1.2', 'TLSv1.3'],
    ssl_cipher_suites: suites.length > 0 ? suites : undefined,
  };
  const tls = loadClientTls(given as ServerTlsOptions, context);
  // As in Java, an intermediate authority can be trusted without its root.
  return { ...tls, ...(tls.ca !== undefined && { allowPartialTrustChain: true }) };
}

/**
 * Reads and checks all files now, and again when they change: each connection that is made with the result gets the
 * latest. `uncheckedBy` is the plugin's own option for it, if that turns the check off.
 */
export function clientTlsOf(
  options: ClientTlsOptions,
  isSecure: boolean,
  context: PluginContext,
  uncheckedBy = options.ssl_verification_mode === 'none' ? 'ssl_verification_mode' : undefined,
): ConnectionOptions | undefined {
  if (!isSecure) {
    for (const name of FILES) if (context.isSet(name)) context.warn(name, 'It has no effect, because TLS is off.');
    return undefined;
  }
  if (uncheckedBy) context.warn(uncheckedBy, 'Certificates are not checked, so anyone on the way can read the events.');
  return {
    secureContext: renewingContext(context, (reporter) => load(options, reporter)),
    rejectUnauthorized: !uncheckedBy,
  };
}
