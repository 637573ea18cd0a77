import { Connection, type ConnectionConfiguration, Request, RequestError, TYPES } from 'tedious';
import { Timestamp, WholeFloat, type Zone } from '../../../../plugin/index.js';
import { type Address, type Driver, rowStream, type Server } from '../driver.js';
import { type CellReader, type Conversions, cellReader, rowReader } from '../rows.js';
import type { Parameter, Query } from '../statement.js';
import { writeTime } from '../times.js';

interface Column {
  name: string;
  type: string;
  scale: number | undefined;
}

/** The library gives each time as if it were UTC, with the seconds that lie below a millisecond apart. */
function clockOf(cell: unknown): string {
  const time = cell as Date & { nanosecondsDelta?: number };
  return time.toISOString().slice(0, -1) + String(Math.round((time.nanosecondsDelta ?? 0) * 1e9)).padStart(6, '0');
}

function readerOf({ type, scale }: Column, name: string, conversions: Conversions): CellReader {
  const as = (kind: Parameters<typeof cellReader>[0]) => cellReader(kind, name, conversions);
  const [timestamp, date, time] = [as('timestamp'), as('date'), as('time')];
  if (/^Bit/.test(type)) return as('boolean');
  if (/^(Tiny|Small|Big)?IntN?$/.test(type)) return as('integer');
  if (/^(Decimal|Numeric)/.test(type)) return as(scale ? 'float' : 'integer');
  if (/^(Float|Real|(Small)?Money)/.test(type)) return as('float');
  if (type === 'DateTimeOffset') return (cell) => timestamp(`${clockOf(cell)}Z`);
  if (/DateTime/.test(type)) return (cell) => timestamp(clockOf(cell));
  if (type === 'Date') return (cell) => date(clockOf(cell).slice(0, 10));
  if (type === 'Time') return (cell) => time(clockOf(cell).slice(11));
  return as('text');
}

function bind(request: Request, name: string, parameter: Parameter, zone: Zone): void {
  if (parameter instanceof Timestamp) {
    // As text it takes the type of its column. A `datetime` takes 3 decimals, and only finer types give more.
    const { clock } = writeTime(parameter, zone, parameter.nanos === 0 ? 3 : 7);
    request.addParameter(name, TYPES.NVarChar, clock.replace(' ', 'T'));
  } else if (typeof parameter === 'string') request.addParameter(name, TYPES.NVarChar, parameter);
  else if (typeof parameter === 'boolean') request.addParameter(name, TYPES.Bit, parameter);
  else if (parameter instanceof WholeFloat) request.addParameter(name, TYPES.Float, parameter.value);
  else if (!Number.isInteger(Number(parameter))) request.addParameter(name, TYPES.Float, parameter);
  else if (Math.abs(Number(parameter)) < 2 ** 31) request.addParameter(name, TYPES.Int, parameter);
  else request.addParameter(name, TYPES.BigInt, String(parameter));
}

function rowsOf(connection: Connection, query: Query, conversions: Conversions) {
  const request = new Request(
    query.text((index) => `@p${index}`),
    (error) => (error ? stream.fail(error) : stream.end()),
  );
  const stream = rowStream(request);
  for (const [index, parameter] of query.parameters.entries())
    bind(request, `p${index}`, parameter, conversions.writeZone);
  let read: ReturnType<typeof rowReader> | undefined;
  let results = 0;
  request.on('columnMetadata', (given) => {
    // A batch may give several results. As through JDBC, only the first counts.
    if (++results > 1) return;
    const columns = Object.values(given).map(({ colName, type, scale }) => ({ name: colName, type: type.name, scale }));
    read = rowReader(columns, conversions, (column, name) => readerOf(column, name, conversions));
  });
  request.on('row', (cells: { value: unknown }[]) => {
    if (read && results === 1) stream.push(read(cells.map(({ value }) => value)));
  });
  connection.execSql(request);
  return stream;
}

function configOf({ host, port }: Server, address: Address): ConnectionConfiguration {
  const { user: userName = '', password = '', tls, sqlserver } = address;
  const domain = sqlserver?.domain;
  return {
    server: host,
    authentication:
      domain === undefined
        ? { type: 'default', options: { userName, password } }
        : { type: 'ntlm', options: { userName, password, domain } },
    options: {
      ...(port === undefined ? { instanceName: sqlserver?.instance } : { port }),
      database: address.database,
      appName: address.application ?? 'Logboom',
      encrypt: tls !== undefined,
      trustServerCertificate: tls?.verify === 'nothing',
      cryptoCredentialsDetails: tls?.files.current,
      serverName: sqlserver?.certificateName,
      readOnlyIntent: sqlserver?.readOnly,
      connectTimeout: address.connectMs,
      requestTimeout: 0,
      useUTC: true,
    },
  };
}

/** Asked to encrypt, the library still logs in without TLS if the server says that it has none. */
class GuardedConnection extends Connection {
  override sendLogin7Packet(): void {
    if (this.config.options.encrypt && !this.messageIo.tlsNegotiationComplete)
      throw new Error('the server offers no TLS. To do without, add encrypt=false to the URL');
    super.sendLogin7Packet();
  }
}

export const open: Driver = async (server, address, conversions, closing) => {
  const connection = new GuardedConnection(configOf(server, address));
  let stream: ReturnType<typeof rowStream> | undefined;
  let isAlive = true;
  const lost = (error = new Error('the connection was closed')) => {
    isAlive = false;
    stream?.fail(error);
  };
  connection.on('error', lost).on('end', lost);
  await new Promise<void>((resolve, reject) => {
    closing.addEventListener('abort', () => {
      reject(closing.reason);
      lost();
      connection.close();
    });
    connection.connect((error) => (error ? reject(error) : resolve()));
  });
  return {
    rows(query) {
      stream = rowsOf(connection, query, conversions);
      return stream.rows;
    },
    isAlive: () => isAlive,
    isRefusal: (error) => error instanceof RequestError && error.code === 'EREQUEST',
    end: async () => connection.close(),
  };
};
