import { createPrivateKey } from 'node:crypto';
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { readKeystore } from '../../../../plugin/internal/connections.js';
import type { Tls } from '../driver.js';
import { type Properties, readHierarchy, type UrlReader } from './properties.js';

const VERIFY: Record<string, Tls['verify']> = {
  allow: 'nothing',
  prefer: 'nothing',
  require: 'nothing',
  'verify-ca': 'chain',
  'verify-full': 'name',
};

/** The JDBC driver takes a key as PKCS #8 in DER, or in a PKCS #12 file with its certificate. */
function identityOf(properties: Properties): Tls['files']['current'] {
  const [cert, key, passphrase] = [
    properties.bytes('sslcert'),
    properties.bytes('sslkey'),
    properties.text('sslpassword'),
  ];
  if (!key) return {};
  if (!cert) return properties.file('sslkey', (path) => readKeystore(path, passphrase)) ?? {};
  const format = key.includes('-----BEGIN') ? 'pem' : 'der';
  const opened = properties.file('sslkey', () => createPrivateKey({ key, format, type: 'pkcs8', passphrase }));
  return { cert, key: opened?.export({ type: 'pkcs8', format: 'pem' }) };
}

function tlsOf(properties: Properties): Tls | undefined {
  const isAsked = properties.flag('ssl');
  const isUnchecked = properties.text('sslfactory')?.endsWith('.NonValidatingFactory');
  const mode = properties.text('sslmode')?.toLowerCase() ?? (isAsked ? 'verify-full' : 'prefer');
  if (mode === 'disable') return undefined;
  if (!Object.hasOwn(VERIFY, mode)) throw new Error(`sslmode is one of disable, ${Object.keys(VERIFY).join(', ')}.`);
  const verify = isUnchecked ? 'nothing' : (VERIFY[mode] as Tls['verify']);
  const usualRoot = join(homedir(), '.postgresql', 'root.crt');
  if (verify !== 'nothing' && !properties.text('sslrootcert') && existsSync(usualRoot))
    properties.set('sslrootcert', usualRoot);
  const files = properties.tlsFiles(() => ({ ca: properties.authorities('sslrootcert'), ...identityOf(properties) }));
  return { isOptional: mode === 'allow' || mode === 'prefer', verify, files };
}

export const readPostgresqlUrl: UrlReader = (rest, properties) => ({
  dialect: 'postgresql',
  ...readHierarchy(rest, 5432, properties),
  tls: tlsOf(properties),
  connectMs: properties.limit(1000, 'loginTimeout', 'connectTimeout'),
  application: properties.text('ApplicationName'),
  postgresql: { schema: properties.text('currentSchema'), options: properties.text('options') },
});
