import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { Posts } from '../../lib/status/anomalies/posts.js';
import { memorySharedNotes } from '../status/support.js';
import { Cluster } from './cluster.js';

const MINUTE = 60;
const nameOf = (n) => [...String(n % 100_000)].map((digit) => 'klmnopqrst'[digit]).join('');
const KINDS = {
  closed: (n) => ({ message: `Connection from 10.0.${n % 7}.${n % 251} closed after ${n % 900} ms` }),
  login: (n) => ({ message: `User ${nameOf(n)} logged in from the portal` }),
  miss: (n) => ({ message: `cache miss for key user:${n}` }),
  heartbeat: (n) => ({ type: 'heartbeat', service: 'shop', uptime: n }),
  order: (n) => ({ type: 'order', service: 'shop', uptime: n }),
};
const mix = (rates, more) => () =>
  Object.entries(rates).map(([kind, events]) => ({ events, fields: KINDS[kind], ...more }));
const USUAL = { closed: 1000, login: 300, miss: 200, heartbeat: 100, order: 400 };
const rowsOf = async (cluster, range) => (await cluster.patterns(range)).tenants[0].patterns;
const floodsIn = (cluster) => cluster.found.filter(({ type }) => type === 'flood');

describe('patterns', () => {
  test('are merged across workers, add up to what was sent, and outlast a restart and a change of recorder', async () => {
    const cluster = await new Cluster().start(3).run(30, mix(USUAL));
    await cluster.stop();
    await cluster.start(2).run(30, mix(USUAL));
    await cluster.stop(1);
    await cluster.run(10);
    const rows = await rowsOf(cluster);
    expect(Object.fromEntries(rows.map(({ pattern, events }) => [pattern, Math.round(events / 60)]))).toEqual({
      'Connection from <*> closed after <*>': 1000,
      '{type=order, service, uptime}': 400,
      'User <*> logged in from the portal': 300,
      'cache miss for key user:<*>': 200,
      '{type=heartbeat, service, uptime}': 100,
    });
    expect(rows.map(({ state }) => state)).toEqual(Array(5).fill('steady'));
    expect((await rowsOf(cluster, '24h')).map(({ events }) => events)).toEqual(rows.map(({ events }) => events));
    expect(cluster.found).toEqual([]);
  });

  test.each([
    ['miss', 'cache miss for key user:<*>'],
    ['login', 'User <*> logged in from the portal'],
    ['heartbeat', '{type=heartbeat, service, uptime}'],
  ])('a fivefold flood of %s is named within half a minute, until it ends', async (kind, pattern) => {
    const cluster = await new Cluster().start(2).run(45, mix(USUAL));
    await cluster.run(40, mix({ ...USUAL, [kind]: 5 * USUAL[kind] }));
    expect(cluster.found).toMatchObject([{ type: 'flood', pattern, usual: expect.closeTo(USUAL[kind], -1) }]);
    expect(cluster.found[0].second - 45).toBeLessThanOrEqual(30);
    expect(cluster.anomalies[0].value).toBeCloseTo(5 * USUAL[kind], -2);
    expect((await rowsOf(cluster)).find((row) => row.pattern === pattern).state).toBe('flooding');
    expect((await cluster.run(45, mix(USUAL))).anomalies).toEqual([]);
  });

  test('a flood is named within a minute though the workers fall behind, and named again when it returns', async () => {
    const cluster = await new Cluster().start().run(60, mix(USUAL));
    cluster.capacity = 2400;
    await cluster.run(60, mix({ ...USUAL, closed: 5000 }));
    expect(floodsIn(cluster)).toHaveLength(1);
    cluster.capacity = Number.POSITIVE_INFINITY;
    expect((await cluster.run(120, mix(USUAL))).anomalies).toEqual([]);
    expect((await cluster.run(40, mix({ ...USUAL, closed: 5000 }))).anomalies).toMatchObject([{ type: 'flood' }]);
  });

  test("a small tenant's flood is named beside a large tenant", async () => {
    const both = (miss) => () => [
      ...mix({ closed: 100_000 }, { tenant: 'big' })(),
      ...mix({ miss, order: 10 }, { tenant: 'small' })(),
    ];
    const cluster = await new Cluster().start().run(60, both(10));
    await cluster.run(40, both(50));
    expect(cluster.found).toMatchObject([
      { type: 'flood', tenant: 'small', text: expect.stringContaining('from tenant small') },
    ]);
    expect((await cluster.patterns()).tenants.map(({ tenant }) => tenant)).toEqual(['big', 'small']);
  });

  test('a backlog that drains is no flood, nor is a job that comes every two minutes', async () => {
    const withJob = (second) => mix({ closed: 50, ...(second % 120 === 10 && { miss: 9000 }) })();
    const cluster = await new Cluster().start().run(240, withJob);
    cluster.capacity = 0;
    await cluster.run(240, withJob);
    cluster.capacity = 2000;
    await cluster.run(240, withJob);
    expect([cluster.queued, floodsIn(cluster)]).toEqual([[], []]);
  });

  test('one that appears is new, one that doubles is growing, and neither is a flood', async () => {
    const cluster = await new Cluster().start().run(4 * MINUTE, mix({ closed: 40, order: 10 }));
    await cluster.run(5 * MINUTE, mix({ closed: 40, order: 20, miss: 5 }));
    const rows = await rowsOf(cluster);
    expect(rows.map(({ state }) => state)).toEqual(['steady', 'growing', 'new']);
    expect(rows[1].growth).toBeGreaterThan(1.7);
    expect(cluster.found).toEqual([]);
  });

  test('dropped lines count without their text, and no text outlasts its config', async () => {
    const cluster = await new Cluster().start().run(20, mix({ closed: 100, miss: 100 }));
    const { id } = (await rowsOf(cluster)).find(({ pattern }) => pattern.startsWith('cache'));
    await cluster.stop();
    const dropping = () => [...mix({ closed: 100 })(), ...mix({ miss: 100, login: 100 }, { isDropped: true })()];
    await cluster.start(1, 'second').run(20, dropping);
    const rows = await rowsOf(await cluster.run(5));
    expect(rows.find((row) => row.id === id)).toMatchObject({ pattern: null, dropped_share: expect.closeTo(0.5, 1) });
    expect(rows.find((row) => row.id === 'dropped')).toMatchObject({
      events: expect.closeTo(2000, -3),
      dropped_share: 1,
      config: null,
    });
    expect(JSON.stringify(cluster.notes.groups)).not.toMatch(/cache|portal/);
  });

  test('a thread that finishes the batches of an earlier config gives no text', async () => {
    const cluster = new Cluster().start();
    cluster.nodes[0].sampler.options.configHash = 'earlier';
    expect(await rowsOf(await cluster.run(10, mix({ miss: 10 })))).toMatchObject([{ pattern: null }]);
  });

  test('lines that are all different take bounded room, and still add up', async () => {
    const random = (n) => ({ message: [7, 13, 17].map((factor) => nameOf(n * factor)).join(' ') });
    const cluster = await new Cluster()
      .start()
      .run(40, () => [{ events: 1000, fields: random }, ...mix({ miss: 100 })()]);
    const [{ events, patterns }] = (await (await cluster.run(20)).patterns()).tenants;
    expect(events / 44_000).toBeCloseTo(1, 1);
    expect(patterns[0].pattern).toBe('cache miss for key user:<*>');
    expect(patterns.length).toBeLessThanOrEqual(101);
    await cluster.stop();
    expect(JSON.parse(cluster.notes.groups['watch-memory:main'].patterns)[1].patterns[0][1][1].length).toBeLessThan(
      810,
    );
  });
});

describe('volumes', () => {
  const senders = (shop, more) => () => [
    { sender: 'shop', events: shop, ...more },
    { sender: 'api', events: 500 },
  ];

  test('a drop of 30% is named within 15 minutes, across a restart, until it is accepted', async () => {
    const cluster = await new Cluster().start(2).run(6 * MINUTE, senders(100, { tenant: 'retail' }));
    await cluster.run(2 * MINUTE, senders(70, { tenant: 'retail' }));
    await cluster.stop();
    await cluster.run(5);
    await cluster.start(2).run(13 * MINUTE - 5, senders(70, { tenant: 'retail' }));
    expect(cluster.anomalies).toMatchObject([
      { type: 'fell', kind: 'address', name: 'shop', usual: expect.closeTo(100, -1) },
      { type: 'fell', kind: 'tenant', name: 'retail' },
    ]);
    await new Posts(cluster.notes, 'main').add({ type: 'accept', anomalies: [{ kind: 'address', name: 'shop' }] });
    expect((await cluster.run(4, senders(70, { tenant: 'retail' }))).anomalies).toMatchObject([{ name: 'retail' }]);
  });

  test('a drop is named on machines so busy that the recording keeps changing hands, and input is often held off', async () => {
    const cluster = new Cluster().start(3);
    cluster.recorder = (nodes, second) => nodes[Math.floor(second / 20) % 3];
    const stalling = (traffic) => (second) => {
      cluster.nodes[1].refusal = second % 40 < 2 ? 'The process is overloaded.' : undefined;
      return traffic();
    };
    await cluster.run(6 * MINUTE, stalling(senders(100)));
    expect((await cluster.run(12 * MINUTE, stalling(senders(70)))).anomalies).toMatchObject([{ name: 'shop' }]);
  });

  test('nodes that leave or die, refusals, an outage and the catching up after them are quiet', async () => {
    const usual = senders(100);
    const catchingUp = () => [...usual(), ...usual(), ...usual(), ...usual()];
    const cluster = await new Cluster().start(4).run(12 * MINUTE, usual);
    await cluster.stop(1);
    await cluster.run(3 * MINUTE, usual);
    cluster.kill(1);
    await cluster.run(3 * MINUTE, usual);
    await cluster.stop();
    await cluster.run(36 * MINUTE);
    await cluster.start(2).run(12 * MINUTE, catchingUp);
    await cluster.run(35 * MINUTE, usual);
    Object.assign(cluster.nodes[1], { refusal: 'The queue is full.', refusalCause: 'queue_full' });
    await cluster.run(15 * MINUTE, senders(20));
    cluster.nodes[1].refusal = undefined;
    await cluster.run(3 * MINUTE, senders(500));
    await cluster.run(25 * MINUTE, usual);
    expect(cluster.found).toEqual([]);
  });

  test('a process of an earlier release, which posts no counts, makes no sender look smaller', async () => {
    const cluster = await new Cluster().start().run(8 * MINUTE, senders(100));
    cluster.start();
    cluster.nodes[1].watching.post = async () => {};
    expect((await cluster.run(15 * MINUTE, senders(100))).found).toEqual([]);
  });

  test('an hourly job neither surges nor falls silent among the top senders', async () => {
    const hourly = (second) => (second % 3600 < 90 ? [{ sender: 'cron', events: 500 }] : []);
    const cluster = await new Cluster().start().run(3700, hourly);
    cluster.found = [];
    expect((await cluster.run(7200, (second) => hourly(second + 100))).found).toEqual([]);
  });
});

describe('parse failures', () => {
  const failing = (count) => () => [{ events: 100, failing: count }];

  test('half from the start are named within seconds, for as long as they last', async () => {
    const cluster = await new Cluster().start().run(5, failing(50));
    expect(cluster.anomalies).toMatchObject([{ type: 'failing', name: 'grok', value: 0.5, usual: null }]);
    await cluster.stop();
    expect((await cluster.start().run(10 * MINUTE, failing(50))).anomalies).toHaveLength(1);
    expect((await cluster.run(70, failing(0))).anomalies).toEqual([]);
  });

  test('a usual share is quiet, and a climb from it is named', async () => {
    const cluster = await new Cluster().start().run(5 * MINUTE, (second) => failing(second % 5)());
    expect(cluster.found).toEqual([]);
    await cluster.run(MINUTE + 5, failing(12));
    expect(cluster.anomalies).toMatchObject([{ text: 'Filter grok fails on 12% of its events (usually 2%).' }]);
  });

  test('a filter that is meant to miss, or whose share was accepted, is named only when that climbs', async () => {
    const cluster = await new Cluster().start().run(10, failing(40));
    await new Posts(cluster.notes, 'main').add({ type: 'accept', anomalies: [{ kind: 'filter', name: 'grok' }] });
    expect((await cluster.run(3 * MINUTE, failing(40))).anomalies).toEqual([]);
    expect((await cluster.run(MINUTE, failing(100))).anomalies).toMatchObject([{ usual: expect.closeTo(0.4, 1) }]);
  });
});

test('what version 1 has stored is read', async () => {
  const { now, groups } = JSON.parse(
    readFileSync(new URL('../fixtures/formats/watch-v1.json', import.meta.url), 'utf8'),
  );
  const cluster = new Cluster({ now, notes: memorySharedNotes(groups) });
  cluster.counts = { 'filters.events.grok': 1_198_800, 'filters.failures.grok': 1200 };
  await cluster.start().run(3);
  expect(cluster.anomalies.map(({ type, name }) => `${type} ${name}`)).toEqual([
    'failing grok',
    'fell 10.0.0.1',
    'fell default',
  ]);
  expect((await rowsOf(cluster)).map(({ pattern }) => pattern)).toEqual([
    'cache miss for key user:<*>',
    '{type=order, service, uptime}',
  ]);
});
