import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { connect, type ConnectionOptions as SocketOptions } from 'node:tls';
import { messageOf, type PluginContext, readTextFile } from '../../../plugin/index.js';
import {
  DEFAULT_PROTOCOLS,
  liveContext,
  noteCertificates,
  noteFile,
  openKeystore,
  openTruststore,
  type Purpose,
  type Renewable,
  renewable,
  type TlsReporter,
  usable,
  versionsAndCiphers,
} from '../../../plugin/internal/connections.js';
import type { ConnectionOptions } from './options.js';

const PEM_CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;

type TlsOptions = Omit<SocketOptions, 'ca'>;

type FileSettings = TlsOptions & { ca?: string[] };

export interface TlsSettings {
  /** It is absent when TLS is off. */
  files?: Renewable<FileSettings>;
  /** In upper case, without colons. */
  fingerprints: string[];
}

function checked<T>(name: string, problem: string, context: TlsReporter, action: () => T): T {
  try {
    return action();
  } catch (error) {
    throw context.invalid(name, `${problem}: ${messageOf(error)}`);
  }
}

function certificatesIn(path: string, purpose: Purpose): string[] {
  const bytes = readFileSync(noteFile(path));
  const isDer = bytes[0] === 0x30;
  const found = isDer ? [bytes] : readTextFile(path).match(PEM_CERTIFICATE);
  if (!found) throw new Error('it holds no certificate');
  const certificates = found.map((certificate) => new X509Certificate(certificate).toString());
  noteCertificates(path, certificates.join(''), purpose);
  return certificates;
}

function identityOf(options: ConnectionOptions, context: TlsReporter): TlsOptions {
  const { ssl_certificate: certificate, ssl_key: key, ssl_keystore_path: keystore } = options;
  if (keystore && (certificate || key))
    throw context.invalid('ssl_keystore_path', 'Set either a keystore, or ssl_certificate and ssl_key.');
  if (keystore) return openKeystore(keystore, options, context);
  if (!certificate && !key) return {};
  if (!certificate || !key)
    throw context.invalid(key ? 'ssl_key' : 'ssl_certificate', 'Set both ssl_certificate and ssl_key.');
  const cert = checked('ssl_certificate', `Cannot read ${certificate}`, context, () =>
    certificatesIn(certificate, 'identity').join(''),
  );
  return checked('ssl_key', `Cannot use ${key} with this certificate`, context, () =>
    usable({ cert, key: readTextFile(noteFile(key)) }),
  );
}

/** An empty list stands for the default. */
function offerOf(options: ConnectionOptions, context: PluginContext): TlsOptions {
  const { ssl_supported_protocols: protocols, ssl_cipher_suites: suites } = options;
  const choices = {
    ssl_supported_protocols: protocols?.length ? protocols : DEFAULT_PROTOCOLS,
    ssl_cipher_suites: suites?.length ? suites : undefined,
  };
  return versionsAndCiphers(choices, context);
}

function fingerprintsOf(options: ConnectionOptions, context: PluginContext): string[] {
  const written = (options.ca_trusted_fingerprint ?? []).filter(Boolean);
  const fingerprints = written.map((text) => text.replaceAll(':', '').toUpperCase());
  if (fingerprints.some((text) => !/^[\dA-F]{64}$/.test(text)))
    throw context.invalid('ca_trusted_fingerprint', 'A SHA-256 fingerprint has 64 hex digits.');
  if (fingerprints.length > 0 && options.proxy)
    throw context.invalid('ca_trusted_fingerprint', 'Through a proxy, use ssl_certificate_authorities.');
  return fingerprints;
}

export function tlsOf(options: ConnectionOptions, secure: boolean, context: PluginContext): TlsSettings {
  if (!secure) {
    const unused = [
      'ssl_certificate_authorities',
      'ca_trusted_fingerprint',
      'ssl_certificate',
      'ssl_keystore_path',
      'ssl_truststore_path',
    ];
    for (const name of unused.filter(context.isSet, context))
      context.warn(name, 'It has no effect, because TLS is off. Use https in hosts, or ssl_enabled => true.');
    return { fingerprints: [] };
  }
  const verifyOption = context.isSet('ssl_verification_mode')
    ? 'ssl_verification_mode'
    : 'ssl_certificate_verification';
  const verify = options[verifyOption] !== 'none' && options[verifyOption] !== false;
  if (!verify)
    context.warn(verifyOption, 'Certificates are not checked, so anyone on the way can pose as the cluster.');
  const fingerprints = fingerprintsOf(options, context);
  const offer = offerOf(options, context);
  const files = renewable(context, (reporter): FileSettings => {
    const ca = authoritiesOf(options, reporter);
    return {
      rejectUnauthorized: verify,
      // As in Java, an intermediate authority can be trusted without its root.
      ...((ca.length > 0 || fingerprints.length > 0) && { ca, allowPartialTrustChain: true }),
      ...identityOf(options, reporter),
      ...offer,
    };
  });
  return { files, fingerprints: verify ? fingerprints : [] };
}

const authoritiesOf = (options: ConnectionOptions, context: TlsReporter): string[] => [
  ...(options.ssl_certificate_authorities ?? []).flatMap((path) =>
    checked('ssl_certificate_authorities', `Cannot read ${path}`, context, () => certificatesIn(path, 'authorities')),
  ),
  ...openTruststore(options, context),
];

async function chainOf(origin: string, options: SocketOptions, signal: AbortSignal): Promise<X509Certificate[]> {
  const url = new URL(origin);
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const servername = isIP(host) ? undefined : host;
  const socket = connect({ ...options, host, port: Number(url.port || 443), servername, rejectUnauthorized: false });
  try {
    await once(socket, 'secureConnect', { signal });
    const chain = new Set([socket.getPeerCertificate(true)]);
    for (const certificate of chain) if (certificate.issuerCertificate) chain.add(certificate.issuerCertificate);
    return [...chain].map(({ raw }) => new X509Certificate(raw));
  } finally {
    socket.destroy();
  }
}

/**
 * Anyone can put a public certificate in their chain, so finding the fingerprint there proves nothing. The certificate
 * is only fetched that way, on a connection that carries no request, and requests are then verified against it.
 */
export async function withPinnedAuthority(
  origin: string,
  { files, fingerprints }: TlsSettings,
  signal: AbortSignal,
): Promise<SocketOptions> {
  if (!files) return {};
  const { rejectUnauthorized, ca: given = [] } = files.current;
  if (fingerprints.length === 0) return { rejectUnauthorized, secureContext: liveContext(files, (read) => read) };
  const chain = await chainOf(origin, files.current, signal);
  const pinned = chain.filter(({ fingerprint256 }) => fingerprints.includes(fingerprint256.replaceAll(':', '')));
  if (given.length + pinned.length === 0) throw new Error('no certificate in its chain has the ca_trusted_fingerprint');
  const withPinned = (read: FileSettings) => ({ ...read, ca: [...(read.ca ?? []), ...pinned.map(String)] });
  return { rejectUnauthorized, secureContext: liveContext(files, withPinned) };
}
