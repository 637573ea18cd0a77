// npm run fairness: each scenario for half a minute, with a capacity of 5,000 events a second and a flood of 50,000.
import { parseArgs } from 'node:util';
import { runFairness } from './fairness.js';

const { values } = parseArgs({
  options: {
    seconds: { type: 'string', default: '30' },
    rate: { type: 'string', default: '5000' },
    shards: { type: 'string', default: '2' },
    'max-bytes': { type: 'string', default: '4mb' },
    scenario: { type: 'string', multiple: true },
  },
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
const reports = await runFairness({
  scenarios: values.scenario,
  seconds: Number(values.seconds),
  rate: Number(values.rate),
  shards: values.shards,
  maxBytes: values['max-bytes'],
  maxP99Ms: 2000,
  onReport: (report) => console.log(JSON.stringify(report)),
});
process.exit(reports.every(({ problems }) => problems.length === 0) ? 0 : 1);
