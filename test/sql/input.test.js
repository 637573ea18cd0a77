import { createPrivateKey } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { startFromCursor, startIngest } from '../ingest/harness.js';
import { missingDatabases, startDatabases } from '../support/databases.js';
import { drained, readLines, scratchFolder, startForTest } from '../support/logboom.js';
import { freePort } from '../support/ports.js';
import { runLogboom } from '../support/processes.js';
import { startRedis } from '../support/redis.js';
import { openQueue } from '../support/redis-store.js';
import { waitFor } from '../support/wait.js';
import { mountedSecret } from '../tls/support.js';
import { columnsOf, configOf, pollOnce, range, rowsOf, series, startJdbc } from './support.js';

const TRACK_ID = { use_column_value: true, tracking_column: 'id' };
const TRACK_TIME = { use_column_value: true, tracking_column: 'at', tracking_column_type: 'timestamp' };
const ids = ({ events }) => events.map(({ id }) => id);

/** Runs a process in a zone, and gives its lines of JSON as they were written. */
async function printed(database, statement, TZ, options = {}) {
  const config = `input { jdbc { ${configOf({ ...database.login, statement, ...options })} } }
    filter { mutate { remove_field => ["@timestamp", "@version"] } } output { stdout { codec => json_lines } }`;
  const { code, stdout, stderr } = await runLogboom(['-e', config, '--api.enabled', 'false'], {
    cwd: scratchFolder(),
    env: { TZ },
  });
  expect(code, stderr).toBe(0);
  return stdout.trim();
}

describe.skipIf(missingDatabases())('the jdbc input', () => {
  let all;
  beforeAll(async () => {
    all = await startDatabases();
    for (const database of Object.values(all))
      await database.run(`CREATE TABLE items (id integer PRIMARY KEY, Name varchar(50));
        INSERT INTO items SELECT n, 'item' FROM ${series(25)}`);
    return () => Promise.all(Object.values(all).map((database) => database.stop()));
  });
  const withUrl = (database, change) => ({
    login: { ...database.login, jdbc_connection_string: change(database.login.jdbc_connection_string) },
  });

  describe.each(['postgresql', 'mariadb', 'sqlite'])('on %s', (name) => {
    const timestamp = name === 'mariadb' ? 'datetime(6)' : 'timestamp';

    test('goes on from the last row after a restart', async () => {
      await all[name].run('CREATE TABLE growing AS SELECT * FROM items WHERE id < 3');
      const statement = 'SELECT * FROM growing WHERE id > :sql_last_value ORDER BY id;';
      const input = await startJdbc(all[name], { statement, ...TRACK_ID, target: '[row]', type: 'item' });
      await input.received();
      await all[name].run("INSERT INTO growing VALUES (3, 'é😀'), (4, NULL)");
      await input.restart();
      const rows = columnsOf(await input.received());
      expect(rows.map(({ row }) => row)).toEqual(
        ['item', 'item', 'é😀', null].map((name, at) => ({ id: at + 1, name })),
      );
      expect(rows[0].type).toBe('item');
    });

    test('tracks a time to the microsecond, in the zone of the config', async () => {
      await all[name].run(`CREATE TABLE timed (id integer, at ${timestamp});
        INSERT INTO timed VALUES (1, '2030-07-01 12:00:00.000001')`);
      const statement = 'SELECT * FROM timed WHERE at > :sql_last_value ORDER BY at';
      const input = await startJdbc(all[name], { statement, ...TRACK_TIME, jdbc_default_timezone: 'America/Chicago' });
      await input.received();
      await all[name].run("INSERT INTO timed VALUES (2, '2030-07-01 12:00:00.000002')");
      await input.restart();
      expect(columnsOf(await input.received())).toEqual([
        { id: 1, at: '2030-07-01T17:00:00.000001Z' },
        { id: 2, at: '2030-07-01T17:00:00.000002Z' },
      ]);
    });

    test('binds parameters, so their text stays text', async () => {
      const text = "x' OR 1=1; -- \\ :id ?";
      const statement = `SELECT id, :text AS said, ':other' AS kept /* :id */ FROM items
        WHERE id IN :some AND id > :half AND id > ':sql_last_value' ORDER BY id LIMIT :most -- :id`;
      const parameters = { text, some: [1, 2, 3, 4], half: 1.5, most: 2, id: 0 };
      expect(await rowsOf(all[name], statement, { parameters, ...TRACK_ID })).toEqual(
        [2, 3].map((id) => ({ id, said: text, kept: ':other' })),
      );
      const prepared = { use_prepared_statements: true, prepared_statement_bind_values: [':sql_last_value', 2] };
      const asked = "SELECT id, '?' AS mark FROM items WHERE id > ? AND id < ?";
      expect(await rowsOf(all[name], asked, { ...prepared, ...TRACK_ID })).toEqual([{ id: 1, mark: '?' }]);
    });

    test.each([
      ['auto', '', 10],
      ['explicit', 'LIMIT :size OFFSET :offset', 10],
      ['explicit', 'LIMIT :size OFFSET :offset', 5],
    ])('pages in the mode %s %s by %i', async (jdbc_paging_mode, limit, jdbc_page_size) => {
      const statement = `SELECT id FROM items ORDER BY id ${limit}`;
      const paging = { jdbc_paging_enabled: true, jdbc_paging_mode, jdbc_page_size };
      expect(ids(await pollOnce(all[name], { statement, ...paging }))).toEqual(range(1, 25));
    });

    test('streams a result of many pages', async () => {
      const statement = `SELECT n AS id FROM ${series(12_000)} ORDER BY id`;
      expect(ids(await pollOnce(all[name], { statement }))).toEqual(range(1, 12_000));
    });

    test('names what is wrong with a query', async () => {
      await expect(rowsOf(all[name], 'SELECT * FROM nowhere')).rejects.toThrow(
        /jdbc plugin\) failed to poll: .*nowhere/,
      );
    });

    test('stops in the middle of a query that would not end', async () => {
      const endless = {
        postgresql: 'SELECT pg_sleep(600)',
        mariadb: 'SELECT sleep(600)',
        sqlite:
          'WITH RECURSIVE up(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM up WHERE n < 3e9) SELECT CASE WHEN n < 1500 THEN n END FROM up WHERE n < 1500',
      };
      const paging = { jdbc_paging_enabled: true, jdbc_page_size: 100 };
      const input = await startJdbc(all[name], { statement: endless[name], ...paging });
      const running = {
        postgresql: "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'",
        mariadb: "SELECT 1 FROM information_schema.processlist WHERE state = 'User sleep'",
      };
      await (name === 'sqlite'
        ? input.received(900)
        : waitFor(async () => (await all[name].run(running[name])).length));
      // The second stop comes just as the poll is taken up again.
      await input.restart();
      await input.restart();
      expect((await input.received(0)).log.join()).not.toMatch(/failed|did not finish/);
    });
  });

  test("gives PostgreSQL's types as Logstash does", async () => {
    const statement =
      `SELECT 9007199254740993::int8 big, 2::float8 whole, 0.1::real single, 12.50 price, 7::numeric count,
      'NaN'::float8 nan, true yes, '2030-01-02'::date AS day, '2030-01-02 03:04:05.5'::timestamp plain,
      '2030-01-02 03:04:05+09'::timestamptz zoned, 'infinity'::timestamp never, ARRAY[[1, NULL]] grid,
      ARRAY['a,b', 'NULL'] words, '[1]'::jsonb doc, 'é'::bytea bytes, 5::money cost, concat(:a, 'b') joined,
      interval :span span, current_setting('TimeZone') AS zone`.replace(/\s+/g, ' ');
    const bound = statement.replace(':a', "'a'").replace(':span', "'1 day'");
    expect(await printed(all.postgresql, bound, 'Europe/Paris')).toBe(
      '{"big":9007199254740993,"whole":2.0,"single":0.10000000149011612,"price":12.5,"count":7,"nan":"NaN","yes":true,"day":"2030-01-01T23:00:00.000Z","plain":"2030-01-02T02:04:05.500Z","zoned":"2030-01-01T18:04:05.000Z","never":"infinity","grid":[[1,null]],"words":["a,b","NULL"],"doc":"[1]","bytes":"é","cost":5.0,"joined":"ab","span":"1 day","zone":"Europe/Paris"}',
    );
    const [row] = await rowsOf(all.postgresql, statement, { parameters: { a: 'a', span: '2 days' } });
    expect(row).toMatchObject({ joined: 'ab', span: '2 days' });
  });

  test("gives MySQL's types as Logstash does", async () => {
    await all.mariadb.run(`SET sql_mode = ''; CREATE TABLE kinds (big bigint unsigned, flag tinyint(1), tiny tinyint, bit1 bit(1),
      price decimal(5,2), single float, day date, zero datetime, plain datetime(3), yr year, span time, doc json, bytes blob);
      INSERT INTO kinds VALUES (18446744073709551615, 2, 2, 1, 10, 0.1, '2030-01-02', 0, '2030-01-02 03:04:05.006', 2030, '100:00:00', '[1]', x'e9')`);
    expect(await printed(all.mariadb, 'SELECT * FROM kinds', 'Europe/Paris')).toBe(
      '{"big":18446744073709551615,"flag":true,"tiny":2,"bit1":true,"price":10.0,"single":0.10000000149011612,"day":"2030-01-01T23:00:00.000Z","zero":null,"plain":"2030-01-02T02:04:05.006Z","yr":"2029-12-31T23:00:00.000Z","span":"100:00:00","doc":"[1]","bytes":"\ufffd"}',
    );
    const tuned = withUrl(all.mariadb, (url) => `${url}?tinyInt1isBit=false&serverTimezone=GMT%2B8`);
    const options = { columns_charset: { Bytes: 'ISO-8859-1' }, lowercase_column_names: false };
    expect(
      await rowsOf(tuned, "SELECT flag, plain, bytes AS Bytes, TIME '01:02:03' AS clock FROM kinds", options),
    ).toEqual([
      { flag: 2, plain: '2030-01-01T19:04:05.006Z', Bytes: 'é', clock: expect.stringMatching(/T01:02:03.000Z$/) },
    ]);
  });

  test("gives SQLite's types, also of text that is not UTF-8", async () => {
    await all.sqlite.run(`CREATE TABLE kinds (big integer, whole real, flag boolean, at timestamp, ms datetime, odd text, price decimal(5,2));
      INSERT INTO kinds VALUES (9007199254740993, 2, 1, '2030-01-02 03:04:05', 1000, CAST(x'41ff0042' AS text), 10)`);
    expect(await printed(all.sqlite, 'SELECT * FROM kinds', 'Europe/Paris')).toBe(
      '{"big":9007199254740993,"whole":2.0,"flag":true,"at":"2030-01-02T02:04:05.000Z","ms":"1970-01-01T00:00:01.000Z","odd":"A\ufffd\\u0000B","price":10.0}',
    );
    const absent = join(scratchFolder(), 'absent.db');
    await expect(rowsOf({ login: { jdbc_connection_string: `jdbc:sqlite:${absent}` } }, 'SELECT 1')).rejects.toThrow(
      /ENOENT/,
    );
    expect(existsSync(absent)).toBe(false);
  });

  test.each(['postgresql', 'mariadb'])(
    'a long decimal of %s keeps its digits, also as sql_last_value',
    async (name) => {
      const digits = '1234567890.12345678901';
      await all[name].run(`CREATE TABLE exact (id decimal(30,11)); INSERT INTO exact VALUES (${digits})`);
      expect(await printed(all[name], 'SELECT id FROM exact', 'UTC')).toBe(`{"id":${digits}}`);
      const input = await startJdbc(all[name], {
        statement: 'SELECT id FROM exact WHERE id > :sql_last_value',
        ...TRACK_ID,
      });
      await input.received();
      await all[name].run('INSERT INTO exact VALUES (1234567890.12345678902)');
      await input.restart();
      expect((await input.received()).events).toHaveLength(2);
    },
  );

  test('reads the first result of a procedure', async () => {
    await all.mariadb.run('CREATE PROCEDURE two(n int) BEGIN SELECT n AS id; SELECT 9 AS other; END');
    expect(await rowsOf(all.mariadb, 'CALL two(:n)', { parameters: { n: 4 } })).toEqual([{ id: 4 }]);
  });

  test.each([
    [{}, '2030-01-02 03:00:00.000000'],
    [{ plugin_timezone: 'local' }, '2030-01-02 12:00:00.000000'],
    [{ jdbc_default_timezone: 'Europe/Paris' }, '2030-01-02 04:00:00.000000'],
  ])('in Tokyo with %j, sql_last_value is bound as %s', async (options, clock) => {
    const path = join(scratchFolder(), 'last');
    writeFileSync(path, '--- 2030-01-02 03:00:00.000000000 Z\n');
    const given = { ...TRACK_TIME, last_run_metadata_path: path, ...options };
    expect(await printed(all.sqlite, 'SELECT :sql_last_value AS v', 'Asia/Tokyo', given)).toBe(`{"v":"${clock}"}`);
  });

  test('without a column, sql_last_value is when the last poll began', async () => {
    const before = Date.now();
    const input = await startJdbc(all.postgresql, {
      statement: 'SELECT :sql_last_value::timestamptz AS since',
      interval: '10ms',
    });
    const [first, second] = (await input.received(2)).events;
    expect(first.since).toBe('1970-01-01T00:00:00.000Z');
    expect(Date.parse(second.since)).toBeGreaterThanOrEqual(before);
    expect(Date.parse(second.since)).toBeLessThanOrEqual(Date.parse(first['@timestamp']));
  });

  test("starts from Logstash's last-run file, keeps it current, and says when it is overruled", async () => {
    const path = join(scratchFolder(), 'last');
    writeFileSync(path, '--- 23\n');
    const options = {
      statement: 'SELECT id FROM items WHERE id > :sql_last_value ORDER BY id',
      ...TRACK_ID,
      last_run_metadata_path: path,
    };
    const input = await startJdbc(all.postgresql, options);
    expect(ids(await input.received())).toEqual([24, 25]);
    expect(readFileSync(path, 'utf8')).toBe('--- 25\n');
    expect(ids(await pollOnce(all.postgresql, { ...options, clean_run: true }))).toEqual(range(1, 25));
    writeFileSync(path, '--- 1\n');
    await input.restart();
    const after = await input.received();
    expect([ids(after), after.log.at(-2)]).toEqual([[24, 25], expect.stringContaining('goes on from 25')]);
    writeFileSync(path, 'nonsense');
    await expect(pollOnce(all.postgresql, options)).rejects.toThrow(/neither a number nor a time/);
  });

  test('goes on from a stored cursor, and refuses that of a later release', async () => {
    const cursor = JSON.parse(
      readFileSync(new URL('../fixtures/formats/jdbc-cursor-v1.json', import.meta.url), 'utf8'),
    );
    const statement = 'SELECT id FROM items WHERE id > :sql_last_value ORDER BY id';
    const text = `jdbc { ${configOf({ id: 'p', ...all.postgresql.login, statement, ...TRACK_ID })} }`;
    expect(await (await startFromCursor(text, cursor)).values('id')).toEqual([23, 24, 25]);
    const moved = text.replace('{', `{ last_run_metadata_path => "${join(scratchFolder(), 'new')}"`);
    expect(await (await startFromCursor(moved, cursor)).values('id')).toEqual(range(1, 25));
    await expect(startFromCursor(text, { ...cursor, version: 2 })).rejects.toThrow(/later release/);
  });

  test('warns of a tracking column that no row has', async () => {
    const { log } = await pollOnce(all.postgresql, {
      statement: 'SELECT 1 AS "ID"',
      ...TRACK_ID,
      tracking_column: 'ID',
    });
    expect(log.join()).toContain('no row has a numeric value in "ID"');
  });

  test('a retry of a query that failed halfway adds only the missing rows', async () => {
    await all.postgresql.run('CREATE SEQUENCE calls');
    const statement = "SELECT n AS id FROM generate_series(1, 300) n WHERE 1 / (nextval('calls') - 200) < 2";
    const retries = { statement_retry_attempts: 2, statement_retry_attempts_wait_time: 0 };
    const result = await pollOnce(all.postgresql, {
      statement,
      ...retries,
      jdbc_paging_enabled: true,
      jdbc_page_size: 7,
    });
    expect(ids(result)).toEqual(range(1, 300));
    expect(result.log.join()).toContain('tries again: division by zero');
  });

  test('a retry whose result begins with other rows loses none', async () => {
    await all.postgresql.run('CREATE SEQUENCE runs');
    const statement = `WITH run AS MATERIALIZED (SELECT nextval('runs') AS number) SELECT n AS id FROM run, generate_series(1, 300) n
      WHERE n >= number AND 1 / (n - 200 * number) < 2`;
    const retries = { statement_retry_attempts: 2, statement_retry_attempts_wait_time: 0 };
    const result = await pollOnce(all.postgresql, {
      statement,
      ...retries,
      jdbc_paging_enabled: true,
      jdbc_page_size: 7,
    });
    expect([...new Set(ids(result))]).toEqual(range(1, 300));
    expect(result.log.join()).toContain('the result has changed');
  });

  test.each(['postgresql', 'mariadb'])(
    'a refused login or connection to %s is named, without the password',
    async (name) => {
      const wrong = await rowsOf(all[name], 'SELECT 1', { jdbc_password: 'wrong-secret' }).catch(
        ({ message }) => message,
      );
      expect(wrong).toMatch(/cannot connect to 127.0.0.1:\d+: (password authentication failed|Access denied)/);
      expect(wrong).not.toContain('wrong-secret');
      const closed = `127.0.0.1:${await freePort()}`;
      const away = withUrl(all[name], (url) => url.replace(/\/\/[^/]*/, `//${closed}`));
      const retries = { connection_retry_attempts: 2, connection_retry_attempts_wait_time: 0 };
      await expect(rowsOf(away, 'SELECT 1', retries)).rejects.toThrow(/ECONNREFUSED/);
      const second = withUrl(all[name], (url) => url.replace('//', `//${closed},`));
      expect(await rowsOf(second, 'SELECT 1 AS one')).toEqual([{ one: 1 }]);
    },
  );

  test("TLS follows PostgreSQL's properties", async () => {
    const { ca, client } = all.postgresql.tls;
    const statement = 'SELECT ssl, client_dn FROM pg_stat_ssl WHERE pid = pg_backend_pid()';
    const ask = async (query, host = '127.0.0.1') =>
      (
        await rowsOf(
          withUrl(all.postgresql, (url) => `${url.replace('127.0.0.1', host)}?${query}`),
          statement,
        )
      )[0];
    expect([(await ask('')).ssl, (await ask('sslmode=disable')).ssl]).toEqual([true, false]);
    const key = join(scratchFolder(), 'client.pk8');
    writeFileSync(key, createPrivateKey(readFileSync(client.key)).export({ type: 'pkcs8', format: 'der' }));
    expect((await ask(`ssl=true&sslrootcert=${ca}&sslcert=${client.cert}&sslkey=${key}`)).client_dn).toBe('/CN=client');
    expect((await ask(`sslmode=verify-ca&sslrootcert=${ca}`, 'localhost')).ssl).toBe(true);
    await expect(ask(`sslmode=verify-full&sslrootcert=${ca}`, 'localhost')).rejects.toThrow(/altnames/);
    await expect(ask(`sslmode=verify-ca&sslrootcert=${all.mariadb.tls.ca}`)).rejects.toThrow(/certificate/);
  });

  test("TLS follows MySQL's and MariaDB's properties", async () => {
    const statement =
      "SELECT variable_value <> '' AS secure FROM information_schema.session_status WHERE variable_name = 'ssl_cipher'";
    const ask = async (query, change = (url) => url) =>
      (
        await rowsOf(
          withUrl(all.mariadb, (url) => `${change(url)}?${query}`),
          statement,
        )
      )[0].secure;
    const checked = `sslMode=VERIFY_IDENTITY&trustCertificateKeyStoreUrl=file:${all.mariadb.tls.ca}`;
    expect([await ask(''), await ask('useSSL=false'), await ask(checked)]).toEqual([1, 0, 1]);
    expect(await ask('', (url) => url.replace('mysql', 'mariadb'))).toBe(0);
    await expect(ask(checked, (url) => url.replace('127.0.0.1', 'localhost'))).rejects.toThrow(/altnames/);
    await expect(ask('verifyServerCertificate=true')).rejects.toThrow(/certificate/);
  });

  test.each([
    ['postgresql', 'mariadb', 'sslmode=verify-ca&sslrootcert='],
    ['mariadb', 'postgresql', 'sslMode=VERIFY_CA&trustCertificateKeyStoreUrl=file:'],
  ])('%s is reached once the file of authorities is renewed', async (name, stranger, query) => {
    const secret = mountedSecret(scratchFolder(), { ca: all[stranger].tls.ca });
    const { login } = withUrl(all[name], (url) => `${url}?${query}${secret.ca}`);
    const node = await startIngest(
      `jdbc { ${configOf({ ...login, statement: 'SELECT 1 AS n', schedule: '* * * * * *' })} }`,
    );
    await waitFor(() => node.logged.some((line) => /certificate/.test(line)));
    secret.swap({ ca: all[name].tls.ca });
    await waitFor(() => node.stored() > 0);
  });

  test('every row arrives exactly once with two nodes, when the one that polls is killed', async () => {
    const ROWS = 3000;
    const redis = await startRedis();
    onTestFinished(() => redis.stop());
    const { queue } = await openQueue(redis.url);
    // The sorted table has equal values across the end of every page. Each query waits at its 2,000th row for the test.
    await all.postgresql.run(`CREATE TABLE gate AS SELECT false AS is_open;
      CREATE FUNCTION pass(n int) RETURNS int LANGUAGE plpgsql AS $$ BEGIN
        WHILE n = 2000 AND NOT (SELECT is_open FROM gate) LOOP PERFORM pg_sleep(0.05); END LOOP; RETURN n; END $$;
      CREATE TABLE orders AS SELECT n AS id, 1 + n / 7 AS step FROM generate_series(1, ${ROWS}) n; CREATE INDEX ON orders (step)`);
    const common = { ...all.postgresql.login, period: '1h', jdbc_paging_enabled: true, jdbc_page_size: 100 };
    const sorted = {
      statement: 'SELECT pass(id) AS id, step FROM orders WHERE step > :sql_last_value ORDER BY step',
      use_column_value: true,
      tracking_column: 'step',
    };
    const inputs = Object.entries({ sorted, whole: { statement: 'SELECT pass(id) AS id FROM orders' } });
    const out = join(scratchFolder(), 'out.json');
    const config = `input { ${inputs.map(([id, own]) => `jdbc { ${configOf({ id, type: id, ...common, ...own })} }`).join(' ')} }
      output { file { path => "${out}" } }`;
    const start = (role) => startForTest([role, '-e', config, '--queue.url', redis.url], { cwd: scratchFolder() });
    const progress = async () =>
      [...(await queue.positions.read('poller', ['sorted', 'whole'])).values()].map(
        (text) => JSON.parse(text).progress,
      );

    const [worker, first] = await Promise.all([start('worker'), start('ingest')]);
    await waitFor(
      async () => (await progress()).filter((one) => one?.isOpen && one.cursor?.includes('checksum')).length === 2,
    );
    await start('ingest');
    await first.kill();
    await all.postgresql.run('UPDATE gate SET is_open = true');
    await waitFor(async () => (await progress()).every(({ isOpen }) => !isOpen));
    await drained(worker);
    for (const [type] of inputs) {
      const seen = readLines(out).flatMap((row) => (row.type === type ? [row.id] : []));
      expect(seen.sort((a, b) => a - b)).toEqual(range(1, ROWS));
    }
  });
});
