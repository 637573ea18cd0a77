import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { scalingOf } from '../../lib/status/findings/scaling.js';
import { verdictOf } from '../../lib/status/findings/verdict.js';

const NOW = Date.parse('2026-01-01T12:00:00Z');
const HEALTHY = {
  queue: {
    waiting_events: 40,
    lag_seconds: 0.1,
    trend: 'steady',
    share_of_cap: 0,
    drain_seconds: 0,
    full_in_seconds: null,
  },
  rates: { in_per_second: 2000, growth_per_second: 0 },
  recent_losses: { discarded: 0, evicted: 0, refused: 0, dead: 0 },
  dead_letters: { count: 2 },
  outputs: { es: { state: 'ok' } },
  scaling: { workers: 2, workers_needed: 2, bottleneck: 'none', output: null },
};

function verdict(changes = {}) {
  const parts = Object.entries(HEALTHY).map(([name, part]) => [name, { ...part, ...changes[name] }]);
  return verdictOf({
    senders: [],
    lookups: {},
    inputs: {},
    paused: null,
    orphaned: false,
    now: NOW,
    ...changes,
    ...Object.fromEntries(parts),
  });
}

const sender = (name, rate, more) => ({
  kind: 'address',
  name,
  events_per_second: rate,
  share: rate / 10_000,
  recent_events: 300 * rate,
  usual_events_per_second: rate,
  state: 'normal',
  last_seen_at: new Date(NOW - 300_000).toISOString(),
  ...more,
});

const GROWING = {
  queue: { waiting_events: 120_000, lag_seconds: 20, trend: 'growing', full_in_seconds: 7200 },
  rates: { in_per_second: 10_000, growth_per_second: 6000 },
  scaling: { workers_needed: 7, bottleneck: 'workers' },
};

describe('the verdict', () => {
  test('of a healthy pipeline', () => {
    expect(verdict()).toMatchObject({
      level: 'ok',
      text: 'Keeping up with 2,000 events a second. Nothing was lost in the last 15 minutes.',
      advice: null,
    });
  });

  test('of a surge says what grows, who causes it, what was lost and what to do', () => {
    const senders = [
      sender('10.0.0.1', 10_000, { state: 'surged' }),
      sender('checkout', 8000, { kind: 'field', state: 'surged', usual_events_per_second: 1600 }),
    ];
    expect(verdict({ ...GROWING, senders })).toMatchObject({
      level: 'warning',
      code: 'growing',
      text: 'The queue is growing by 6,000 events a second: 120,000 events waiting, full in about 2 hours. There is a surge from sender "checkout": 8,000 events a second (usually 1,600). Nothing was lost in the last 15 minutes. Run 7 workers instead of 2.',
    });
  });

  test('blames no sender that is one among many', () => {
    expect(verdict({ ...GROWING, senders: [sender('10.0.0.1', 900)] }).text).not.toContain('10.0.0.1');
  });

  const stuck = { waiting_events: 500, lag_seconds: 60 };
  const silent = sender('10.0.0.2', 0, { state: 'silent', usual_events_per_second: 500 });
  const holding = (code, status) => ({
    outputs: { es: { state: 'retrying', pending: 5, last_error: { code, status, message: 'Its summary.' } } },
  });
  const soonFull = { ...GROWING, queue: { ...GROWING.queue, full_in_seconds: 120 } };
  test.each([
    ['ok', 'idle', 'no events are arriving', { queue: { trend: 'empty' }, rates: { in_per_second: 0 } }],
    ['critical', 'growing', 'full in about 2 minutes', soonFull],
    ['critical', 'paused', 'logboom resume', { ...soonFull, paused: {} }],
    ['warning', 'paused', 'Receiving 2,000 events', { paused: {} }],
    ['warning', 'paused', 'logboom resume', { queue: stuck, paused: {} }],
    ['critical', 'no_workers', 'Start 2 workers', { queue: stuck, scaling: { workers: 0 } }],
    [
      'critical',
      'no_workers',
      'lately was 10.0.0.3',
      { queue: stuck, scaling: { workers: 0 }, senders: [sender('10.0.0.3', 0, { recent_events: 500 })] },
    ],
    ['warning', 'no_workers', 'No worker', { queue: { waiting_events: 0, trend: 'empty' }, scaling: { workers: 0 } }],
    [
      'critical',
      'output_down',
      'es is down (timeout)',
      { outputs: { es: { state: 'down', last_error: { code: 'timeout' } } } },
    ],
    [
      'warning',
      'growing',
      'more workers would not help',
      { ...GROWING, scaling: { bottleneck: 'output', output: 'es' } },
    ],
    ['warning', 'output_holding', 'es holds 5 events back (disk_full).', holding('disk_full', 429)],
    ['warning', 'output_holding', 'Its summary.', { ...GROWING, ...holding('shard_limit', 400) }],
    ['ok', 'ok', 'Keeping up', holding('es_rejected_execution_exception', 429)],
    ['ok', 'idle', 'nothing waits in it', { retired: true, paused: {}, scaling: { workers: 0 } }],
    ['critical', 'losing', '2 events discarded', { retired: true, recent_losses: { discarded: 2 } }],
    ['critical', 'output_down', 'and so is s3.', { outputs: { es: { state: 'down' }, s3: { state: 'down' } } }],
    ['critical', 'near_cap', '85% of its cap', { queue: { ...stuck, share_of_cap: 0.85 } }],
    ['critical', 'refusing', 'Redis is full.', { refusal: 'Redis is full.' }],
    ['warning', 'behind', 'the oldest for 60 seconds', { queue: stuck }],
    ['ok', 'draining', 'empty in about 4 seconds', { queue: { trend: 'draining', lag_seconds: 5, drain_seconds: 4 } }],
    ['critical', 'losing', '1 event discarded', { ...GROWING, recent_losses: { discarded: 1 } }],
    ['warning', 'losing', '3 dead letters evicted', { recent_losses: { evicted: 3 } }],
    ['warning', 'refusing', '2 requests refused', { recent_losses: { refused: 2 } }],
    ['warning', 'dead_letters', '5 new dead letters (2 kept for replay)', { recent_losses: { dead: 5 } }],
    ['ok', 'ok', 'none is kept any more', { recent_losses: { dead: 5 }, dead_letters: { count: 0 } }],
    ['critical', 'output_not_answering', 'es is not answering', { outputs: { es: { state: 'not_answering' } } }],
    ['warning', 'sender_silent', '10.0.0.2 for 5 minutes', { senders: [silent] }],
    ['ok', 'ok', 'Keeping up', { senders: [silent, sender('10.0.0.1', 9000)] }],
    ['warning', 'orphaned', 'backlog move', { orphaned: true, queue: stuck, scaling: { workers: 0 } }],
  ])('is %s, %s, with "%s"', (level, code, words, changes) => {
    expect(verdict(changes)).toMatchObject({ level, code, text: expect.stringContaining(words) });
  });

  test('is one short line whatever a sender calls itself', () => {
    const names = fc.string({
      unit: fc.constantFrom('a', '\n', '\u001b', '\u009b', '\u2028', '\u202e'),
      maxLength: 200,
      size: 'max',
    });
    const holds = fc.property(names, fc.constantFrom('address', 'tag', 'field'), (name, kind) => {
      const { text } = verdict({ ...GROWING, senders: [sender(name, 9000, { kind })] });
      expect(text).not.toMatch(/[\p{Cc}\u2028\u202e]/u);
      expect(text.length).toBeLessThan(650);
    });
    fc.assert(holds, { seed: 1 });
  });
});

describe('the workers needed', () => {
  const output = (more) => ({ id: 'es', state: 'ok', pending: 0, routed: 1, saturation: 0, ...more });
  const base = { workers: 2, load: 0.3, capacity: 10_000, inPerSecond: 6000, outputs: [output()], paused: false };
  const behind = { events: 3_000_000, lag_seconds: 60, trend: 'growing' };
  const down = output({ state: 'down', pending: 10 });
  test.each([
    ['are fewer when some idle', 1, 'none', {}],
    ['are one without input', 1, 'none', { inPerSecond: 0 }],
    ['cover the input and the depth', 4, 'workers', { load: 1, inPerSecond: 30_000, queue: behind }],
    ['come from the remembered capacity while none runs', 2, 'workers', { workers: 0, queue: behind }],
    ['are one before any has run', 1, 'workers', { workers: 0, capacity: undefined, queue: behind }],
    ['stay as they are before a measurement', 2, 'none', { capacity: undefined }],
    [
      'rise when busy workers fall behind, whatever was measured',
      3,
      'workers',
      { load: 1, capacity: 1e6, queue: behind },
    ],
    ['do not fall to a number that would only just do', 2, 'none', { inPerSecond: 9000 }],
    ['do not rise while they keep up', 2, 'none', { inPerSecond: 30_000 }],
    [
      'do not rise again for workers that have just started',
      2,
      'none',
      { load: 1, capacity: 500, queue: behind, warmingUp: 1 },
    ],
    ['do not rise for a slow output', 2, 'output', { queue: behind, outputs: [output({ saturation: 1 })] }],
    ['do not rise when the only output is down', 2, 'output', { load: 1, queue: behind, outputs: [down] }],
    ['rise for the output that is up', 3, 'workers', { load: 1, queue: behind, outputs: [down, output()] }],
    ['do not rise in a pause', 2, 'paused', { queue: behind, paused: true }],
  ])('%s', (_name, needed, bottleneck, changes) => {
    const scaling = scalingOf({ ...base, queue: { events: 50, lag_seconds: 0, trend: 'steady' }, ...changes });
    expect(scaling).toMatchObject({ workers_needed: needed, bottleneck });
  });
});
