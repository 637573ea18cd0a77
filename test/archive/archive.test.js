// The archive of running processes: in a folder on the embedded queue, and in S3 on Redis.
import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { ALL_TIME, HOUR_MS, listObjects } from '../../lib/archive/objects.js';
import { openArchive } from '../../lib/archive/open.js';
import { unpackRecords } from '../../lib/archive/record.js';
import { packBatch, unpackBatch } from '../../lib/queue/batch.js';
import { archiveChunksOf, archiveOnSettling } from '../../services/worker/archive/keeping.js';
import {
  ledgerWhen,
  numbered,
  parseLines,
  post,
  scratchFolder,
  startForTest,
  startPipeline,
} from '../support/logboom.js';
import { freePort } from '../support/ports.js';
import { runLogboom } from '../support/processes.js';
import { startRedis } from '../support/redis.js';
import { NO_METADATA, newBucket } from '../support/s3-client.js';
import { numbersOf } from '../support/search.js';
import { missingSeaweedfs, startSeaweedfs } from '../support/seaweedfs.js';
import { missing } from '../support/tools.js';
import { waitFor } from '../support/wait.js';
import { collect, NINE, putObject, segment } from './support.js';

const QUICK = ['--archive.flush_interval', '100ms'];
const upTo = (count) => [...Array(count).keys()];
const cat = (url, flags = [], env = {}) => runLogboom(['archive', 'cat', '--archive.url', url, ...flags], { env });

describe('what is kept of a batch', () => {
  test('is the very payload, unless it spans the turn of an hour', async () => {
    const payload = await packBatch([segment(1, NINE), segment(2, NINE + 5, 3)]);
    const [chunk, ...others] = await archiveChunksOf(payload, 'abc');
    expect([others, [...unpackRecords(chunk.payload)]]).toEqual([
      [],
      [{ first: NINE, last: NINE + 5, events: 4, config: 'abc', batch: payload }],
    ]);

    const split = await archiveChunksOf(await packBatch([segment(1, NINE - 1), segment(2, NINE)]), 'abc');
    const timesIn = (one) => unpackBatch([...unpackRecords(one.payload)][0].batch).map(({ receivedAt }) => receivedAt);
    expect(split.map(timesIn)).toEqual([[NINE - 1], [NINE]]);
  });

  test('is nothing for a damaged one, which is settled all the same', async () => {
    const lease = {
      payload: (await packBatch([segment(1, NINE)])).subarray(0, 20),
      settle: async (outcome) => outcome.parked,
    };
    archiveOnSettling(lease, 'abc');
    expect(await lease.settle({ parked: [], deadLetters: [{ head: { stage: 'batch' } }] })).toEqual([]);
  });

  test.each([
    { kind: 'joined', filter: 'multiline-1' },
    { kind: 'resumed' },
    { kind: 'hop', version: 1, route: 'a' },
    { kind: 'stored', position: 0 },
  ])('is nothing for a segment of the kind $kind', async (format) => {
    const made = segment(1, NINE, 1, { input: 'x', ecs: 'v8', sender: 'x', format });
    expect(await archiveChunksOf(await packBatch([made]), 'abc')).toEqual([]);
  });
});

describe('a folder', () => {
  test('has what a run of finite input was given, from before its filters', async () => {
    const cwd = scratchFolder();
    const config = `input { stdin { type => app } } filter { mutate { replace => { message => "redacted" } } } output { null {} }`;
    const run = await runLogboom(['-e', config, '--archive.url', 'kept', '--api.enabled', 'false'], {
      cwd,
      input: 'one\ntwo\n',
    });
    expect(run.code).toBe(0);
    const all = await cat(join(cwd, 'kept'));
    expect(parseLines(all.stdout)).toMatchObject([{ message: 'one', type: 'app' }, { message: 'two' }]);
    const some = await cat(join(cwd, 'kept'), ['--where', '[message] == "two"', '--ids', '--from', '1h']);
    expect(parseLines(some.stdout)).toMatchObject([{ '@metadata': { logboom: { id: expect.stringMatching(/01$/) } } }]);
    expect(await cat(join(cwd, 'kept'), ['--pipeline', 'mian'])).toMatchObject({
      stdout: '',
      stderr: expect.stringContaining('nothing of the pipeline mian. It has main/'),
    });
  });

  test('that cannot be written is a fault, stops no delivery, and loses nothing across a kill', async () => {
    const folder = scratchFolder();
    const url = join(folder, 'archive');
    writeFileSync(url, 'A file is in the way.');
    const start = () => startPipeline('output { null {} }', { folder, args: ['--archive.url', url, ...QUICK] });
    const node = await start();
    await node.send(numbered(5, 100));
    await ledgerWhen(node, ({ archive }) => archive?.state === 'down');
    await waitFor(
      async () => (await node.command('backlog', 'purge', 'archive:')) && (await node.ledger()).archive.lost === 5,
    );
    for (const first of [0, 10, 20]) await node.send(numbered(10, first));
    const down = await ledgerWhen(node, ({ archive }) => archive?.state === 'down' && archive.pending === 30);
    expect(down).toMatchObject({
      verdict: { level: 'critical', code: 'archive_down', text: expect.stringContaining('30 delivered events wait') },
      queue: { waiting_events: 0, lag_seconds: 0 },
      outputs: { 'null-1': { delivered: 35 } },
      recent_losses: { discarded: 0 },
    });
    expect(Object.keys(down.outputs)).toEqual(['null-1']);
    expect(await (await fetch(`${node.api}/metrics`)).text()).toContain('logboom_archive_down{pipeline="main"} 1');

    await node.kill();
    rmSync(url);
    const again = await start();
    const up = await ledgerWhen(again, ({ archive }) => archive?.events === 30);
    expect(up.archive).toMatchObject({ state: 'ok', last_error: null, pending: 0, lost: 5 });
    expect(numbersOf(parseLines((await cat(url)).stdout))).toEqual(upTo(30));
    expect((await collect(listObjects(openArchive(url), 'main', ALL_TIME))).length).toBeLessThan(3);
  });

  test('loses what is past the retention, with its folders, and nothing else', async () => {
    const url = scratchFolder();
    const store = openArchive(url);
    const old = await putObject(store, [[segment(1, Date.now() - 72 * HOUR_MS)]]);
    await putObject(store, [[segment(2, Date.now() - HOUR_MS)]]);
    const foreign = await putObject(store, [[segment(3, Date.now() - 72 * HOUR_MS)]], { pipeline: 'other' });
    mkdirSync(join(url, 'main/2000-01-01'));
    writeFileSync(join(url, 'main/2000-01-01/notes.txt'), 'mine');
    await startPipeline('output { null {} }', { args: ['--archive.url', url, '--archive.retention', '2h'] });
    await waitFor(() => !existsSync(join(url, old.split('/', 2).join('/'))));
    expect(numbersOf(parseLines((await cat(url)).stdout))).toEqual([2]);
    expect([existsSync(join(url, foreign)), readdirSync(join(url, 'main/2000-01-01'))]).toEqual([true, ['notes.txt']]);
  });

  test('with a damaged object is printed as far as it can be, with exit code 1', async () => {
    const url = scratchFolder();
    const key = await putObject(openArchive(url), [[segment(1, NINE)], [segment(2, NINE + 1, 4)]], {
      change: (bytes) => bytes.subarray(0, -3),
    });
    const { code, stdout, stderr } = await cat(url);
    expect([code, numbersOf(parseLines(stdout))]).toEqual([1, [1]]);
    expect(stderr).toContain(`In ${key}: An archived record is cut short. That leaves out 4 events.`);
  });

  test('is not what a URL of another kind names', async () => {
    const { code, stderr } = await runLogboom(
      ['-e', 'output { null {} }', '--archive.url', 'gs://bucket/x', '--api.enabled', 'false'],
      {
        cwd: scratchFolder(),
      },
    );
    expect([code, stderr]).toEqual([1, expect.stringContaining('archive.url cannot be used')]);
  });
});

describe.skipIf((await missingSeaweedfs()) || missing('redis-server'))('a bucket', () => {
  let s3;
  beforeAll(async () => {
    s3 = await startSeaweedfs();
  });
  afterAll(() => s3?.stop());

  test('gets what waited while it refused the key, and names a worker that has no archive', async () => {
    const [redis, port, bucket] = [await startRedis(), await freePort(), await newBucket(s3)];
    onTestFinished(() => redis.stop());
    const url = `s3://${bucket.name}/kept?endpoint=${s3.url}`;
    const envOf = (key) => ({
      ...NO_METADATA,
      AWS_ACCESS_KEY_ID: key.accessKeyId,
      AWS_SECRET_ACCESS_KEY: key.secretAccessKey,
    });
    const config = `input { http { host => "127.0.0.1" port => ${port} } } output { null {} }`;
    const start = (role, name, key) =>
      startForTest(
        [role, '-e', config, '--queue.url', redis.url, '-n', name, ...(key ? ['--archive.url', url, ...QUICK] : [])],
        {
          cwd: scratchFolder(),
          env: key && envOf(key),
        },
      );
    const [ingest, refused] = await Promise.all([start('ingest', 'in'), start('worker', 'reader', s3.readOnlyKey)]);
    for (const first of upTo(20)) expect((await post(port, numbered(5, 5 * first))).status).toBe(200);
    const down = await ledgerWhen(ingest, ({ archive }) => archive?.state === 'down' && archive.pending === 100);
    expect([down.archive.last_error.code, down.outputs['null-1'].delivered]).toEqual(['AccessDenied', 100]);
    expect(await refused.stop()).toBe(0);

    await Promise.all([start('worker', 'writer', s3.key), start('worker', 'forgetful')]);
    const { verdict } = await ledgerWhen(
      ingest,
      ({ archive }) => archive.events === 100 && archive.state === 'partial',
    );
    expect(verdict).toMatchObject({
      code: 'archive_partial',
      text: expect.stringContaining('What forgetful delivers'),
    });
    expect(numbersOf(parseLines((await cat(url, [], envOf(s3.key))).stdout))).toEqual(upTo(100));
    const denied = await cat(url, [], envOf({ ...s3.key, secretAccessKey: 'wrong' }));
    expect([denied.code, denied.stderr]).toEqual([1, expect.stringContaining('LB_ARCHIVE_UNREADABLE')]);
  });
});
