// The rules behind the dashboard's counts, in cases that real servers take too long to show.
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { publishReport, readReports } from '../../lib/status/records/node-report.js';
import { causeOf } from '../../services/admin/dead-letters/causes.js';
import { LetterGroups } from '../../services/admin/dead-letters/groups.js';
import { TailReader } from '../../services/admin/web/data/tail-reader.js';
import { memorySharedNotes } from '../status/support.js';

describe("a dead letter's cause", () => {
  test.each([
    [
      'output',
      "failed to parse field [a.b] of type [date] in document with id 'x'. Preview of field's value: 'y'",
      'a.b',
      'does not fit the type date',
    ],
    [
      'output',
      '[1:9] mapping set to strict, dynamic introduction of [b] within [a] is not allowed',
      'a.b',
      'is not in the strict mapping',
    ],
    [
      'output',
      'mapping set to strict, dynamic introduction of [b] within [_doc] is not allowed',
      'b',
      'is not in the strict mapping',
    ],
    [
      'output',
      '[1:2] failed to parse: Limit of total fields [1000] has been exceeded',
      undefined,
      "over the index's limit of total fields",
    ],
    ['output', 'It quotes: failed to parse field [a] of type [long]', undefined, 'other'],
    [
      'condition',
      '[a] == "x: y" and [b] =~ /z: / and [n] > 1: Cannot compare: text',
      undefined,
      'if [a] == … and [b] =~ … and [n] > 1',
    ],
    ['filter', 'ruby-1: it threw', undefined, 'filter ruby-1'],
  ])('at the stage %s, of %s', (stage, reason, field, cause) => {
    expect(causeOf({ stage, reason })).toEqual({ field, cause });
  });

  test('is left open for the letters beyond those that are sorted, and the counts still add up', async () => {
    const kind = { stage: 'output', code: 'refused', output: 'es' };
    const entries = Array.from({ length: 20_500 }, (_, n) => ({
      ...kind,
      time: 1,
      reason: `failed to parse field [f${n % 2}] of type [long]`,
    }));
    const deadLetters = {
      groups: async () => [{ ...kind, count: entries.length }],
      page: async (at, size) => ({ entries: entries.slice(at ?? 0, (at ?? 0) + size), next: (at ?? 0) + size }),
    };
    const groups = await new LetterGroups().read({ deadLetters, snapshot: async () => ({ counts: {} }) });
    expect(groups.map(({ field, count }) => [field, count])).toEqual([
      ['f0', 10_000],
      ['f1', 10_000],
      [undefined, 500],
    ]);
  });
});

test('a tail shows or counts every match once, whichever posts of its workers are lost', () => {
  const post = fc.record({
    run: fc.constantFrom('a', 'b'),
    shown: fc.nat(3),
    leftOut: fc.nat(3),
    isLost: fc.boolean(),
    isPaused: fc.boolean(),
  });
  const addsUp = (steps) => {
    const reader = new TailReader();
    const before = { a: 0, b: 0 };
    const last = ['a', 'b'].map((run) => ({ run, shown: 0, leftOut: 0 }));
    let counted = 0;
    for (const [number, { run, shown, leftOut, isLost, isPaused }] of [...steps, ...last].entries()) {
      const posts = [
        {
          run,
          number,
          before: before[run],
          events: Array(shown).fill('{}'),
          left_out: leftOut,
          too_large: 0,
          unchecked: 0,
        },
      ];
      before[run] += shown + leftOut;
      for (const entry of isLost ? [] : reader.read({ posts, passed: 0 }, isPaused, number))
        counted += entry.count ?? 1;
    }
    expect(counted).toBe(before.a + before.b);
  };
  fc.assert(fc.property(fc.array(post), addsUp), { seed: 3 });
});

test.each([
  [
    'one process with two pipelines',
    [
      [7, 'a'],
      [7, 'b'],
    ],
    ['host', 'host'],
  ],
  [
    'two processes',
    [
      [7, 'a'],
      [8, 'b'],
    ],
    ['host (pid 7)', 'host (pid 8)'],
  ],
  [
    'two containers with one name',
    [
      [1, 'a'],
      [1, 'a'],
    ],
    ['host (node-0)', 'host (node-1)'],
  ],
])('the names of %s', async (_, processes, names) => {
  const notes = memorySharedNotes();
  for (const [at, [pid, pipeline]] of processes.entries())
    await publishReport(notes, { id: `node-${at}`, name: 'host', pid, pipeline, startedAt: at });
  expect((await readReports(notes)).map(({ name }) => name)).toEqual(names);
});
