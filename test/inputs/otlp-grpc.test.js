import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http2 from 'node:http2';
import { deflateSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { snappy, zstd } from '../ingest/compressed.js';
import { connect, cutAt, LOOPBACK, MIB, range, request, startIngest, tempFolder } from '../ingest/harness.js';
import { makeCertificates } from '../support/certificates.js';
import { missing } from '../support/tools.js';
import { waitFor } from '../support/wait.js';
import { framed, openChannel } from './grpc-calls.js';
import { asProtobuf } from './otlp-requests.js';
import { bytesOf, FULL, SEEDED } from './tcp-udp-support.js';

const start = (more = '', options) => startIngest(`otlp { ${LOOPBACK} ${more} }`, options);
const logs = (...bodies) =>
  asProtobuf({ resource: { 'service.name': 'shop' }, records: bodies.map((body) => ({ body })) });
const HTTP = { 'content-type': 'application/x-protobuf' };
const connections = (node) => node.ingest.stats().connections;

it.each([false, true])('takes gRPC, HTTP/2 and HTTP/1.1 on one port, with TLS: %s', async (isSecure) => {
  const { ca, server } = makeCertificates(tempFolder());
  const tls = isSecure ? { ca: readFileSync(ca) } : undefined;
  const node = await start(
    isSecure ? `ssl_enabled => true ssl_certificate => "${server.cert}" ssl_key => "${server.key}"` : '',
  );
  const { call, session } = openChannel(node.port, tls);
  const large = 'x'.repeat(3 * MIB);
  expect(await call(framed(logs('grpc', large)))).toMatchObject({ code: 0, body: framed(Buffer.alloc(0)) });
  expect((await call(logs('h2'), { ':path': '/v1/logs', ...HTTP })).headers).toMatchObject({ ':status': 200, ...HTTP });
  expect((await request(node.port, logs('h1', large), { path: '/v1/logs', headers: HTTP, tls })).status).toBe(200);
  const events = await node.events();
  expect(events.map(({ message }) => (message === large ? 'large' : message))).toEqual([
    'grpc',
    'large',
    'h2',
    'h1',
    'large',
  ]);
  expect(events[0]).toMatchObject({ service: { name: 'shop' }, '@metadata': { otlp: { sender: '127.0.0.1' } } });
  session.destroy();
  await waitFor(() => connections(node) === 0);
});

it('tells the versions apart when the first bytes come one by one, and frees a connection that sends none', async () => {
  const node = await start();
  const [old, recent, silent] = await Promise.all(range(3).map(() => connect(node.port)));
  const slowly = (text) => cutAt(Buffer.from(text), range(6));
  await old.write(...slowly('POST /v1/logs HTTP/1.1\r\nContent-Type: application/json\r\nContent-Length: 2\r\n\r\n{}'));
  await recent.write(...slowly('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n'));
  await waitFor(() => old.text().includes('200 OK') && recent.received()[3] === 4);
  await Promise.all([old, recent, silent].map((client) => client.end()));
  await waitFor(() => connections(node) === 0);
});

it('closes a connection on which a second session begins, and no other', async () => {
  const node = await start();
  const [sound, broken] = [openChannel(node.port), await connect(node.port)];
  const opening = 'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0';
  await once(sound.session, 'ping');
  await broken.write(opening, opening);
  await broken.closed;
  expect(node.logged).toEqual([expect.stringContaining('not valid HTTP/2')]);
  expect((await sound.call(framed(logs('x')))).code).toBe(0);
});

it('answers many calls on one connection, each once it is durable', async () => {
  const node = await start();
  const { call, session } = openChannel(node.port);
  const hold = node.holdEnqueues();
  let answered = 0;
  const calls = range(150).map((n) => call(framed(logs(`line ${n}`))).finally(() => answered++));
  await once(session, 'remoteSettings');
  await waitFor(() => hold.batches.length > 0);
  await new Promise((resolve) => session.ping(resolve));
  expect(answered).toBe(0);
  hold.release();
  const codes = (await Promise.all(calls)).map(({ code }) => code);
  // Calls beyond the limit that left before it was known are refused by HTTP/2, and gRPC repeats those by itself.
  expect(codes.slice(0, 100)).toEqual(Array(100).fill(0));
  expect(node.stored()).toBe(codes.filter((code) => code === 0).length);
});

it('pushes back with UNAVAILABLE and the time to wait, before the message is whole', async () => {
  const node = await start('', { faults: { refusal: FULL } });
  const { stream, answer } = openChannel(node.port).begin();
  stream.write(framed(logs('x')).subarray(0, 8));
  const { headers, ...rest } = await answer;
  expect(rest).toMatchObject({ code: 14, message: FULL.message });
  const details = Buffer.from(headers['grpc-status-details-bin'], 'base64').toString('latin1');
  expect(details).toBe(
    '\x08\x0e\x12\x12The queue is full.\x1a\x30\x0a\x28type.googleapis.com/google.rpc.RetryInfo\x12\x04\x0a\x02\x08\x05',
  );
});

describe.skipIf(missing('zstd'))('compression', () => {
  it.each([
    ['gzip', gzipSync],
    ['deflate', deflateSync],
    ['zstd', zstd],
    ['snappy', snappy],
  ])('by %s is read, within the limit', async (name, compress) => {
    const node = await start('max_content_length => 20000');
    const { call } = openChannel(node.port);
    const send = (body, isCompressed) => call(framed(body, isCompressed), { 'grpc-encoding': name });
    expect([(await send(compress(logs('packed')), true)).code, (await send(logs('plain'), false)).code]).toEqual([
      0, 0,
    ]);
    const refused = await send(compress(logs('x'.repeat(20_000))), true);
    expect(refused).toMatchObject({ code: 8, message: expect.stringContaining('max_content_length') });
    expect(refused.headers['grpc-status-details-bin']).toBeUndefined();
    expect(await node.values('message')).toEqual(['packed', 'plain']);
  });
});

it.each([
  [
    'traces',
    framed(logs('x')),
    { ':path': '/opentelemetry.proto.collector.trace.v1.TraceService/Export' },
    12,
    'only logs',
  ],
  ['an unknown compression', framed(logs('x'), true), { 'grpc-encoding': 'lz4' }, 12, 'grpc-encoding "lz4"'],
  ['a compression without a name', framed(logs('x'), true), {}, 3, 'no grpc-encoding'],
  ['two messages', Buffer.concat([framed(logs('x')), framed(logs('y'))]), {}, 3, 'exactly one'],
  ['no OTLP', framed(Buffer.from('\x0a\x7fx')), {}, 3, 'not OTLP logs'],
  ['a message over the limit', framed(logs('x'.repeat(5 * MIB))), {}, 8, 'larger than max_content_length'],
  ['a wrong token', framed(logs('x')), { authorization: 'Bearer other' }, 16, 'credentials are wrong'],
])('refuses %s, and the connection goes on', async (_, body, headers, code, text) => {
  const node = await start('bearer_token => secret max_content_length => 20000');
  const { call } = openChannel(node.port);
  const login = { authorization: 'Bearer secret' };
  expect(await call(body, { ...login, ...headers })).toMatchObject({ code, message: expect.stringContaining(text) });
  expect([(await call(framed(logs('next')), login)).code, await node.values('message')]).toEqual([0, ['next']]);
});

it('gives any bytes a status', async () => {
  const { call } = openChannel((await start()).port);
  const property = fc.asyncProperty(bytesOf(), fc.boolean(), async (bytes, isFramed) => {
    expect([0, 3]).toContain((await call(isFramed ? framed(bytes) : bytes)).code);
  });
  await fc.assert(property, { ...SEEDED, numRuns: 100 });
});

it('stores nothing of a request that is cancelled or stalls, and frees its room', async () => {
  const node = await start('', { limits: { requestTimeoutMs: 1500 } });
  const { begin } = openChannel(node.port);
  const cancelled = begin({ ':path': '/v1/logs', ...HTTP });
  cancelled.stream.write(logs('the first half'));
  await waitFor(() => node.ingest.stats().inflightBytes > 0);
  cancelled.stream.destroy(new Error('The sender gives up.'));
  const stalled = begin();
  stalled.stream.write(framed(logs('x')).subarray(0, 8));
  expect(await stalled.answer).toMatchObject({ code: 14, message: expect.stringContaining('took more than 1500 ms') });
  expect([node.stored(), node.ingest.stats().inflightBytes]).toEqual([0, 0]);
});

it('sends an idle connection away, and one beyond the limit', async () => {
  const idle = openChannel((await start('', { limits: { idleTimeoutMs: 1000 } })).port);
  expect((await once(idle.session, 'goaway'))[0]).toBe(http2.constants.NGHTTP2_NO_ERROR);
  const node = await start('', { limits: { maxConnections: 1 } });
  await openChannel(node.port).call(framed(logs('first')));
  const extra = openChannel(node.port);
  const closed = once(extra.session, 'close');
  expect(await extra.call(framed(logs('second')))).toMatchObject({ code: 14 });
  await closed;
});

it('answers the call that is under way when it stops', async () => {
  const node = await start();
  const { call, session } = openChannel(node.port);
  const hold = node.holdEnqueues();
  const answer = call(framed(logs('last')));
  await waitFor(() => hold.batches.length > 0);
  const [sentAway, stopped] = [once(session, 'goaway'), node.ingest.stop()];
  await sentAway;
  hold.release();
  expect((await answer).code).toBe(0);
  await stopped;
});
