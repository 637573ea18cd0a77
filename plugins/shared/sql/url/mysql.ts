// The URLs of MySQL's Connector/J and of MariaDB's.
import { type Zone, zoneOf } from '../../../../plugin/index.js';
import { readKeystore } from '../../../../plugin/internal/connections.js';
import type { Tls } from '../driver.js';
import { type Properties, readHierarchy, type UrlReader } from './properties.js';

const VERIFY: Record<string, Tls['verify']> = {
  preferred: 'nothing',
  required: 'nothing',
  trust: 'nothing',
  verify_ca: 'chain',
  verify_identity: 'name',
  verify_full: 'name',
};

/** These only choose what is always so here. */
const ALWAYS_SO = [
  'useUnicode',
  'characterEncoding',
  'useCursorFetch',
  'allowPublicKeyRetrieval',
  'autoReconnect',
  'zeroDateTimeBehavior',
];

/** The mode that the older properties amount to. */
function olderMode(properties: Properties, isMariadb: boolean): string {
  const [use, must, check] = ['useSSL', 'requireSSL', 'verifyServerCertificate'].map((name) => properties.flag(name));
  const [trust, anyName] = ['trustServerCertificate', 'disableSslHostnameVerification'].map((name) =>
    properties.flag(name),
  );
  if (isMariadb) return !use ? 'disabled' : trust ? 'trust' : anyName ? 'verify_ca' : 'verify_full';
  return use === false ? 'disabled' : check ? 'verify_ca' : must ? 'required' : 'preferred';
}

function tlsOf(properties: Properties, isMariadb: boolean): Tls | undefined {
  const older = olderMode(properties, isMariadb);
  const mode = properties.text('sslMode')?.toLowerCase().replace('-', '_') ?? older;
  if (/^disabled?$/.test(mode)) return undefined;
  if (!Object.hasOwn(VERIFY, mode)) throw new Error(`sslMode is one of disabled, ${Object.keys(VERIFY).join(', ')}.`);
  const files = properties.tlsFiles(() => readStores(properties));
  return { isOptional: mode === 'preferred', verify: VERIFY[mode] as Tls['verify'], files };
}

function readStores(properties: Properties): Tls['files']['current'] {
  const ca =
    properties.authorities('serverSslCert') ??
    properties.authorities('trustCertificateKeyStoreUrl', 'trustCertificateKeyStorePassword') ??
    properties.authorities('trustStore', 'trustStorePassword');
  const password = properties.text('clientCertificateKeyStorePassword', 'keyStorePassword');
  const readIdentity = (path: string) => readKeystore(path, password);
  const identity =
    properties.file('clientCertificateKeyStoreUrl', readIdentity) ?? properties.file('keyStore', readIdentity);
  return { ca, ...identity };
}

function serverZone(properties: Properties): Zone | undefined {
  const name = properties.text('connectionTimeZone', 'serverTimezone');
  if (name === undefined || name === 'LOCAL') return undefined;
  // Java also takes an hour of one digit, as in GMT+8.
  const zone = zoneOf(name.replace(/([+-])(\d)(?=:|$)/, '$10$2'));
  if (!zone) throw new Error(`The time zone "${name}" is unknown. Use a name such as Europe/Paris, or an offset.`);
  return zone;
}

export const readMysqlUrl: UrlReader = (rest, properties, { scheme }) => {
  const place = readHierarchy(
    rest.replace(/^(loadbalance|replication|sequential|failover|aurora):/, ''),
    3306,
    properties,
  );
  properties.text(...ALWAYS_SO);
  return {
    dialect: 'mysql',
    ...place,
    tls: tlsOf(properties, scheme === 'mariadb'),
    connectMs: properties.limit(1, 'connectTimeout'),
    zone: serverZone(properties),
    mysql: {
      tinyIntIsBoolean: properties.flag('tinyInt1isBit') ?? true,
      yearIsDate: properties.flag('yearIsDateType') ?? true,
    },
  };
};
