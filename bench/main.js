// npm run bench -- [--runs 5] [--warmup 8] [--seconds 20] [--only NAME,NAME] [--against CHECKOUT]
// Linux only; it needs redis-server and dnsmasq. FLUENT_BIT may name a Fluent Bit binary to run beside Logboom.
import { cpus, totalmem } from 'node:os';
import { parseArgs } from 'node:util';
import { Rounds } from './rounds.js';
import { disturbance } from './steal.js';
import { sections } from './table.js';

const text = (value) => ({ type: 'string', default: value });
const names = Object.keys(sections);
const { values } = parseArgs({
  options: { runs: text('5'), warmup: text('8'), seconds: text('20'), only: text(names.join()), against: text('') },
});
const [runs, warmup, seconds] = [values.runs, values.warmup, values.seconds].map(Number);
const wanted = values.only.split(',');
if (!wanted.every((name) => names.includes(name)) || ![runs, warmup, seconds].every((value) => value > 0)) {
  console.error(`--only takes ${names.join(', ')}; --runs, --warmup and --seconds are numbers above 0.`);
  process.exit(2);
}

for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
const rounds = new Rounds({ warmup, seconds, against: values.against });
let rows = [];
for (; rounds.round < runs; rounds.round++) {
  rows = [];
  for (const name of wanted) rows.push(...(await sections[name](rounds.median)));
}

console.log(
  `${cpus().length} cores of ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.versions.node}.`,
);
console.log(
  `The median of ${runs} rounds, with the least and the most. A run is ${seconds} s after ${warmup} s of warm-up.\n`,
);
console.log('| Measure | Result | Target | Met |\n|---|---|---|---|');
for (const [measure, result, target = '', met] of rows)
  console.log(`| ${measure} | ${result} | ${target} | ${met === undefined ? '' : met ? 'yes' : 'no'} |`);
for (const [key, figures] of rounds.medians()) for (const line of disturbance(key, figures)) console.log(`\n${line}`);
process.exit(0);
