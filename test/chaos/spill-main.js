// npm run spill: a backlog of ten times Redis's 64 MiB, with three workers killed while it grows and three while it drains.
import { parseArgs } from 'node:util';
import { runSpill } from './spill.js';

const { values } = parseArgs({
  options: {
    memory: { type: 'string', default: '64' },
    kills: { type: 'string', default: '3' },
    s3: { type: 'boolean' },
  },
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
const report = await runSpill({
  memoryMiB: Number(values.memory),
  times: 10,
  inS3: values.s3,
  kills: Number(values.kills),
});
console.log(JSON.stringify(report, null, 2));
process.exit(report.problems.length === 0 ? 0 : 1);
