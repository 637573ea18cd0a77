// What version 1 stored, which every later release must open.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { decodeSegments } from '../../lib/archive/events.js';
import { ALL_TIME } from '../../lib/archive/objects.js';
import { openArchive } from '../../lib/archive/open.js';
import { ArchiveReader } from '../../lib/archive/reader.js';
import { JobStore } from '../../lib/archive/reprocess/job-store.js';
import { stringifyJson } from '../../lib/event/json.js';
import { viewOf } from '../../services/admin/reprocess/view.js';
import { scratchFolder } from '../support/logboom.js';
import { collect, NINE } from './support.js';

const KEY = 'main/2027-01-01/09/1798794000000-1798794000009-4-5be1a0c47d23-67888b62be63.lba';
const fixture = (name) => readFileSync(new URL(`../fixtures/formats/${name}`, import.meta.url));
const jobsWith = (text) =>
  new JobStore({ read: async (set) => new Map(set === 'reprocess' ? [['latest', text]] : []) });

test('an object of the archive', async () => {
  const store = openArchive(scratchFolder());
  await store.put(KEY, fixture('archive-v1.bin'));
  const slices = await collect(decodeSegments(new ArchiveReader(store, 'main', ALL_TIME).segments()));
  const events = slices.flatMap((slice) => slice.events);
  expect(
    events.map(({ id, origin, fields }) => [id, origin.received.ms - NINE, origin.tenant, stringifyJson(fields.n)]),
  ).toEqual([
    ['0mz0000000000aaaaaaaaa00', 0, undefined, '1'],
    ['0mz0000000000aaaaaaaaa01', 0, undefined, '2.0'],
    ['0mz0000050000aaaaaaaaa00', 5, undefined, '3'],
    ['0mz0000090000aaaaaaaaa00', 9, 'billing', '4'],
  ]);
  expect(events[3].origin.identity).toBe('user:billing');
});

test('a reprocess that is under way, and one of a later release', async () => {
  const text = String(fixture('reprocess-v1.json'));
  const job = await jobsWith(text).latest();
  expect(viewOf('main', job, [job.claims[0].holder])).toMatchObject({
    state: 'running',
    from: '2027-01-01T09:00:00.000Z',
    config: 'fixed.conf',
    old_configs: ['version 3', 'the running config 5be1a0c47d23'],
    progress: 0.5,
    workers: 1,
  });
  const newer = jobsWith(text.replace('"version": 1', '"version": 2'));
  await expect(newer.start({}, [])).rejects.toMatchObject({ code: 'LB_DATA_NEWER' });
});
