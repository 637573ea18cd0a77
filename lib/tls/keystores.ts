/** Reads the files in which Java programs keep certificates and keys: JKS, PKCS#12 and PEM, known by their content. */
import { createDecipheriv, createHash, createPrivateKey, pbkdf2Sync, X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Socket } from 'node:net';
import { createSecureContext, type SecureContext, type SecureContextOptions, TLSSocket } from 'node:tls';
import { readTextFile } from '../text/files/text-file.js';
import { noteCertificates, noteFile } from './files.js';

const PEM_CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;
const JKS_MARK = 'feedfeed';
const JKS_KEY_ENTRY = 1;
const SHA1_BYTES = 20;
const SEQUENCE = 0x30;
const WRONG_PASSWORD = 'the password does not open it';
const OBSOLETE = 'it uses an obsolete cipher. Copy it with the `keytool -importkeystore` of Java 17 or later';

/** Object identifiers, as they are encoded. */
const OID = {
  plainData: '2a864886f70d010701',
  certificateBag: '2a864886f70d010c0a0103',
  pbes2: '2a864886f70d01050d',
};
const DIGESTS: Record<string, string> = {
  '2a864886f70d0209': 'sha256',
  '2a864886f70d020a': 'sha384',
  '2a864886f70d020b': 'sha512',
};
const AES_KEY_BYTES: Record<string, number> = { '608648016503040102': 16, '60864801650304012a': 32 };

/** One element of DER. */
class Der {
  constructor(readonly content: Buffer) {}

  get hex(): string {
    return this.content.toString('hex');
  }

  children(): Der[] {
    const { content } = this;
    const children: Der[] = [];
    for (let at = 0; at < content.length; ) {
      const first = content.readUInt8(at + 1);
      const more = first < 0x80 ? 0 : first & 0x7f;
      const start = at + 2 + more;
      at = start + (first < 0x80 ? first : content.readUIntBE(at + 2, more));
      if (at > content.length) throw new RangeError();
      children.push(new Der(content.subarray(start, at)));
    }
    return children;
  }

  /** The descendant at these positions. */
  at(...path: number[]): Der {
    return path.reduce<Der>((parent, position) => {
      const child = parent.children().at(position);
      if (!child) throw new RangeError();
      return child;
    }, this);
  }
}

const pemOf = (certificate: Buffer | string): string => new X509Certificate(certificate).toString();

function decryptBags(algorithm: Der, data: Buffer, password: string): Der[] {
  if (algorithm.at(0).hex !== OID.pbes2) throw new Error(OBSOLETE);
  const [derivation, cipher] = [algorithm.at(1, 0, 1), algorithm.at(1, 1)];
  const keyBytes = AES_KEY_BYTES[cipher.at(0).hex];
  if (!keyBytes) throw new Error(OBSOLETE);
  const digest = Object.entries(DIGESTS).find(([oid]) => derivation.at(-1).hex.includes(oid))?.[1] ?? 'sha1';
  const key = pbkdf2Sync(
    password,
    derivation.at(0).content,
    Number.parseInt(derivation.at(1).hex, 16),
    keyBytes,
    digest,
  );
  const decipher = createDecipheriv(`aes-${keyBytes * 8}-cbc`, key, cipher.at(1).content);
  try {
    // The wrong key gives valid padding now and then, so the content is checked too.
    return new Der(Buffer.concat([decipher.update(data), decipher.final()])).at(0).children();
  } catch {
    throw new Error(WRONG_PASSWORD);
  }
}

/** Node opens a PKCS#12 file only if it holds a key, which a truststore does not. */
function pkcs12Certificates(bytes: Buffer, password: string): string[] {
  const safes = new Der(bytes).at(0, 1, 1, 0, 0).children();
  const bags = safes.flatMap((safe) => {
    if (safe.at(0).hex === OID.plainData) return safe.at(1, 0, 0).children();
    const encrypted = safe.at(1, 0, 1);
    return decryptBags(encrypted.at(1), encrypted.at(2).content, password);
  });
  return bags.filter((bag) => bag.at(0).hex === OID.certificateBag).map((bag) => pemOf(bag.at(1, 0, 1, 0).content));
}

interface JksEntry {
  protectedKey: Buffer | undefined;
  certificates: string[];
}

const sha1 = (...pieces: Buffer[]): Buffer => createHash('sha1').update(Buffer.concat(pieces)).digest();
const utf16 = (text: string): Buffer => Buffer.from(text, 'utf16le').swap16();

function jksEntries(bytes: Buffer, password: string | undefined): JksEntry[] {
  if (password !== undefined) {
    const digest = sha1(utf16(password), Buffer.from('Mighty Aphrodite'), bytes.subarray(0, -SHA1_BYTES));
    if (!digest.equals(bytes.subarray(-SHA1_BYTES))) throw new Error(WRONG_PASSWORD);
  }
  let at = 8;
  const take = (length: number): Buffer => {
    at += length;
    if (at > bytes.length) throw new RangeError();
    return bytes.subarray(at - length, at);
  };
  const number = (size: number): number => take(size).readUIntBE(0, size);
  const entries: JksEntry[] = [];
  for (let left = number(4); left > 0; left--) {
    const isKey = number(4) === JKS_KEY_ENTRY;
    // The alias, and the time of creation.
    take(number(2) + 8);
    const entry: JksEntry = { protectedKey: isKey ? take(number(4)) : undefined, certificates: [] };
    for (let count = isKey ? number(4) : 1; count > 0; count--) {
      take(number(2));
      entry.certificates.push(pemOf(take(number(4))));
    }
    entries.push(entry);
  }
  return entries;
}

/** The key lies between a salt and a checksum, mixed with a chain of digests. */
function jksKey(protectedKey: Buffer, password: string): string {
  const data = new Der(protectedKey).at(0, 1).content;
  const key = Buffer.from(data.subarray(SHA1_BYTES, -SHA1_BYTES));
  let digest = data.subarray(0, SHA1_BYTES);
  for (let at = 0; at < key.length; at++) {
    if (at % SHA1_BYTES === 0) digest = sha1(utf16(password), digest);
    key[at] = key.readUInt8(at) ^ digest.readUInt8(at % SHA1_BYTES);
  }
  if (!sha1(utf16(password), key).equals(data.subarray(-SHA1_BYTES))) throw new Error('the key has another password');
  return String(createPrivateKey({ key, format: 'der', type: 'pkcs8' }).export({ format: 'pem', type: 'pkcs8' }));
}

function open<T>(path: string, readers: Record<'jks' | 'pkcs12' | 'pem', (bytes: Buffer) => T>): T {
  const bytes = readFileSync(noteFile(path));
  try {
    if (bytes.toString('hex', 0, 4) === JKS_MARK) return readers.jks(bytes);
    return bytes[0] === SEQUENCE ? readers.pkcs12(bytes) : readers.pem(bytes);
  } catch (error) {
    throw error instanceof RangeError ? new Error('it is not a whole JKS, PKCS#12 or PEM file') : error;
  }
}

/** The certificates of a truststore, as PEM. */
export function readTruststore(path: string, password: string | undefined): string[] {
  const certificates = open(path, {
    jks: (bytes) => jksEntries(bytes, password).flatMap((entry) => entry.certificates),
    pkcs12: (bytes) => pkcs12Certificates(bytes, password ?? ''),
    pem: () => readTextFile(path).match(PEM_CERTIFICATE)?.map(pemOf) ?? [],
  });
  if (certificates.length === 0) throw new Error('it holds no certificate');
  noteCertificates(path, certificates.join(''), 'authorities');
  return certificates;
}

/** In DER. Only a socket tells which certificate Node has found in a PKCS#12 file. */
function ownCertificate(secureContext: SecureContext): Buffer {
  const socket = new TLSSocket(new Socket(), { secureContext });
  const { raw = Buffer.alloc(0) } = (socket.getCertificate() ?? {}) as { raw?: Buffer };
  socket.destroy();
  return raw;
}

/** The first key of a keystore, with its certificates. */
export function readKeystore(path: string, password: string | undefined, keyPassword = password): SecureContextOptions {
  const identity = open<SecureContextOptions>(path, {
    jks(bytes) {
      const entry = jksEntries(bytes, password).find(({ protectedKey }) => protectedKey);
      if (!entry?.protectedKey) throw new Error('it holds no private key');
      return { key: jksKey(entry.protectedKey, keyPassword ?? ''), cert: entry.certificates.join('') };
    },
    pkcs12: (pfx) => ({ pfx, passphrase: password }),
    pem: () => ({ cert: readTextFile(path), key: readTextFile(path), passphrase: keyPassword }),
  });
  try {
    const context = createSecureContext(identity);
    noteCertificates(path, identity.cert?.toString() ?? ownCertificate(context), 'identity');
    return identity;
  } catch (error) {
    if (/mac verify|bad decrypt/i.test(String(error))) throw new Error(WRONG_PASSWORD);
    throw /unsupported PKCS12/i.test(String(error)) ? new Error(OBSOLETE) : error;
  }
}
