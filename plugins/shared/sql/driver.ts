// What stands between a JDBC URL and the library that speaks its database's protocol.
import { Readable } from 'node:stream';
import type { ConnectionOptions } from 'node:tls';
import type { FieldMap, Zone } from '../../../plugin/index.js';
import type { Conversions } from './rows.js';
import type { Dialect, Query } from './statement.js';

export interface Server {
  /** For SQLite, the file. */
  host: string;
  port?: number;
}

export interface Tls {
  /** Whether a server without TLS will do. */
  isOptional: boolean;
  verify: 'nothing' | 'chain' | 'name';
  /** Each connection takes what is current then. */
  files: { current: Pick<ConnectionOptions, 'ca' | 'cert' | 'key' | 'pfx' | 'passphrase'> };
}

/** What a JDBC URL says. */
export interface Address {
  dialect: Dialect;
  servers: Server[];
  database?: string | undefined;
  user?: string | undefined;
  password?: string | undefined;
  tls?: Tls | undefined;
  connectMs: number;
  /** How long the server should let a query run that nobody waits for any more. */
  queryMs?: number;
  application?: string | undefined;
  /** The zone that the URL names for the server's clock. */
  zone?: Zone | undefined;
  postgresql?: { schema: string | undefined; options: string | undefined };
  mysql?: { tinyIntIsBoolean: boolean; yearIsDate: boolean };
  sqlserver?: {
    instance: string | undefined;
    domain: string | undefined;
    certificateName: string | undefined;
    readOnly: boolean;
  };
}

export interface Session {
  rows(query: Query): AsyncIterable<FieldMap>;
  isAlive(): boolean;
  /** Whether the server refused the query, and will take another. */
  isRefusal(error: unknown): boolean;
  end(): Promise<void>;
}

/** On `closing`, the connection is cut, and whatever waits on it rejects. */
export type Driver = (
  server: Server,
  address: Address,
  conversions: Conversions,
  closing: AbortSignal,
) => Promise<Session>;

/** The rows that may wait in memory while the server is paused. One may be large. */
const WAITING_ROWS = 16;

/** Takes rows from a library that pushes them, and pauses it while they are not read. */
export function rowStream(source: { pause(): void; resume(): void }) {
  const stream = new Readable({ objectMode: true, highWaterMark: WAITING_ROWS, read: () => source.resume() });
  // An error may come after the reader has left, when nothing else listens.
  stream.on('error', () => undefined);
  return {
    rows: stream as AsyncIterable<FieldMap>,
    push(row: FieldMap) {
      if (!stream.destroyed && !stream.push(row)) source.pause();
    },
    end: () => void stream.push(null),
    fail: (error: Error) => void stream.destroy(error),
  };
}
