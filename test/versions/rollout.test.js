// The steps of a deploy, on a real store, with nodes that are only their reports and a clock that the test turns.
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { openEmbeddedStore } from '../../lib/queue/embedded/store.js';
import { configFindings, configStatus } from '../../lib/status/findings/configs.js';
import { publishReport, withdrawReport } from '../../lib/status/records/node-report.js';
import { VersionHistory } from '../../lib/versions/history.js';
import { Proposals } from '../../lib/versions/proposals.js';
import { Rollout } from '../../lib/versions/rollout.js';
import { addToNote, SignalNotes } from '../../lib/versions/signal-notes.js';
import { compare, whatHasRisen } from '../../lib/versions/signals.js';
import { covers, widened } from '../../lib/versions/takings.js';
import { scratchFolder } from '../support/logboom.js';
import { bundleOf } from './support.js';

const LIMITS = {
  maxBytes: 1e9,
  backlogs: {},
  deadLetters: { maxBytes: 1e9, maxAgeMs: 1e9, whenFull: 'block' },
  idempotencyWindowMs: 1,
};
const nodeOf = (name, more) => ({
  id: name,
  name,
  roles: ['worker'],
  pipeline: 'main',
  configHash: 'h',
  startedAt: 0,
  ...more,
});

async function openHistory() {
  const store = await openEmbeddedStore({ path: scratchFolder(), log: console });
  onTestFinished(() => store.close());
  const { positions } = store.queue('main', LIMITS);
  const history = new VersionHistory(positions);
  let now = 0;
  const rollout = new Rollout(history, store.sharedNotes, 'main', () => now);
  const proposals = new Proposals(history, [nodeOf('a', { deploy: {} })]);
  const report = (name, deploy) => publishReport(store.sharedNotes, nodeOf(name, { deploy }));
  /** Gives the newest record after the step. */
  const step = async (ms = 1000) => {
    now += ms;
    await rollout.advance(await history.poll());
    return (await history.poll()).at(-1);
  };
  const seeThrough = async ({ number }) => {
    await report('a', { ready: number, follows: number });
    await step();
    return step();
  };
  return { notes: store.sharedNotes, positions, history, proposals, report, step, seeThrough };
}

test('a node that fails only at the switch takes all back, and a failure of that is not taken back again', async () => {
  const { proposals, report, step, seeThrough } = await openHistory();
  const first = await seeThrough(await proposals.deploy(bundleOf('one'), {}));
  await proposals.deploy(bundleOf('two'), {});
  await Promise.all([report('a', { ready: 2 }), report('b', {})]);
  expect((await step()).phase).toBe('preparing');
  await report('b', { ready: 2 });
  expect((await step()).phase).toBe('switching');
  await Promise.all([report('a', { follows: 2 }), report('b', { failed: { version: 2, message: 'No.' } })]);
  expect(await step()).toMatchObject({ phase: 'failed', reason: 'On b: No.' });
  await expect(proposals.deploy(bundleOf('three'), { force: true })).rejects.toThrow('being rolled back');
  expect(await step()).toMatchObject({ number: 3, restores: 1, content: first.content, phase: 'switching' });
  await report('a', { failed: { version: 3, message: 'Nor that.' } });
  await step();
  expect(await step()).toMatchObject({ number: 3, phase: 'live', reason: 'On a: Nor that.' });
});

test('a silent node has a version refused, and the first node back from an outage waits for the others', async () => {
  const { notes, proposals, report, step } = await openHistory();
  await proposals.deploy(bundleOf('one'), {});
  await Promise.all([report('a', { ready: 1 }), report('b', {})]);
  for (let turn = 0; turn < 45; turn++) expect((await step(4000)).phase).toBe('preparing');
  expect(await step(4000)).toMatchObject({ phase: 'refused', reason: 'It was not loaded in 3 minutes by b.' });

  await proposals.deploy(bundleOf('two'), {});
  await Promise.all([report('a', { ready: 2 }), withdrawReport(notes, 'b')]);
  expect((await step(20_000)).phase).toBe('preparing');
  expect((await step(3000)).phase).toBe('switching');
});

test('a watch compares with the last minutes only, counts no outage, and can be ended by force', async () => {
  const { notes, history, proposals, step, seeThrough } = await openHistory();
  await seeThrough(await proposals.deploy(bundleOf('one'), {}));
  const note = { total: {}, minutes: [] };
  addToNote(note, { filtered: 5000, 'failures.grok': 5000 }, 0);
  addToNote(note, { filtered: 2000, 'failures.grok': 20 }, 30 * 60_000);
  await new SignalNotes(notes, 'main').post('worker', { version: 1, ...note });
  const watched = await seeThrough(await proposals.deploy(bundleOf('two'), { watch: { forMs: 60_000 } }));
  expect(watched.watch.before).toEqual({ filtered: 2000, 'failures.grok': 20 });
  expect(await step(3_600_000)).toMatchObject({ phase: 'watching', watch: { elapsedMs: 5000 } });
  await expect(proposals.deploy(bundleOf('three'), {})).rejects.toThrow('under watch for 55 seconds more');
  await proposals.deploy(bundleOf('three'), { force: true });
  expect(await history.record(2)).toMatchObject({ phase: 'live', reason: 'Its watch was ended early.' });
});

test('each further rollback goes further back', async () => {
  const { proposals, seeThrough } = await openHistory();
  for (const text of ['one', 'two', 'three']) await seeThrough(await proposals.deploy(bundleOf(text), {}));
  const targets = [];
  for (let turn = 0; turn < 3; turn++)
    targets.push((await seeThrough(await proposals.rollBack(undefined, {}))).restores);
  expect(targets).toEqual([2, 1, undefined]);
  await expect(proposals.rollBack(undefined, {})).rejects.toThrow('No version is deployed');
});

test('the contents of the oldest versions make room, and their records stay', async () => {
  const { history, proposals, seeThrough } = await openHistory();
  for (let turn = 0; turn < 4; turn++) {
    const stored = await history.storeContent(bundleOf(randomBytes(8).toString('hex')));
    await history.append(await history.list(), { origin: 'deploy', phase: 'live', ...stored, bytes: 30 * 1024 * 1024 });
  }
  await seeThrough(await proposals.deploy(bundleOf('new'), {}));
  const kept = await Promise.allSettled([1, 2, 3, 4, 5].map((number) => history.bundle(number)));
  expect(kept.map(({ status }) => status === 'fulfilled')).toEqual([false, false, true, true, true]);
  await expect(proposals.rollBack(1, {})).rejects.toThrow('no longer kept');
});

test('version 1 of the stored format opens, and a later one is refused and kept', async () => {
  const { positions, history, proposals } = await openHistory();
  const stored = JSON.parse(readFileSync(new URL('../fixtures/formats/config-versions-v1.json', import.meta.url)));
  await positions.change(stored);
  expect(await history.current()).toMatchObject({ number: 1, author: 'ops@desk', watch: { forMs: 300_000 } });
  const source = await history.source(1, { like: { id: 'main', ecs: 'v8', variables: {} }, dataPath: scratchFolder() });
  expect(source).toMatchObject({ ecs: 'disabled', ids: { output: ['null-3'] } });
  expect(readFileSync(source.paths.get('d.yml'), 'utf8')).toBe('a: b');
  expect([await history.takers(5000, 5000), await history.takers(7000, 9000)]).toEqual([[1], []]);

  await positions.change([{ set: 'config versions', key: '2', to: '{"format":2}' }]);
  await expect(proposals.deploy(bundleOf('x'), {})).rejects.toMatchObject({ code: 'LB_DATA_NEWER' });
  expect((await positions.read('config versions')).get('2')).toBe('{"format":2}');
});

test('the spans of a version hold every time that was noted, and stay few', () => {
  const batches = fc.array(fc.tuple(fc.nat(2e9), fc.nat(5000)), { maxLength: 200, size: 'max' });
  const holdsAll = (all) => {
    const spans = all.reduce((known, [first, length]) => widened(known, first, first + length), []);
    return spans.length <= 100 && all.every(([first, length]) => covers(spans, first, first + length));
  };
  fc.assert(fc.property(batches, holdsAll), { seed: 15, numRuns: 30 });
});

const grok = (failures, filtered) => ({ filtered, 'failures.grok': failures });

test.each([
  ['a third to a half', grok(3300, 10_000), grok(500, 1000), 'grok failures'],
  ['chance in few events', grok(3300, 10_000), grok(18, 35), undefined],
  ['a small drift in many', grok(3300, 10_000), grok(37_000, 100_000), undefined],
  ['four failures', grok(0, 10_000), grok(4, 4), undefined],
  ['nothing before', {}, grok(5, 49), 'no traffic before'],
  ['a fault behind a fix', { ...grok(0, 1000), 'failures.date': 1000 }, grok(500, 1000), 'grok failures'],
  ['dead letters', { settled: 1e5 }, { settled: 1e4, dead: 20 }, 'dead letters rose to 20 in 10,000 events (0.2%)'],
  [
    'an output that was down before',
    { busy_seconds: 60, failing_seconds: 58 },
    { busy_seconds: 30, failing_seconds: 28 },
    undefined,
  ],
  ['crashes', { busy_seconds: 60 }, { busy_seconds: 40, thread_deaths: 2 }, 'thread crashes'],
])('what a watch makes of %s', (_, before, after, reason) => {
  expect(whatHasRisen(compare(before, after))).toEqual(reason && expect.stringContaining(reason));
});

test('a tolerance replaces the margins', () => {
  const isRisen = (tolerance) => whatHasRisen(compare(grok(0, 1000), grok(300, 1000), tolerance)) !== undefined;
  expect([isRisen(0.25), isRisen(0.35)]).toEqual([true, false]);
});

test('nodes differ in a section that both have, or in their pattern files, and an earlier release in its text', () => {
  const said = (...nodes) => configFindings(configStatus(nodes, 0)).map(({ says }) => says);
  const worker = (name, files) => nodeOf(name, { configParts: { filter: 'f', output: 'o', files } });
  const ingest = nodeOf('edge', { roles: ['ingest'], configHash: 'i', configParts: { input: 'i' } });
  expect(said(ingest, worker('a', '1'), worker('b', '1'))).toEqual([]);
  expect(said(worker('a', '1'), worker('b', '2'))).toEqual([
    'The nodes run different configs: config h on a; config h with other pattern or script files on b.',
  ]);
  expect(said(worker('a', '1'), nodeOf('old'))).toEqual([]);
  expect(said(worker('a', '1'), nodeOf('old', { configHash: 'x' }))).toHaveLength(1);
  const behind = nodeOf('b', { deploy: { due: 4, failed: { version: 4, message: 'No.' } } });
  expect(configStatus([behind], 0).errors).toEqual([{ node: 'b', message: 'It cannot run version 4. No.' }]);
});
