import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { float, parseTimestamp, SYSTEM_ZONE, Timestamp, zoneOf } from '../../plugin/index.js';
import { readLastRun, writeLastRun } from '../../plugins/inputs/jdbc/last-run.js';
import { Follower, ResultChanged } from '../../plugins/inputs/jdbc/place.js';
import { Tracking } from '../../plugins/inputs/jdbc/tracking.js';
import { Statement } from '../../plugins/shared/sql/statement.js';
import { preferringLater, readTime, writeTime } from '../../plugins/shared/sql/times.js';
import { readUrl } from '../../plugins/shared/sql/url/index.js';
import { Properties } from '../../plugins/shared/sql/url/properties.js';
import { loadIngest } from '../ingest/harness.js';
import { scratchFolder } from '../support/logboom.js';

const SEEDED = { seed: 13, numRuns: 300 };

test.each([
  [
    'postgresql',
    "a = :v AND b::v = E'\\' :x' AND $q$ ' $q$ = :v::int",
    "a = $0 AND b::v = E'\\' :x' AND $q$ ' $q$ = $1::int",
  ],
  ['postgresql', 'at > TIMESTAMP :v -- :v', 'at > CAST($0 AS TIMESTAMP) -- :v'],
  [
    'mysql',
    "'it\\'s' = :v # don't :v\n AND `it's` = :vv AND @a := ':v'",
    "'it\\'s' = $0 # don't :v\n AND `it's` = :vv AND @a := $1",
  ],
  [
    'sqlserver',
    "SELECT TOP :v [it's] FROM #t WHERE a = '\\' AND b = :v",
    "SELECT TOP ($0) [it's] FROM #t WHERE a = '\\' AND b = $1",
  ],
  ['sqlserver', "a = N':v'", 'a = $0'],
])('finds the placeholders in %s: %s', (dialect, text, expected) => {
  const query = new Statement(text, dialect, ['v']).bind(() => 1);
  expect(query.text((index) => `$${index}`)).toBe(expected);
});

test('no value reaches the text of a query', () => {
  const statement = new Statement('SELECT :a WHERE b IN :b', 'mysql', ['a', 'b']);
  fc.assert(
    fc.property(fc.string(), fc.array(fc.string(), { minLength: 1 }), (a, b) => {
      const query = statement.bind((name) => ({ a, b })[name]);
      expect([query.text(() => '?'), query.parameters]).toEqual([
        `SELECT ? WHERE b IN (${b.map(() => '?').join(', ')})`,
        [a, ...b],
      ]);
    }),
    SEEDED,
  );
});

test.each([
  [
    'jdbc:postgresql:shop',
    { servers: [{ host: 'localhost', port: 5432 }], database: 'shop', tls: { isOptional: true } },
  ],
  [
    'jdbc:postgresql://[::1]:1,b/my%20db?user=u&password=p%26=&loginTimeout=2',
    {
      servers: [
        { host: '::1', port: 1 },
        { host: 'b', port: 5432 },
      ],
      database: 'my db',
      user: 'u',
      password: 'p&=',
      connectMs: 2000,
    },
  ],
  [
    'jdbc:mysql:loadbalance://u:p@a,b/?requireSSL=true',
    { user: 'u', password: 'p', database: undefined, tls: { isOptional: false, verify: 'nothing' } },
  ],
  ['jdbc:mariadb://a/db?useSsl=true', { tls: { verify: 'name' } }],
  [
    'jdbc:sqlserver://a\\SQL1;database=db;user=u;password={x;}}y};',
    {
      servers: [{ host: 'a', port: undefined }],
      sqlserver: { instance: 'SQL1' },
      password: 'x;}y',
      tls: { verify: 'name' },
    },
  ],
  [
    'jdbc:sqlserver://;serverName=a;encrypt=false;integratedSecurity=true;authenticationScheme=NTLM;domain=D',
    { servers: [{ host: 'a', port: 1433 }], tls: undefined, sqlserver: { domain: 'D' } },
  ],
  ['jdbc:sqlite:file:/var/a%20b.db', { servers: [{ host: '/var/a b.db' }] }],
])('reads %s', (url, address) => expect(readUrl(url, new Properties({}))).toMatchObject(address));

const load = (url, rest = 'statement => "SELECT 1"') =>
  loadIngest(`jdbc { jdbc_connection_string => "${url}" ${rest} }`);

test.each([
  ['jdbc:oracle:thin:me/hush@db:1521/x', undefined, 'no driver for jdbc:oracle:'],
  ['postgres://me:hush@db/x', undefined, 'must begin with one of jdbc:postgresql:'],
  ['jdbc:mysql://me:hush/x@db/x', undefined, 'A server is written'],
  ['jdbc:sqlserver://db;integratedSecurity=true;password=hush', undefined, 'Kerberos'],
  ['jdbc:postgresql:x?sslmode=maybe&password=hush', undefined, 'sslmode is one of'],
  ['jdbc:sqlite:x', '', 'Set either `statement`'],
  ['jdbc:sqlite:x', `statement => "SELECT 'a :sql_last_value'"`, 'stands inside quotes'],
  ['jdbc:sqlite:x', 'statement => "SELECT ?" use_prepared_statements => true', 'It has 0 values'],
  ['jdbc:sqlite:x', 'statement => "x" jdbc_paging_enabled => true jdbc_paging_mode => explicit', 'needs `:offset`'],
  ['jdbc:sqlite:x', 'statement => "x" use_column_value => true', 'needs `tracking_column`'],
  ['jdbc:sqlite:x', 'statement => "x" jdbc_default_timezone => "Mars/Base"', 'is no time zone'],
  ['jdbc:sqlite:x', 'statement => "x" schedule => "* * * * *" period => "1m"', 'only one of'],
])('refuses %s %s', async (url, rest, expected) => {
  const { message } = await load(url, rest).catch((error) => error);
  expect(message).toContain(expected);
  expect(message).not.toContain('hush');
});

test('takes a jar that is not there, and warns of what has no effect', async () => {
  const jar =
    'jdbc_driver_library => "/no/such.jar" jdbc_driver_class => "com.mysql.jdbc.Driver" statement => "SELECT 1"';
  const { warnings } = await load('jdbc:mysql://db/x?useUnicode=true&cachePrepStmts=true&password=a&hush', jar);
  expect(warnings.join()).toMatch(/no effect here: cachePrepStmts, a part that is not name=value/);
  expect(warnings.join()).not.toContain('hush');
});

test.each([
  ['--- 42\n', 42],
  ['--- 0\n...\n', 0],
  ['\ufeff--- 9007199254740993\r\n', 9007199254740993n],
  ['--- 2.0\n', float(2)],
  ["--- !ruby/object:BigDecimal '27:0.9007199254740993e16'\n", 9007199254740993n],
  ['--- !ruby/object:BigDecimal 18:0.125e2\n', 12.5],
  ['--- 2030-01-02 03:04:05.123456789 Z\n', parseTimestamp('2030-01-02T03:04:05.123456789Z')],
  ["--- !ruby/object:DateTime '2030-01-02 03:04:05.000000000 -05:00'\n", parseTimestamp('2030-01-02T08:04:05Z')],
  ['', undefined],
])('reads the last-run file %j', async (text, value) => {
  const path = join(scratchFolder(), 'last');
  writeFileSync(path, text);
  expect(readLastRun(path)).toEqual(value);
  if (value !== undefined) await writeLastRun(path, value);
  expect(readLastRun(path)).toEqual(value);
});

test('reads times at a change of the clocks, and reads back what it writes', () => {
  const zone = zoneOf('America/Chicago');
  const read = (text, within) => String(readTime(text, within));
  expect(read('2021-11-07 01:23:45', zone)).toBe('2021-11-07T06:23:45.000Z');
  expect(read('2021-11-07 01:23:45', preferringLater(zone))).toBe('2021-11-07T07:23:45.000Z');
  expect(read('2021-11-07 00:23:45', preferringLater(zone))).toBe('2021-11-07T05:23:45.000Z');
  expect(read('2021-03-14 02:30:00', zone)).toBe('2021-03-14T08:30:00.000Z');
  fc.assert(
    fc.property(
      fc.integer({ min: -4e12, max: 4e12 }),
      fc.nat(999_999),
      fc.constantFrom(zone, SYSTEM_ZONE),
      (ms, nanos, within) => {
        const { clock, offset } = writeTime(new Timestamp(ms, nanos), within, 9);
        expect(offset).toMatch(/^(-0[56]:00|-05:50:36|\+00:00)$/);
        expect(clock.slice(20, 23)).toBe(new Date(ms).toISOString().slice(20, 23));
        expect(readTime(clock + offset, zoneOf('UTC'))).toEqual(new Timestamp(ms, nanos));
      },
    ),
    SEEDED,
  );
});

const trackingOf = (sql) =>
  new Tracking(
    { use_column_value: true, tracking_column: 'at', tracking_column_type: 'numeric' },
    new Statement(sql, 'mysql', []),
  );

test.each([
  ['SELECT 1 ORDER BY t.`AT` ASC, id LIMIT 5;', true],
  ['SELECT 1 ORDER BY at -- newest last', true],
  ['SELECT 1 ORDER BY at DESC', false],
  ['SELECT 1 ORDER BY id, at', false],
  ['SELECT * FROM (SELECT 1 ORDER BY at LIMIT 5) t', false],
  ["SELECT 'ORDER BY at'", false],
])('%s is sorted by its tracking column: %s', (sql, isSorted) => expect(trackingOf(sql).isSorted).toBe(isSorted));

/** Follows rows as a poll does, and stops before the new row number `limit`. */
function follow(tracking, rows, place, limit = Number.POSITIVE_INFINITY) {
  const follower = new Follower(tracking, place);
  const taken = [];
  try {
    for (const row of rows) {
      if (!follower.offer(row)) continue;
      if (taken.length === limit) return { taken, place: follower.place };
      follower.add(row);
      taken.push(row);
    }
    follower.end();
    return { taken };
  } catch (error) {
    if (!(error instanceof ResultChanged)) throw error;
    return follow(tracking, rows, { through: place.through, count: 0, checksum: 0 }, limit);
  }
}

const tables = fc
  .array(fc.option(fc.nat(6)), { minLength: 2, maxLength: 20 })
  .map((all) => all.map((at, id) => ({ id, at })));
const byAt = (nullsAt) => (a, b) => (a.at ?? nullsAt) - (b.at ?? nullsAt);
const orders = fc.constantFrom(['ORDER BY at', byAt(-1)], ['ORDER BY at', byAt(99)], ['', () => 0]);

test('however often a result is cut short, each row comes once', () => {
  fc.assert(
    fc.property(tables, orders, fc.integer({ min: 1, max: 5 }), (table, [sql, order], size) => {
      const rows = table.toSorted(order);
      const seen = [];
      for (let place, isDone = false; !isDone; isDone = !place) {
        const step = follow(trackingOf(sql), rows, place, size);
        seen.push(...step.taken);
        place = step.place;
      }
      expect(seen).toEqual(rows);
    }),
    SEEDED,
  );
});

test('no row is lost when the table changes after a cut', () => {
  fc.assert(
    fc.property(tables, orders, fc.nat(), fc.nat(), fc.boolean(), (table, [sql, order], cut, gone, turns) => {
      const first = follow(trackingOf(sql), table.toSorted(order), undefined, cut % table.length);
      const changed = [...table.toSpliced(gone % table.length, 1), { id: 99, at: 7 }];
      const second = follow(trackingOf(sql), (turns ? changed.toReversed() : changed).toSorted(order), first.place);
      const missing = changed.filter((row) => !first.taken.includes(row) && !second.taken.includes(row));
      // In a sorted result, a row that appears behind the last one stored is missed, as it is between polls.
      expect(missing.filter(({ id }) => id !== 99)).toEqual([]);
    }),
    { ...SEEDED, numRuns: 3000 },
  );
});
