import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { messageOf } from '../../../../plugin/index.js';
import {
  noteCertificates,
  noteFile,
  readTruststore,
  renewable,
  type TlsReporter,
  usable,
} from '../../../../plugin/internal/connections.js';
import type { Address, Server, Tls } from '../driver.js';

/** `rest` follows the scheme's colon. `library` is the config's `jdbc_driver_library`. */
export type UrlReader = (
  rest: string,
  properties: Properties,
  given: { scheme: string; library: string },
) => Omit<Address, 'connectMs'> & { connectMs?: number | undefined };

/** The properties of a URL. It remembers which were asked for, so that the others can be warned of. */
export class Properties {
  readonly #all = new Map<string, { name: string; value: string; isUsed: boolean }>();

  readonly #context: TlsReporter;

  constructor(context: TlsReporter) {
    this.#context = context;
  }

  set(name: string, value: string): void {
    this.#all.set(name.toLowerCase(), { name, value, isUsed: false });
  }

  /** The value under the first of these names that is set. */
  text(...names: string[]): string | undefined {
    const found = names.flatMap((name) => this.#all.get(name.toLowerCase()) ?? []);
    for (const property of found) property.isUsed = true;
    return found[0]?.value;
  }

  flag(...names: string[]): boolean | undefined {
    const text = this.text(...names);
    if (text === undefined) return undefined;
    if (!/^(true|yes|1|false|no|0|)$/i.test(text)) throw new Error(`${names[0]} must be true or false.`);
    return /^(true|yes|1|)$/i.test(text);
  }

  /** A time limit in milliseconds. Zero means none in JDBC, and here the default. */
  limit(unitMs: number, ...names: string[]): number | undefined {
    const text = this.text(...names) ?? '0';
    if (!/^\d{1,9}$/.test(text)) throw new Error(`${names[0]} must be a whole number.`);
    return Math.min(Number(text) * unitMs, 86_400_000) || undefined;
  }

  /** Opens the file that a property names. */
  file<T>(name: string, read: (path: string) => T): T | undefined {
    const given = this.text(name);
    if (!given) return undefined;
    try {
      return read(given.startsWith('file:') ? fileURLToPath(new URL(given)) : given);
    } catch (error) {
      throw new Error(`The file of ${name} cannot be used: ${messageOf(error)}.`);
    }
  }

  authorities(name: string, passwordName = ''): string[] | undefined {
    const password = this.text(passwordName);
    return this.file(name, (path) => readTruststore(path, password));
  }

  bytes(name: string): Buffer | undefined {
    return this.file(name, (path) => {
      const bytes = readFileSync(noteFile(path));
      noteCertificates(path, bytes, 'identity');
      return bytes;
    });
  }

  /** Reads the files of TLS now, and again when they change. */
  tlsFiles(load: () => Tls['files']['current']): Tls['files'] {
    return renewable(this.#context, () => {
      const options = load();
      // With nothing to try, the system's authorities need not be loaded.
      return options.key || options.pfx ? usable(options) : options;
    });
  }

  /** A piece of a password that was not escaped may look like a name, so odd ones are not shown. */
  unused(): string[] {
    return [...this.#all.values()].flatMap(({ name, value, isUsed }) =>
      isUsed ? [] : [value !== '' && /^[A-Za-z][\w.]*$/.test(name) ? name : 'a part that is not name=value'],
    );
  }
}

export function unescaped(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** Adds the pairs of `a=b&c=d`. */
export function addQuery(properties: Properties, query = ''): void {
  for (const pair of query.split(/&(?:amp;)?/).filter(Boolean)) {
    const [name = '', ...value] = pair.split('=');
    properties.set(name.trim(), unescaped(value.join('=')));
  }
}

export function serverOf(text: string, defaultPort: number | undefined): Server {
  const [whole, ipv6, name, port] = /^(?:\[([\da-fA-F:.]+)\]|([\w.-]*))(?::(\d{1,5}))?$/.exec(text.trim()) ?? [];
  if (whole === undefined || Number(port) > 65_535)
    throw new Error('A server is written host, host:port or [IPv6]:port.');
  return { host: ipv6 ?? (name || 'localhost'), port: port ? Number(port) : defaultPort };
}

/** Reads `//user:password@host:port,host:port/database?query`, of which every part may be missing. */
export function readHierarchy(rest: string, defaultPort: number, properties: Properties) {
  const [, login, hosts = '', database = '', query] =
    /^(?:\/\/(?:([^/?]*)@)?([^/?]*))?\/?([^?]*)(?:\?(.*))?$/s.exec(rest) ?? [];
  if (database.includes(';')) throw new Error('Properties follow a ?, with & between them.');
  const [user, ...password] = login?.split(':') ?? [];
  if (user) properties.set('user', unescaped(user));
  if (password.length > 0) properties.set('password', unescaped(password.join(':')));
  addQuery(properties, query);
  return {
    servers: hosts.split(',').map((host) => serverOf(host, defaultPort)),
    database: unescaped(database) || undefined,
  };
}
