import { expect, test } from 'vitest';
import { Event } from '../../lib/event/event.js';
import { anomalyFigures } from '../../lib/status/findings/anomaly-status.js';
import { anomalyFamilies } from '../../services/admin/metrics/anomalies.js';
import { PatternSampler } from '../../services/worker/monitoring/pattern-sampler.js';

const NOW = Date.parse('2026-01-05T08:00:00Z');
const found = (more) => ({ since: new Date(NOW - 600_000).toISOString(), value: 50, usual: 10, ...more });
const FLOOD = found({
  type: 'flood',
  kind: 'pattern',
  name: '3f1c9a07',
  tenant: 'shop',
  pattern: 'private words',
  configHash: 'first',
});

function figures(anomalies, { eventContent = true, configHash = 'first', age = 0 } = {}) {
  const board = { at: NOW - age, anomalies, counts: {}, top: [] };
  return anomalyFigures({ board, nodes: [{ roles: ['worker'], configHash }], reading: { time: NOW } }, eventContent);
}

test('what comes from events is shown only with access to them, under its own config, and while it is current', () => {
  const both = [FLOOD, found({ type: 'rose', kind: 'field', name: 'private name' })];
  expect(figures(both).anomalies.map(({ text }) => text)).toEqual([
    'There is a flood of pattern 3f1c9a07 ("private words") from tenant shop: 50 events a second (usually 10).',
    'The volume of sender "private name" has been high for 10 minutes: 50 events a second (usually 10).',
  ]);
  expect(JSON.stringify(figures(both, { eventContent: false }))).not.toContain('private');
  expect(figures([FLOOD], { configHash: 'second' }).anomalies).toMatchObject([{ pattern: null }]);
  expect(figures(both, { age: 600_000 }).anomalies).toEqual([]);
});

test('the metrics name a bounded number of senders', () => {
  const many = Array.from({ length: 100 }, (_, n) => found({ type: 'fell', kind: 'tag', name: `tag ${n}` }));
  const families = anomalyFamilies([[{ pipeline: 'main' }, figures(many)]]);
  expect(families.find(({ name }) => name === 'logboom_anomaly_value').values).toHaveLength(20);
});

test('a credential that a filter has copied from a header is in no sighting', () => {
  const headers = { request_method: 'POST', request_path: '/', http_version: '1.1', x_api_key: 'opensesame' };
  const origin = { id: 'segment', received: { ms: NOW } };
  const out = [{ message: 'called with opensesame' }, { type: 'opensesame' }].map((fields) =>
    Object.assign(new Event(fields, origin, 0), { metadata: { headers } }),
  );
  const sampler = new PatternSampler({ configHash: 'first', namesDropped: false, links: [] });
  sampler.passed({ out }, []);
  const sightings = JSON.stringify(sampler.take());
  expect(sightings).toContain('called with');
  expect(sightings).not.toContain('opensesame');
});
