import { expect, test } from 'vitest';
import { cannotInstall } from '../infra/checkout.js';
import { missing } from '../support/tools.js';
import { runMixed } from './mixed.js';

test.skipIf(missing('redis-server') || (await cannotInstall()))(
  'a cluster goes from the first release to this one and back under load, and loses nothing',
  { timeout: 600_000 },
  async () => {
    const { problems, acknowledged, ...exercised } = await runMixed({ events: 11_000, stepMs: 200, kills: false });
    expect([problems, acknowledged]).toEqual([[], 11_000]);
    for (const term of ['joined', 'replayed', 'parked']) expect(exercised[term], term).toBeGreaterThan(50);
  },
);
