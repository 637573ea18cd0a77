import { expect, onTestFinished, test } from 'vitest';
import { startBulkServer } from '../support/bulk-server.js';
import { drained, ledgerWhen, startPipeline } from '../support/logboom.js';
import { startRedis } from '../support/redis.js';
import { waitFor } from '../support/wait.js';

const BATCHES = 60;
const numbers = Array.from({ length: BATCHES }, (_, n) => n);
const sorted = (documents) => documents.map(({ n }) => n).sort((a, b) => a - b);

/** Each event is a batch of its own, and all are queued before the first bulk is answered. */
async function sendBehindHeldBulks(bulk, queue, onRequest = () => undefined) {
  const redis = queue === 'redis' ? await startRedis() : undefined;
  onTestFinished(() => redis?.stop());
  let release;
  const held = new Promise((resolve) => {
    release = resolve;
  });
  bulk.onRequest = async (documents) => (await held) ?? onRequest(documents);
  const output = `output { elasticsearch { id => out hosts => ["${bulk.url}"] index => "logs" manage_template => false } }`;
  const node = await startPipeline(output, { args: redis ? ['--queue.url', redis.url] : [] });
  for (const n of numbers) await node.send([{ n }]);
  await ledgerWhen(node, ({ queue }) => queue.batches === BATCHES);
  await waitFor(() => bulk.running > 0);
  release();
  return node;
}

test.each(['embedded', 'redis'])(
  'small batches share bulks, and each event gets its own verdict, on %s',
  async (queue) => {
    const bulk = await startBulkServer();
    bulk.onItem = ({ n }) =>
      n % 10 === 7 ? { status: 400, error: { type: 'illegal_argument_exception', reason: `no ${n}` } } : undefined;
    const node = await sendBehindHeldBulks(bulk, queue);
    expect((await drained(node)).outputs.out).toMatchObject({ delivered: 54, dead: 6 });
    expect(sorted(bulk.stored)).toEqual(numbers.filter((n) => n % 10 !== 7));
    expect(bulk.requests.length).toBeLessThan(BATCHES / 2);
    const letters = (await node.command('dlq', 'list', '--json')).stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect(letters.map(({ event, reason }) => reason.includes(`no ${event.n}`))).toEqual(Array(6).fill(true));
  },
);

test('an event that spoils a shared bulk costs no other batch anything', async () => {
  const bulk = await startBulkServer();
  const refusal = {
    status: 400,
    body: { error: { type: 'action_request_validation_exception', reason: 'id is too long' } },
  };
  const node = await sendBehindHeldBulks(bulk, 'embedded', (documents) =>
    documents.some(({ n }) => n === 40) ? refusal : undefined,
  );
  expect((await drained(node)).outputs.out).toMatchObject({ delivered: BATCHES - 1, dead: 1 });
  expect(sorted(bulk.stored)).toEqual(numbers.filter((n) => n !== 40));
  expect(bulk.requests.some((documents) => documents.length > 1 && documents.some(({ n }) => n === 40))).toBe(true);
});
