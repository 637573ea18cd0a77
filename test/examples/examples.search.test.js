// Each example passes its own test file, and runs as it is against real programs.
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, onTestFinished, test } from 'vitest';
import { elasticsearchUrl, missingElasticsearch } from '../support/elasticsearch.js';
import { drained, ledgerWhen, readLines, scratchFolder, startForTest } from '../support/logboom.js';
import { freePort } from '../support/ports.js';
import { runLogboom, startProgram } from '../support/processes.js';
import { callSearch, hitsOf } from '../support/search.js';
import { findProgram, missing } from '../support/tools.js';
import { waitFor } from '../support/wait.js';

const path = (name) => fileURLToPath(new URL(`../../${name}`, import.meta.url));
const startExample = (name, env) =>
  startForTest(['-f', path(`examples/${name}/logstash.conf`)], {
    cwd: scratchFolder(),
    env: { ELASTICSEARCH_URL: elasticsearchUrl, ...env },
  });

test('every example passes its test file', async () => {
  expect(await runLogboom(['test', path('examples')])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/\d\d passed, 0 failed/),
  });
});

describe.skipIf(missingElasticsearch())('into a real Elasticsearch', () => {
  test('the nginx example reads a file into the index of each day, and prints', async () => {
    await callSearch(
      elasticsearchUrl,
      'DELETE',
      '/nginx-logs-2017.05.01,nginx-logs-2017.05.02?ignore_unavailable=true',
    );
    const log = join(scratchFolder(), 'access.log');
    writeFileSync(
      log,
      [1, 2]
        .map((day) => `192.0.2.1 - - [0${day}/May/2017:12:00:00 +0000] "GET / HTTP/1.1" 200 ${day} "-" "curl"\n`)
        .join(''),
    );
    const node = await startExample('nginx', { NGINX_LOG: log });
    await ledgerWhen(node, ({ outputs }) => outputs['elasticsearch-1'].delivered === 2);
    const hits = await hitsOf(elasticsearchUrl, 'nginx-logs-2017.05.*');
    expect(hits.map(({ _index, _source }) => [_index, _source.bytes]).sort()).toEqual([
      ['nginx-logs-2017.05.01', 1],
      ['nginx-logs-2017.05.02', 2],
    ]);
    await waitFor(() => node.stdout.includes('"response" => 200'));
  });

  test("the Docker example takes what Docker's client library really sent into a data stream", async () => {
    // A full Elasticsearch has such a template for logs-*-* from the start.
    await callSearch(elasticsearchUrl, 'PUT', '/_index_template/example-containers', {
      index_patterns: ['logs-containers-default'],
      data_stream: {},
      priority: 300,
    });
    const [port, since] = [await freePort(), Date.now().toString(36).padStart(9, '0')];
    const node = await startExample('docker', { FORWARD_PORT: port });
    await once(
      connect(port, '127.0.0.1')
        .end(readFileSync(path('test/fixtures/captures/go-forward-default.bin')))
        .resume(),
      'close',
    );
    const { events } = await ledgerWhen(
      node,
      ({ events, queue }) => events.in > 0 && events.held === 0 && queue.held_bytes === 0,
    );
    const hits = (await hitsOf(elasticsearchUrl, 'logs-containers-default')).filter(({ _id }) => _id > since);
    expect(new Set(hits.map(({ _source }) => _source.sequence).filter(Number.isSafeInteger)).size).toBe(events.out);
    expect(hits).toHaveLength(events.out);
    expect(hits[0]._index).toMatch(/^\.ds-logs-containers-default/);
    for (const { _source } of hits.filter((hit) => hit._source.container_id))
      expect(_source).toMatchObject({ host: 'shop-web-1', level: expect.any(Number), message: expect.any(String) });
  });
});

describe("the agents' page", () => {
  const page = readFileSync(path('docs/agents.md'), 'utf8');

  test('has inputs that load', async () => {
    const inputs = page.match(/^input \{.*$/gm);
    expect(inputs).toHaveLength(10);
    const env = { HEC_TOKEN: 'example' };
    expect(await runLogboom(['-t', '-e', inputs.join('\n')], { env })).toMatchObject({ code: 0, stderr: '' });
  });

  test.skipIf(missing('rsyslogd'))('has an rsyslog action that keeps its messages until Logboom is up', async () => {
    const [folder, relayPort, port] = [scratchFolder(), await freePort(), await freePort()];
    const action = /```rsyslog\n(action.*?)```/s
      .exec(page)[1]
      .replace('"logboom" port="5514"', `"127.0.0.1" port="${port}"`);
    const config = `global(workDirectory="${folder}" net.enableDNS="off") module(load="imtcp")
      input(type="imtcp" address="127.0.0.1" port="${relayPort}" ruleset="relay")\nruleset(name="relay") { ${action} }\n`;
    writeFileSync(join(folder, 'rsyslog.conf'), config);
    const rsyslog = startProgram(findProgram('rsyslogd'), ['-n', '-f', join(folder, 'rsyslog.conf'), '-i', 'NONE']);
    onTestFinished(() => rsyslog.kill());
    await waitFor(() =>
      once(connect(relayPort, '127.0.0.1').end('<13>Mar 10 12:00:00 web1 app: early\n').resume(), 'close'),
    );
    const node = await startForTest(
      ['-e', `input { syslog { host => "127.0.0.1" port => ${port} } } output { file { path => "out.ndjson" } }`],
      { cwd: folder },
    );
    await ledgerWhen(node, ({ events }) => events.in > 0);
    await drained(node);
    expect(readLines(folder, 'out.ndjson')[0]).toMatchObject({
      message: expect.stringContaining('early'),
      host: { hostname: 'web1' },
    });
  });
});
