import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Unreadable } from '../../lib/engine/codecs/decoder.js';
import { stringifyJson } from '../../lib/event/json.js';
import createDecoder from '../../plugins/inputs/loki/decoder.js';
import { parseLabels } from '../../plugins/inputs/loki/labels.js';
import { snappy } from '../ingest/compressed.js';
import { LOOPBACK, MIB, request, startIngest } from '../ingest/harness.js';
import { waitFor } from '../support/wait.js';
import { asJson, asProtobuf } from './loki-requests.js';
import { bytesOf, decodeAll, FULL, openFixture, SEEDED } from './tcp-udp-support.js';

const JSON_TYPE = { 'content-type': 'application/json; charset=utf-8' };
const PROTOBUF = { 'content-type': 'application/x-protobuf' };
const start = (more = '', options) => startIngest(`loki { ${LOOPBACK} ${more} }`, options);
const push = (node, body, headers = JSON_TYPE, path = '/loki/api/v1/push') =>
  request(node.port, body, { path, headers });
const decode = (bytes, encoding) =>
  [...createDecoder({ encoding })(Buffer.from(bytes))].flatMap((slice) => slice.records);

const RICH = [
  {
    labels: { app: 'shop', 'k8s.pod': 'a "b"\n' },
    entries: [
      { time: 1_710_072_000_123_456_789n, line: 'Grüße', metadata: { trace_id: 'f0', app: 'cart' } },
      { time: 1_710_072_001_000_000_000n, line: '' },
    ],
  },
  { labels: { app: 'db' }, entries: [{ time: 1n, line: 'early' }] },
];
const RICH_DOCUMENTS = [
  {
    '@timestamp': '2024-03-10T12:00:00.123456789Z',
    message: 'Grüße',
    labels: { app: 'shop', k8s_pod: 'a "b"\n', trace_id: 'f0', app_2: 'cart' },
  },
  { '@timestamp': '2024-03-10T12:00:01.000Z', message: '', labels: { app: 'shop', k8s_pod: 'a "b"\n' } },
  { '@timestamp': '1970-01-01T00:00:00.000000001Z', message: 'early', labels: { app: 'db' } },
];

it.each([
  ['JSON', asJson(RICH), JSON_TYPE],
  ['JSON in UTF-16', Buffer.from(`\ufeff${asJson(RICH)}\r\n`, 'utf16le'), JSON_TYPE],
  ['JSON with gzip', gzipSync(asJson(RICH)), { ...JSON_TYPE, 'content-encoding': 'gzip' }],
  ['protobuf', snappy(asProtobuf(RICH)), PROTOBUF],
  ['protobuf without a type', snappy(asProtobuf(RICH)), {}],
  ['protobuf that names its snappy', snappy(asProtobuf(RICH)), { ...PROTOBUF, 'content-encoding': 'snappy' }],
  ['protobuf with gzip on top', gzipSync(snappy(asProtobuf(RICH))), { ...PROTOBUF, 'content-encoding': 'gzip' }],
])('takes %s', async (_, body, headers) => {
  const node = await start();
  expect(await push(node, body, { ...headers, 'x-scope-orgid': 'team' })).toMatchObject({ status: 204, text: '' });
  const shared = { '@version': '1', '@metadata': { loki: { sender: '127.0.0.1', org_id: 'team' } } };
  expect(await node.events()).toEqual(RICH_DOCUMENTS.map((document) => ({ ...document, ...shared })));
  expect(node.stored()).toBe(3);
});

it('takes the older JSON, and numbers where text is due', async () => {
  const node = await start();
  const older = {
    streams: [{ labels: '{app="shop"}', entries: [{ ts: '2024-03-10T13:00:00.5+01:00', line: 'old' }] }],
  };
  await push(node, JSON.stringify(older), JSON_TYPE, '/api/prom/push');
  await push(node, '{"streams":[{"values":[[1710072000123456789,"new"],["soon","late"]],"stream":{"port":80}}]}');
  expect(await node.events()).toMatchObject([
    { '@timestamp': '2024-03-10T12:00:00.500Z', message: 'old', labels: { app: 'shop' } },
    { '@timestamp': '2024-03-10T12:00:00.123456789Z', message: 'new', labels: { port: '80' } },
    { '_@timestamp': 'soon', message: 'late', tags: ['_timestampparsefailure'] },
  ]);
});

it.each([
  ['no streams', '{"message":"x"}', JSON_TYPE, 400, 'It has no `streams`'],
  ['JSON that is cut short', asJson(RICH).slice(0, -9), JSON_TYPE, 400, 'not a Loki push request in json'],
  ['a flat list of values', '{"streams":[{"values":["1","x"]}]}', JSON_TYPE, 400, 'Expected an entry'],
  ['labels without quotes', '{"streams":[{"labels":"{a=b}"}]}', JSON_TYPE, 400, 'The labels of a stream'],
  [
    'JSON of another type',
    asJson(RICH),
    { 'content-type': 'text/plain' },
    400,
    'needs the Content-Type application/json',
  ],
  ['protobuf that is cut short', snappy(asProtobuf(RICH).subarray(0, -3)), PROTOBUF, 400, 'cut short'],
  ['protobuf that is too large inside', snappy(Buffer.alloc(5 * MIB)), PROTOBUF, 413, 'larger than max_content_length'],
  [
    'too many entries',
    snappy(Buffer.concat([Buffer.from('0a80897a', 'hex'), Buffer.alloc(2e6, '1200', 'hex')])),
    PROTOBUF,
    413,
    'more than 1000000 entries',
  ],
  [
    'labels that grow too much',
    asJson([{ labels: { a: 'x'.repeat(600_000) }, entries: Array(1000).fill({ time: 1n, line: '' }) }]),
    JSON_TYPE,
    413,
    'with the labels for each entry',
  ],
])('refuses %s', async (_, body, headers, status, text) => {
  const node = await start('max_content_length => "4mib"');
  expect(await push(node, body, headers)).toMatchObject({ status, text: expect.stringContaining(text) });
  expect(node.stored()).toBe(0);
});

it('makes a dead letter of one bad entry, in a form that can be replayed', async () => {
  const node = await start();
  await push(node, '{"streams":[{"stream":{"a":"b"},"values":[["1"],["2","good"]]}]}');
  const { documents, failed } = await decodeAll(node.segments());
  expect(documents).toMatchObject([{ message: 'good' }]);
  expect(failed.map(({ bytes }) => String(bytes))).toEqual(['{"streams":[{"stream":{"a":"b"},"values":[["1"]]}]}']);
});

it('answers once the entries are durable, and pushes back while they cannot be', async () => {
  const node = await start('user => a_user password => secret');
  const headers = { ...JSON_TYPE, authorization: `Basic ${btoa('a_user:secret')}` };
  const ready = async () => (await request(node.port, undefined, { method: 'GET', path: '/ready' })).status;
  expect([(await push(node, asJson(RICH))).status, await ready()]).toEqual([401, 200]);
  expect((await push(node, 'x', headers, '/loki/api/v1/query')).status).toBe(404);
  const hold = node.holdEnqueues();
  const sent = push(node, asJson(RICH), headers).then(({ status }) => [status, node.stored()]);
  await waitFor(() => hold.batches.length > 0);
  hold.release();
  expect(await sent).toEqual([204, 3]);
  node.faults.refusal = FULL;
  expect(await push(node, asJson(RICH), headers)).toMatchObject({ status: 429, headers: { 'retry-after': '5' } });
  expect(await ready()).toBe(503);
});

it.each([
  ['{}', []],
  [
    ' { a = "1" , b=`c\\n`, "d.e"=\'f\', } ',
    [
      ['a', '1'],
      ['b', 'c\\n'],
      ['d.e', 'f'],
    ],
  ],
  ['{a="\\xc3\\xa9\\303\\251\\u00e9\\U0001F680\\\\n\\t\\q"}', [['a', 'ééé🚀\\n\t\\q']]],
])('reads the labels %s', (text, pairs) => expect(parseLabels(text)).toEqual(pairs));

it.each(['a="b"', '{a="b"', '{a="b" c="d"}', '{a}', '{a="b"} x', '{,}'])('refuses the labels %s', (text) =>
  expect(() => parseLabels(text)).toThrow('not written as'),
);

const text = fc.string({ unit: 'grapheme' });
const named = (prefix) =>
  fc.dictionary(
    fc.stringMatching(/^[a-z_]{1,8}$/).map((name) => prefix + name),
    text,
    { maxKeys: 3 },
  );
const entry = fc.record({ time: fc.bigInt(0n, 2n ** 63n - 1n), line: text, metadata: named('m') });
const streams = fc.array(fc.record({ labels: named('l'), entries: fc.array(entry, { maxLength: 4 }) }), {
  maxLength: 3,
});

it('reads any request alike in both encodings', () =>
  fc.assert(
    fc.property(streams, (all) => {
      const wanted = all.flatMap(({ labels, entries }) =>
        entries.map(({ time, line, metadata }) => [time, line, { ...labels, ...metadata }]),
      );
      for (const records of [decode(asJson(all), 'json'), decode(asProtobuf(all), 'protobuf')]) {
        const nanos = ({ ms, nanos: rest }) => BigInt(ms) * 1_000_000n + BigInt(rest);
        expect(records.map((one) => [nanos(one['@timestamp']), one.message, { ...one.labels }])).toEqual(wanted);
      }
    }),
    SEEDED,
  ));

it.each([
  ['json', Buffer.from(asJson(RICH))],
  ['protobuf', asProtobuf(RICH)],
])('never throws on damaged %s', (encoding, whole) =>
  fc.assert(
    fc.property(fc.noBias(fc.nat(whole.length)), bytesOf({ maxLength: 3 }), (at, noise) => {
      for (const record of decode(Buffer.concat([whole.subarray(0, at), noise, whole.subarray(at + 1)]), encoding))
        expect(record instanceof Unreadable || typeof JSON.parse(stringifyJson(record)).message === 'string').toBe(
          true,
        );
    }),
    SEEDED,
  ),
);

it('opens a batch that an earlier release stored', async () => {
  expect(await openFixture('loki-v1.bin')).toMatchObject({
    documents: [...RICH_DOCUMENTS, ...RICH_DOCUMENTS],
    failed: [],
  });
});
