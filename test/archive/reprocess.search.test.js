// Repairs documents in a real Elasticsearch.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { elasticsearchUrl, missingElasticsearch } from '../support/elasticsearch.js';
import { ledgerWhen, post, readLines, scratchFolder, startForTest } from '../support/logboom.js';
import { freePort } from '../support/ports.js';
import { launchLogboom, runLogboom } from '../support/processes.js';
import { startRedis } from '../support/redis.js';
import { callSearch, hitsOf } from '../support/search.js';
import { missing } from '../support/tools.js';
import { waitFor } from '../support/wait.js';

const PREFIX = `reprocess-${process.pid}`;
const env = { DEPLOY_TOKEN: 'a-token-for-the-test-1' };
const NODE = ['--archive.url', 'archive', '--deploy.enabled'];
/** A reprocess first waits for input that may still be arriving, so a test takes one end for all of its own. */
const untilNow = () => ['--from', '1h', '--to', new Date(Date.now() + 1).toISOString(), '--output', 'search'];
const search = (method, path, body) => callSearch(elasticsearchUrl, method, path, body);

const WRONG = 'date { match => ["day", "MM.dd.yyyy"] timezone => "UTC" }';
/** It moves each event to another day, and splits some and drops others. */
const FIXED = `date { match => ["day", "dd.MM.yyyy"] timezone => "UTC" }
  if [kind] == "noise" { drop {} }
  if [kind] == "pair" { split { field => "parts" } }`;

const configOf = (port, index, filter, { options = '', more = '' } = {}) => `
  input { http { host => "127.0.0.1" port => ${port} } }
  filter { ${filter} }
  output { elasticsearch { id => search hosts => ["${elasticsearchUrl}"] index => "${index}" ${options} } ${more} }`;

const KINDS = ['plain', 'noise', 'pair'];
const eventsOf = (count, first = 0) =>
  Array.from({ length: count }, (_, at) => ({
    n: first + at,
    day: '03.04.2026',
    kind: KINDS[(first + at) % 3],
    parts: ['a', 'b'],
  }));

/** Each document as `day n parts`. */
async function contentsOf(name) {
  const hits = await hitsOf(elasticsearchUrl, `${name}-*`);
  return hits.map(({ _index, _source }) => `${_index.slice(name.length + 1)} ${_source.n} ${_source.parts}`).sort();
}

const wrong = (events) => events.map(({ n }) => `03.04 ${n} a,b`).sort();
const fixed = (events) =>
  events
    .flatMap(({ n, kind }) =>
      ({ plain: ['a,b'], noise: [], pair: ['a', 'b'] })[kind].map((part) => `04.03 ${n} ${part}`),
    )
    .sort();

/** One process that has indexed `events` with the wrong date format. */
async function startSite(name, events, { args = NODE, ...rest } = {}) {
  const [cwd, port] = [scratchFolder(), await freePort()];
  const write = (file, filter, own = rest, index = `${name}-%{+MM.dd}`) =>
    writeFileSync(join(cwd, file), configOf(port, index, filter, own));
  write('live.conf', WRONG);
  write('fixed.conf', FIXED);
  const start = async () => {
    const node = await startForTest(['-f', 'live.conf', ...args], { cwd, env });
    await ledgerWhen(node, ({ archive }) => archive);
    const reprocess = (words, own = env) =>
      runLogboom(['reprocess', ...words, '--api.url', node.api], { cwd, env: own });
    return Object.assign(node, { cwd, write, reprocess, start });
  };
  const node = await start();
  expect((await post(port, events)).status).toBe(200);
  await ledgerWhen(node, ({ outputs }) => outputs.search.delivered === events.length);
  return node;
}

const succeeded = ({ code, stdout, stderr }) => {
  expect(code, stdout + stderr).toBe(0);
  return stdout;
};

describe.skipIf(missingElasticsearch())('logboom reprocess', () => {
  afterAll(async () => {
    for (const name of Object.keys(await search('GET', `/${PREFIX}-*/_alias`))) await search('DELETE', `/${name}`);
  });

  test('shows a fix, applies it, and takes it back, with one document for each event and nothing mailed', async () => {
    const [name, events] = [`${PREFIX}-a`, eventsOf(30)];
    const node = await startSite(name, events, { more: 'file { id => mail path => "mail.log" }' });
    const overwrite = [...untilNow(), '--mode', 'overwrite'];
    const before = await ledgerWhen(node, ({ outputs }) => outputs.mail.delivered === 30);

    const shown = succeeded(await node.reprocess([...overwrite, '-f', 'fixed.conf', '--dry-run']));
    expect(shown).toMatch(/Now dropped\s+10 {2}events\n.*event \w+, received/);
    expect(shown).toContain('30 events selected, 30 documents would be written, 30 old ones would be removed.');
    expect(shown).toContain('2026-04-03');
    const withoutToken = succeeded(await node.reprocess(['watch'], {}));
    expect([withoutToken.includes('Now dropped'), withoutToken.includes('2026-04-03')]).toEqual([true, false]);
    expect(await contentsOf(name)).toEqual(wrong(events));

    const picked = events.filter(({ n }) => n < 6);
    succeeded(await node.reprocess([...overwrite, '-f', 'fixed.conf', '--where', '[n] < 6']));
    expect(await contentsOf(name)).toEqual([...wrong(events.slice(6)), ...fixed(picked)]);
    succeeded(await node.reprocess([...overwrite, '-f', 'fixed.conf']));
    expect(await contentsOf(name)).toEqual(fixed(events));
    // The running config never made the documents that are there now.
    succeeded(await node.reprocess(overwrite));
    expect(await contentsOf(name)).toEqual(wrong(events));

    const after = await node.ledger();
    for (const part of ['segments', 'events', 'accepted']) expect(after[part]).toEqual(before[part]);
    expect([after.outputs.search.routed, after.archive.events, readLines(node.cwd, 'mail.log').length]).toEqual([
      30, 30, 30,
    ]);
    const listed = succeeded(await node.reprocess(['list']));
    expect(listed.match(/ done /g)).toHaveLength(4);
  });

  test('fills gaps, writes to a new index, and keeps the old document of an event that is refused', async () => {
    const [name, events] = [`${PREFIX}-b`, eventsOf(12)];
    const node = await startSite(name, events, { options: 'on_mapping_error => dead_letter' });
    const range = untilNow();
    const [lost, edited] = await hitsOf(elasticsearchUrl, `${name}-*`);
    await search('DELETE', `/${lost._index}/_doc/${lost._id}`);
    await search('POST', `/${edited._index}/_update/${edited._id}`, { doc: { note: 'mine' } });
    succeeded(await node.reprocess([...range, '--mode', 'fill'], {}));
    expect(await contentsOf(name)).toEqual(wrong(events));
    expect((await search('GET', `/${edited._index}/_doc/${edited._id}`))._source.note).toBe('mine');

    const moved = await node.reprocess([...range, '--mode', 'fill', '-f', 'fixed.conf']);
    expect([moved.code, moved.stdout]).toEqual([1, expect.stringMatching(/8 failed[\s\S]*could write it twice/)]);

    const elsewhere = ['--mode', 'new-index', '--index', `${name}2-%{+MM.dd}`, '-f', 'fixed.conf'];
    succeeded(await node.reprocess([...range, ...elsewhere, '--where-was', '[@timestamp] and [kind] == "pair"']));
    expect(await contentsOf(`${name}2`)).toEqual(fixed(events.filter(({ kind }) => kind === 'pair')));
    expect(await contentsOf(name)).toEqual(wrong(events));

    await search('PUT', `/${name}-04.03`, { mappings: { properties: { n: { type: 'long' } } } });
    node.write('clash.conf', `${FIXED} if [n] == 0 { mutate { replace => { "n" => "none" } } }`);
    const { code, stdout, stderr } = await node.reprocess([...range, '--mode', 'overwrite', '-f', 'clash.conf']);
    expect([code, stdout], stderr).toEqual([
      1,
      expect.stringMatching(/1 failed\.[\s\S]*output search: .*failed to parse field \[n\]/),
    ]);
    expect(await contentsOf(name)).toEqual([...wrong(events.slice(0, 1)), ...fixed(events.slice(1))]);
  });

  test('needs --was where there is no history, and the switch and the token to be given a config', async () => {
    const [name, events] = [`${PREFIX}-c`, eventsOf(6)];
    const args = ['--archive.url', 'archive'];
    const routed = { options: 'routing => "%{kind}"' };
    const first = await startSite(name, events, { args, ...routed });
    const overwrite = [...untilNow(), '--mode', 'overwrite'];
    expect((await first.reprocess([...overwrite, '-f', 'fixed.conf'])).stderr).toContain('LB_DEPLOY_OFF');
    await first.stop();

    first.write('old.conf', WRONG);
    // The documents stay in their index under their ids, and only their routing changes.
    first.write('live.conf', `${WRONG} mutate { add_tag => [mended] }`, {});
    args.push('--deploy.enabled');
    const node = await first.start();
    const refused = await node.reprocess(overwrite);
    expect([refused.code, refused.stdout]).toEqual([1, expect.stringContaining('Give that config with --was FILE.')]);
    expect((await node.reprocess([...overwrite, '--was', 'old.conf'], {})).stderr).toContain('LB_DEPLOY_TOKEN');
    succeeded(await node.reprocess([...overwrite, '--was', 'old.conf']));
    const hits = await hitsOf(elasticsearchUrl, `${name}-*`);
    expect(hits.map(({ _routing, _source }) => [_routing, _source.tags])).toEqual(
      events.map(() => [undefined, ['mended']]),
    );

    await search('PUT', `/${name}-x1`, { aliases: { [`${name}-alias`]: { is_write_index: true } } });
    await search('PUT', `/${name}-x0`, { aliases: { [`${name}-alias`]: {} } });
    node.write('alias.conf', WRONG, {}, `${name}-alias`);
    const rolled = await node.reprocess([...overwrite, '--was', 'old.conf', '-f', 'alias.conf']);
    expect([rolled.code, rolled.stdout]).toEqual([1, expect.stringContaining('is an alias of several indices')]);
    expect(await contentsOf(name)).toEqual(wrong(events));
  });

  test.skipIf(missing('redis-server'))(
    'runs on both workers at its rate, and outlives its command and a worker',
    async () => {
      const [name, count] = [`${PREFIX}-d`, 24_000];
      const [redis, port, cwd] = [await startRedis(), await freePort(), scratchFolder()];
      onTestFinished(() => redis.stop());
      writeFileSync(join(cwd, 'live.conf'), configOf(port, `${name}-%{+MM.dd}`, WRONG));
      writeFileSync(join(cwd, 'fixed.conf'), configOf(port, `${name}-%{+MM.dd}`, FIXED));
      const start = (role, node) =>
        startForTest([role, '-f', 'live.conf', '--queue.url', redis.url, '-n', node, ...NODE], { cwd, env });
      const [ingest, worker] = await Promise.all([
        start('ingest', 'in'),
        start('worker', 'one'),
        start('worker', 'two'),
      ]);
      for (let first = 0; first < count; first += 1000)
        expect((await post(port, eventsOf(1000, first))).status).toBe(200);
      await ledgerWhen(ingest, ({ outputs, archive }) => archive && outputs.search.delivered === count);

      const words = [
        'reprocess',
        ...untilNow(),
        '--mode',
        'overwrite',
        '-f',
        'fixed.conf',
        '--api.url',
        ingest.api,
        '--json',
      ];
      const latest = async () => (await (await fetch(`${ingest.api}/api/reprocess`)).json()).reprocesses[0];
      const command = launchLogboom([...words, '--rate', '400'], { cwd, env });
      onTestFinished(() => command.kill());
      await waitFor(async () => (await latest()).nodes.length === 2);
      const { events, started_at: startedAt } = await latest();
      expect(events.selected).toBeLessThanOrEqual(0.4 * (Date.now() - Date.parse(startedAt)) + 200);
      await Promise.all([command.kill(), worker.kill()]);

      const other = await runLogboom([...words, '--where', '[n] == 1'], { cwd, env });
      expect([other.code, other.stderr]).toEqual([1, expect.stringContaining('has not ended')]);
      const resumed = await runLogboom(words, { cwd, env });
      expect(resumed.stderr).toContain('It is under way already.');
      expect(JSON.parse(succeeded(resumed))).toMatchObject({
        state: 'done',
        started_at: startedAt,
        events: { scanned: count, selected: count, failed: 0 },
        documents: { written: count, removed: count },
      });
      await search('POST', `/${name}-*/_refresh`);
      const countOf = async (day, query) => (await search('POST', `/${name}-${day}/_count`, query && { query })).count;
      const kind = (value) => ({ term: { 'kind.keyword': value } });
      expect([
        await countOf('03.04'),
        await countOf('04.03', kind('plain')),
        await countOf('04.03', kind('pair')),
        await countOf('04.03'),
      ]).toEqual([0, 8000, 16_000, count]);
    },
  );
});
