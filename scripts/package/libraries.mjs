// Bundles each library that the source imports into one file under dist/node_modules/, where Node looks first.
// The source's imports stay as they are, a library is still loaded only when it is imported, and the package needs no
// dependencies of its own. Every build does this, so that the tests run what users get.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { cpSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, posix, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { noticesOf } from './licences.mjs';
import { manifestOf, packageOf, ROOT } from './manifests.mjs';

export const LIBRARIES = join('dist', 'node_modules');

/** These load a binary from one of their optional packages, by the platform. */
export const NATIVE = ['lmdb', 'lz4-napi', 'libsql'];

/** Files that are read while running, by their library or by us. */
const ASSETS = {
  'fs-native-extensions': /^prebuilds\/(linux|darwin|win32)-.*\.node$/,
  'uap-core': /^regexes\.yaml$/,
  'vscode-oniguruma': /^release\/onig\.wasm$/,
};

/** Accelerators and extras, which their libraries use only if they are installed. */
const LEFT_OUT = ['@antoniomuso/*', 'msgpackr-extract', 'pg-native', 'supports-color'];

const OTHER_ENTRIES = {
  // This one has its WebAssembly inside.
  '@platformatic/wasm-utils': '@platformatic/wasm-utils/bundled',
  // lmdb's reader of keys calls eval.
  'ordered-binary': './node_modules/ordered-binary/dist/index.cjs',
};

const IMPORT =
  /^(?:import|export) (?!type )(?:[^;']* from )?'([^']+)'|(?<!typeof )(?:import|require|meta\.url\))\('([^']+)'\)/gm;

/** What the source files import from development dependencies. npm itself installs any other dependency. */
function specifiersIn(sources) {
  const { devDependencies } = manifestOf(ROOT);
  const found = sources
    .filter((source) => source.endsWith('.ts'))
    .flatMap((source) => Array.from(readFileSync(join(ROOT, source), 'utf8').matchAll(IMPORT), ([, a, b]) => a ?? b));
  return [...new Set(found)].filter((specifier) => Object.hasOwn(devDependencies, packageOf(specifier))).sort();
}

/** The bundle's path without its extension. Each lies at the top of its package, as its assets expect. */
function baseOf(specifier) {
  const name = packageOf(specifier);
  return posix.join(name, specifier.slice(name.length + 1).replaceAll('/', '-') || 'index');
}

/** A library that we import is one copy for all who resolve to it, as it is after `npm install`. */
const shareCopies = (specifiers) => ({
  name: 'share-copies',
  setup(builder) {
    builder.onResolve({ filter: /^[^.]/ }, async ({ path, kind, resolveDir, pluginData }) => {
      if (pluginData || kind === 'entry-point' || !specifiers.includes(path)) return undefined;
      const found = await builder.resolve(path, { kind, resolveDir, pluginData: true });
      return found.path.startsWith(join(ROOT, 'node_modules', packageOf(path), sep))
        ? { path, external: true }
        : undefined;
    });
  },
});

/** Bundling renames the variables of ES modules, and code in an eval would still use their old names. */
function refuseEvals(warnings, inputs) {
  const found = warnings.find(({ id, location }) => id === 'direct-eval' && inputs[location.file].format === 'esm');
  if (found) throw new Error(`${found.location.file} calls eval. Name its CommonJS form in OTHER_ENTRIES.`);
}

async function bundle(specifiers, folder) {
  const { metafile, warnings } = await build({
    absWorkingDir: ROOT,
    entryPoints: specifiers.map((specifier) => ({ in: specifier, out: baseOf(specifier) })),
    outdir: folder,
    bundle: true,
    platform: 'node',
    format: 'cjs',
    target: 'node20',
    // Without this, esbuild prefers files that are meant for bundlers to those that Node would load.
    conditions: [],
    external: LEFT_OUT,
    alias: OTHER_ENTRIES,
    plugins: [shareCopies(specifiers)],
    inject: [fileURLToPath(new URL('bundle-url.mjs', import.meta.url))],
    logOverride: { 'direct-eval': 'warning' },
    // Node keeps a module's text in memory. Names stay, for stack traces.
    minifyWhitespace: true,
    lineLimit: 200,
    keepNames: true,
    legalComments: 'none',
    metafile: true,
    logLevel: 'error',
  });
  refuseEvals(warnings, metafile.inputs);
  return metafile;
}

/** Loads the bundles, in a process of their own, and gives the names that each exports. */
function exportedNames(files) {
  const script = 'console.log(JSON.stringify(process.argv.slice(1).map((file) => Object.keys(require(file)))))';
  return JSON.parse(execFileSync(process.execPath, ['-e', script, ...files], { encoding: 'utf8' }));
}

/** What `import` gets. Node could find most of a bundle's names itself, but only by scanning all its text. */
function wrapperOf(specifier, names, wasModule) {
  const isNative = NATIVE.includes(specifier);
  const named = names.filter((name) => name !== 'default' && name !== '__esModule');
  const load = `load('./${posix.basename(baseOf(specifier))}.js')`;
  return [
    "import { createRequire } from 'node:module';",
    ...(isNative ? ["import { withBinary } from '../../lib/util/optional-packages.js';"] : []),
    'const load = createRequire(import.meta.url);',
    `const library = ${isNative ? `withBinary(load('./package.json'), () => ${load})` : load};`,
    `export default library${wasModule ? '.default' : ''};`,
    ...named.map((name, index) => `const e${index} = library['${name}']; export { e${index} as '${name}' };`),
    '',
  ].join('\n');
}

function writePackage(name, specifiers, folder) {
  const source = join(ROOT, 'node_modules', name);
  const assets = ASSETS[name] ? readdirSync(source, { recursive: true }) : [];
  const exports = {};
  for (const asset of assets.map((path) => path.replaceAll('\\', '/')).filter((path) => ASSETS[name].test(path))) {
    cpSync(join(source, asset), join(folder, name, asset));
    exports[`./${asset}`] = `./${asset}`;
  }
  for (const specifier of specifiers.filter((other) => packageOf(other) === name)) {
    const base = `./${posix.basename(baseOf(specifier))}`;
    exports[`.${specifier.slice(name.length)}`] = { import: `${base}.mjs`, default: `${base}.js` };
  }
  const { version, license, optionalDependencies } = manifestOf(source);
  const binaries = NATIVE.includes(name) ? { optionalDependencies } : {};
  writeFileSync(join(folder, name, 'package.json'), JSON.stringify({ name, version, license, exports, ...binaries }));
}

async function writeLibraries(specifiers, folder) {
  const { inputs, outputs } = await bundle(specifiers, folder);
  const names = new Set([...specifiers.map(packageOf), ...Object.keys(ASSETS)]);
  for (const name of names) writePackage(name, specifiers, folder);
  const files = specifiers.map((specifier) => join(folder, `${baseOf(specifier)}.js`));
  const entries = new Map(Object.entries(outputs).map(([path, { entryPoint }]) => [join(ROOT, path), entryPoint]));
  for (const [index, exported] of exportedNames(files).entries()) {
    const wasModule = inputs[entries.get(files[index])].format === 'esm';
    writeFileSync(files[index].replace(/js$/, 'mjs'), wrapperOf(specifiers[index], exported, wasModule));
  }
  const used = Object.values(outputs).flatMap((output) => Object.keys(output.inputs));
  writeFileSync(
    join(folder, 'LICENSES.txt'),
    noticesOf([...used, ...[...names].map((name) => `node_modules/${name}/`)]),
  );
}

function stampOf(specifiers) {
  const hash = createHash('sha256').update(specifiers.join());
  const here = dirname(fileURLToPath(import.meta.url));
  for (const name of ['libraries.mjs', 'licences.mjs', 'carried.mjs']) hash.update(readFileSync(join(here, name)));
  return `built-${hash
    .update(readFileSync(join(ROOT, 'package-lock.json')))
    .digest('hex')
    .slice(0, 16)}`;
}

/** Does nothing while the lock file and the list of imports are as they were. */
export async function bundleLibraries(sources) {
  const specifiers = specifiersIn(sources);
  const [target, stamp] = [join(ROOT, LIBRARIES), stampOf(specifiers)];
  mkdirSync(target, { recursive: true });
  if (readdirSync(target).includes(stamp)) return;
  const scratch = join(`${target}.${process.pid}.tmp`, 'node_modules');
  try {
    await writeLibraries(specifiers, scratch);
    writeFileSync(join(scratch, stamp), '');
    // Another build may have been quicker, and its files may be in use.
    if (readdirSync(target).includes(stamp)) return;
    renameSync(target, `${scratch}.old`);
    renameSync(scratch, target);
  } finally {
    rmSync(dirname(scratch), { recursive: true, force: true });
  }
}
