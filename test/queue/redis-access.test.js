import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, describe, expect, test } from 'vitest';
import { parseRedisUrl } from '../../lib/queue/redis/connection/url.js';
import { makeCertificates } from '../support/certificates.js';
import { startCluster, startRedis, startSentinel } from '../support/redis.js';
import { drain, enqueueMany, forTest, idsOf, newBatch, openQueue, outcome } from '../support/redis-store.js';
import { missing } from '../support/tools.js';
import { waitFor } from '../support/wait.js';
import { mountedSecret } from '../tls/support.js';

const PASSWORD = 'hunter2:@/?#%+é';
const encoded = encodeURIComponent(PASSWORD);

async function expectWorking({ store, queue }) {
  const batches = await waitFor(() => enqueueMany(queue, 1));
  const parked = [{ output: 'a', payload: Buffer.from('x'), events: 1, receivedAt: 1, dueAt: 1 }];
  const head = { time: Date.now(), stage: 'output', code: 'c', reason: 'r', eventId: 'e' };
  const leases = await drain(queue, () => outcome({ parked, deadLetters: [{ head, body: Buffer.from('b') }] }));
  expect(idsOf(leases)).toEqual(idsOf(batches));
  expect(await (await queue.takeChunk('a')).settle(outcome())).toBe(true);
  expect(await queue.deadLetters.purge(idsOf((await queue.deadLetters.page(undefined, 9)).entries))).toBe(1);
  const heard = [];
  await store.sharedNotes.subscribe('news', (text) => heard.push(text));
  await store.sharedNotes.put('group', 'key', 'text', 60_000);
  await store.sharedNotes.publish('news', 'text');
  await waitFor(() => heard.length > 0);
}

describe('Redis URLs', () => {
  test.each([
    ['redis://host', { kind: 'single', secure: false, addresses: [{ host: 'host', port: 6379 }], db: 0 }],
    [' rediss://[::1]:7/3/\n', { secure: true, addresses: [{ host: '::1', port: 7 }], db: 3 }],
    ['rediss://h?server_name=cache', { serverName: 'cache' }],
    [
      'redis+sentinel://a,b:1/my%20name/2',
      { addresses: [{ port: 26_379 }, { port: 1 }], masterName: 'my name', db: 2 },
    ],
    ['rediss+cluster://a:7000,b:7001/', { kind: 'cluster', secure: true, addresses: [{ host: 'a' }, { host: 'b' }] }],
  ])('%j is read', (url, parts) => {
    expect(parseRedisUrl(url)).toMatchObject(parts);
  });

  test.each([
    ['redis://:a@b@host', undefined, 'a@b'],
    ['redis://word@host', undefined, 'word'],
    ['redis://user:a:b@host', 'user', 'a:b'],
  ])('%s gives its credentials', (url, username, password) => {
    const { login } = parseRedisUrl(url);
    expect([login.username, login.password.reveal()]).toEqual([username, password]);
  });

  test.each([
    ['http://:hunter2@host', 'not a Redis URL'],
    ['redis://user:12/hunter2@host', 'not a Redis URL'],
    ['redis://user:hunter2', 'malformed host'],
    ['redis://:hunter2@', 'malformed host'],
    ['redis://:hunter2%@host', '%25'],
    ['redis://host:70000', 'port'],
    ['redis://a,b', 'several hosts'],
    ['redis://host/hunter2', 'database number'],
    ['redis://host?password=hunter2', 'unknown parameter'],
    ['redis+sentinel://host', 'no master'],
    ['redis+cluster://host/1', 'only database 0'],
  ])('%s is refused without being quoted', (url, fault) => {
    const message = expect.stringMatching(new RegExp(`^(?!.*hunter2).*${fault}`));
    expect(() => parseRedisUrl(url)).toThrow(expect.objectContaining({ code: 'LB_REDIS_URL', message }));
  });

  test('any password comes back as it was encoded', () => {
    const property = fc.property(fc.string({ unit: 'grapheme', minLength: 1 }), (password) => {
      const text = encodeURIComponent(password);
      const { login, sentinelLogin } = parseRedisUrl(`redis+sentinel://u:${text}@h/m?sentinel_password=${text}`);
      expect([login.password.reveal(), sentinelLogin.password.reveal()]).toEqual([password, password]);
    });
    fc.assert(property, { seed: 1 });
  });

  test.each([{ shards: 0 }, { shards: 65 }, { shards: 1.5 }, { replicas: -1 }])('%j is refused', async (options) => {
    await expect(openQueue('redis://127.0.0.1:1', options)).rejects.toHaveProperty('code', 'LB_SETTING_INVALID');
  });
});

describe.skipIf(missing('redis-server', 'redis-sentinel'))('access to Redis', () => {
  const folder = mkdtempSync(join(tmpdir(), 'logboom-redis-tls-'));
  afterAll(() => rmSync(folder, { recursive: true }));
  const [ours, strangers] = ['ours', 'strangers'].map((name) => makeCertificates(join(folder, name)));
  const tls = { caFile: ours.ca, certFile: ours.client.cert, keyFile: ours.client.key };
  const [ca, cert, key] = Object.values(tls).map((file) => readFileSync(file));
  const secured = { tls: ours, client: { tls: { ca, cert, key } } };

  test('a password is used, and a wrong or missing one is named as the fault but never shown', async () => {
    const { port } = await forTest(startRedis({ args: ['--requirepass', PASSWORD] }));
    await expectWorking(await openQueue(`redis://:${encoded}@127.0.0.1:${port}`));
    for (const login of [`:${encoded}x@`, `nobody:${encoded}@`, '']) {
      const { queue, lines } = await openQueue(`redis://${login}127.0.0.1:${port}`);
      const error = await queue.enqueue(newBatch()).catch((failure) => failure);
      expect(error.code).toBe('LB_REDIS_DENIED');
      expect(lines.error).toEqual([expect.stringContaining('LB_REDIS_DENIED')]);
      expect(JSON.stringify([lines, queue.refusal(), error.stack, error.cause])).not.toContain('hunter2');
    }
  });

  test('the ACL rule in the docs is enough', async () => {
    const docs = readFileSync(new URL('../../docs/redis.md', import.meta.url), 'utf8');
    const rule = /^ACL SETUSER .*/m.exec(docs)[0].split(' ');
    const redis = await forTest(startRedis());
    await redis.call(...rule.map((word) => word.replace('PASSWORD', PASSWORD)));
    const opened = await openQueue(`redis://logboom:${encoded}@127.0.0.1:${redis.port}/2`, { shards: 1 });
    await expectWorking(opened);
    expect(await redis.call('ACL', 'LOG')).toEqual([]);
    for (const command of ['CLUSTER NODES', 'CLUSTER INFO', 'WAIT 1 1']) {
      expect(await redis.call('ACL', 'DRYRUN', 'logboom', ...command.split(' '))).toBe('OK');
    }
    expect([opened.lines.error, opened.store.warnings()]).toEqual([[], []]);
  });

  test('databases share neither batches nor messages, and one that does not exist is not replaced by 0', async () => {
    const redis = await forTest(startRedis());
    const [one, two, absent] = await Promise.all([1, 2, 99].map((db) => openQueue(`${redis.url}/${db}`)));
    const heard = [];
    await two.store.sharedNotes.subscribe('news', (text) => heard.push(text));
    await one.store.sharedNotes.publish('news', 'one');
    await two.store.sharedNotes.publish('news', 'two');
    await waitFor(() => heard.length > 0);
    expect(heard).toEqual(['two']);
    await enqueueMany(one.queue, 1);
    expect((await two.queue.snapshot()).queued.batches).toBe(0);

    await expect(absent.queue.enqueue(newBatch())).rejects.toThrow('DB index is out of range');
    expect(await redis.call('DBSIZE')).toBe(0);
  });

  test('TLS verifies the server and shows a client certificate', async () => {
    const { port } = await forTest(startRedis(secured));
    const url = `rediss://localhost:${port}`;
    await expectWorking(await openQueue(url, { tls }));
    const faultOf = async (...options) => (await openQueue(...options)).queue.refusal().message;

    expect(await faultOf(url, { tls: { ...tls, caFile: strangers.ca } })).toMatch(/certificate/);
    expect(await faultOf(url, { tls: { ...tls, caFile: undefined } })).toMatch(/certificate/);
    expect(await faultOf(`${url}?server_name=other.test`, { tls })).toMatch(/does not match/);
    expect(await faultOf(url, { tls: { caFile: ours.ca } })).toMatch(/^Redis at localhost:\d+ is unavailable: [^\n]+$/);
  });

  test('renewed files are used for the next connection', async () => {
    const { port } = await forTest(startRedis(secured));
    const secret = mountedSecret(join(folder, 'secret'), {
      ...tls,
      certFile: strangers.client.cert,
      keyFile: strangers.client.key,
    });
    const opened = await openQueue(`rediss://localhost:${port}`, { tls: secret });
    expect(opened.queue.refusal()).toBeDefined();
    secret.swap(tls);
    await waitFor(() => !opened.queue.refusal());
    await expectWorking(opened);
  });

  test('PEM files saved with a byte-order mark, as UTF-16 or with CRLF are read', async () => {
    const { port } = await forTest(startRedis(secured));
    const resaved = Object.entries(tls).map(([name, file], position) => {
      const text = `\ufeff${readFileSync(file, 'utf8').replaceAll('\n', '\r\n')}`;
      writeFileSync(join(folder, name), text, position === 1 ? 'utf8' : 'utf16le');
      return [name, join(folder, name)];
    });
    await expectWorking(await openQueue(`rediss://127.0.0.1:${port}`, { tls: Object.fromEntries(resaved) }));
  });

  test.each([
    ['redis', tls, 'does not ask for TLS'],
    ['rediss', { certFile: tls.certFile }, 'Only one'],
    ['rediss', { caFile: join(folder, 'absent') }, 'absent'],
    ['rediss', { caFile: tls.keyFile }, 'certificate file'],
    ['rediss', { ...tls, keyFile: strangers.client.key }, 'key file'],
  ])('unusable TLS files are refused at once (%#)', async (scheme, files, fault) => {
    const refusal = { code: 'LB_REDIS_TLS', message: expect.stringContaining(fault) };
    await expect(openQueue(`${scheme}://127.0.0.1:1`, { tls: files })).rejects.toMatchObject(refusal);
  });

  test('Sentinel works with TLS and with a password of its own', async () => {
    const group = await forTest(
      startSentinel({
        tls: ours,
        args: ['--requirepass', 'data', '--masterauth', 'data'],
        client: { ...secured.client, password: 'data' },
        config: ['sentinel auth-pass logboom data', 'user default on >data >a+b ~* &* +@all'],
      }),
    );
    const url = `${group.url.replace('redis+sentinel://', 'rediss+sentinel://:data@')}/1`;
    await expectWorking(await openQueue(`${url}?sentinel_password=a+b`, { tls }));
    expect((await openQueue(url, { tls })).lines.error).toEqual([expect.stringMatching(/sentinel.*LB_REDIS_DENIED/)]);
  });

  test('Cluster works with TLS and a password, and a plain URL to it says what to write', async () => {
    const client = { ...secured.client, password: 'data' };
    const cluster = await forTest(startCluster({ tls: ours, args: ['--requirepass', 'data'], client }));
    await expectWorking(await openQueue(cluster.url.replace('redis+cluster://', 'rediss+cluster://:data@'), { tls }));
    const { queue } = await openQueue(`rediss://:data@127.0.0.1:${cluster.servers[0].port}`, { tls, shards: 4 });
    await expect(queue.snapshot()).rejects.toThrow('redis+cluster://');
  });
});
