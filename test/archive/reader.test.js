import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { decodeSegments } from '../../lib/archive/events.js';
import { ALL_TIME, HOUR_MS, listObjects } from '../../lib/archive/objects.js';
import { openArchive } from '../../lib/archive/open.js';
import { ArchiveReader } from '../../lib/archive/reader.js';
import { parseTime } from '../../lib/archive/times.js';
import { scratchFolder } from '../support/logboom.js';
import { collect, NINE, putObject, segment } from './support.js';

const numbers = (segments) => segments.map(({ id }) => Number(id));
const read = async (store, range = ALL_TIME, onDamage = undefined) =>
  numbers(await collect(new ArchiveReader(store, 'main', range).segments(onDamage)));

describe('the reader', () => {
  test('gives the segments of one pipeline from `from` up to, and without, `to`', async () => {
    const store = openArchive(scratchFolder());
    await putObject(store, [[segment(1, NINE - 1)]]);
    await putObject(store, [[segment(2, NINE), segment(3, NINE + 5)], [segment(4, NINE + 9)]]);
    await putObject(store, [[segment(5, NINE + 30 * HOUR_MS)]]);
    await putObject(store, [[segment(6, NINE + 5)]], { pipeline: 'main2' });
    await store.put('main/2027-01-01/09/notes.txt', Buffer.from('not ours'));
    expect(await read(store)).toEqual([1, 2, 3, 4, 5]);
    expect(await read(store, { from: NINE + 5, to: NINE + 9 })).toEqual([3]);
    expect(await read(store, { from: NINE + 6, to: NINE + 31 * HOUR_MS })).toEqual([4, 5]);
  });

  test('gives each segment once, whole or in slices, however it was archived again', () =>
    fc.assert(
      fc.asyncProperty(
        fc.array(fc.array(fc.array(fc.nat(20), { minLength: 1, maxLength: 3 }), { minLength: 1, maxLength: 4 }), {
          maxLength: 5,
        }),
        fc.integer({ min: 1, max: 6 }),
        async (objects, size) => {
          const store = openArchive(scratchFolder());
          const batchOf = (batch) => batch.map((n) => segment(n, NINE + (n >> 1), n % 3));
          for (const batches of objects) await putObject(store, batches.map(batchOf));
          const sorted = (list) => list.sort((a, b) => a - b);
          const expected = sorted([...new Set(objects.flat(2))]);
          expect(sorted(await read(store))).toEqual(expected);

          const sliced = [];
          for await (const object of listObjects(store, 'main', ALL_TIME)) {
            for (let from = 0; from === 0 || from < object.events; from += size) {
              const reader = new ArchiveReader(store, 'main', ALL_TIME);
              const to = from + size < object.events ? from + size : Number.POSITIVE_INFINITY;
              sliced.push(...(await collect(reader.batchesOf(object, { from, to }, await reader.overlapping(object)))));
            }
          }
          expect(sorted(numbers(sliced.flat()))).toEqual(expected);
        },
      ),
      { seed: 15, numRuns: 25 },
    ));

  test('names a damaged object, counts its lost events, and reads the rest', async () => {
    const store = openArchive(scratchFolder());
    const flipLast = (bytes) => Buffer.concat([bytes.subarray(0, -1), Buffer.from([bytes.at(-1) ^ 1])]);
    const flipped = await putObject(store, [[segment(1, NINE)], [segment(2, NINE + 1, 5)]], { change: flipLast });
    const cut = await putObject(store, [[segment(3, NINE + 2)], [segment(4, NINE + 3, 7)]], {
      change: (bytes) => bytes.subarray(0, -9),
    });
    const damage = [];
    expect(await read(store, ALL_TIME, ({ error, events }) => damage.push([error.message, events]))).toEqual([1, 3]);
    expect(damage).toEqual([
      [expect.stringContaining(flipped), 5],
      [expect.stringContaining(cut), 7],
    ]);
    await expect(read(store)).rejects.toMatchObject({ code: 'LB_DATA_CORRUPT' });
  });

  test('refuses a later format', async () => {
    const store = openArchive(scratchFolder());
    await putObject(store, [[segment(1, NINE)]], { change: (bytes) => bytes.fill(2, 3, 4) });
    await expect(read(store, ALL_TIME, () => {})).rejects.toMatchObject({ code: 'LB_DATA_NEWER' });
  });

  test('decodes events with the ids that a worker gave them', async () => {
    const [{ events }] = await collect(decodeSegments([segment(7, NINE, 2)]));
    expect(events.map(({ id, fields }) => [id.slice(-3), fields.n])).toEqual([
      ['700', 7],
      ['701', 7],
    ]);
  });
});

test.each([
  ['2027-01-01T09:00:00Z', NINE],
  ['2027-01-01 09:00', NINE],
  ['2027-01-01T09', NINE],
  ['2027-01-01T10:00:00.250+01:00', NINE + 250],
  ['2027-01-01T04:00-05', NINE],
  ['2027-01-01', NINE - 9 * HOUR_MS],
  ['now', NINE],
  ['2h', NINE - 2 * HOUR_MS],
  ['now-2h', NINE - 2 * HOUR_MS],
  ['2027-02-30', undefined],
  ['2027-01-01T25:00', undefined],
  ['yesterday', undefined],
  ['1', undefined],
])('the time %s', (text, time) => expect(parseTime(text, NINE)).toBe(time));
