// Makes a checkout ready to run: installs the dependencies if any is missing or out of date, then builds.
// `--types` adds the declarations, and `--package` all that a packed Logboom must carry.
// It imports nothing from the dependencies until they are there, and leaves standard output to the command that follows.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { copyDependencies, unlinkClone } from './package/global-git-install.mjs';

const root = fileURLToPath(new URL('..', import.meta.url));

function readJson(...path) {
  try {
    return JSON.parse(readFileSync(join(root, ...path), 'utf8'));
  } catch {
    return undefined;
  }
}

function isInstalled() {
  const { dependencies, devDependencies } = readJson('package.json');
  const locked = readJson('package-lock.json').packages;
  return Object.keys({ ...dependencies, ...devDependencies }).every(
    (name) => readJson('node_modules', name, 'package.json')?.version === locked[`node_modules/${name}`]?.version,
  );
}

function install() {
  console.error('Installing dependencies.');
  // npm runs this while it installs Logboom from git, and its flags for that install must not apply to this one.
  const flags =
    '--include=dev --ignore-scripts --global=false --location=project --prefix=. --no-audit --no-fund --loglevel=error';
  const { status } = spawnSync(`npm ci ${flags}`, { cwd: root, shell: true, stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

const [major, minor] = process.versions.node.split('.').map(Number);
if (major < 20 || (major === 20 && minor < 19)) {
  console.error(`Building Logboom needs Node 20.19 or later, and this is ${process.versions.node}.`);
  process.exit(1);
}
const isPackage = process.argv.includes('--package');
const globalFolder = isPackage && unlinkClone();
if (!isInstalled()) install();
if (globalFolder) copyDependencies(globalFolder);
const { build, buildTypes } = await import('./build.mjs');
await build();
if (isPackage || process.argv.includes('--types')) await buildTypes();
if (isPackage) await (await import('./package/carried.mjs')).addCarried();
