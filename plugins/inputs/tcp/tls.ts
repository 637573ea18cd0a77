/** The TLS options of the `tcp` input, whose names and defaults differ from those of Logstash's other inputs. */
import type { ConnectionOptions, TlsOptions } from 'node:tls';
import { type OptionsOf, option, type PluginContext } from '../../../plugin/index.js';
import {
  loadClientTls,
  loadServerTls,
  readCertificates,
  renewingContext,
  serverTlsOptions,
  type TlsReporter,
} from '../../../plugin/internal/server-tls.js';

export const tcpTlsOptions = {
  ...serverTlsOptions,
  ssl_enabled: option.boolean('Use TLS.', { default: false, aliases: ['ssl_enable'] }),
  ssl_certificate_authorities: option.strings(
    "PEM files of the authorities that sign the other side's certificate. By default the public ones.",
    { default: [] },
  ),
  ssl_client_authentication: option.choice(
    ['none', 'optional', 'required'],
    'For a server: whether clients show a certificate. As in Logstash, by default they must.',
    { default: 'required' },
  ),
  ssl_verification_mode: option.choice(
    ['full', 'none'],
    "For a client: whether the server's certificate and name are checked.",
    { default: 'full' },
  ),
  ssl_verify: option.boolean('The older form of `ssl_client_authentication` and `ssl_verification_mode`.'),
  ssl_extra_chain_certs: option.strings('PEM files of intermediate certificates to send with `ssl_certificate`.', {
    default: [],
  }),
};

type Options = OptionsOf<typeof tcpTlsOptions>;

function checkRole(own: string, other: string, context: PluginContext): void {
  if (context.isSet(other)) throw context.invalid(other, `This is for the other \`mode\`. Use \`${own}\`.`);
  if (context.isSet('ssl_verify') && context.isSet(own)) {
    throw context.invalid('ssl_verify', `Set either this or \`${own}\`, not both.`);
  }
}

/** An empty list of versions means the usual ones. */
const withVersions = (given: Options): Options =>
  given.ssl_supported_protocols.length > 0 ? given : { ...given, ssl_supported_protocols: ['TLSv1.2', 'TLSv1.3'] };

function withChain<Tls extends Pick<TlsOptions, 'cert'>>(tls: Tls, given: Options, context: TlsReporter): Tls {
  const name = 'ssl_extra_chain_certs';
  if (given[name].length === 0) return tls;
  if (!tls.cert) throw context.invalid(name, 'This needs `ssl_certificate`.');
  const chain = given[name].map((path) => readCertificates(path, name, context, 'identity').pem);
  return { ...tls, cert: [tls.cert, ...chain].join('\n') };
}

export function tcpServerTls(given: Options, context: PluginContext): TlsOptions | undefined {
  if (!given.ssl_enabled) return loadServerTls(given, context);
  checkRole('ssl_client_authentication', 'ssl_verification_mode', context);
  const mode = given.ssl_verify === false ? 'none' : given.ssl_client_authentication;
  const hasAuthorities = given.ssl_certificate_authorities.length > 0 || given.ssl_truststore_path !== undefined;
  const isExplicit = context.isSet('ssl_client_authentication') || context.isSet('ssl_verify_mode');
  const trustsPublic = mode === 'required' && !hasAuthorities && !isExplicit;
  if (trustsPublic) {
    const advice = 'Set `ssl_certificate_authorities`, or `ssl_client_authentication => "none"`.';
    context.warn('ssl_enabled', `Clients must show a certificate from a public authority. ${advice}`);
  }
  if (mode === 'none' && hasAuthorities) {
    const name = given.ssl_truststore_path ? 'ssl_truststore_path' : 'ssl_certificate_authorities';
    context.warn(name, 'This has no effect, since clients show no certificates.');
  }
  const checked: Options =
    trustsPublic || mode === 'none'
      ? { ...given, ssl_client_authentication: 'none', ssl_certificate_authorities: [], ssl_truststore_path: undefined }
      : given;
  const tls = loadServerTls(withVersions(checked), context, (read, reporter) => withChain(read, given, reporter));
  return trustsPublic ? { ...tls, requestCert: true, rejectUnauthorized: true } : tls;
}

export function tcpClientTls(given: Options, context: PluginContext): ConnectionOptions | undefined {
  if (!given.ssl_enabled) return void loadServerTls(given, context);
  checkRole('ssl_verification_mode', 'ssl_client_authentication', context);
  const rejectUnauthorized = given.ssl_verify ?? given.ssl_verification_mode === 'full';
  const load = (reporter: TlsReporter) => withChain(loadClientTls(withVersions(given), reporter), given, reporter);
  return { secureContext: renewingContext(context, load), rejectUnauthorized };
}
