import { readdirSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { AT_START, CUT } from '../../plugins/shared/multiline/cutter.js';
import { compileMultiline } from '../../plugins/shared/multiline/options.js';

// The traces of java, python, go and node are the output of real runs. Those of ruby and dotnet follow their known forms.
const FOLDER = new URL('../fixtures/multiline/', import.meta.url);
const traces = readdirSync(FOLDER).map((name) => ({
  name,
  preset: name.split('-')[0],
  text: readFileSync(new URL(name, FOLDER), 'utf8').replace(/^\n+|\n+$/g, ''),
}));

const ORDINARY = [
  '2026-01-02 03:04:05 INFO ready',
  '[03:04:05] ready',
  'INFO:root:ready',
  '{"level":"info","msg":"ready"}',
  'level=info msg=ready',
  'listening on port 80',
  'ready',
  'Server started (pid 7)',
];

const cutterOf = (options) =>
  compileMultiline(
    { negate: false, patterns_dir: [], max_lines: 500, max_bytes: 1e6, ...options },
    (option, message) => new Error(`${option}: ${message}`),
  );

function eventsOf(cutter, texts) {
  const lines = texts.join('\n').split('\n');
  const ends = [...cutter.cut(AT_START, lines).boundaries.map(({ before }) => before), lines.length];
  return [...new Set(ends)].map((end, index) => lines.slice(ends[index - 1] ?? 0, end).join('\n'));
}

describe.each(traces)('$name', ({ preset, text }) => {
  const cutter = cutterOf({ preset });

  test('is one event, and takes in no line around it', () => {
    for (const line of ORDINARY) expect(eventsOf(cutter, [line, text, line, line])).toEqual([line, text, line, line]);
  });

  // Ruby prints a cause exactly as it would print a second error.
  if (preset !== 'ruby') {
    test('stays apart from its own repeat', () => {
      expect(eventsOf(cutter, [text, text])).toEqual([text, text]);
    });
  }
});

test('cutting in pieces, or from a certain start, gives the same boundaries', () => {
  const input = fc.constantFrom(...new Set(traces.map(({ preset }) => preset))).chain((preset) => {
    const own = traces.filter((trace) => trace.preset === preset).map(({ text }) => text);
    return fc.tuple(fc.constant(preset), fc.array(fc.constantFrom(...own, ...ORDINARY), { maxLength: 6 }), fc.nat());
  });
  const property = fc.property(input, ([preset, texts, seed]) => {
    const cutter = cutterOf({ preset, max_lines: 20 });
    const lines = [...texts, ORDINARY[0], ORDINARY[0]].join('\n').split('\n');
    const at = seed % (lines.length - 1);
    const ends = ({ boundaries }, shift = 0) => boundaries.map(({ before }) => before + shift);
    const whole = ends(cutter.cut(AT_START, lines));
    const head = cutter.cut(AT_START, lines.slice(0, at));
    const rest = cutter.cut(JSON.parse(JSON.stringify(head.progress)), lines.slice(at));
    expect([...ends(head), ...ends(rest, at)]).toEqual(whole);

    const start = at + cutter.firstCertainStart(lines.slice(at));
    expect(start).toBeGreaterThanOrEqual(at);
    expect([0, ...whole]).toContain(start);
    expect(ends(cutter.cut(AT_START, lines.slice(start)), start)).toEqual(whole.filter((end) => end > start));
  });
  fc.assert(property, { seed: 9, numRuns: 200 });
});

test('a line that only begins as a java.util.logging record does takes in no other', () => {
  const events = ['Mar 10, 2024 1:00:25 PM shop ready', 'listening on port 80', 'INFO: alone', 'INFO: too'];
  expect(eventsOf(cutterOf({ preset: 'java' }), events)).toEqual(events);
});

test('colours hide neither a level nor the start of a log line', () => {
  const events = ['\x1b[31mERROR\x1b[0m failed\njava.io.IOException: gone', '\x1b[32mINFO\x1b[0m ready'];
  expect(eventsOf(cutterOf({ preset: 'java' }), events)).toEqual(events);
});

test('state rules join what they describe, and nothing else', () => {
  const rules = [
    ['start_state', '^BEGIN %{INT}', 'body'],
    ['body', '^END', 'done'],
    ['body', '.', 'body'],
  ];
  const events = ['a', ' b', 'BEGIN 1\nx\nEND', 'END', 'BEGIN 2\ny'];
  expect(eventsOf(cutterOf({ rules }), events)).toEqual(events);
});

test.each([
  [{}, 'exactly one of'],
  [{ preset: 'go', pattern: 'a', what: 'next' }, 'exactly one of'],
  [{ preset: 'go', negate: true }, 'only with `pattern`'],
  [{ rules: [['start_state', 'a']] }, 'Write each rule as a list'],
  [{ rules: [['begin', 'a', 'b']] }, '"start_state"'],
  [{ rules: [['start_state', '(', 'b']] }, 'Cannot compile "("'],
  [
    {
      rules: [
        ['start_state', 'a', 'cont'],
        ['count', 'a', 'cont'],
      ],
    },
    'No rule leads to the state "count"',
  ],
])('%j is refused', (options, message) => expect(() => cutterOf(options)).toThrow(message));

test('a pattern that backtracks without end costs its own line, and a flood of such lines ends too', () => {
  const cutter = cutterOf({ pattern: '^(a|aa)+\\1$', what: 'previous' });
  const bad = `${'a'.repeat(80)}!`;
  expect(cutter.cut(AT_START, ['x', bad, 'y', 'aa', 'z']).boundaries).toEqual([
    { before: 1, cut: 0 },
    { before: 2, cut: CUT.timeout },
    { before: 4, cut: 0 },
  ]);
  expect(cutter.cut(AT_START, Array(5000).fill(bad)).boundaries).toHaveLength(5000);
});
