// How each stored form keeps an event's tenant and identity.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { hopFrame } from '../../lib/engine/decode/hop.js';
import { loadSegmentDecoder } from '../../lib/engine/decode/segment.js';
import { StateTable } from '../../lib/engine/keyed/state-table.js';
import { tenantKey } from '../../lib/engine/keyed/tenant-keys.js';
import { Event } from '../../lib/event/event.js';
import { NO_RETRIES, packChunk, unpackChunk } from '../../lib/queue/chunk.js';
import { packDeadLetter, unpackDeadLetter } from '../../lib/queue/dead-letter.js';
import { unseal } from '../../lib/queue/envelope.js';
import { eventFromText, eventToText, restoreEvent, storeEvent } from '../../lib/queue/stored-event.js';
import { Timestamp } from '../../lib/text/dates/timestamp.js';

const fixture = (name) => readFileSync(new URL(`../fixtures/formats/${name}`, import.meta.url));
const OWN = { tenant: 'payments', identity: 'user:billing' };
const eventOf = (own) => new Event({ message: 'x' }, { id: 'seg', received: new Timestamp(1000), ...own }, 3);
const whose = ({ origin: { tenant, identity } }) => ({ tenant, identity });
const HEAD = { stage: 'output', code: 'refused', reason: 'no', eventId: 'seg03' };
const HOP = { input: 'in', ecs: 'v8', sender: 'pipeline', format: { kind: 'hop', version: 1, route: 'aa' } };

const FORMS = {
  'chunk-v1-tenant.bin': {
    write: async (event) => (await packChunk('out', [storeEvent(event)], NO_RETRIES, 0)).payload,
    read: (bytes) => restoreEvent(unpackChunk(bytes).events[0]),
  },
  'dead-event-v1-tenant.bin': {
    write: async (event) => (await packDeadLetter(HEAD, { kind: 'event', event: storeEvent(event) })).body,
    read: (bytes) => restoreEvent(unpackDeadLetter(bytes).event),
  },
  'hop-v1-tenant.txt': {
    write: (event) => Buffer.from(hopFrame(event).join(JSON.stringify(event.fields))),
    async read(bytes) {
      const [slice] = (await loadSegmentDecoder(HOP))({ id: 'hop', receivedAt: 2000, events: 1, source: HOP, bytes });
      return slice.events[0];
    },
  },
  'state-event-v1-tenant.txt': {
    write: (event) => Buffer.from(eventToText(event)),
    read: (bytes) => eventFromText(String(bytes)),
  },
};

test.each(Object.entries(FORMS))(
  '%s opens, and its form keeps whatever an event has',
  async (name, { write, read }) => {
    const stored = await read(fixture(name));
    expect([whose(stored), stored.fields.message, stored.metadata]).toEqual([OWN, 'x', undefined]);
    for (const own of [OWN, { tenant: 'payments' }, { identity: 'user:billing' }, {}])
      expect(whose(await read(await write(eventOf(own))))).toEqual(own);
  },
);

test('an event without a tenant is stored as it always was', async () => {
  const { payload, tenant } = await packChunk('out', [storeEvent(eventOf({}))], NO_RETRIES, 0);
  const [description] = unseal({ name: 'chunk', kind: 'c', version: 1 }, payload);
  expect([String(description), tenant]).toEqual(['{"tries":0,"waits":0,"events":[["seg",1000,3,""]]}', undefined]);
  expect(eventToText(eventOf({}))).toBe('["seg",1000,3,"",0,{"message":"x"}]');
  expect(hopFrame(eventOf({}))[0]).toBe('["seg",1000,3,[]]\t');
});

test("keyed-state-v1-tenant.json gives each tenant's state under its own key", () => {
  const table = new StateTable(new Map(JSON.parse(fixture('keyed-state-v1-tenant.json'))));
  expect(['payments', 'default'].map((tenant) => table.get(tenantKey('task', tenant)).state)).toEqual([1, 2]);
  expect(table.firstOf('payments').dueAt).toBe(6000);
});
