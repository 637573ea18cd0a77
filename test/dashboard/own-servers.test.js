// What needs a search server to itself: OpenSearch, a secured cluster with a data stream, and a server that is frozen.
import { pbkdf2Sync, randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { restClient } from '../outputs/rest.js';
import { makeCertificates } from '../support/certificates.js';
import { cannotStartElasticsearch, startElasticsearch } from '../support/elasticsearch.js';
import { scratchFolder, startPipeline } from '../support/logboom.js';
import { missing } from '../support/tools.js';
import { metricOf, sees, useBrowser } from './browser.js';
import { EVENTS, expectFindings } from './finding.js';

const PASSWORD = 'correct-Horse-9';
const STREAMS = { index_patterns: ['logs-*-*'], priority: 500, data_stream: {} };

function hashOf(password) {
  const salt = randomBytes(32);
  return `{PBKDF2}10000$${salt.toString('base64')}$${pbkdf2Sync(password, salt, 10_000, 32, 'sha512').toString('base64')}`;
}

async function startServer(options) {
  const server = await startElasticsearch(options);
  onTestFinished(() => server.stop());
  return server;
}

async function startSecured() {
  const { ca, server: identity } = makeCertificates(scratchFolder());
  const read = (path) => readFileSync(path, 'utf8');
  const role = (name, privileges) =>
    `${name}: { cluster: [monitor], indices: [{ names: ["logs-*"], privileges: [${privileges}] }] }\n`;
  const server = await startServer({
    files: {
      'http.crt': read(identity.cert),
      'http.key': read(identity.key),
      users: ['admin', 'reader', 'writer'].map((name) => `${name}:${hashOf(PASSWORD)}\n`).join(''),
      users_roles: 'superuser:admin\nreader:reader\nwriter:writer\n',
      'roles.yml': role('reader', 'create_doc, auto_configure, read') + role('writer', 'create_doc, auto_configure'),
    },
    settings: {
      'xpack.security.enabled': true,
      'xpack.security.http.ssl.enabled': true,
      'xpack.security.http.ssl.certificate': 'http.crt',
      'xpack.security.http.ssl.key': 'http.key',
    },
  });
  return { server, ca, rest: restClient(server.url, { ca: read(ca), auth: `admin:${PASSWORD}` }) };
}

const lacks =
  missing('chromium') || (await cannotStartElasticsearch()) || (await cannotStartElasticsearch('opensearch'));

describe.skipIf(lacks)('the dashboard', { timeout: 400_000 }, () => {
  const open = useBrowser();

  test('searches OpenSearch, in dated indices and in a data stream', async () => {
    const server = await startServer({ kind: 'opensearch' });
    const rest = restClient(server.url);
    await rest.call('PUT', '/_index_template/streams', STREAMS);
    const node = await startPipeline(`output {
      opensearch { id => dated hosts => "${server.url}" index => "shop-%{+YYYY.MM.dd}" }
      opensearch { id => stream hosts => "${server.url}" index => "logs-shop-default" action => create manage_template => false }
    }`);
    const { page, region, visit, press } = await open(node.api);
    await visit('Search');
    await sees(region('Events'), 'Nothing is indexed yet');
    await page.getByLabel('Output').selectOption('stream');
    await page.waitForURL(/output=stream/);
    await sees(region('Events'), 'Nothing is indexed yet');
    await node.send(EVENTS);
    for (const output of ['dated', 'stream']) await expectFindings(node, output);
    await page.getByLabel('Words').fill('NullPointerException');
    await press('Search');
    await sees(region('Events'), /1 event in logs-shop-default.*Caught/);

    await rest.call('PUT', '/_cluster/settings', { persistent: { 'search.allow_expensive_queries': false } });
    await press('Search');
    await sees(page.getByRole('main'), 'only whole terms were sought');
  });

  test('searches a data stream of a secured cluster, and says when that cluster is frozen', async () => {
    const { server, ca, rest } = await startSecured();
    await rest.call('PUT', '/_index_template/streams', STREAMS);
    const output = (user) =>
      `elasticsearch { id => ${user} hosts => "${server.url}" ssl_certificate_authorities => "${ca}" user => ${user}
        password => "${PASSWORD}" data_stream => true data_stream_dataset => shop manage_template => false }`;
    const node = await startPipeline(`output { ${output('reader')} if [other] { ${output('writer')} } }`);
    await node.send(EVENTS);
    await expectFindings(node, 'reader');
    const { page, region, visit } = await open(node.api);
    await visit('Search');
    await sees(region('Events'), '5 events in logs-');
    await page.getByLabel('Output').selectOption('writer');
    await sees(page.getByRole('alert'), "The output's credentials may not search.");

    await rest.call('PUT', '/_cluster/settings', { persistent: { 'search.allow_expensive_queries': false } });
    await page.getByLabel('Words').fill('caught');
    await page.getByLabel('Output').selectOption('reader');
    await sees(page.getByRole('main'), /only whole terms were sought.*1 event in/);

    await visit('Overview');
    server.signal('SIGSTOP');
    await node.send({ message: 'waits' });
    await sees(region('Flow'), 'readernot answering');
    await sees(region('Verdict'), 'Output reader is not answering.');
    expect(await metricOf(node, /^logboom_output_state.*output="reader".*"not_answering"/)).toBe(1);
    expect((await node.command('status')).stdout).toMatch(/reader .*not answering/);
    server.signal('SIGCONT');
    await sees(region('Flow'), 'readerok');
    // No request timed out, so the page knew before any did.
    expect((await node.ledger()).outputs.reader.last_error).toBeNull();
  });
});
