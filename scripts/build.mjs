// Builds dist/: bundles the source, with source maps, and the dashboard and the libraries, compiles wasm/, and copies
// the rest. Only changed files are written.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdir, readdir, readFile, rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { WASM_FOLDER, WASM_FORMS } from './build-wasm.mjs';
import { BUNDLES, bundleDashboard, DASHBOARD } from './bundle-dashboard.mjs';
import { bundleSource } from './bundle-source.mjs';
import { bundleLibraries, LIBRARIES } from './package/libraries.mjs';

const root = fileURLToPath(new URL('..', import.meta.url));
const TYPES = join('dist', 'types');
/** It tells what the source was at its last build, and which files that gave. */
const RECORD = join('dist', 'built.json');
const SOURCE_FOLDERS = ['cli', 'lib', 'plugin', 'plugins', 'services'];

async function filesUnder(folder) {
  if (folder === TYPES || folder.startsWith(LIBRARIES)) return [];
  const entries = await readdir(join(root, folder), { withFileTypes: true }).catch(() => []);
  const nested = entries.map((entry) => {
    const path = join(folder, entry.name);
    return entry.isDirectory() ? filesUnder(path) : [path];
  });
  return (await Promise.all(nested)).flat();
}

const builtPath = (source) => join('dist', source.replace(/\.ts$/, '.js'));
const isModule = (source) => source.endsWith('.ts');
const textOf = (path) => readFile(join(root, path), 'utf8').catch(() => undefined);
const changedAt = async (path) => (await stat(join(root, path)).catch(() => undefined))?.mtimeMs ?? 0;

/** Writes under another name first, so that a process which starts meanwhile never reads half a file. */
async function replace(path, content) {
  const target = join(root, path);
  const scratch = `${target}.${process.pid}.tmp`;
  await mkdir(dirname(target), { recursive: true });
  await writeFile(scratch, content, { mode: content.toString().startsWith('#!') ? 0o755 : 0o644 });
  await rename(scratch, target);
}

async function update(path, text) {
  if ((await textOf(path)) !== text) await replace(path, text);
}

async function copy(source) {
  const target = builtPath(source);
  if ((await changedAt(target)) <= (await changedAt(source))) await replace(target, await readFile(join(root, source)));
  return target;
}

/** This and the other steps return the files that are theirs. */
async function buildModules(modules) {
  const inputs = [...modules, join('scripts', 'bundle-source.mjs'), 'package-lock.json'];
  const times = await Promise.all(inputs.map(changedAt));
  const stamp = createHash('sha256')
    .update(JSON.stringify([inputs, times]))
    .digest('hex');
  const last = JSON.parse((await textOf(RECORD)) ?? '{}');
  if (last.stamp === stamp && (await Promise.all(last.files.map(changedAt))).every(Boolean)) return last.files;
  const texts = await bundleSource(root, modules);
  for (const [path, text] of texts) await update(path, text);
  const files = [...texts.keys(), RECORD];
  await replace(RECORD, JSON.stringify({ stamp, files }));
  return files;
}

/** The bundles also take in files from lib/ and node_modules/, so they are made each time, and compared. */
async function buildDashboard() {
  const texts = await bundleDashboard(root);
  const targets = BUNDLES.map((name) => builtPath(join(DASHBOARD, name)));
  for (const [index, path] of targets.entries()) await update(path, texts[index]);
  return targets;
}

async function buildWasm() {
  const sources = [...(await filesUnder(WASM_FOLDER)), join('scripts', 'build-wasm.mjs')];
  const editedAt = Math.max(...(await Promise.all(sources.map(changedAt))));
  for (const { path, make } of WASM_FORMS)
    if ((await changedAt(path)) <= editedAt) await replace(path, await make(root));
  return WASM_FORMS.map(({ path }) => path);
}

const isBundled = (source) => source.startsWith(DASHBOARD) && !/\.(html|svg)$/.test(source);

async function removeLeftovers(wanted) {
  const isLeftover = (path) => !wanted.has(path) && !path.endsWith('.tmp');
  const leftovers = (await filesUnder('dist')).filter(isLeftover);
  await Promise.all(leftovers.map((path) => rm(join(root, path), { force: true })));
}

export async function build() {
  const sources = (await Promise.all(SOURCE_FOLDERS.map(filesUnder))).flat().filter((source) => !isBundled(source));
  const [, ...built] = await Promise.all([
    bundleLibraries(sources),
    buildModules(sources.filter((source) => isModule(source) && !source.endsWith('.d.ts'))),
    buildDashboard(),
    buildWasm(),
    ...sources.filter((source) => !isModule(source)).map(copy),
  ]);
  await removeLeftovers(new Set(built.flat()));
}

/** Writes the declarations of the published API. That takes seconds, so a build that only runs Logboom leaves it out. */
export async function buildTypes(folder = join(root, TYPES)) {
  await rm(folder, { recursive: true, force: true });
  const tsc = join(root, 'node_modules/typescript/bin/tsc');
  execFileSync(process.execPath, [tsc, '-p', 'scripts/tsconfig.types.json', '--outDir', folder], {
    cwd: root,
    stdio: ['ignore', 2, 2],
  });
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await build();
