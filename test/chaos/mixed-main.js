// npm run mixed -- [--events 200000]. It needs redis-server, and the repository's history.
import { parseArgs } from 'node:util';
import { runMixed } from './mixed.js';

const { values } = parseArgs({ options: { events: { type: 'string', default: '200000' } } });
const events = Number(values.events);
if (!Number.isInteger(events) || events < 10_000 || events > 1_000_000) {
  console.error('--events is from 10000 to 1000000.');
  process.exit(2);
}

for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
const began = performance.now();
const seconds = () => Math.round((performance.now() - began) / 1000);
const onStep = (step, ledger) => console.error(`${seconds()} s: ${step}; ${ledger.events.in} events in`);
const result = await runMixed({ events, stepMs: 3000, kills: true, onStep });
console.log({ ...result, seconds: seconds() });
process.exit(result.problems.length === 0 ? 0 : 1);
