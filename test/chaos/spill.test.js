import { expect, test } from 'vitest';
import { missing } from '../support/tools.js';
import { runSpill } from './spill.js';

test.skipIf(missing('redis-server'))("a backlog of twice Redis's memory builds up and drains", async () => {
  expect(await runSpill({ memoryMiB: 16, times: 2, kills: 0 })).toMatchObject({ problems: [] });
});
