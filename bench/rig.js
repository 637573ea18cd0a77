// One set-up to measure: Logboom's processes, their queue and a sink, with the CPU time and memory that each takes.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { freePort } from '../test/support/ports.js';
import { launchLogboom, startLogboom, startProgram } from '../test/support/processes.js';
import { startRedis } from '../test/support/redis.js';
import { startSink } from './sink.js';

const TICKS_A_SECOND = 100;
const PAGES_A_MIB = 256;
/** A set-up that takes more than this for each of its processes is ended, and the run fails. */
const MAX_MIB = 1024;

/** CPU seconds and resident MiB, from Linux's own accounts. */
export function usageOf(...pids) {
  const total = { cpu: 0, rss: 0 };
  for (const pid of pids) {
    const stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
    const field = stat
      .slice(stat.lastIndexOf(')') + 2)
      .split(' ')
      .map(Number);
    total.cpu += (field[11] + field[12]) / TICKS_A_SECOND;
    total.rss += field[21] / PAGES_A_MIB;
  }
  return total;
}

const configOf = ({ filters }, input, port, url, output) => `
  input { ${input.name} { host => "127.0.0.1" port => ${port} ${input.options ?? ''} } }
  filter { ${filters} }
  output { elasticsearch { hosts => ["${url}"] index => "logs-%{+YYYY.MM.dd}" manage_template => false ${output} } }`;

function startFluentBit(workload, buffering, port, sink, folder) {
  const config = fileURLToPath(new URL(`fluent-bit/${workload}.yaml`, import.meta.url));
  const env = { IN_PORT: port, SINK_PORT: new URL(sink.url).port, STORAGE_PATH: folder, BUFFERING: buffering };
  return startProgram(process.env.FLUENT_BIT, ['-q', '-c', config], { env });
}

/** Rejects if the set-up outgrows its memory. */
function watchMemory(rig, nodes, ended) {
  return new Promise((_, reject) => {
    const timer = setInterval(() => {
      const [{ rss }, cap] = [rig.usage(), MAX_MIB * (nodes.length + 1)];
      if (rss > cap) reject(new Error(`The set-up took ${Math.round(rss)} MiB, which is over its cap of ${cap}.`));
    }, 250);
    ended.addEventListener('abort', () => clearInterval(timer));
  });
}

/**
 * Runs `measure(rig)`, and ends all that it started. `rig.start(role)` starts a process; without a role, all in one.
 * `settings(folder)` gives further flags, and `main` is the command of another build.
 */
export async function withRig(setup, measure) {
  const {
    pipeline,
    queue,
    input = { name: 'http' },
    output = 'compression_level => 0',
    settings,
    main,
    delayMs,
    url,
  } = setup;
  const [folder, port] = [mkdtempSync(join(tmpdir(), 'logboom-bench-')), await freePort()];
  const sink = await startSink(pipeline.parsed, delayMs);
  const redis = queue === 'redis' ? await startRedis() : undefined;
  const store = redis ? ['--queue.url', redis.url] : ['--path.data', folder];
  const flags = [
    '-e',
    configOf(pipeline, input, port, url ?? sink.url, output),
    '--pipeline.ecs_compatibility',
    pipeline.ecs,
    ...store,
    ...(settings?.(folder) ?? []),
  ];
  const nodes = [];
  const keep = (node) => nodes[nodes.push(node) - 1];
  const rig = {
    port,
    sink,
    redis,
    start: async (role, options) => keep(await startLogboom([...(role ? [role] : []), ...flags], { main, ...options })),
    startFluentBit: (workload, buffering) => keep(startFluentBit(workload, buffering, port, sink, folder)),
    launch: async () => keep(launchLogboom([...flags, '--api.http.port', await freePort()], { main })),
    usage: () => usageOf(...[...nodes.filter(({ alive }) => alive), ...(redis ? [redis] : [])].map(({ pid }) => pid)),
  };
  const ended = new AbortController();
  try {
    const result = await Promise.race([measure(rig), watchMemory(rig, nodes, ended.signal)]);
    if (sink.wrong) throw new Error(`A document arrived unparsed: ${sink.wrong}`);
    return result;
  } finally {
    ended.abort();
    await Promise.all([...nodes.map((node) => node.kill()), redis?.stop()]);
    sink.stop();
    rmSync(folder, { recursive: true, force: true });
  }
}

/** The result of `task`, and the most that `read` gave while it ran. */
export async function withPeak(read, task) {
  let peak = read();
  const timer = setInterval(() => {
    peak = Math.max(peak, read());
  }, 100);
  const result = await task().finally(() => clearInterval(timer));
  return { result, peak };
}
