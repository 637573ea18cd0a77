// npm run scaling -- [--demand 4.2] [--seconds 30]. It needs redis-server.
// It starts as many workers as the status asks for, and checks that they gain on the queue, and that one fewer would
// not drain it within five minutes.
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { startSteadyLoad } from './scaling.js';

const text = (value) => ({ type: 'string', default: value });
const { values } = parseArgs({ options: { demand: text('4.2'), seconds: text('30') } });
const [demand, seconds] = [values.demand, values.seconds].map(Number);
if (!(demand > 1 && demand <= 8 && seconds >= 10 && seconds <= 300)) {
  console.error('--demand is above 1 and at most 8, and --seconds from 10 to 300.');
  process.exit(2);
}

for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
const load = await startSteadyLoad({ demand });

/** Runs so many workers, and measures in the second half of the time. */
async function phase(workers) {
  await load.scaleTo(workers);
  const looks = [];
  for (let second = 0; second < seconds; second++) {
    await sleep(1000);
    looks.push(await load.ingest.ledger());
  }
  const [from, to] = [looks[seconds >> 1], looks.at(-1)];
  const asked = looks.map(({ scaling }) => scaling.workers_needed);
  const drainedASecond = (from.queue.events - to.queue.events) / (seconds - 1 - (seconds >> 1));
  const isCurrent = to.queue.lag_seconds < 2;
  const [gains, drainsInTime] = [isCurrent || drainedASecond > 0, isCurrent || drainedASecond * 300 >= to.queue.events];
  console.log(
    `${workers} running: ${from.queue.events} then ${to.queue.events} queued. Asked for each second: ${asked.join(' ')}`,
  );
  return { asked: asked.slice(-5).sort((a, b) => a - b)[2], gains, drainsInTime };
}

const { asked } = await phase(1);
const [enough, fewer] = [await phase(asked), await phase(Math.max(1, asked - 1))];
await load.stop();
console.log({ demand, asked, enough, fewer });
process.exit(enough.gains && !fewer.drainsInTime ? 0 : 1);
