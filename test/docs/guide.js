// Runs a guide of the manual as its reader would: block after block, in one shell. docs/testing.md has the rules.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { onTestFinished } from 'vitest';
import { ROOT } from '../infra/checkout.js';
import { scratchFolder } from '../support/logboom.js';
import { freePort } from '../support/ports.js';
import { MAIN } from '../support/processes.js';

const PATIENCE_MS = 90_000;
const SPARE_PORTS = 8;

export const readPage = (name) => readFileSync(join(ROOT, 'docs', name), 'utf8');
export const isGuide = (name) => readPage(name).startsWith('<!-- guide -->');

/** The fenced blocks of a page, each with its `info` and the `heading` above it. */
export function blocksOf(page) {
  let heading;
  return [...page.matchAll(/^## (.*)|^( *)```(.*)\n([\s\S]*?)^ *```$/gm)].flatMap(([, title, indent, info, body]) => {
    heading = title ?? heading;
    return title ? [] : [{ heading, info, text: body.replace(new RegExp(`^${indent}`, 'gm'), '') }];
  });
}

/** Each step has a `file` to write, or a `script` with the lines that it is `expected` to print. */
export function stepsOf(page, headings) {
  const steps = [];
  for (const { heading, info, text } of blocksOf(page)) {
    const file = /title="(.+?)"/.exec(info)?.[1];
    if (file) steps.push({ heading, file, text });
    else if (info === 'sh') steps.push({ heading, script: text, expected: [] });
    else if (info === 'text output') steps.at(-1).expected = text.split('\n').filter((line) => line.trim());
  }
  if (!headings) return steps;
  return headings.flatMap((wanted) => {
    const found = steps.filter(({ heading }) => heading === wanted);
    if (found.length === 0) throw new Error(`The guide has no steps under "${wanted}".`);
    return found;
  });
}

const squeezed = (text) => text.replace(/[ \t]+/g, ' ').trim();

/** In an expected line, `...` stands for anything. */
export function isPrinted(line, output) {
  const parts = squeezed(line).split('...');
  const pattern = parts.map((part) => part.trim().replace(/[^\w\s]/g, '\\$&')).join('.*');
  return new RegExp(pattern).test(squeezed(output));
}

// A failed command is noted and ends its block, since `set -e` would end the shell. Logboom takes the first free API port from 9600 up, so
// a second process gets a spare one here.
const PRELUDE = `
trap 'echo "FAILED with $?: $BASH_COMMAND" >> "$NOTES/failures"; return 0' ERR
choose_api_port() {
  for API_HTTP_PORT in $API_PORTS; do (: < "/dev/tcp/127.0.0.1/$API_HTTP_PORT") 2> /dev/null || break; done
  export API_HTTP_PORT
}
await_server() {
  until grep -qsE 'API and|Ready to accept' "$2"; do
    kill -0 "$1" 2> /dev/null || { wait "$1"; return; }
    sleep 0.05
  done
  choose_api_port
}`;

/** A line that ends in `&` starts a server. Its reader would wait for it, and so does the shell. */
function withWaits(script, log) {
  return script.replace(/(?<!&)&[ \t]*(#.*)?$/gm, (_match, _comment, at) => {
    const file = `"${log}.${at}"`;
    const output = /[^2]> *\S+ *$/.test(script.slice(0, at)) ? `2> ${file}` : `> ${file} 2>&1`;
    return `${output} & await_server $! ${file} || { cat ${file}; false; }`;
  });
}

class Reader {
  #count = 0;

  constructor({ folder, env, replacements }) {
    this.folder = folder;
    this.replacements = replacements;
    this.notes = scratchFolder();
    const { PATH, HOME, TMPDIR } = process.env;
    const all = { PATH, HOME, TMPDIR, TZ: 'UTC', NOTES: this.notes, ...env };
    this.shell = spawn('bash', [], { cwd: folder, env: all, detached: true, stdio: ['pipe', 'pipe', 'ignore'] });
    this.answers = createInterface({ input: this.shell.stdout })[Symbol.asyncIterator]();
    this.shell.stdin.write(`${PRELUDE}\n`);
    const ended = once(this.shell, 'exit');
    onTestFinished(() => {
      // The group is the shell's own, and holds the servers that the guide started.
      process.kill(-this.shell.pid, 'SIGKILL');
      return ended;
    });
  }

  /** Swaps the page's ports and paths for the test's. */
  local(text) {
    return this.replacements.reduce((changed, [from, to]) => changed.replaceAll(from, to), text);
  }

  async #attempt(script) {
    const [file, failures] = [join(this.notes, String(this.#count++)), join(this.notes, 'failures')];
    writeFileSync(failures, '');
    writeFileSync(file, `choose_api_port\n${withWaits(script, file)}\n:\n`);
    this.shell.stdin.write(`source "${file}" < /dev/null > "${file}.out" 2>&1; echo "$PWD"\n`);
    const { value, done } = await this.answers.next();
    if (done) throw new Error(`The shell ended at:\n${script}`);
    this.folder = value;
    return { output: readFileSync(`${file}.out`, 'utf8'), failed: readFileSync(failures, 'utf8') };
  }

  /** Gives what the script printed. One that is expected to print something is repeated until it does. */
  async run(script, expected = []) {
    const [local, giveUpAt] = [this.local(script), performance.now() + PATIENCE_MS];
    for (;;) {
      const { output, failed } = await this.#attempt(local);
      const lacking = expected.filter((line) => !isPrinted(this.local(line), output));
      if (!failed && lacking.length === 0) return output;
      if (expected.length === 0 || performance.now() > giveUpAt)
        throw new Error(`${script}\n${failed}${lacking.map((line) => `LACKS: ${line}\n`).join('')}\n${output}`);
      await sleep(250);
    }
  }

  /** Follows the page, or only its sections with these headings. */
  async follow(page, headings) {
    for (const { file, text, script, expected } of stepsOf(page, headings)) {
      if (script) await this.run(script, expected);
      else {
        const path = resolve(this.folder, this.local(file));
        mkdirSync(dirname(path), { recursive: true });
        writeFileSync(path, this.local(text));
      }
    }
  }
}

/** A PATH on which `logboom` is the current build. */
export function commandPath() {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'logboom'), `#!/bin/sh\nexec "${process.execPath}" "${MAIN}" "$@"\n`, { mode: 0o755 });
  return `${folder}:${process.env.PATH}`;
}

/** Opens a shell. Each of `ports` gives way to a free one, or to the one that `servers` names for it. */
export async function startReader({ folder = scratchFolder(), env, replacements = [], ports = [], servers = {} } = {}) {
  const local = { ...servers };
  for (const port of [8080, 24224, 9600, ...ports]) local[port] ??= await freePort();
  const spare = await Promise.all(Array.from({ length: SPARE_PORTS }, freePort));
  const anyPort = new RegExp(`(?<=:|port[ =>"]+|PORT=)(${Object.keys(local).join('|')})\\b`, 'g');
  const reader = new Reader({
    folder,
    replacements: [[anyPort, (port) => local[port]], ...replacements],
    env: {
      HTTP_PORT: local[8080],
      FORWARD_PORT: local[24224],
      API_URL: `http://127.0.0.1:${local[9600]}`,
      API_PORTS: [local[9600], ...spare].join(' '),
      ...env,
    },
  });
  return Object.assign(reader, { ports: local });
}
