import { expect, test } from 'vitest';
import { missing } from '../support/tools.js';
import { runFairness } from './fairness.js';

test.skipIf(missing('redis-server'))(
  'a quiet tenant overtakes a flood and gets no 429, whatever holds the flood up',
  async () => {
    const scenarios = ['slow shared output', 'own output down'];
    const reports = await runFairness({ scenarios, seconds: 2, rate: 1000, shards: 2, maxBytes: '1mb' });
    expect(reports).toMatchObject(scenarios.map((scenario) => ({ scenario, problems: [] })));
  },
);
