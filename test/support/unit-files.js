// Finds the test files that need no server, so that no list of them has to be kept.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const TESTS = fileURLToPath(new URL('..', import.meta.url));
const SERVER_MODULES = /^node:(child_process|net|tls|dgram|https?)$/;
/** These boot Ruby or load every plugin, which takes as long as all the others together. */
const SLOW = /ruby|aggregate|conformance\/filters|docs\//;

const importsOf = (file) =>
  [...readFileSync(file, 'utf8').matchAll(/(?:from|import\() ?'([^']+)'/g)].map(([, path]) => path);

/** Whether the file, or test code that it imports, can start a process or open a socket. */
function needsServer(file, seen = new Set()) {
  if (seen.has(file)) return false;
  seen.add(file);
  return importsOf(file).some((specifier) => {
    if (!specifier.startsWith('.')) return SERVER_MODULES.test(specifier);
    const path = join(dirname(file), specifier);
    return path.startsWith(TESTS) && needsServer(path, seen);
  });
}

export const unitFiles = () =>
  readdirSync(TESTS, { recursive: true })
    .filter((path) => /(?<!\.search)\.test\.js$/.test(path) && !SLOW.test(path) && !needsServer(join(TESTS, path)))
    .map((path) => `test/${path}`);
