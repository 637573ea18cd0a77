import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Unreadable } from '../../lib/engine/codecs/decoder.js';
import { stringifyJson } from '../../lib/event/json.js';
import createDecoder from '../../plugins/inputs/splunk-hec/decoder.js';
import { LOOPBACK, range, request, startIngest, UNREACHABLE } from '../ingest/harness.js';
import { waitFor } from '../support/wait.js';
import { bytesOf, decodeAll, FULL, openFixture, SEEDED } from './tcp-udp-support.js';

const CHANNEL = 'FE0ECFAD-13D5-401B-847D-77833BD77131';
const ON_CHANNEL = { 'x-splunk-request-channel': CHANNEL };
const start = (more = '', options) => startIngest(`splunk_hec { ${LOOPBACK} ${more} }`, options);
const decode = (text) => [...createDecoder()(Buffer.from(text))].flatMap((slice) => slice.records);

async function call(node, path, body, headers, method) {
  const answer = await request(node.port, body, { path: `/services/collector${path}`, headers, method });
  return { status: answer.status, retryAfter: answer.headers['retry-after'], ...JSON.parse(answer.text) };
}

const RICH = `{"time":1426279439.123,"host":"web-1","source":"/var/log/app","sourcetype":"app","index":"main",
  "event":{"message":"hello","id":9007199254740993,"splunk":"mine"},"fields":{"k8s.pod":"a","zones":["x","y"],"cpu":0.5}}`;
const RICH_DOCUMENT = {
  '@timestamp': '2015-03-13T20:43:59.123Z',
  message: 'hello',
  _splunk: 'mine',
  host: { name: 'web-1' },
  splunk: { source: '/var/log/app', sourcetype: 'app', index: 'main' },
  labels: { k8s_pod: 'a', zones: ['x', 'y'] },
  numeric_labels: { cpu: 0.5 },
};

describe('events', () => {
  it.each(['', '/event', '/event/1.0', '/event/'])('are taken at %j', async (path) => {
    const node = await start();
    const answer = await request(node.port, RICH, { path: `/services/collector${path}` });
    expect([answer.status, answer.text]).toEqual([200, '{"text":"Success","code":0}']);
    expect(await node.events()).toMatchObject([{ ...RICH_DOCUMENT, '@metadata': { splunk: { sender: '127.0.0.1' } } }]);
    expect((await node.decoded())[0].fields.id).toBe(9007199254740993n);
  });

  it("take the query's values where they have none, and keep a host of their own", async () => {
    const node = await start();
    await call(
      node,
      '?index=q&host=h',
      '{"event":"a"}{"event":{"host":"own"},"host":"agent","index":"i"}{"event":[1]}',
    );
    expect(await node.events()).toMatchObject([
      { message: 'a', host: { name: 'h' }, splunk: { index: 'q' } },
      { host: 'own', splunk: { host: 'agent', index: 'i' } },
      { message: '[1]' },
    ]);
  });

  it.each([
    ['1426279439', '2015-03-13T20:43:59.000Z'],
    ['"1426279439.123456789"', '2015-03-13T20:43:59.123456789Z'],
    ['1426279439.000001', '2015-03-13T20:43:59.000001Z'],
    ['1.426279439E9', '2015-03-13T20:43:59.000Z'],
    ['1426279439123', '2015-03-13T20:43:59.123Z'],
    ['1426279439123456', '2015-03-13T20:43:59.123456Z'],
    ['1426279439123456789', '2015-03-13T20:43:59.123456789Z'],
    ['"yesterday"', 'yesterday'],
  ])('with the time %s', (time, wanted) =>
    expect(String(decode(`{"event":"x","time":${time}}`)[0]['@timestamp'])).toBe(wanted),
  );

  it.each([
    ['{"time":1}', 12],
    ['{"event":""}', 13],
    ['{"event":{ }}', 13],
    ['{"event":"x","fields":"y"}', 15],
    ['{"event":oops}', 6],
    ['{"event":"cut', 6],
    ['plain text', 6],
  ])('before %s are stored, and it gets the code %i', async (wrong, code) => {
    const node = await start();
    const answer = await call(node, '', `[{"event":"a"},{"event":"b"},${wrong}`, ON_CHANNEL);
    expect(answer).toMatchObject({ status: 400, code, 'invalid-event-number': 2 });
    expect(answer.ackId).toBeUndefined();
    expect([await node.values('message'), node.refusals()]).toEqual([['a', 'b'], { malformed: 1 }]);
  });

  it('that are wrong inside become dead letters, and the others go on', async () => {
    const node = await start();
    expect(await call(node, '', '{"event":{"a":oops}}{"event":"b"}')).toMatchObject({ status: 200 });
    const { documents, failed } = await decodeAll(node.segments());
    expect([documents.length, failed.map(({ bytes }) => String(bytes))]).toEqual([1, ['{"event":{"a":oops}}']]);
  });

  it('are the same however they are separated and encoded', async () => {
    const node = await start();
    const text = '\ufeff{"event":"é"}\r\n\r\n{\r\n "event": "ü"\r\n}\r\n';
    for (const encoding of ['utf8', 'utf16le']) await call(node, '', Buffer.from(text, encoding));
    expect(await node.values('message')).toEqual(['é', 'ü', 'é', 'ü']);
  });

  it('are found as they were written', () => {
    const envelopes = fc.array(
      fc.record({ event: fc.record({ value: fc.jsonValue({ maxDepth: 3 }) }), source: fc.string({ minLength: 1 }) }),
    );
    fc.assert(
      fc.property(envelopes, fc.constantFrom('', '\n', ' , '), fc.constantFrom(0, 2), (all, between, indent) => {
        const records = decode(all.map((one) => JSON.stringify(one, null, indent)).join(between));
        const wanted = all.map(({ event, source }) => ({ ...event, splunk: { source } }));
        expect(JSON.parse(stringifyJson(records))).toEqual(JSON.parse(JSON.stringify(wanted)));
      }),
      SEEDED,
    );
  });

  it('never make the decoder throw', () =>
    fc.assert(
      fc.property(fc.nat(RICH.length), bytesOf({ maxLength: 4 }), (at, noise) => {
        const records = decode(Buffer.concat([Buffer.from(RICH.slice(0, at)), noise, Buffer.from(RICH.slice(at + 1))]));
        expect(records.length).toBeGreaterThan(0);
        for (const record of records) if (!(record instanceof Unreadable)) stringifyJson(record);
      }),
      SEEDED,
    ));

  it('that an earlier release stored still open', async () => {
    expect(await openFixture('splunk-hec-v1.bin')).toMatchObject({ documents: [RICH_DOCUMENT], failed: [] });
  });
});

it('reads a raw body as lines, or with its codec', async () => {
  const node = await startIngest(`splunk_hec { ${LOOPBACK} } splunk_hec { ${LOOPBACK} codec => json_lines }`);
  expect(await call(node, `/raw?sourcetype=s&time=1426279439.5&channel=${CHANNEL}`, '\na\r\n\r\nb\n\n')).toHaveProperty(
    'ackId',
  );
  await call({ port: node.ports[1] }, '/raw/1.0', '{"n":1}\n');
  const shared = { '@timestamp': '2015-03-13T20:43:59.500Z', splunk: { sourcetype: 's' } };
  expect(await node.events()).toMatchObject([{ ...shared, message: 'a' }, { ...shared, message: 'b' }, { n: 1 }]);
  expect(node.stored()).toBe(3);
});

it('answers an empty body, another path and another method as Splunk does', async () => {
  const node = await start();
  expect(await call(node, '', ' ')).toMatchObject({ status: 400, code: 5, text: 'No data' });
  expect(await call(node, '/raw', '')).toMatchObject({ status: 400, code: 5 });
  expect(await call(node, '/mint', 'x')).toMatchObject({ status: 404 });
  expect(await call(node, '', undefined, {}, 'GET')).toMatchObject({ status: 405 });
  expect(
    (await request(node.port, undefined, { method: 'OPTIONS', path: '/services/collector/event/1.0' })).status,
  ).toBe(200);
});

it('checks tokens', async () => {
  const node = await start('tokens => ["first", "second"]');
  const outcome = async (authorization, path = '') => {
    const { status, code } = await call(node, path, '{"event":"x"}', authorization && { authorization });
    return [status, code];
  };
  expect(await outcome('Splunk second')).toEqual([200, 0]);
  expect(await outcome(`Basic ${btoa('x:first')}`)).toEqual([200, 0]);
  expect(await outcome(undefined)).toEqual([401, 2]);
  expect(await outcome('first')).toEqual([401, 3]);
  expect(await outcome('Splunk third')).toEqual([403, 4]);
  expect(await outcome('Splunk third', '/ack')).toEqual([403, 4]);
  expect(await outcome(undefined, '?token=first')).toEqual([400, 16]);
  expect(await outcome(undefined, '/health')).toEqual([200, 17]);
  expect(node.stored()).toBe(2);
});

describe('acks', () => {
  const ask = (node, acks, headers = ON_CHANNEL) => call(node, '/ack', JSON.stringify({ acks }), headers);

  it('are given only once the events are durable', async () => {
    const node = await start();
    const hold = node.holdEnqueues();
    let answer;
    const sent = call(node, '', RICH, ON_CHANNEL).then((given) => {
      answer = given;
    });
    await waitFor(() => hold.batches.length > 0);
    expect(Object.values((await ask(node, range(100))).acks)).not.toContain(true);
    expect(answer).toBeUndefined();
    hold.release();
    await sent;
    expect((await ask(node, [answer.ackId, answer.ackId + 1])).acks).toEqual({
      [answer.ackId]: true,
      [answer.ackId + 1]: false,
    });
  });

  it('belong to their channel, which must be named', async () => {
    const node = await start();
    const { ackId } = await call(node, `?channel=${CHANNEL.toLowerCase()}`, RICH);
    expect((await ask(node, [ackId])).acks).toEqual({ [ackId]: true });
    expect((await ask(node, [ackId], { 'x-splunk-request-channel': 'another' })).acks).toEqual({ [ackId]: false });
    expect(await ask(node, [ackId], {})).toMatchObject({ status: 400, code: 10 });
    expect(await ask(node, [ackId], { 'x-splunk-request-channel': 'a b' })).toMatchObject({ status: 400, code: 11 });
    expect(await ask(node, 'all')).toMatchObject({ status: 400, code: 6 });
  });

  it('are still answered while events are refused, and the health says so', async () => {
    const node = await start();
    const { ackId } = await call(node, '', RICH, ON_CHANNEL);
    node.faults.refusal = FULL;
    const busy = { status: 503, code: 9, text: 'Server is busy', retryAfter: '5' };
    expect(await call(node, '', RICH, ON_CHANNEL)).toEqual({ ...busy, reason: FULL.message });
    expect(await call(node, '/health/1.0', undefined, {}, 'GET')).toMatchObject({ status: 503, code: 18 });
    expect((await ask(node, [ackId])).acks).toEqual({ [ackId]: true });
    node.faults.refusal = undefined;
    node.faults.beforeEnqueue = () => Promise.reject(UNREACHABLE);
    expect(await call(node, '', RICH, ON_CHANNEL)).toEqual({ ...busy, reason: UNREACHABLE.message });
    expect(node.stored()).toBe(1);
  });
});
