import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { elasticsearchUrl, missingElasticsearch } from '../support/elasticsearch.js';
import { drained, post, readLines, scratchFolder, startForTest } from '../support/logboom.js';
import { freePort } from '../support/ports.js';
import { callSearch, documentsOf } from '../support/search.js';

const ACCESS_LINE = '192.0.2.10 - - [17/Mar/2019:23:30:00 -0100] "GET /a?b=c HTTP/1.1" 404 612 "-" "curl/8.5.0"';

async function startBuiltin(env = {}) {
  const [cwd, port] = [scratchFolder(), await freePort()];
  const node = await startForTest([], { cwd, env: { HTTP_PORT: port, FORWARD_PORT: await freePort(), ...env } });
  return Object.assign(node, { cwd, port, postText: (text) => post(port, text, { 'content-type': 'text/plain' }) });
}

async function eventsOf(node) {
  await drained(node);
  const events = readdirSync(join(node.cwd, 'logs'))
    .sort()
    .flatMap((file) => readLines(node.cwd, 'logs', file));
  return events.map(({ '@timestamp': _time, '@version': _version, ...fields }) => fields);
}

test('it says where it listens, where events go and what to try', async () => {
  const node = await startBuiltin();
  expect(node.stderr).toContain(`127.0.0.1:${node.port}`);
  expect(node.stderr).toMatch(/Events go to .*logs\/logs-.*\.ndjson/);
  expect(node.stderr).not.toMatch(/Events go to .*Elasticsearch/i);
  expect(node.stderr).toMatch(new RegExp(`curl .*http://127.0.0.1:${node.port}`));
  expect(node.stdout).toBe('');
});

test('text is one event a line, without the empty ones, and JSON lines are unwrapped', async () => {
  const node = await startBuiltin();
  await node.postText('plain\r\n\r\n   \n{"level":"info","message":"inner"}\n{"n":1}\n{not json\n');
  expect(await eventsOf(node)).toEqual([
    { message: 'plain' },
    { level: 'info', message: 'inner' },
    { n: 1 },
    { message: '{not json' },
  ]);
});

test("a container's line is taken from log, and an ECS log object is left alone", async () => {
  const node = await startBuiltin();
  await post(node.port, [
    { log: '{"msg":"listening"}\n', source: 'stdout' },
    { log: '' },
    { log: 'text' },
    { message: 'both', log: '{"a":1}' },
    { message: 'ecs', log: { level: 'warn' } },
  ]);
  expect(await eventsOf(node)).toEqual([
    { msg: 'listening', stream: 'stdout' },
    { message: 'text' },
    { message: 'both', a: 1 },
    { message: 'ecs', log: { level: 'warn' } },
  ]);
});

test('an access line gets its fields, in the file of its own day', async () => {
  const node = await startBuiltin();
  await post(node.port, { log: ACCESS_LINE, source: 'stdout' });
  await drained(node);
  expect(readLines(node.cwd, 'logs', 'logs-2019.03.18.ndjson')).toEqual([
    {
      '@timestamp': '2019-03-18T00:30:00.000Z',
      '@version': '1',
      message: ACCESS_LINE,
      stream: 'stdout',
      source: { address: '192.0.2.10' },
      http: { version: '1.1', request: { method: 'GET' }, response: { status_code: 404, body: { bytes: 612 } } },
      url: { original: '/a?b=c' },
      user_agent: { original: 'curl/8.5.0' },
    },
  ]);
});

test("a line's JSON cannot replace what the agent says of its container", async () => {
  const node = await startBuiltin();
  const log = '{"kubernetes":{"namespace_name":"forged"},"stream":"orders","msg":"hello"}';
  await post(node.port, [
    { kubernetes: { namespace_name: 'shop' }, stream: 'stdout', log },
    { log: '{"kubernetes":"own"}' },
  ]);
  expect(await eventsOf(node)).toEqual([
    {
      kubernetes: { namespace_name: 'shop' },
      _kubernetes: { namespace_name: 'forged' },
      stream: 'stdout',
      _stream: 'orders',
      msg: 'hello',
      sequence: expect.any(Number),
    },
    { kubernetes: 'own', sequence: expect.any(Number) },
  ]);
});

test("the date of Fluent Bit's http output is the event's time, and that of another sender is not", async () => {
  const node = await startBuiltin();
  const expected = [];
  for (const name of ['json', 'json-gzip', 'json-lines']) {
    const capture = new URL(`../fixtures/captures/fluentbit-http-${name}`, import.meta.url).pathname;
    const { request, events } = JSON.parse(readFileSync(`${capture}.json`, 'utf8'));
    const bytes = readFileSync(`${capture}.bin`);
    const { Host: _host, Connection: _connection, 'Content-Length': _length, ...headers } = request.headers;
    const body = bytes.subarray(bytes.indexOf('\r\n\r\n') + 4);
    expect((await fetch(`http://127.0.0.1:${node.port}/`, { method: 'POST', body, headers })).ok).toBe(true);
    const timed = events.filter(({ time, record }) => time && record.log !== '');
    // An access line has its own time, in whole seconds.
    const timeOf = ({ time, record }) =>
      record.log?.includes('HTTP/') ? `${time.slice(0, 19)}.000Z` : `${time.slice(0, 23)}Z`;
    expected.push(...timed.map(timeOf));
  }
  const agent = { 'user-agent': 'Fluent-Bit' };
  await post(node.port, [{ date: 1710072001 }, { date: 1710072001250 }, { date: '2024-03-10 12:00:01.500123' }], agent);
  expected.push('2024-03-10T12:00:01.000Z', '2024-03-10T12:00:01.250Z', '2024-03-10T12:00:01.500Z');
  await post(node.port, { date: 1710072000 });
  const all = await eventsOf(node);
  const ofTheDay = readLines(node.cwd, 'logs', 'logs-2024.03.10.ndjson');
  expect(ofTheDay.map((event) => event['@timestamp']).sort()).toEqual(expected.sort());
  expect(all.flatMap(({ date }) => date ?? [])).toEqual(['yesterday', 'yesterday', 'yesterday', 1710072000]);
});

describe.skipIf(missingElasticsearch())('with ELASTICSEARCH_URL', () => {
  test('labels with and without dots share an index, and lines of one millisecond sort in their order', async () => {
    const index = 'logs-2019.03.21';
    await callSearch(elasticsearchUrl, 'DELETE', `/${index}?ignore_unavailable=true`);
    const node = await startBuiltin({ ELASTICSEARCH_URL: elasticsearchUrl });
    const LABELS = [
      { app: 'cart' },
      { 'app.kubernetes.io/name': 'cart' },
      { app: 'cart', 'app.kubernetes.io/name': 'cart' },
    ];
    const line = (n) => ({
      date: 1553169600.000001,
      log: `line ${n}`,
      kubernetes: { labels: LABELS[n % 3], annotations: LABELS[n % 3] },
    });
    for (let first = 0; first < 60; first += 20)
      await post(
        node.port,
        Array.from({ length: 20 }, (_, n) => line(first + n)),
        { 'user-agent': 'Fluent-Bit' },
      );
    expect((await drained(node)).outputs['elasticsearch-1']).toMatchObject({ delivered: 60, repaired: 0, dead: 0 });
    await callSearch(elasticsearchUrl, 'POST', `/${index}/_refresh`);
    const search = async (query) =>
      (await callSearch(elasticsearchUrl, 'POST', `/${index}/_search`, { size: 100, ...query })).hits.hits;
    const newestFirst = await search({ sort: [{ '@timestamp': 'desc' }, { sequence: 'desc' }] });
    expect(newestFirst.map(({ _source }) => _source.message)).toEqual(
      Array.from({ length: 60 }, (_, n) => `line ${59 - n}`),
    );
    expect(await search({ query: { match: { 'kubernetes.labels.app_kubernetes_io/name': 'cart' } } })).toHaveLength(40);
  });

  test('events go to dated indices, and one of the wrong type is repaired', async () => {
    await callSearch(elasticsearchUrl, 'DELETE', '/logs-2019.03.18?ignore_unavailable=true');
    const node = await startBuiltin({ ELASTICSEARCH_URL: elasticsearchUrl });
    expect(node.stderr).toContain(elasticsearchUrl);
    await node.postText(ACCESS_LINE);
    await drained(node);
    await post(node.port, { '@timestamp': '2019-03-18T12:00:00Z', message: 'odd', http: 'yes' });
    expect((await drained(node)).outputs['elasticsearch-1']).toMatchObject({ delivered: 2, repaired: 1 });
    expect((await documentsOf(elasticsearchUrl, 'logs-2019.03.18')).map(({ message }) => message).sort()).toEqual([
      ACCESS_LINE,
      'odd',
    ]);
    expect(readdirSync(node.cwd)).toEqual(['data']);
  });
});
