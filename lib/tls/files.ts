// Which files a set of TLS settings was read from, and when their certificates expire.
import { X509Certificate } from 'node:crypto';
import { type Stats, statSync } from 'node:fs';
import { stat } from 'node:fs/promises';

const PEM_CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;

/** Times are milliseconds since 1970. */
export interface Validity {
  from: number;
  to: number;
}

export interface TlsFile {
  path: string;
  /** It differs after any change of the file, or of a link on the way to it. */
  stamp: string;
  /** A file that holds only a key has none. */
  validity?: Validity | undefined;
}

/** An own certificate fails with the first of its chain that expires. A list of authorities serves until its last does. */
export type Purpose = 'identity' | 'authorities';

const stampOf = ({ ino, size, mtimeMs, ctimeMs }: Stats): string => `${ino} ${size} ${mtimeMs} ${ctimeMs}`;
const MISSING = 'missing';

export const presentStamp = (path: string): Promise<string> => stat(path).then(stampOf, () => MISSING);

let noted: Map<string, TlsFile> | undefined;

export interface Loaded<Value> {
  value: Value;
  files: TlsFile[];
}

/** Runs `load`, and gives the files that it has noted. They are in `files` even if it throws. */
export function withFiles<Value>(load: () => Value, files = new Map<string, TlsFile>()): Loaded<Value> {
  const outer = noted;
  noted = files;
  try {
    return { value: load(), files: [...files.values()] };
  } finally {
    noted = outer;
  }
}

/** Call it before the file is read, so that a change in between is seen later. It returns the path. */
export function noteFile(path: string): string {
  if (!noted || noted.has(path)) return path;
  try {
    noted.set(path, { path, stamp: stampOf(statSync(path)) });
  } catch {
    // The read that follows says what is wrong.
    noted.set(path, { path, stamp: MISSING });
  }
  return path;
}

function validitiesIn(certificates: string | Buffer): Validity[] {
  const text = certificates.toString();
  return (text.includes('-----BEGIN') ? (text.match(PEM_CERTIFICATE) ?? []) : [certificates]).flatMap((one) => {
    try {
      const { validFrom, validTo } = new X509Certificate(one);
      return [{ from: Date.parse(validFrom), to: Date.parse(validTo) }];
    } catch {
      // Whether a damaged certificate matters is for the TLS library to say.
      return [];
    }
  });
}

/** Records until when a noted file serves. The certificates are PEM, or one in DER. */
export function noteCertificates(path: string, certificates: string | Buffer, purpose: Purpose): void {
  const file = noted?.get(path);
  if (!file) return;
  const byExpiry = validitiesIn(certificates).sort((a, b) => a.to - b.to);
  // A file may be named as both, and then its earlier end counts.
  const validity = byExpiry.at(purpose === 'identity' ? 0 : -1);
  if (validity && validity.to < (file.validity?.to ?? Infinity)) file.validity = validity;
}
