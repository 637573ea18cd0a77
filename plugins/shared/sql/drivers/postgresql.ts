import { connect as connectTcp, Socket } from 'node:net';
import pg from 'pg';
import Cursor from 'pg-cursor';
import {
  BATCH_BYTES,
  type FieldMap,
  float,
  Timestamp,
  textOf,
  type Value,
  WholeFloat,
  type Zone,
} from '../../../../plugin/index.js';
import type { Address, Driver, Server, Tls } from '../driver.js';
import { type CellReader, type Conversions, cellReader, type Kind, rowReader, weightOf } from '../rows.js';
import type { Parameter, Query } from '../statement.js';
import { writeTime } from '../times.js';

const FIRST_FETCH = 16;
const MAX_FETCH = 2000;
const CANCEL_REQUEST = 80_877_102;
const CANCEL_MS = 2000;
const TYPE_UNKNOWN = '42P18';

type Type = Kind | 'real' | 'bytea' | 'money';

/** The number of each type in pg_type, and that of its array. Any other type is read as its text. */
const TYPES: [type: Type, oid: number, arrayOid: number][] = [
  ['boolean', 16, 1000],
  ['bytea', 17, 1001],
  ['text', 19, 1003],
  ['integer', 20, 1016],
  ['integer', 21, 1005],
  ['integer', 23, 1007],
  ['text', 25, 1009],
  ['integer', 26, 1028],
  ['integer', 28, 1011],
  ['text', 114, 199],
  ['real', 700, 1021],
  ['float', 701, 1022],
  ['money', 790, 791],
  ['text', 869, 1041],
  ['text', 1042, 1014],
  ['text', 1043, 1015],
  ['date', 1082, 1182],
  ['time', 1083, 1183],
  ['timestamp', 1114, 1115],
  ['timestamp', 1184, 1185],
  ['time', 1266, 1270],
  ['decimal', 1700, 1231],
  ['text', 2950, 2951],
  ['text', 3802, 3807],
];
const TEXT_ARRAY = 1009;

function scalarReader(type: Type, name: string, conversions: Conversions): CellReader {
  if (type === 'money')
    return (cell) =>
      /^-?\$[\d,]+\.\d+$/.test(String(cell)) ? float(Number(String(cell).replace(/[$,]/g, ''))) : String(cell);
  const read = cellReader(type === 'real' ? 'float' : type === 'bytea' ? 'text' : type, name, conversions);
  // Logstash widens a `real`, so 0.1 is 0.10000000149011612 there.
  if (type === 'real') return (cell) => read(Math.fround(Number(cell)));
  return type === 'bytea' ? (cell) => read(Buffer.from(String(cell).slice(2), 'hex')) : read;
}

function readerOf(oid: number, name: string, conversions: Conversions): CellReader {
  const [type = 'text', , arrayOid] = TYPES.find(([, own, array]) => oid === own || oid === array) ?? [];
  const read = scalarReader(type, name, conversions);
  if (oid !== arrayOid) return read;
  const split = pg.types.getTypeParser(TEXT_ARRAY as number);
  const readAll = (member: Value): Value =>
    Array.isArray(member) ? member.map(readAll) : member === null ? null : read(member as string);
  return (cell) => readAll(split(cell));
}

/** Each parameter gets the type that it would have as a literal. A text has none until its place gives it one. */
function castOf(parameter: Parameter): string {
  if (typeof parameter === 'boolean') return '::boolean';
  if (typeof parameter === 'string' || parameter instanceof Timestamp) return '';
  if (parameter instanceof WholeFloat || !Number.isInteger(Number(parameter))) return '::numeric';
  const size = Math.abs(Number(parameter));
  return size < 2 ** 31 ? '::int4' : size < 2 ** 63 ? '::int8' : '::numeric';
}

function boundText(parameter: Parameter, zone: Zone): string {
  if (!(parameter instanceof Timestamp)) return textOf(parameter);
  const { clock, offset } = writeTime(parameter, zone);
  return clock + offset;
}

const fetch = (cursor: Cursor, count: number) =>
  new Promise<{ rows: unknown[][]; fields: pg.FieldDef[] | undefined }>((resolve, reject) => {
    cursor.read(count, (error, rows, result) => (error ? reject(error) : resolve({ rows, fields: result?.fields })));
  });

/** A parameter whose place gives it no type, as in `concat`, is tried again as text. */
async function begin(client: pg.Client, query: Query, zone: Zone) {
  const values = query.parameters.map((parameter) => boundText(parameter, zone));
  const asText = new Set<number>();
  for (;;) {
    const text = query.text((index, value) => `$${index + 1}${asText.has(index) ? '::text' : castOf(value)}`);
    const cursor = client.query(new Cursor(text, values, { rowMode: 'array', types: { getTypeParser: () => String } }));
    try {
      return { cursor, ...(await fetch(cursor, FIRST_FETCH)) };
    } catch (error) {
      const place = error instanceof pg.DatabaseError && error.code === TYPE_UNKNOWN && /\$(\d+)/.exec(error.message);
      if (!place || asText.has(Number(place[1]) - 1)) throw error;
      asText.add(Number(place[1]) - 1);
    }
  }
}

async function* rowsOf(client: pg.Client, query: Query, conversions: Conversions): AsyncGenerator<FieldMap> {
  const { cursor, fields = [], rows: first } = await begin(client, query, conversions.writeZone);
  const read = rowReader(fields, conversions, ({ dataTypeID }, name) => readerOf(dataTypeID, name, conversions));
  for (let rows = first, asked = FIRST_FETCH; ; ) {
    for (const cells of rows) yield read(cells);
    if (rows.length < asked) return;
    // Wide rows are fetched a few at a time.
    asked = Math.min(2 * asked, MAX_FETCH, Math.ceil((rows.length * BATCH_BYTES) / weightOf(rows)));
    ({ rows } = await fetch(cursor, asked));
  }
}

const sslOf = ({ verify, files }: Tls, host: string) => ({
  ...files.current,
  host,
  rejectUnauthorized: verify !== 'nothing',
  ...(verify !== 'name' && { checkServerIdentity: () => undefined }),
});

async function connect({ host, port }: Server, address: Address, closing: AbortSignal): Promise<pg.Client> {
  const { database, user, password, tls, application = 'Logboom' } = address;
  closing.throwIfAborted();
  const socket = new Socket();
  closing.addEventListener('abort', () => socket.destroy());
  const client = new pg.Client({
    host,
    port,
    database,
    user,
    password,
    application_name: application,
    options: address.postgresql?.options,
    ssl: tls ? sslOf(tls, host) : false,
    keepAlive: true,
    keepAliveInitialDelayMillis: 60_000,
    stream: () => socket,
  });
  // A query that is under way rejects with the same error.
  client.on('error', () => socket.destroy());
  try {
    await client.connect();
    return client;
  } catch (error) {
    socket.destroy();
    // A server may have TLS, and yet let this client in only without it.
    const isTlsRefused = /does not support SSL|no pg_hba.conf entry/.test(String(error));
    if (!tls?.isOptional || !isTlsRefused) throw error;
    return connect({ host, port }, { ...address, tls: undefined }, closing);
  }
}

/** A query goes on when its connection is cut, unless a second connection cancels it. */
function cancel(client: pg.Client): void {
  const { processID = 0, secretKey = 0 } = client as { processID?: number; secretKey?: number };
  const request = Buffer.alloc(16);
  for (const [index, word] of [request.length, CANCEL_REQUEST, processID, secretKey].entries())
    request.writeInt32BE(word, 4 * index);
  connectTcp({ host: client.host, port: client.port, signal: AbortSignal.timeout(CANCEL_MS) })
    .on('error', () => undefined)
    .end(request);
}

export const open: Driver = async (server, address, conversions, closing) => {
  const client = await connect(server, address, closing);
  let isAlive = true;
  for (const event of ['error', 'end'] as const)
    client.on(event as 'end', () => {
      isAlive = false;
    });
  // The JDBC driver gives the session the zone of its process, which decides what `now()::date` is.
  const settings = {
    TimeZone: new Intl.DateTimeFormat().resolvedOptions().timeZone ?? 'UTC',
    DateStyle: 'ISO',
    bytea_output: 'hex',
    extra_float_digits: '3',
    ...(address.postgresql?.schema && { search_path: address.postgresql.schema }),
  };
  const calls = Object.keys(settings).map((name, index) => `set_config('${name}', $${index + 1}, false)`);
  await client.query(`SELECT ${calls.join(', ')}`, Object.values(settings));
  const cancelQuery = () => cancel(client);
  return {
    async *rows(query) {
      closing.addEventListener('abort', cancelQuery);
      try {
        yield* rowsOf(client, query, conversions);
      } finally {
        closing.removeEventListener('abort', cancelQuery);
      }
    },
    isAlive: () => isAlive,
    isRefusal: (error) => error instanceof pg.DatabaseError && !/^(08|57P)/.test(error.code ?? ''),
    end: () => client.end(),
  };
};
