// MySQL and MariaDB.
import { once } from 'node:events';
import { connect as connectTcp } from 'node:net';
import mysql from 'mysql2';
import { Decimal, Timestamp, WholeFloat, type Zone } from '../../../../plugin/index.js';
import { type Address, type Driver, rowStream, type Server } from '../driver.js';
import { type CellReader, type Conversions, cellReader, type Kind, rowReader } from '../rows.js';
import type { Parameter } from '../statement.js';
import { writeTime } from '../times.js';

const { Types, TypedParameter } = mysql;

/** The server gives up on a client that has not read for this long, and a full queue may keep us from reading. */
const WRITE_TIMEOUT_SECONDS = 86_400;

const KINDS = new Map<number | undefined, Kind>([
  ...[Types.TINY, Types.SHORT, Types.INT24, Types.LONG, Types.LONGLONG, Types.YEAR].map(
    (type) => [type, 'integer'] as const,
  ),
  [Types.DECIMAL, 'decimal'],
  [Types.NEWDECIMAL, 'decimal'],
  [Types.FLOAT, 'float'],
  [Types.DOUBLE, 'float'],
  [Types.DATE, 'date'],
  [Types.DATETIME, 'timestamp'],
  [Types.TIMESTAMP, 'timestamp'],
  [Types.TIME, 'time'],
]);

function readerOf(field: mysql.FieldPacket, name: string, address: Address, conversions: Conversions): CellReader {
  const { columnType: type, columnLength: length } = field;
  const as = (kind: Kind) => cellReader(kind, name, conversions);
  if (type === Types.TINY && length === 1 && address.mysql?.tinyIntIsBoolean) return as('boolean');
  if (type === Types.BIT && length === 1) return (cell) => (cell as Buffer)[0] !== 0;
  if (type === Types.GEOMETRY || type === Types.VECTOR) return (cell) => JSON.stringify(cell);
  if (type === Types.YEAR && address.mysql?.yearIsDate) return (cell) => (cell ? as('date')(`${cell}-01-01`) : null);
  const kind = KINDS.get(type) ?? 'text';
  const read = as(kind);
  if (kind !== 'date' && kind !== 'timestamp') return read;
  return (cell) => (String(cell).startsWith('0000-00-00') ? null : read(cell));
}

/** Left to itself the library sends each number as a double, which `LIMIT` refuses and large ids do not fit. */
function bound(parameter: Parameter, zone: Zone) {
  if (parameter instanceof Timestamp) return writeTime(parameter, zone).clock;
  if (typeof parameter === 'string' || typeof parameter === 'boolean') return parameter;
  if (parameter instanceof Decimal) return TypedParameter.NEWDECIMAL(parameter.digits);
  const number = parameter instanceof WholeFloat ? parameter.value : parameter;
  const isLong =
    Number.isSafeInteger(parameter) || (typeof number === 'bigint' && BigInt.asIntN(64, number) === number);
  if (isLong) return TypedParameter.LONGLONG(number);
  return String(number).includes('e') ? number : TypedParameter.NEWDECIMAL(String(number));
}

async function connect({ host, port = 3306 }: Server, address: Address, closing: AbortSignal) {
  const { database, user, password, tls } = address;
  const socket = connectTcp({
    host,
    port,
    signal: closing,
    noDelay: true,
    keepAlive: true,
    keepAliveInitialDelay: 60_000,
  });
  await once(socket, 'connect');
  // The library gives TLS no host. For an IP address Node then has none either, and would check for "localhost".
  Object.assign(socket, { _host: host });
  const connection = mysql.createConnection({
    stream: socket,
    host,
    port,
    database,
    user,
    password,
    ssl: tls && {
      ...(tls.files.current as mysql.SslOptions),
      rejectUnauthorized: tls.verify !== 'nothing',
      verifyIdentity: tls.verify === 'name',
    },
    charset: 'UTF8MB4_GENERAL_CI',
    connectTimeout: 0,
    flags: ['-LOCAL_FILES', '-IGNORE_SPACE'],
    maxPreparedStatements: 100,
    rowsAsArray: true,
    dateStrings: true,
    jsonStrings: true,
    supportBigNumbers: true,
    bigNumberStrings: true,
  });
  connection.on('error', () => socket.destroy());
  try {
    await connection.promise().query(`SET NAMES utf8mb4, net_write_timeout = ${WRITE_TIMEOUT_SECONDS}`);
    return { connection, socket };
  } catch (error) {
    socket.destroy();
    // Old servers offer only versions of TLS that Node refuses.
    if (!tls?.isOptional || !/^HANDSHAKE_(NO_SSL_SUPPORT|SSL_ERROR)$/.test((error as mysql.QueryError).code))
      throw error;
    return connect({ host, port }, { ...address, tls: undefined }, closing);
  }
}

/** A query goes on when its connection is cut. MySQL and MariaDB each know one of these limits, and refuse the other. */
async function limitQueries(connection: mysql.Connection, ms: number): Promise<void> {
  const limits = [`max_execution_time = ${Math.ceil(ms)}`, `max_statement_time = ${Math.ceil(ms) / 1000}`];
  await Promise.allSettled(limits.map((limit) => connection.promise().query(`SET ${limit}`)));
}

export const open: Driver = async (server, address, conversions, closing) => {
  const { connection, socket } = await connect(server, address, closing);
  if (address.queryMs) await limitQueries(connection, address.queryMs);
  let stream: ReturnType<typeof rowStream> | undefined;
  connection.on('error', (error) => stream?.fail(error));
  closing.addEventListener('abort', () => stream?.fail(new Error('the connection was closed')));
  return {
    rows(query) {
      const own = rowStream(connection);
      stream = own;
      let read: ReturnType<typeof rowReader> | undefined;
      let results = 0;
      const values = query.parameters.map((parameter) => bound(parameter, conversions.writeZone));
      connection
        .execute(
          query.text(() => '?'),
          values,
        )
        .on('fields', (fields: unknown) => {
          // A procedure may give several results. As through JDBC, only the first counts.
          if (!Array.isArray(fields) || ++results > 1) return;
          read = rowReader<mysql.FieldPacket>(fields, conversions, (field, name) =>
            readerOf(field, name, address, conversions),
          );
        })
        .on('result', (cells: unknown) => read && results === 1 && Array.isArray(cells) && own.push(read(cells)))
        .on('error', own.fail)
        .on('end', () => {
          // A stream that has ended asks for no more, and the next query must not find the connection paused.
          connection.resume();
          own.end();
        });
      return own.rows;
    },
    isAlive: () => !socket.destroyed && !socket.readableEnded,
    isRefusal: (error) => /^(2[1-3]|42)/.test((error as mysql.QueryError).sqlState ?? ''),
    async end() {
      connection.end();
      await once(socket, 'close');
    },
  };
};
