// What a worker does for tenants, in a whole process on the embedded queue.
import http from 'node:http';
import { describe, expect, test } from 'vitest';
import { folderWith, httpInput, listOf, startIn } from '../pipelines/folder.js';
import { quickOutput, startBulkServer } from '../support/bulk-server.js';
import { drained, ledgerWhen, numbered, post, startPipeline } from '../support/logboom.js';
import { freePort } from '../support/ports.js';
import { waitFor } from '../support/wait.js';

const tokenOf = (name) => `token-of-the-tenant-${name}`;
const TENANTS = JSON.stringify({ tenants: ['a', 'b'].map((name) => ({ name, tokens: [tokenOf(name)] })) });
const BY_TENANT = 'index => "%{[@metadata][logboom][tenant]}" pipeline => "%{[@metadata][logboom][identity]}"';
const DOWN = { status: 503 };

async function startWithTenants(pipelinesOf, ...args) {
  const port = await freePort();
  const pipelines = pipelinesOf(`input { ${httpInput(port)} }`);
  const folder = folderWith({ 'tenants.yml': TENANTS, 'pipelines.yml': listOf(pipelines) });
  const node = await startIn(folder, '--path.tenants', 'tenants.yml', ...args);
  const offer = async (tenant, events) =>
    (await post(port, events, { authorization: `Bearer ${tokenOf(tenant)}` })).status;
  const send = async (tenant, events) =>
    expect(
      await offer(
        tenant,
        events.map((event) => ({ ...event, from: tenant })),
      ),
    ).toBe(200);
  return Object.assign(node, { offer, send });
}

test('tenant and identity outlast a join, a hop, a backlog, and dead letters with both kinds of replay', async () => {
  const bulk = await startBulkServer();
  const node = await startWithTenants((input) => ({
    first: `${input} filter { multiline { pattern => "^ " what => previous stream_identity => "s" max_wait => 1 } }
      output { pipeline { send_to => next } }`,
    main: `input { pipeline { address => next } } output { ${quickOutput(bulk.url, `id => es ${BY_TENANT}`)} }`,
  }));
  bulk.onRequest = () => DOWN;
  for (const tenant of ['a', 'b']) await node.send(tenant, [{ message: tenant }, { message: ` of ${tenant}` }]);
  await ledgerWhen(node, ({ outputs }) => outputs.es.pending === 2);

  bulk.onItem = () => ({ status: 400, error: { type: 'mapper_parsing_exception', reason: 'no' } });
  bulk.onRequest = () => undefined;
  for (const [round, flags] of [[], ['--refilter']].entries()) {
    await ledgerWhen(node, ({ outputs }) => outputs.es.dead === 2 * (round + 1));
    if (round === 1) bulk.onItem = () => undefined;
    expect((await node.command('dlq', 'replay', '--pipeline', 'main', ...flags)).code).toBe(0);
  }
  await ledgerWhen(node, ({ outputs }) => outputs.es.delivered === 2);

  expect(bulk.stored.map(({ message }) => message).sort()).toEqual(['a\n of a', 'b\n of b']);
  const sent = bulk.requests
    .flat()
    .map(({ from }, at) => `${from} ${bulk.actions[at]._index} ${bulk.actions[at].pipeline}`);
  expect(sent.length).toBeGreaterThanOrEqual(7);
  expect([...new Set(sent)].sort()).toEqual([expect.stringMatching(/^a a token/), expect.stringMatching(/^b b token/)]);
});

describe("one tenant's output", () => {
  const twoOutputs = (own, other, more) => `output {
    if [@metadata][logboom][tenant] == "a" { ${quickOutput(own.url, `id => own ${more}`)} }
    else { ${quickOutput(other.url, `id => other ${more}`)} } }`;

  test('with a full backlog stops that tenant alone, until it is back', async () => {
    const [own, other] = [await startBulkServer(), await startBulkServer()];
    own.onRequest = () => DOWN;
    const node = await startWithTenants((input) => ({
      main: `${input} ${twoOutputs(own, other, 'backlog_max_bytes => "1kb"')}`,
    }));
    await waitFor(async () => (await node.offer('a', numbered(100))) === 429, 'a refusal');
    await node.send('b', numbered(3));
    await waitFor(() => other.stored.length === 3);
    own.onRequest = () => undefined;
    await waitFor(async () => (await node.offer('a', numbered(1))) === 200, 'the refusals to end');
  });

  test("that hangs holds up neither another's multiline events nor its ordered output, and each keeps its order", async () => {
    const [own, other] = [await startBulkServer(), await startBulkServer()];
    let mend;
    const mended = new Promise((resolve) => {
      mend = resolve;
    });
    own.onRequest = () => mended;
    const filter =
      'filter { if [message] { multiline { pattern => "^ " what => previous stream_identity => "s" max_wait => 1 } } }';
    const node = await startWithTenants((input) => ({
      main: `${input} ${filter} ${twoOutputs(own, other, 'ordered => true timeout => 600')}`,
    }));
    for (let n = 0; n < 30; n++) await node.send('a', [{ n }]);
    for (let n = 0; n < 5; n++) await node.send('b', [{ n }]);
    await node.send('b', [{ n: 5, message: 'one' }, { message: ' two' }]);
    await waitFor(() => other.stored.length === 6, "the other tenant's events");
    expect([other.stored.map(({ n }) => n), other.stored.at(-1).message]).toEqual([[0, 1, 2, 3, 4, 5], 'one\n two']);
    mend();
    await drained(node);
    expect(own.stored.map(({ n }) => n)).toEqual(numbered(30).map(({ n }) => n));
  });
});

test("a full pipeline holds only the heavy tenant's events back in the one before it", async () => {
  const [own, other] = [await startBulkServer(), await startBulkServer()];
  own.onRequest = () => DOWN;
  const node = await startWithTenants((input) => ({
    main: `${input} output { pipeline { id => hop send_to => next retry_initial_interval => 0.05 retry_max_interval => 0.2 } }`,
    next: `input { pipeline { address => next } } output {
      if [from] == "a" { ${quickOutput(own.url, 'backlog_max_bytes => "1kb"')} } else { ${quickOutput(other.url)} } }`,
  }));
  await node.send('a', numbered(200));
  await ledgerWhen(node, ({ events }) => events.out === 200, 'next');
  await node.send('a', numbered(5));
  await ledgerWhen(node, ({ outputs }) => outputs.hop.pending === 5);
  await node.send('b', numbered(3));
  await waitFor(() => other.stored.length === 3);
  own.onRequest = () => undefined;
  await waitFor(() => own.stored.length === 205);
});

test('with no tenants file, a full backlog stops only the senders that feed it', async () => {
  const [own, other] = [await startBulkServer(), await startBulkServer()];
  own.onRequest = () => DOWN;
  const { port } = await startPipeline(
    `output { if [own] { ${quickOutput(own.url, 'backlog_max_bytes => "1kb"')} } else { ${quickOutput(other.url)} } }`,
  );
  const options = { host: '127.0.0.1', port, method: 'POST', headers: { 'content-type': 'application/json' } };
  const statusFrom = (localAddress, events) =>
    new Promise((resolve, reject) => {
      const request = http.request({ ...options, localAddress }, (answer) => resolve(answer.resume().statusCode));
      request.on('error', reject).end(JSON.stringify(events));
    });
  const feed = numbered(100).map((event) => ({ ...event, own: true }));
  await waitFor(async () => (await statusFrom('127.0.0.2', feed)) === 429, 'a refusal');
  expect(await statusFrom('127.0.0.1', numbered(3))).toBe(200);
  await waitFor(() => other.stored.length === 3);
});
