// Logboom as its users run it: the built command, in a process of its own. Nothing here needs the test runner.
import { spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { freePort } from './ports.js';
import { waitFor } from './wait.js';

export const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

const running = new Set();
process.on('exit', () => {
  for (const child of running) child.kill('SIGKILL');
});

/** Starts a program. `ended` resolves with its exit code, or with the signal that ended it. */
export function startProgram(program, args, { env = {}, cwd, input } = {}) {
  const { PATH, HOME, TMPDIR } = process.env;
  const child = spawn(program, args, { cwd, env: { PATH, HOME, TMPDIR, TZ: 'UTC', ...env } });
  running.add(child);
  const run = { pid: child.pid, stdin: child.stdin, stdout: '', stderr: '', alive: true };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      run[name] += text;
    });
  }
  child.stdin.on('error', () => {});
  if (input !== undefined) child.stdin.end(input);
  run.ended = new Promise((resolve, reject) => {
    child.once('error', reject);
    child.once('close', (code, signal) => {
      running.delete(child);
      run.alive = false;
      resolve(code ?? signal);
    });
  });
  run.signal = (name) => child.kill(name);
  const endWith = (signal) => () => {
    child.kill(signal);
    return run.ended;
  };
  return Object.assign(run, { stop: endWith('SIGTERM'), kill: endWith('SIGKILL') });
}

export const launchLogboom = (args, { nodeFlags = [], main = MAIN, ...options } = {}) =>
  startProgram(process.execPath, [...nodeFlags, main, ...args.map(String)], options);

/** Runs a command to its end. */
export async function runLogboom(args, { input = '', ...options } = {}) {
  const run = launchLogboom(args, { input, ...options });
  return { code: await run.ended, stdout: run.stdout, stderr: run.stderr };
}

/** Starts a server, and resolves once it has said where it listens. */
export async function startLogboom(args, { apiPort, ...options } = {}) {
  const port = apiPort ?? (await freePort());
  const run = launchLogboom([...args, '--api.http.port', port], options);
  await waitFor(() => !run.alive || run.stderr.includes('API and'), 'Logboom to start');
  if (!run.alive) throw new Error(`Logboom ended with ${await run.ended}:\n${run.stderr}`);
  const api = `http://127.0.0.1:${port}`;
  const status = async () => (await fetch(`${api}/api/status`)).json();
  return Object.assign(run, {
    api,
    apiPort: port,
    status,
    ledger: async (pipeline = 'main') => (await status()).pipelines[pipeline],
    /** Runs a client command, such as `dlq list`, against this process. */
    command: (...words) => runLogboom([...words, '--api.url', api]),
  });
}

/** The ways in which a pipeline's status breaks the ledger's three equations. */
export function imbalances({ segments, events, outputs }) {
  const faults = [];
  if (segments.accepted !== segments.queued + segments.settled + segments.corrupt) faults.push({ segments });
  const { created, dropped, joined, held, dead, out } = events;
  if (events.in + created !== dropped + joined + held + dead + out) faults.push({ events });
  for (const [id, output] of Object.entries(outputs)) {
    if (output.routed !== output.delivered + output.pending + output.dead + output.discarded)
      faults.push({ [id]: output });
  }
  return faults;
}
