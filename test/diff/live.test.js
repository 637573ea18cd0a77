import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { drained, scratchFolder, startPipeline } from '../support/logboom.js';
import { startRedis } from '../support/redis.js';
import { waitFor } from '../support/wait.js';
import { diffCommand, groupsOf } from './support.js';

const RUNNING = 'filter { mutate { gsub => ["message", "\\d", "#"] } } output { null { } }';
const FILES = {
  'old.conf': RUNNING,
  'new.conf': `filter { if [message] =~ /\\d/ { mutate { add_tag => digits } } } ${RUNNING}`,
};
const TOKEN = ['--deploy.token', 'a-token-for-samples'];
const diffOf = (...args) => diffCommand(FILES, ['old.conf', 'new.conf', '--json', ...args]);

async function queueFlags(queue) {
  if (queue === 'embedded') return [];
  const redis = await startRedis();
  onTestFinished(() => redis.stop());
  return ['--queue.url', redis.url];
}

test.each(['embedded', 'redis'])('--live compares events from before the filters, on the %s queue', async (queue) => {
  const node = await startPipeline(RUNNING, { args: [...TOKEN, ...(await queueFlags(queue))] });
  let result;
  diffOf('--live', '6', '--api.url', node.api, ...TOKEN).then((ended) => {
    result = ended;
  });
  await waitFor(async () => {
    await node.send([{ message: 'card 42' }, { message: 'none' }]);
    return result;
  });
  expect(result.code).toBe(1);
  const report = JSON.parse(result.stdout);
  expect([report.events, groupsOf(report)]).toEqual([6, { 'tag_added digits': 3 }]);
});

test('--live needs the token, and fails if nothing comes', async () => {
  const node = await startPipeline(RUNNING, { args: TOKEN });
  const live = ['--live', '--wait', '300ms', '--api.url', node.api];
  const [without, idle] = await Promise.all([diffOf(...live), diffOf(...live, ...TOKEN)]);
  expect([without.code, idle.code]).toEqual([2, 2]);
  expect(without.stderr).toContain('LB_DEPLOY_TOKEN');
  expect(idle.stderr).toContain('nothing to compare');
});

test('--from compares what the archive has', async () => {
  const archive = ['--archive.url', join(scratchFolder(), 'archive')];
  const node = await startPipeline(RUNNING, { args: archive });
  await node.send([{ message: 'card 42' }, { message: 'none' }]);
  await drained(node);
  await node.stop();
  const report = JSON.parse((await diffOf('--from', '1h', ...archive)).stdout);
  expect([report.events, groupsOf(report)]).toEqual([2, { 'tag_added digits': 1 }]);
});
