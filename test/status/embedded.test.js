import { once } from 'node:events';
import { get as httpGet } from 'node:http';
import { connect } from 'node:net';
import { pack } from 'msgpackr';
import { expect, test } from 'vitest';
import { quickOutput, startBulkServer } from '../support/bulk-server.js';
import { drained, ledgerWhen, numbered, startPipeline } from '../support/logboom.js';
import { freePort } from '../support/ports.js';
import { waitFor } from '../support/wait.js';
import { act, get, keepSending, sendUntil, tailUrl, watch } from './support.js';

const FILTERS = `filter {
  grok { id => lines match => { "message" => "^%{INT:n}$" } }
  date { id => times match => ["when", "ISO8601"] }
  if [private] { mutate { remove_field => "message" } }
}`;

const plugin = (view, id) => view.plugins.find((candidate) => candidate.id === id);
const viewWhen = (node, condition) =>
  waitFor(async () => {
    const view = await get(node, '/api/pipeline');
    return condition(view) && view;
  }, String(condition));

test('the pipeline view has figures and samples, and no secret', async () => {
  const bulk = await startBulkServer();
  const secrets = `user => someone password =>\n "hunter2" custom_headers => {\n"X-A" => "hunter3" } index => "\${INDEX}"`;
  const config = `${FILTERS}\n# password => "hunter4"\noutput { ${quickOutput(bulk.url, `id => es ${secrets}`)}\n}`;
  const node = await startPipeline(config, {
    env: { INDEX: 'hunter5' },
    args: ['--monitoring.sender_field', '[app][name]'],
  });
  await node.send([
    { message: '1', private: true, when: 'yesterday', app: { name: 'shop' } },
    { message: 'no number', app: { name: 'shop' } },
    { message: 'x'.repeat(5000) },
  ]);
  const view = await viewWhen(
    node,
    (now) =>
      plugin(now, 'lines').samples.length === 2 &&
      plugin(now, 'es').events === 3 &&
      plugin(now, 'times').samples.length === 1 &&
      plugin(now, 'times').events === 3,
  );
  expect(JSON.stringify(view)).not.toContain('hunter');
  expect(view.sources[0].text).toContain(`index => "\${INDEX}"`);
  expect(view.sources[0].text.split('\n')).toHaveLength(config.split('\n').length + 1);
  expect(plugin(view, 'es').place).toMatchObject({ line: 8, end_line: 10 });
  expect(plugin(view, 'lines')).toMatchObject({ type: 'grok', events: 3, failures: 2, place: { line: 3 } });
  expect(plugin(view, 'lines').samples.map(({ value, truncated }) => [value.length, truncated])).toEqual(
    expect.arrayContaining([
      [9, false],
      [1000, true],
    ]),
  );
  expect(plugin(view, 'times')).toMatchObject({ failures: 1, samples: [{ field: 'when', value: 'yesterday' }] });
  expect(plugin(view, 'mutate-1')).toMatchObject({ events: 1, failures: 0 });
  expect(view.plugins.reduce((sum, { time_share }) => sum + time_share, 0)).toBeCloseTo(1, 2);
  const status = await ledgerWhen(node, ({ senders }) => senders.some(({ kind }) => kind === 'field'));
  expect(status.senders.find(({ kind }) => kind === 'field').name).toBe('shop');
  expect(JSON.stringify(status)).not.toContain('no number');
});

test('a value that a later filter removes is no sample', async () => {
  const node = await startPipeline(`${FILTERS} output { null { } }`);
  await node.send([{ message: 'card 4111', private: true }, { message: 'plain' }]);
  const view = await viewWhen(
    node,
    (now) => plugin(now, 'lines').samples.length > 0 && plugin(now, 'lines').failures === 2,
  );
  expect(plugin(view, 'lines').samples.map(({ value }) => value)).toEqual(['plain']);
});

test('an API that is open to the network shows tags, but no event content and no actions', async () => {
  const port = await freePort();
  const node = await startPipeline(`input { forward { host => "127.0.0.1" port => ${port} } } output { null { } }`, {
    args: ['--api.http.host', '0.0.0.0', '--monitoring.sender_field', 'app'],
  });
  const socket = connect(port, '127.0.0.1').on('error', () => {});
  const stop = keepSending(() => socket.write(pack(['web.access', 1_700_000_000, { app: 'confidential' }])));
  const status = await ledgerWhen(node, (now) => now.senders_withheld && now.senders.length === 2);
  await stop();
  socket.destroy();
  expect(status.senders).toContainEqual(expect.objectContaining({ kind: 'tag', name: 'web.access' }));
  for (const path of ['/api/status', '/api/history', '/metrics']) {
    expect(await (await fetch(node.api + path)).text()).not.toContain('confidential');
  }
  for (const path of ['/api/pipeline', '/api/tail']) expect((await fetch(node.api + path)).status).toBe(403);
  expect((await act(node, 'pause')).status).toBe(403);
});

test('a pause, the counters and the history survive a restart, and a paused process still stops', async () => {
  const bulk = await startBulkServer();
  const config = `output { ${quickOutput(bulk.url, 'id => es')} }`;
  const first = await startPipeline(config, { args: ['--queue.drain'] });
  bulk.onRequest = () => ({ status: 503 });
  await first.send(numbered(2));
  await ledgerWhen(first, ({ outputs }) => outputs.es.pending === 2);
  const { paused } = await act(first, 'pause');
  expect((await act(first, 'pause')).paused.since).toBe(paused.since);
  await ledgerWhen(first, (now) => now.paused.workers_busy === 0);
  bulk.onRequest = () => undefined;
  await first.send(numbered(3));
  const [recorded] = await waitFor(async () => {
    const { points } = await get(first, '/api/history');
    return points.length > 0 && points;
  });
  expect(await first.stop()).toBe(0);

  const second = await startPipeline(config, { folder: first.folder });
  const status = await ledgerWhen(
    second,
    (now) => now.scaling.workers === 1 && now.paused.workers_busy === 0 && now.rates.in_per_second !== null,
  );
  expect(status).toMatchObject({ queue: { events: 3, waiting_events: 5 }, inputs: { 'http-1': { events: 5 } } });
  expect(bulk.stored).toEqual([]);
  expect((await get(second, '/api/history')).points[0].time).toBe(recorded.time);
  await act(second, 'resume');
  expect((await drained(second)).outputs.es).toMatchObject({ delivered: 5, latency: { count: 5 } });
});

test('a slow output is named as the bottleneck, and a full queue as the cause of refusals', async () => {
  const bulk = await startBulkServer();
  bulk.onRequest = () => new Promise(() => {});
  const node = await startPipeline(`output { ${quickOutput(bulk.url, 'id => es')} }`, {
    args: ['--queue.max_bytes', '20kb'],
  });
  keepSending(() => fetch(`http://127.0.0.1:${node.port}`, { method: 'POST', body: 'line' }).catch(() => {}));
  const status = await ledgerWhen(node, (now) => now.scaling.bottleneck === 'output' && now.refusals.queue_full > 0);
  expect(status.verdict).toMatchObject({ level: 'critical', code: 'refusing' });
  expect(status.verdict.text).toMatch(/queue\.max_bytes.*127\.0\.0\.1.*refused.*Speed up output es/);
});

test('live tails are exact and bounded, and no watcher harms the pipeline', async () => {
  const node = await startPipeline('filter { mutate { add_field => { "seen" => "yes" } } } output { null { } }');
  const bad = await fetch(tailUrl(node, '[a] =='));
  expect([bad.status, (await bad.json()).error.code]).toEqual([400, 'LB_API_BAD_REQUEST']);

  const exact = await watch(node, '[kind] == "exact" and [seen]');
  await sendUntil(
    () => exact.events.length > 0,
    () => node.send('[{"kind":"exact","id":12345678901234567890,"f":2.0},{"kind":"other"}]'),
  );
  expect(exact.events[0]).toContain('"id":12345678901234567890,"f":2.0');
  expect(exact.events.join()).not.toContain('other');
  await drained(node);

  const all = await watch(node, '');
  await node.send(numbered(5000));
  await waitFor(() => all.events.length + all.leftOut + all.unchecked >= 5000);
  expect(all.events.length).toBeLessThan(2500);
  all.close();

  const runaway = await watch(node, '[text] =~ /^(a+)+\\1b$/');
  await sendUntil(
    () => runaway.end,
    () => node.send({ text: `${'a'.repeat(50)}!` }),
  );
  expect(runaway.end.code).toBe('slow_condition');
  await runaway.ended;

  const [unread] = await once(httpGet(tailUrl(node, '')), 'response');
  unread.on('error', () => {});
  await node.send(numbered(200).map((event) => ({ ...event, text: 'x'.repeat(20_000) })));
  const { events, outputs } = await drained(node);
  expect([events.dead, outputs['null-1'].delivered]).toEqual([0, events.in]);

  const others = [];
  const refusal = await waitFor(async () => {
    others.push(await fetch(tailUrl(node, '[none]')));
    return !others.at(-1).ok && others.at(-1);
  });
  expect([refusal.status, (await refusal.json()).error.code]).toEqual([503, 'LB_TAIL_LIMIT']);
  expect(others.length).toBeLessThanOrEqual(7);
  await others[0].body.cancel();
  await waitFor(async () => (await fetch(tailUrl(node, '[none]'))).ok);

  expect(await node.stop()).toBe(0);
  await exact.ended;
  expect(exact.end.code).toBe('stopping');
});
