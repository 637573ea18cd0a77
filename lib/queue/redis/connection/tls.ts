import { X509Certificate } from 'node:crypto';
import type { ConnectionOptions } from 'node:tls';
import { LogboomError, messageOf } from '../../../errors/index.js';
import { readTextFile } from '../../../text/files/text-file.js';
import { noteCertificates, noteFile, type Purpose } from '../../../tls/files.js';
import { liveContext, ownedBy, PROCESS_OWNERS, Renewable, usable } from '../../../tls/renewable.js';
import type { RedisUrl } from './url.js';

export interface TlsFiles {
  caFile?: string;
  certFile?: string;
  keyFile?: string;
}

function attempt<T>(what: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    throw new LogboomError('LB_REDIS_TLS', `${what} cannot be used: ${messageOf(error).replace(/\.$/, '')}.`);
  }
}

function readCertificates(path: string, purpose: Purpose): string {
  return attempt(`The certificate file ${path}`, () => {
    const text = readTextFile(noteFile(path));
    // Node would take any text as an authority, and then trust nobody.
    new X509Certificate(text);
    noteCertificates(path, text, purpose);
    return text;
  });
}

/** Reads the files now, and again when they change. The server's certificate is always verified. */
export function loadTls(url: RedisUrl, { caFile, certFile, keyFile }: TlsFiles): ConnectionOptions | undefined {
  if (!url.secure) {
    if (!caFile && !certFile && !keyFile) return undefined;
    throw new LogboomError('LB_REDIS_TLS', 'TLS files are set for Redis, but queue.url does not ask for TLS.');
  }
  if (Boolean(certFile) !== Boolean(keyFile)) {
    throw new LogboomError('LB_REDIS_TLS', 'Only one of the client certificate and its key is set for Redis.');
  }
  const settings = new Renewable(() => {
    const ca = caFile ? readCertificates(caFile, 'authorities') : undefined;
    const cert = certFile ? readCertificates(certFile, 'identity') : undefined;
    return attempt(`The key file ${keyFile}`, () =>
      usable({ ca, cert, key: keyFile ? readTextFile(noteFile(keyFile)) : undefined }),
    );
  });
  const secureContext = liveContext(ownedBy(PROCESS_OWNERS['the queue'], settings), (options) => options);
  return { secureContext, servername: url.serverName, rejectUnauthorized: true };
}
