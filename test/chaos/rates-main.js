// npm run rates -- [--rate 1000] [--seconds 30] [--senders 200000]. It needs redis-server.
import { parseArgs } from 'node:util';
import { runManySenders } from './many-senders.js';
import { runRates, usageFaults } from './rates.js';

const text = (value) => ({ type: 'string', default: value });
const { values } = parseArgs({ options: { rate: text('1000'), seconds: text('30'), senders: text('200000') } });
const [rate, seconds, senders] = [values.rate, values.seconds, values.senders].map(Number);
if (!(rate >= 100 && seconds >= 10 && seconds <= 600 && senders >= 0 && senders <= 5e6)) {
  console.error('--rate is at least 100, --seconds from 10 to 600, and --senders at most 5,000,000.');
  process.exit(2);
}
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

const result = await runRates({ rate, killWorker: true, isDone: (_, elapsed) => elapsed >= seconds });
const rows = ['pushed', 'dropped'].map((tenant) => {
  const offered = Object.values(result.sent[tenant]).reduce((sum, events) => sum + events);
  const perSecond = (events) => Math.round(events / result.seconds);
  return { tenant, rate, offered: perSecond(offered), accepted: perSecond(result.usage[tenant].accepted_events) };
});
const faults = usageFaults(result);
console.table(rows);
console.log('Differences between the usage and what the senders counted:', faults);

for (const withTenants of senders > 0 ? [true, false] : []) {
  const steps = [1000, 10_000, senders / 2, senders].filter((step) => step <= senders);
  console.log({ withTenants, ...(await runManySenders(steps, { withTenants })) });
}
process.exit(faults.length === 0 && rows.every(({ accepted }) => Math.abs(accepted / rate - 1) <= 0.1) ? 0 : 1);
