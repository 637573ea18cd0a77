import { readFileSync } from 'node:fs';
import type { SecureContextOptions } from 'node:tls';
import { credentialsOf, deployTokenOf } from '../../lib/config/settings/api-credentials.js';
import { invalidSetting, type Settings } from '../../lib/config/settings/index.js';
import { messageOf } from '../../lib/errors/index.js';
import { noteCertificates, noteFile } from '../../lib/tls/files.js';
import { readKeystore } from '../../lib/tls/keystores.js';
import { ownedBy, PROCESS_OWNERS, Renewable, usable } from '../../lib/tls/renewable.js';
import { serverOptionsOf } from '../../lib/tls/server.js';
import type { AdminOptions } from '../admin/options.js';

const PROTOCOLS = ['TLSv1.2', 'TLSv1.3'] as const;

function tlsOf(settings: Settings): SecureContextOptions | undefined {
  const { 'api.ssl.certificate': cert, 'api.ssl.key': key, 'api.ssl.keystore.path': pfx } = settings;
  if (!settings['api.ssl.enabled']) {
    if (cert ?? key ?? pfx) throw invalidSetting('The API has a certificate, but api.ssl.enabled is not true.');
    return undefined;
  }
  if (!pfx && !(cert && key)) {
    throw invalidSetting('api.ssl.enabled needs api.ssl.certificate and api.ssl.key, or api.ssl.keystore.path.');
  }
  const wanted = settings['api.ssl.supported_protocols'];
  const versions = PROTOCOLS.filter((version) => wanted.includes(version));
  if (versions.length === 0 || versions.length < new Set(wanted).size) {
    throw invalidSetting(`api.ssl.supported_protocols takes ${PROTOCOLS.join(' and ')}.`);
  }
  const files = ownedBy(PROCESS_OWNERS['the API'], new Renewable(() => readIdentity(settings)));
  return { ...serverOptionsOf(files), minVersion: versions[0], maxVersion: versions.at(-1) };
}

function readIdentity(settings: Settings): SecureContextOptions {
  const { 'api.ssl.certificate': certPath, 'api.ssl.key': keyPath, 'api.ssl.keystore.path': pfx } = settings;
  try {
    const [cert, key] = [certPath, keyPath].map((path) =>
      path === undefined ? undefined : readFileSync(noteFile(path)),
    );
    if (certPath && cert) noteCertificates(certPath, cert, 'identity');
    const passphrase = settings['api.ssl.keystore.password']?.reveal();
    return usable({ cert, key, passphrase, ...(pfx !== undefined && readKeystore(pfx, passphrase)) });
  } catch (error) {
    throw invalidSetting(
      `The API's certificate and key, which must be PEM, JKS or PKCS#12, cannot be used: ${messageOf(error)}.`,
    );
  }
}

export type ApiSettings = Pick<
  AdminOptions,
  'host' | 'ports' | 'allowedHosts' | 'credentials' | 'tls' | 'deploy' | 'deployToken'
>;

export function apiSettingsOf(settings: Settings): ApiSettings {
  const credentials = credentialsOf(settings);
  const basic = settings['api.auth.type'] === 'basic';
  if (basic && !credentials) {
    throw invalidSetting('api.auth.type basic needs api.auth.basic.username, and api.auth.basic.password or its file.');
  }
  const hasPassword = settings['api.auth.basic.password'] ?? settings['api.auth.basic.password_file'];
  if (!basic && hasPassword) throw invalidSetting('The API has credentials, but api.auth.type is not basic.');
  return {
    host: settings['api.http.host'],
    ports: settings['api.http.port'],
    allowedHosts: settings['api.http.allowed_hosts'],
    credentials,
    tls: tlsOf(settings),
    deployToken: deployTokenOf(settings),
    deploy: settings['deploy.enabled'] ? { token: deployTokenOf(settings) } : undefined,
  };
}
