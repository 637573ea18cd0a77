import { describe, expect, it } from 'vitest';
import { connect, LOOPBACK, request } from '../ingest/harness.js';
import { framed, openChannel } from '../inputs/grpc-calls.js';
import { asJson } from '../inputs/loki-requests.js';
import { asProtobuf } from '../inputs/otlp-requests.js';
import { waitFor } from '../support/wait.js';
import { basic, bearer, send, startWithTenants } from '../tenants/support.js';

const TWO = ['first', 'second'];
const file = (limits = '') => `tenants:\n  - { name: web, tokens: [web-token], ${limits} }`;
/** One request of two events takes all of it, and more. */
const SPENT = 'rate: 1/day, burst: 1';

/** Each sends two events with a token, and gives the protocol's own answer. */
const PROTOCOLS = {
  splunk_hec: {
    answers: { stored: 0, unknown: 4, tooFast: 9 },
    async send({ port }, token) {
      const body = TWO.map((event) => JSON.stringify({ event })).join('');
      const headers = { authorization: `Splunk ${token}` };
      return JSON.parse((await send(port, body, { path: '/services/collector', headers })).text).code;
    },
  },
  loki: {
    answers: { stored: 204, unknown: 401, tooFast: 429 },
    async send({ port }, token) {
      const body = asJson([{ labels: {}, entries: TWO.map((line) => ({ time: 1n, line })) }]);
      const headers = { ...basic(`any:${token}`), 'x-scope-orgid': 'another' };
      return (await send(port, body, { path: '/loki/api/v1/push', headers })).status;
    },
  },
  otlp: {
    answers: { stored: 0, unknown: 16, tooFast: 14 },
    async send({ port }, token) {
      const body = framed(asProtobuf({ resource: {}, records: TWO.map((text) => ({ body: text })) }));
      return (await openChannel(port).call(body, bearer(token))).code;
    },
  },
};

describe.each(Object.entries(PROTOCOLS))('%s', (name, { answers, send: sendTwo }) => {
  it('knows a tenant by its token, refuses others, and holds it to its rate', async () => {
    const node = await startWithTenants(`${name} { ${LOOPBACK} }`, file(SPENT));
    expect(await sendTwo(node, 'wrong')).toBe(answers.unknown);
    expect(await sendTwo(node, 'web-token')).toBe(answers.stored);
    expect(await sendTwo(node, 'web-token')).toBe(answers.tooFast);
    expect([node.who(), node.stored()]).toEqual([['web token:1'], 2]);
  });

  it('answers with success what the file says to drop', async () => {
    const node = await startWithTenants(`${name} { ${LOOPBACK} }`, file(`${SPENT}, over: drop`));
    expect([await sendTwo(node, 'web-token'), await sendTwo(node, 'web-token')]).toEqual([
      answers.stored,
      answers.stored,
    ]);
    expect(node.stored()).toBe(2);
  });
});

it('splunk_hec answers the health check without a token, and the acks of a tenant beyond its rate', async () => {
  const node = await startWithTenants(`splunk_hec { ${LOOPBACK} tokens => ["own"] }`, file(SPENT));
  const call = async (path, body, token = 'web-token') => {
    const headers = { authorization: `Splunk ${token}`, 'x-splunk-request-channel': 'c' };
    return JSON.parse((await send(node.port, body, { path: `/services/collector/${path}`, headers })).text);
  };
  const { ackId } = await call('raw', 'a\nb\n');
  expect(await call('raw', 'c\n')).toMatchObject({ code: 9 });
  expect(await call('ack', { acks: [ackId] })).toEqual({ acks: { [ackId]: true } });
  expect(await call('ack', { acks: [ackId] }, 'wrong')).toMatchObject({ code: 4 });
  expect((await request(node.port, undefined, { method: 'GET', path: '/services/collector/health' })).status).toBe(200);
});

describe('relp', () => {
  const OPEN = '1 open 30 relp_version=0\ncommands=syslog\n';
  const local = (limits) => `tenants: [{ name: lab, networks: [127.0.0.1], ${limits} }]`;

  async function sessionWithTwo(limits) {
    const node = await startWithTenants(`relp { ${LOOPBACK} }`, local(limits));
    const client = await connect(node.port);
    await client.write(`${OPEN}2 syslog 1 a\n3 syslog 1 b\n`);
    await waitFor(() => client.text().includes('3 rsp'));
    await client.write('4 syslog 1 c\n');
    return { node, client };
  }

  it('knows a tenant by its address, and makes it wait beyond its rate', async () => {
    const { node, client } = await sessionWithTwo(SPENT);
    await waitFor(() => Object.keys(node.refusals()).length > 0);
    expect([client.text().includes('4 rsp'), node.who()]).toEqual([false, ['lab address:127.0.0.1']]);
    await node.reload(local(''));
    await waitFor(() => client.text().includes('4 rsp 6 200 OK'));
    expect(await node.values('message')).toEqual(['a', 'b', 'c']);
  });

  it('acknowledges what the file says to drop', async () => {
    const { node, client } = await sessionWithTwo(`${SPENT}, over: drop`);
    await waitFor(() => client.text().includes('4 rsp 6 200 OK'));
    expect(node.stored()).toBe(2);
  });

  it('opens no session for an unknown sender', async () => {
    const node = await startWithTenants(`relp { ${LOOPBACK} }`, file());
    const client = await connect(node.port);
    await client.write(`${OPEN}2 syslog 1 a\n`);
    await client.closed;
    expect([client.text(), node.stored(), node.refusals()]).toEqual(['', 0, { unauthorized: 1 }]);
  });
});
