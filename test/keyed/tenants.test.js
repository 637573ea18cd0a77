import fc from 'fast-check';
import { expect, test } from 'vitest';
import { splitKey, tenantKey } from '../../lib/engine/keyed/tenant-keys.js';
import { Timestamp } from '../../plugin/index.js';
import { makeEvent } from '../support/pipeline.js';
import { compileFilters } from './support.js';

/** Each row is a time of receipt in seconds, a tenant and an event's fields, and is a request of its own. */
function requestsOf(rows) {
  const make = (index) => {
    const [seconds, tenant, fields] = rows[index];
    return makeEvent(
      fields,
      { id: `s${String(index).padStart(3, '0')}`, received: new Timestamp(1000 * seconds), tenant },
      0,
    );
  };
  return [rows.map((_, index) => make(index)), make];
}

async function run(filters, rows) {
  const { out } = await (await compileFilters(filters)).runWhole(...requestsOf(rows));
  return out.map(({ origin, fields }) => ({ tenant: origin.tenant, ...fields }));
}

test("no key of one tenant is another's, and the default tenant's are as they were", () => {
  const tenant = fc.constantFrom('default', 'a', 'ab');
  const key = fc.array(fc.constantFrom('\u0001', 'a', 'b', 'default'), { maxLength: 5 }).map((parts) => parts.join(''));
  const isUndone = (name, text) => {
    const { key: back, tenant: whose = 'default' } = splitKey(tenantKey(text, name));
    return back === text && whose === name;
  };
  fc.assert(fc.property(tenant, key, isUndone), { seed: 7, numRuns: 1000 });
  expect([tenantKey('k'), tenantKey('k', 'default'), tenantKey('k', 'a')]).toEqual(['k', 'k', '\u0001a\u0001k']);
});

test("multiline joins no tenant's line into another's event", async () => {
  const line = (message) => ({ stream: 'same', message });
  const out = await run('multiline { pattern => "^ " what => previous stream_identity => "%{stream}" }', [
    [1, 'a', line('A')],
    [1, 'b', line('B')],
    [2, 'a', line(' of a')],
    [2, 'b', line(' of b')],
  ]);
  expect(out).toMatchObject([
    { tenant: 'a', message: 'A\n of a' },
    { tenant: 'b', message: 'B\n of b' },
  ]);
});

test('throttle counts each tenant by itself', async () => {
  const rows = ['a', 'a', 'b', undefined, 'default'].map((tenant) => [1, tenant, {}]);
  const out = await run('throttle { key => "same" after_count => 1 add_tag => "over" }', rows);
  expect(out.map(({ tags }) => tags !== undefined)).toEqual([false, true, false, false, true]);
});

test("aggregate keeps a map for each tenant, and a timeout's event is that tenant's", async () => {
  const filter = `aggregate { task_id => "%{task}" code => "map['sum'] ||= 0; map['sum'] += event.get('n'); event.cancel"
    push_map_as_event_on_timeout => true timeout_task_id_field => "task" timeout => 10 }`;
  const out = await run(filter, [
    [1, 'a', { task: 't', n: 1 }],
    [2, 'b', { task: 't', n: 10 }],
    [3, 'a', { task: 't', n: 2 }],
    [60, 'c', {}],
  ]);
  expect(out.filter(({ sum }) => sum).sort((x, y) => x.sum - y.sum)).toMatchObject([
    { tenant: 'a', task: 't', sum: 3 },
    { tenant: 'b', task: 't', sum: 10 },
  ]);
});

test.each([
  ['a join', 'multiline { pattern => "^ " what => previous stream_identity => "s" }'],
  ['an accumulator', 'elapsed { start_tag => "start" end_tag => "end" unique_id_field => "message" }'],
])("the owner of %s goes by each tenant's own horizon", async (_, filter) => {
  const pipeline = await compileFilters(filter);
  const fields = { message: 'x', tags: ['start'] };
  const { parked } = await pipeline.run(...requestsOf(['noisy', 'quiet'].map((tenant) => [100, tenant, fields])));
  const owner = pipeline.ownerOf(parked[0].scope, new Map());
  for (const one of parked) owner.add(one);
  const released = async (terms) =>
    (await owner.round({ limit: 100, ...terms })).done.map(({ event }) => event.origin.tenant);
  const tenants = { byTenant: new Map([['noisy', 50_000]]), others: 200_000 };
  expect(await released({ horizon: 50_000, tenants })).toEqual(['quiet']);
  expect(await released({ horizon: 200_000 })).toEqual(['noisy']);
});
