import { createHash } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { readFileSync, writeFileSync } from 'node:fs';
import http2 from 'node:http2';
import net from 'node:net';
import { join } from 'node:path';
import { pack } from 'msgpackr';
import { describe, expect, onTestFinished, test } from 'vitest';
import { unpackBatch } from '../../lib/queue/batch.js';
import { connect, LOOPBACK, range, startIngest, tempFolder } from '../ingest/harness.js';
import { makeCertificates } from '../support/certificates.js';
import { waitFor } from '../support/wait.js';
import { basic, bearer, events, replaceFile, send, startWithTenants } from './support.js';

const TENANTS = `
tenants:
  - { name: web, tokens: [web-token], users: [{ name: ann, password: pw }] }
  - { name: office, networks: [127.0.0.2], users: [legacy], subjects: [client], inputs: [own] }
  - { name: lab, networks: [127.0.0.3] }
`;
const HTTP = `http { ${LOOPBACK} }`;

async function datagram(port, from, text) {
  const socket = createSocket('udp4').bind(0, from);
  await new Promise((resolve) => socket.send(text, port, '127.0.0.1', resolve));
  socket.close();
}

function stream(port, from) {
  const socket = net.connect({ host: '127.0.0.1', port, localAddress: from }).on('error', () => {});
  onTestFinished(() => socket.destroy());
  return Object.assign(socket.resume(), { ended: new Promise((resolve) => socket.once('close', resolve)) });
}

describe('over HTTP', () => {
  test('credentials come before the address, and an unknown sender is refused', async () => {
    const node = await startWithTenants(HTTP, TENANTS);
    const from = '127.0.0.2';
    for (const headers of [bearer('web-token'), basic('ann:pw'), basic('legacy:any'), {}])
      expect((await send(node.port, {}, { headers, from })).status).toBe(200);
    expect(node.who()).toEqual(['web token:1', 'web user:ann', 'office address:127.0.0.2', 'office address:127.0.0.2']);
    const refused = await send(node.port, {}, { headers: { ...bearer('wrong'), 'x-forwarded-for': from } });
    expect(refused).toMatchObject({ status: 401, text: expect.stringContaining('belongs to no tenant') });
    expect(refused.headers['www-authenticate']).toContain('Basic');
    expect(node.stored()).toBe(4);
    expect(JSON.stringify(node.segments().map(({ source }) => source))).not.toContain('web-token');
  });

  test("an input's own credentials still guard it, and a tenant's serve in their place", async () => {
    const node = await startWithTenants(`http { ${LOOPBACK} user => "legacy" password => "x" }`, TENANTS);
    expect((await send(node.port, {}, { from: '127.0.0.2' })).status).toBe(401);
    for (const headers of [basic('legacy:x'), bearer('web-token')]) await send(node.port, {}, { headers });
    expect(node.who()).toEqual(['office user:legacy', 'web token:1']);
  });

  const OTLP = { resourceLogs: [{ scopeLogs: [{ logRecords: [{ body: { stringValue: 'a' } }] }] }] };
  test.each([
    ['splunk_hec', '/services/collector/event', { authorization: 'Splunk web-token' }, { event: 'a' }],
    ['loki', '/loki/api/v1/push', basic('any:web-token'), { streams: [{ stream: { a: 'b' }, values: [['1', 'a']] }] }],
    ['otlp', '/v1/logs', bearer('web-token'), OTLP],
    ['elasticsearch_bulk', '/a/_bulk', { authorization: `ApiKey ${btoa('any:web-token')}` }, '{"create":{}}\n{}\n'],
    ['http', '/', { 'x-amz-firehose-access-key': 'web-token' }, {}],
  ])('%s takes a token as its shippers send one', async (name, path, headers, body) => {
    const node = await startWithTenants(`${name} { ${LOOPBACK} }`, TENANTS);
    expect([401, 403]).toContain((await send(node.port, body, { path })).status);
    expect((await send(node.port, body, { path, headers })).status).toBeLessThan(300);
    expect(node.who()).toEqual(['web token:1']);
  });

  test('gRPC has tenants and rates too', async () => {
    const node = await startWithTenants(`otlp { ${LOOPBACK} }`, 'tenants: [{ name: a, tokens: [t], rate: 1/day }]');
    const session = http2.connect(`http://127.0.0.1:${node.port}`);
    onTestFinished(() => session.destroy());
    const path = '/opentelemetry.proto.collector.logs.v1.LogsService/Export';
    // It is a request with one empty record.
    const message = Buffer.from([0, 0, 0, 0, 6, 0x0a, 4, 0x12, 2, 0x12, 0]);
    const call = (headers) =>
      new Promise((resolve) => {
        const head = {
          ':method': 'POST',
          ':path': path,
          'content-type': 'application/grpc',
          te: 'trailers',
          ...headers,
        };
        const note = (fields) => 'grpc-status' in fields && resolve(fields['grpc-status']);
        session.request(head).on('response', note).on('trailers', note).resume().end(message);
      });
    expect([await call({}), await call(bearer('t'))]).toEqual(['16', '0']);
    expect(await call(bearer('t'))).toMatch(/^(8|14)$/);
    expect(node.who()).toEqual(['a token:1']);
  });

  test('each tenant has idempotency keys of its own', async () => {
    const node = await startWithTenants(HTTP, TENANTS);
    const post = (from) => send(node.port, events(2), { from, headers: { 'idempotency-key': 'k' } });
    const answers = [await post('127.0.0.2'), await post('127.0.0.3'), await post('127.0.0.3')];
    expect(answers.map(({ headers }) => headers['idempotent-replayed'])).toEqual([undefined, undefined, 'true']);
    expect(await node.usage('lab')).toMatchObject({ accepted_events: 2 });
  });

  test("a batch holds one tenant's segments, and a quiet tenant passes a line of another's", async () => {
    const node = await startWithTenants(HTTP, TENANTS);
    const hold = node.holdEnqueues();
    const flood = range(12).map(() => send(node.port, events(5000), { from: '127.0.0.2' }));
    await waitFor(() => hold.batches.length >= 2 && node.ingest.stats().inflightBytes > 12 * 50_000);
    const quiet = send(node.port, {}, { from: '127.0.0.3' });
    await waitFor(() => hold.batches.some(({ tenant }) => tenant === 'lab'));
    hold.release();
    await Promise.all([...flood, quiet]);
    for (const { tenant, payload } of node.batches)
      expect(new Set(unpackBatch(payload).map(({ source }) => source.tenant))).toEqual(new Set([tenant]));
  });

  test('without a file, nothing about tenants is stored', async () => {
    const node = await startIngest(HTTP);
    await send(node.port, {}, { headers: bearer('web-token') });
    expect(Object.keys({ ...node.batches[0], ...node.segments()[0].source })).not.toEqual(
      expect.arrayContaining([expect.stringMatching(/tenant|identity|usage/)]),
    );
  });
});

describe('other inputs', () => {
  test('a connection is known by its certificate', async () => {
    const { ca, server, client } = makeCertificates(tempFolder());
    const tls = `ssl_enabled => true ssl_certificate => "${server.cert}" ssl_key => "${server.key}" ssl_certificate_authorities => ["${ca}"] ssl_client_authentication => required`;
    const node = await startWithTenants(`tcp { ${LOOPBACK} ${tls} }`, TENANTS);
    const files = { ca: readFileSync(ca), cert: readFileSync(client.cert), key: readFileSync(client.key) };
    await (await connect(node.port, files)).end('one\n');
    expect(node.who()).toEqual(['office subject:CN=client']);
  });

  test('a forward connection is known by the user of its handshake', async () => {
    const security = 'shared_key => "key" users => { ann => "pw" }';
    const node = await startWithTenants(`forward { ${LOOPBACK} ${security} }`, TENANTS);
    const client = await connect(node.port);
    await waitFor(() => client.received().includes('keepalive'));
    const digest = (...parts) =>
      createHash('sha512')
        .update(Buffer.concat(parts.map((part) => Buffer.from(part))))
        .digest('hex');
    const helo = client.received();
    const bytesAfter = (name) => helo.subarray(helo.indexOf(name) + name.length + 1).subarray(0, 16);
    const proofs = [digest('salt', 'host', bytesAfter('nonce'), 'key'), 'ann', digest(bytesAfter('auth'), 'ann', 'pw')];
    await client.end(Buffer.concat([pack(['PING', 'host', 'salt', ...proofs]), pack(['app', 1, { n: 1 }])]));
    expect(node.who()).toEqual(['web user:ann']);
  });

  test("an unknown sender's connection is closed, and nothing of it is stored", async () => {
    const node = await startWithTenants(`tcp { ${LOOPBACK} }`, TENANTS);
    const socket = stream(node.port, '127.0.0.9');
    socket.write('one\nhalf');
    await socket.ended;
    expect([node.stored(), node.refusals()]).toEqual([0, { unauthorized: 1 }]);
  });

  test.each([
    ['udp', 'text'],
    ['syslog', '<13>Jan  1 00:00:00 host app: text'],
    ['gelf', '{"short_message":"text"}'],
  ])('senders to %s are told apart by address, with a file and without', async (name, text) => {
    const inputs = `${name} { ${LOOPBACK} }`;
    const [node, plain] = [await startWithTenants(inputs, TENANTS), await startIngest(inputs)];
    const senders = ['127.0.0.9', '127.0.0.2', '127.0.0.3'];
    for (const from of senders) for (const { port } of [node, plain]) await datagram(port, from, text);
    await waitFor(() => node.stored() === 2 && plain.stored() === 3);
    expect(node.who().sort()).toEqual(['lab address:127.0.0.3', 'office address:127.0.0.2']);
    expect(node.refusals()).toEqual({ unauthorized: 1 });
    expect(plain.segments().map(({ source }) => source.sender)).toEqual(senders);
  });

  test('an input that fetches belongs to the tenant that lists its id, or else to `default`', async () => {
    const path = join(tempFolder(), 'app.log');
    writeFileSync(path, 'one\n');
    const file = `file { id => own path => "${path}" start_position => beginning }`;
    const node = await startWithTenants(`${file} generator { id => other count => 1 }`, TENANTS);
    await waitFor(() => node.stored() === 2);
    expect(node.who().sort()).toEqual(['default input:other', 'office input:own']);
  });
});

describe('a reload', () => {
  test('reaches open connections, and a bad file leaves the old one in force', async () => {
    const node = await startWithTenants(`tcp { ${LOOPBACK} }`, TENANTS);
    const socket = stream(node.port, '127.0.0.3');
    const line = async (count) => socket.write('line\n') && waitFor(() => node.stored() === count);
    await line(1);
    replaceFile(node.path, 'tenants:\n  - name: lab\n    networks: [nowhere]');
    await waitFor(() => node.tenancy.error);
    expect(node.ingest.tenantsError).toMatch(/tenants.yml:3: A network is/);
    await line(2);
    await node.reload('tenants: [{ name: moved, networks: [127.0.0.0/8] }]');
    expect(node.ingest.tenantsError).toBeUndefined();
    await line(3);
    await node.reload('tenants: []');
    socket.write('refused\n');
    await socket.ended;
    expect(node.who().map((who) => who.split(' ')[0])).toEqual(['lab', 'lab', 'moved']);
    expect(node.errors.filter((text) => text.includes('stays in force'))).toHaveLength(1);
  });

  test('warns of an input that the config lacks', async () => {
    const node = await startWithTenants(`http { id => orders ${LOOPBACK} }`, 'tenants: []');
    await node.reload('tenants: [{ name: a, inputs: [orders, ordres] }]');
    expect(node.errors).toEqual([expect.stringMatching(/input "ordres", which .* Did you mean "orders"/)]);
  });

  test('follows a secret that changes', async () => {
    const variables = { TOKEN: 'old' };
    const node = await startWithTenants(HTTP, 'tenants: [{ name: a, tokens: [${TOKEN}] }]', { variables });
    variables.TOKEN = 'new';
    await waitFor(() => node.tenancy.generation === 1);
    const statusOf = async (token) => (await send(node.port, {}, { headers: bearer(token) })).status;
    expect([await statusOf('old'), await statusOf('new')]).toEqual([401, 200]);
  });
});
