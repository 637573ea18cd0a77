// The story of docs/changes.md, on Redis and Elasticsearch with two workers.
import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { missingElasticsearch, elasticsearchUrl as url } from '../support/elasticsearch.js';
import { drained, post, scratchFolder, startForTest } from '../support/logboom.js';
import { freePort } from '../support/ports.js';
import { startRedis } from '../support/redis.js';
import { callSearch } from '../support/search.js';
import { missing } from '../support/tools.js';
import { waitFor } from '../support/wait.js';
import { apiGet, clientOf, configOf, DEPLOYS, keepSending, nodesReady } from './support.js';

const EVENTS = 100_000;
const SAMPLE = 3000;
const prefix = `story-${randomUUID().slice(0, 8)}`;

const dayOf = (order) => `0${1 + (order % 4)}`;
const hasDuration = (order) => order % 3 !== 0;
const eventOf = (order) => ({
  message: `${dayOf(order)}/11/2026 10:00:00 order=${order}${hasDuration(order) ? ` took=${order % 500}ms` : ''}`,
});
const eventsOf = (first, count) => Array.from({ length: count }, (_, index) => eventOf(first + index));

function pipelineOf(port, { tail, date }) {
  const filters = `grok { match => { "message" => "^(?<time>\\S+ \\S+) order=%{INT:order:int}${tail}$" } }
  date { match => ["time", "${date}"] timezone => "UTC" }`;
  const search = `hosts => ["${url}"] index => "${prefix}-%{+YYYY.MM.dd}" manage_template => false`;
  return configOf(port, filters, `elasticsearch { id => "search" ${search} }`);
}

const WRONG = { tail: ' took=%{INT:took:int}ms', date: 'MM/dd/yyyy HH:mm:ss' };
const WORSE = { tail: ' took=%{INT:took:int}s', date: 'dd/MM/yyyy HH:mm:ss' };
const FIXED = { tail: '( took=%{INT:took:int}ms)?', date: 'dd/MM/yyyy HH:mm:ss' };

async function countOf(index, query) {
  await callSearch(url, 'POST', `/${prefix}-*/_refresh`);
  return (await callSearch(url, 'POST', `/${prefix}-${index}/_count`, query && { query })).count;
}

/** Each document, in the order of its event, as one line that says all that the story is about. */
async function documentLines() {
  const lines = [];
  const search = { size: 10_000, sort: ['order'], _source: ['order', 'took', 'tags', '@timestamp'] };
  for (let after; ; ) {
    const { hits } = (await callSearch(url, 'POST', `/${prefix}-*/_search`, { ...search, search_after: after })).hits;
    if (hits.length === 0) return lines;
    for (const { _index: index, _source: one } of hits)
      lines.push([index, one['@timestamp'], one.order, one.took, one.tags].join());
    after = hits.at(-1).sort;
  }
}

function correctLine(order) {
  const [day, took] = [dayOf(order), hasDuration(order) ? order % 500 : ''];
  return `${prefix}-2026.11.${day},2026-11-${day}T10:00:00.000Z,${order},${took},`;
}

async function removeIndices() {
  for (const { index } of await callSearch(url, 'GET', `/_cat/indices/${prefix}-*?format=json`))
    await callSearch(url, 'DELETE', `/${index}`);
}

const story = test.skipIf(missingElasticsearch() || missing('redis-server'));

story(
  'a wrong config is diffed, a worse one rolls itself back, and the fix repairs the past',
  async () => {
    const [folder, port, redis] = [scratchFolder(), await freePort(), await startRedis()];
    onTestFinished(() => Promise.all([redis.stop(), removeIndices()]));
    const write = (name, text) => writeFileSync(join(folder, name), text);
    write('logstash.conf', pipelineOf(port, WRONG));
    write('fixed.conf', pipelineOf(port, FIXED));
    const shared = ['-f', 'logstash.conf', '--queue.url', redis.url, '--archive.url', 'archive', ...DEPLOYS];
    const start = (role, name) => startForTest([role, ...shared, '-n', name], { cwd: folder });
    const [edge, doomed] = await Promise.all([start('ingest', 'edge'), start('worker', 'one'), start('worker', 'two')]);
    const client = clientOf(edge, folder);
    await nodesReady(edge, 3);

    // The wrong config puts no event into the right day's index.
    const began = new Date().toISOString();
    for (let first = 0; first < EVENTS; first += 2000)
      expect((await post(port, eventsOf(first, 2000))).status).toBe(200);
    await drained(edge);
    expect(await countOf('*')).toBe(EVENTS);
    expect(await countOf('2026.11.*')).toBe(0);
    expect(await countOf('*', { term: { 'tags.keyword': '_grokparsefailure' } })).toBe(Math.ceil(EVENTS / 3));

    // The diff shows what the fix changes, and nothing else.
    write(
      'sample.ndjson',
      eventsOf(0, SAMPLE)
        .map((event) => `${JSON.stringify(event)}\n`)
        .join(''),
    );
    const diff = await client.run('diff', 'logstash.conf', 'fixed.conf', '--events', 'sample.ndjson', '--json');
    expect(diff.code).toBe(1);
    const kinds = JSON.parse(diff.stdout).differences.map(
      ({ kind, field, tag, output, count }) => `${kind} ${field ?? tag ?? output} ${count}`,
    );
    expect(kinds.sort()).toEqual([
      'field_added [order] 1000',
      'field_added [time] 1000',
      'index_changed search 3000',
      'tag_removed _grokparsefailure 1000',
      'value_changed [@timestamp] 3000',
    ]);

    // Under load, a worse version rolls itself back, and the fix stays.
    const load = keepSending(port, (n) => eventOf(EVENTS + n));
    const worse = await client.deploy(pipelineOf(port, WORSE), '--watch', '5m');
    expect(worse.code).toBe(1);
    expect(worse.stdout).toMatch(/grok failures rose to .* \(100%\), from .* \(33%\)/);
    expect(worse.stdout).toContain('Version 3, the automatic rollback to version 1, is live.');
    const [, repair] = /^ {2}logboom (reprocess .*)$/m.exec(worse.stdout);
    const fix = await client.run('deploy', '-f', 'fixed.conf', '--watch', '2s');
    expect(fix).toMatchObject({ code: 0, stdout: expect.stringContaining('Version 4 is live on 3 nodes.') });
    const acknowledged = await load.stop();
    await drained(edge);
    const total = EVENTS + acknowledged.length;
    expect(await countOf('*')).toBe(total);

    // The command that was printed repairs all that the worse version wrote. Only it failed on lines with a duration.
    const spoilt = {
      bool: { filter: [{ term: { 'tags.keyword': '_grokparsefailure' } }, { match: { message: 'took' } }] },
    };
    expect(await countOf('*', spoilt)).toBeGreaterThan(0);
    expect(await client.run(...repair.split(' '))).toMatchObject({ code: 0 });
    expect([await countOf('*', spoilt), await countOf('*')]).toEqual([0, total]);

    // The rest is reprocessed. Part of the way through, the command and a worker are killed.
    const range = ['--from', began, '--to', new Date().toISOString()];
    const reprocess = ['reprocess', ...range, '--mode', 'overwrite', '--output', 'search'];
    const killed = client.launch(...reprocess, '--rate', '2000');
    const latest = async () => (await apiGet(edge, 'reprocess')).reprocesses[0];
    await waitFor(async () => {
      const { from, events, nodes } = await latest();
      return from === began && events.selected > 0 && nodes.includes('one');
    });
    await Promise.all([killed.kill(), doomed.kill()]);
    const interrupted = await latest();
    expect(interrupted.progress).toBeLessThan(1);
    await start('worker', 'three');
    expect(await client.run(...reprocess)).toMatchObject({ code: 0 });
    expect(await latest()).toMatchObject({ id: interrupted.id, state: 'done', events: { selected: total, failed: 0 } });

    expect(await countOf('*')).toBe(total);
    const orders = [...Array(EVENTS).keys(), ...acknowledged.map((n) => EVENTS + n)];
    const lines = await documentLines();
    expect(lines.length).toBe(total);
    expect(lines.filter((line, index) => line !== correctLine(orders[index])).slice(0, 5)).toEqual([]);
  },
  600_000,
);
