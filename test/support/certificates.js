// Throwaway X.509 certificates. Node can read them but not make them, and the tests should need nothing but Node.
import { generateKeyPairSync, randomBytes, sign } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const DAY_MS = 86_400_000;
const hex = (text) => Buffer.from(text, 'hex');

function der(tag, ...parts) {
  const body = Buffer.concat(parts);
  const size = body.length;
  const length = size < 0x80 ? [size] : size < 0x100 ? [0x81, size] : [0x82, size >> 8, size & 0xff];
  return Buffer.concat([Buffer.from([tag, ...length]), body]);
}

const sequence = (...parts) => der(0x30, ...parts);
const oid = (encoded) => der(0x06, hex(encoded));
const utcTime = (ms) => der(0x17, Buffer.from(`${new Date(ms).toISOString().replace(/\D/g, '').slice(2, 14)}Z`));
const commonName = (name) => sequence(der(0x31, sequence(oid('550403'), der(0x0c, Buffer.from(name)))));
const extension = (id, value) => sequence(oid(id), der(0x04, value));

const ECDSA_WITH_SHA256 = sequence(oid('2a8648ce3d040302'));
const VERSION_3 = der(0xa0, der(0x02, hex('02')));
const IS_AUTHORITY = extension('551d13', sequence(der(0x01, hex('ff'))));
const IS_LEAF = extension('551d13', sequence());

function alternativeNames(hosts) {
  const isAddress = (host) => /^[\d.]+$/.test(host);
  const names = hosts.map((host) =>
    isAddress(host) ? der(0x87, Buffer.from(host.split('.').map(Number))) : der(0x82, Buffer.from(host)),
  );
  return extension('551d11', sequence(...names));
}

/** Without an issuer, the certificate signs itself. */
function issue(name, extensions, issuer, [firstDay, lastDay] = [-1, 30]) {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'prime256v1' });
  const signed = sequence(
    VERSION_3,
    der(0x02, hex('01'), randomBytes(8)),
    ECDSA_WITH_SHA256,
    commonName(issuer?.name ?? name),
    sequence(utcTime(Date.now() + firstDay * DAY_MS), utcTime(Date.now() + lastDay * DAY_MS)),
    commonName(name),
    publicKey.export({ type: 'spki', format: 'der' }),
    der(0xa3, sequence(...extensions)),
  );
  const signature = sign('sha256', signed, issuer?.privateKey ?? privateKey);
  const base64 = sequence(signed, ECDSA_WITH_SHA256, der(0x03, hex('00'), signature)).toString('base64');
  const pem = `-----BEGIN CERTIFICATE-----\n${base64.match(/.{1,64}/g).join('\n')}\n-----END CERTIFICATE-----\n`;
  return { name, privateKey, pem };
}

/**
 * Writes a new authority and two pairs that it signed, as PEM files with PKCS #8 keys, and returns their paths:
 * `{ca, server: {cert, key}, client: {cert, key}}`. A second call, in another folder, gives strangers to the first.
 * `days` says from when and until when the pairs are valid, counted from now.
 */
export function makeCertificates(dir, { hosts = ['localhost', '127.0.0.1'], days } = {}) {
  mkdirSync(dir, { recursive: true });
  const save = (file, text) => {
    writeFileSync(join(dir, file), text);
    return join(dir, file);
  };
  const savePair = (role, { pem, privateKey }) => ({
    cert: save(`${role}.crt`, pem),
    key: save(`${role}.key`, privateKey.export({ type: 'pkcs8', format: 'pem' })),
  });
  const authority = issue(`Test authority ${randomBytes(4).toString('hex')}`, [IS_AUTHORITY]);
  return {
    ca: save('ca.crt', authority.pem),
    server: savePair('server', issue(hosts[0], [IS_LEAF, alternativeNames(hosts)], authority, days)),
    client: savePair('client', issue('client', [IS_LEAF], authority, days)),
  };
}
