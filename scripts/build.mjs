// Builds dist/: strips the types from each source file, with a source map, copies the rest, and bundles the dashboard
// and the libraries. Only changed files are written.
import { execFileSync } from 'node:child_process';
import { mkdir, readdir, readFile, rename, rm, stat, writeFile } from 'node:fs/promises';
import { basename, dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { transform } from 'esbuild';
import { compileWasm, WASM_FOLDER, WASM_MODULES } from './build-wasm.mjs';
import { BUNDLES, bundleDashboard, DASHBOARD } from './bundle-dashboard.mjs';
import { bundleLibraries, LIBRARIES } from './package/libraries.mjs';

const root = fileURLToPath(new URL('..', import.meta.url));
const TYPES = join('dist', 'types');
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
const outputsOf = (source) => [builtPath(source), ...(source.endsWith('.ts') ? [`${builtPath(source)}.map`] : [])];
const changedAt = async (path) => (await stat(join(root, path)).catch(() => undefined))?.mtimeMs ?? 0;

/** Writes under another name first, so that a process which starts meanwhile never reads half a file. */
async function replace(path, content) {
  const target = join(root, path);
  const scratch = `${target}.${process.pid}.tmp`;
  await mkdir(dirname(target), { recursive: true });
  await writeFile(scratch, content, { mode: content.toString().startsWith('#!') ? 0o755 : 0o644 });
  await rename(scratch, target);
}

async function buildFile(source) {
  const target = builtPath(source);
  const builtAt = Math.min(...(await Promise.all(outputsOf(source).map(changedAt))));
  if (builtAt > (await changedAt(source))) return;
  const content = await readFile(join(root, source));
  if (!source.endsWith('.ts')) return replace(target, content);
  // Node reads a map that lies in a file of its own only with --enable-source-maps, so it costs nothing otherwise.
  const sourcefile = relative(dirname(target), source);
  const { code, map } = await transform(content, { loader: 'ts', target: 'node20', sourcefile, sourcemap: 'external' });
  await replace(`${target}.map`, map);
  return replace(target, `${code}//# sourceMappingURL=${basename(target)}.map\n`);
}

/** The bundles also take in files from lib/ and node_modules/, so they are made each time, and compared. */
async function buildDashboard(targets) {
  const texts = await bundleDashboard(root);
  for (const [index, path] of targets.map(builtPath).entries()) {
    if ((await readFile(join(root, path), 'utf8').catch(() => '')) !== texts[index]) await replace(path, texts[index]);
  }
}

async function buildWasm() {
  const sources = [...(await filesUnder(WASM_FOLDER)), join('scripts', 'build-wasm.mjs')];
  const editedAt = Math.max(...(await Promise.all(sources.map(changedAt))));
  for (const module of WASM_MODULES) {
    if ((await changedAt(module.path)) <= editedAt) await replace(module.path, await compileWasm(root, module));
  }
}

const isBundled = (source) => source.startsWith(DASHBOARD) && !/\.(html|svg)$/.test(source);

async function removeLeftovers(sources) {
  const wanted = new Set([...sources.flatMap(outputsOf), ...WASM_MODULES.map(({ path }) => path)]);
  const isLeftover = (path) => !wanted.has(path) && !path.endsWith('.tmp');
  const leftovers = (await filesUnder('dist')).filter(isLeftover);
  await Promise.all(leftovers.map((path) => rm(join(root, path), { force: true })));
}

export async function build() {
  const sources = (await Promise.all(SOURCE_FOLDERS.map(filesUnder))).flat().filter((source) => !isBundled(source));
  const bundles = BUNDLES.map((name) => join(DASHBOARD, name));
  await removeLeftovers([...sources, ...bundles]);
  await Promise.all([...sources.map(buildFile), buildDashboard(bundles), buildWasm(), bundleLibraries(sources)]);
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
