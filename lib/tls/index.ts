import { createPrivateKey, X509Certificate } from 'node:crypto';
import { createSecureContext, type SecureContextOptions, type TLSSocket, type TlsOptions } from 'node:tls';
import { type OptionsOf, option } from '../config/options/index.js';
import { messageOf } from '../errors/index.js';
import { readTextFile } from '../text/files/text-file.js';
import { noteCertificates, noteFile, type Purpose } from './files.js';
import { readKeystore, readTruststore } from './keystores.js';
import { type TlsReporter as Reporter, renewable } from './renewable.js';
import { serverOptionsOf } from './server.js';
import { DEFAULT_PROTOCOLS, versionsAndCiphers } from './versions.js';

const VERIFY_MODES = { none: 'none', peer: 'optional', force_peer: 'required' } as const;
const BY_CONTENT = "the file's content says what it is.";

/** The options of Java's stores that mean the same to a server and a client. */
export const storeOptions = {
  ssl_keystore_password: option.secret('The password of the keystore.', { aliases: ['keystore_password'] }),
  ssl_keystore_type: { ...option.ignored(BY_CONTENT), aliases: ['keystore_type'] },
  ssl_truststore_path: option.path('Authorities to trust, as JKS or PKCS#12.', { aliases: ['truststore'] }),
  ssl_truststore_password: option.secret('The password of the truststore.', { aliases: ['truststore_password'] }),
  ssl_truststore_type: { ...option.ignored(BY_CONTENT), aliases: ['truststore_type'] },
};

type StoreOptions = OptionsOf<typeof storeOptions>;

/** The TLS options of every server, under Logstash's current and older names. */
export const serverTlsOptions = {
  ssl_enabled: option.boolean('Serve TLS only.', { default: false, aliases: ['ssl', 'ssl_enable'] }),
  ssl_certificate: option.path("The server's certificate as PEM, followed by any intermediate ones.", {
    aliases: ['ssl_cert'],
  }),
  ssl_key: option.path("The certificate's private key as PEM (PKCS#8, PKCS#1 or SEC 1)."),
  ssl_key_passphrase: option.secret('The passphrase of an encrypted `ssl_key`.'),
  ssl_keystore_path: option.path('A JKS or PKCS#12 file with certificate and key, in place of the PEM files.', {
    aliases: ['keystore'],
  }),
  ...storeOptions,
  ssl_certificate_authorities: option.strings('PEM files of the authorities that sign client certificates.', {
    default: [],
  }),
  ssl_client_authentication: option.choice(
    ['none', 'optional', 'required'],
    'Whether clients show a certificate. With `optional`, one that is shown must be valid.',
    { default: 'none' },
  ),
  ssl_verify_mode: option.choice(
    ['none', 'peer', 'force_peer'],
    'The older form of `ssl_client_authentication`: `peer` is `optional`, and `force_peer` is `required`.',
    { aliases: ['verify_mode'] },
  ),
  ssl_supported_protocols: option.strings('The versions to accept, from `TLSv1.1`, `TLSv1.2` and `TLSv1.3`.', {
    default: DEFAULT_PROTOCOLS,
  }),
  tls_min_version: option.number('The older form of `ssl_supported_protocols`: the lowest version, such as `1.2`.'),
  tls_max_version: option.number('The older form of `ssl_supported_protocols`: the highest version.'),
  ssl_cipher_suites: option.strings("Cipher suites in order of preference, by IANA's or OpenSSL's names.", {
    aliases: ['cipher_suites'],
  }),
  ssl_handshake_timeout: option.integer('Milliseconds that a handshake may take.', { default: 10_000, min: 1 }),
};

export type ServerTlsOptions = OptionsOf<typeof serverTlsOptions>;

/**
 * Reads and checks all files now, so that a mistake shows at load, and again when they change. `complete` may add to what
 * was read. Returns nothing when TLS is off.
 */
export function loadServerTls(
  options: ServerTlsOptions,
  context: Reporter,
  complete = (tls: TlsOptions, _: Reporter) => tls,
): TlsOptions | undefined {
  if (!options.ssl_enabled) {
    const unused = Object.keys(serverTlsOptions).filter((name) => name !== 'ssl_enabled' && context.isSet(name));
    if (unused[0]) context.warn(unused[0], `TLS is off without \`ssl_enabled => true\`. Unused: ${unused.join(', ')}.`);
    return undefined;
  }
  return serverOptionsOf(
    renewable(context, (reporter) => checked(complete(readServerTls(options, reporter), reporter), reporter)),
  );
}

function readServerTls(options: ServerTlsOptions, context: Reporter): TlsOptions {
  return {
    ...(options.ssl_keystore_path ? keystore(options.ssl_keystore_path, options, context) : pemPair(options, context)),
    ...clientAuthentication(options, context),
    ...versionsAndCiphers(options, context),
    handshakeTimeout: options.ssl_handshake_timeout,
  };
}

function checked(tls: TlsOptions, context: Reporter): TlsOptions {
  try {
    createSecureContext(tls);
  } catch (error) {
    throw context.invalid('ssl_enabled', `These TLS settings cannot be used: ${messageOf(error)}.`);
  }
  return tls;
}

/** Reads the same options once, for a client. It needs no certificate of its own. */
export function loadClientTls(options: ServerTlsOptions, context: Reporter): SecureContextOptions {
  const path = options.ssl_keystore_path;
  const hasPair = options.ssl_certificate !== undefined || options.ssl_key !== undefined;
  const ca = authoritiesOf(options, context);
  return {
    ...(path ? keystore(path, options, context) : hasPair && pemPair(options, context)),
    ...versionsAndCiphers(options, context),
    ca: ca.length > 0 ? ca : undefined,
  };
}

/** Why a client's certificate is not good enough, if it is not. Servers ask this as each handshake ends. */
export function clientCertificateFault(socket: TLSSocket, tls: TlsOptions): string | undefined {
  if (!tls.requestCert || socket.authorized) return undefined;
  if (!tls.rejectUnauthorized && !socket.getPeerCertificate().raw) return undefined;
  return `its certificate is not trusted (${socket.authorizationError})`;
}

function pemPair(options: ServerTlsOptions, context: Reporter): TlsOptions {
  if (!options.ssl_certificate || !options.ssl_key) {
    const given = ['ssl_certificate', 'ssl_key'].find((name) => context.isSet(name)) ?? 'ssl_enabled';
    throw context.invalid(given, 'TLS needs both `ssl_certificate` and `ssl_key`, or `ssl_keystore_path`.');
  }
  const { pem, first } = readCertificates(options.ssl_certificate, 'ssl_certificate', context, 'identity');
  const key = readKey(options.ssl_key, options.ssl_key_passphrase?.reveal(), context);
  if (!first.checkPrivateKey(key)) {
    throw context.invalid('ssl_key', `${options.ssl_key} is not the key of ${options.ssl_certificate}.`);
  }
  if (Date.parse(first.validTo) < Date.now()) {
    context.warn('ssl_certificate', `${options.ssl_certificate} expired on ${first.validTo}.`);
  }
  return { cert: pem, key: key.export({ type: 'pkcs8', format: 'pem' }) };
}

export function readCertificates(path: string, name: string, context: Reporter, purpose: Purpose = 'authorities') {
  const pem = readFile(path, readTextFile, name, context);
  noteCertificates(path, pem, purpose);
  try {
    return { pem, first: new X509Certificate(pem) };
  } catch {
    throw context.invalid(name, `${path} holds no certificate in PEM form.`);
  }
}

function readKey(path: string, passphrase: string | undefined, context: Reporter) {
  const pem = readFile(path, readTextFile, 'ssl_key', context);
  try {
    return createPrivateKey({ key: pem, passphrase: passphrase ?? '' });
  } catch {
    if (!pem.includes('ENCRYPTED')) throw context.invalid('ssl_key', `${path} holds no private key in PEM form.`);
    if (passphrase === undefined) throw context.invalid('ssl_key', `${path} is encrypted: set \`ssl_key_passphrase\`.`);
    throw context.invalid('ssl_key_passphrase', `This passphrase does not open ${path}.`);
  }
}

function keystore(path: string, options: ServerTlsOptions, context: Reporter): TlsOptions {
  if (options.ssl_certificate || options.ssl_key) {
    throw context.invalid('ssl_keystore_path', 'Set either a keystore or PEM files, not both.');
  }
  return openKeystore(path, options, context);
}

export function openKeystore(path: string, options: StoreOptions, context: Reporter): SecureContextOptions {
  const read = (file: string) => readKeystore(file, options.ssl_keystore_password?.reveal());
  return readFile(path, read, 'ssl_keystore_path', context);
}

/** The certificates of the truststore, if there is one. */
export function openTruststore(options: StoreOptions, context: Reporter): string[] {
  const path = options.ssl_truststore_path;
  const read = (file: string) => readTruststore(file, options.ssl_truststore_password?.reveal());
  return path === undefined ? [] : readFile(path, read, 'ssl_truststore_path', context);
}

const authoritiesOf = (options: ServerTlsOptions, context: Reporter): string[] => [
  ...options.ssl_certificate_authorities.map(
    (path) => readCertificates(path, 'ssl_certificate_authorities', context).pem,
  ),
  ...openTruststore(options, context),
];

function readFile<T>(path: string, read: (path: string) => T, name: string, context: Reporter): T {
  try {
    return read(noteFile(path));
  } catch (error) {
    throw context.invalid(name, `${path} cannot be read: ${messageOf(error)}`);
  }
}

function clientAuthentication(options: ServerTlsOptions, context: Reporter): TlsOptions {
  const older = options.ssl_verify_mode && VERIFY_MODES[options.ssl_verify_mode];
  if (older && context.isSet('ssl_client_authentication')) {
    throw context.invalid('ssl_verify_mode', 'Set either this or `ssl_client_authentication`, not both.');
  }
  const mode = older ?? options.ssl_client_authentication;
  const ca = authoritiesOf(options, context);
  if (mode === 'none') {
    if (ca.length === 0) return {};
    const message = 'This has no effect unless `ssl_client_authentication` is `optional` or `required`.';
    throw context.invalid(options.ssl_truststore_path ? 'ssl_truststore_path' : 'ssl_certificate_authorities', message);
  }
  if (ca.length === 0) {
    const name = older ? 'ssl_verify_mode' : 'ssl_client_authentication';
    throw context.invalid(name, 'Checking client certificates needs `ssl_certificate_authorities` or a truststore.');
  }
  return { ca, requestCert: true, rejectUnauthorized: mode === 'required' };
}
