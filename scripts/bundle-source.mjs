// Joins the source's modules into chunks, since Node takes longer to find and load five hundred files than to run them.
// Each module keeps a file at its own path, which exports what it did from its chunk, so there is one copy of each.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join, posix, relative, sep } from 'node:path';

export const CHUNKS = 'chunks';

/** What most processes load. The modules that the same of these import share a chunk. */
const COMMON = [
  'cli/main.ts',
  'plugin/index.ts',
  'services/node/run.ts',
  'services/ingest/ingest.ts',
  'services/worker/thread/main.ts',
  'lib/queue/embedded/store.ts',
  'lib/queue/redis/store.ts',
];

const STATIC_IMPORT = /^(?:import|export) (?!type )(?:[^;']* from )?'(\.[^']+)\.js'/gm;
const LAZY_IMPORT = /(?<!typeof )import\('(\.[^']+)\.js'\)/g;
const OWN_URL = /__urlOf\("([^"]+)"\)/g;

/** For each module, the modules that it imports at once and those that it imports later. */
function graphOf(root, modules) {
  const importsOf = (module) => {
    const text = readFileSync(join(root, module), 'utf8');
    const found = (pattern) =>
      Array.from(text.matchAll(pattern), ([, path]) => posix.join(module, '..', `${path}.ts`)).filter((path) =>
        modules.has(path),
      );
    return { now: found(STATIC_IMPORT), later: found(LAZY_IMPORT) };
  };
  return new Map([...modules].map((module) => [module, importsOf(module)]));
}

/** For each module, those of `starts` that load it. */
function loadersOf(graph, starts) {
  const loaders = new Map();
  for (const start of starts) {
    const reached = new Set([start]);
    for (const module of reached) {
      loaders.set(module, [...(loaders.get(module) ?? []), start]);
      for (const imported of graph.get(module).now) reached.add(imported);
    }
  }
  return loaders;
}

/** A chunk is named after the path that its members share, so that a stack trace tells where it is. */
function nameOf(loaders, members) {
  const [first, ...rest] = members.map((module) => module.replace(/\.ts$/, '').split('/'));
  const differing = first.findIndex((name, at) => rest.some((other) => other[at] !== name));
  const shared = first.slice(0, differing < 0 ? undefined : differing).join('-') || 'common';
  return `${shared}-${createHash('sha256').update(loaders).digest('hex').slice(0, 6)}`;
}

/**
 * The name of each module's chunk. Whatever loads a module also loads its imports, so chunks cannot import each other in
 * a cycle. A module that nothing imports is a program, which runs when it is loaded, and it stays by itself.
 */
function chunkNamesOf(graph) {
  const all = [...graph.values()];
  const imported = new Set(all.flatMap(({ now, later }) => [...now, ...later]));
  const programs = [...graph.keys()].filter((module) => !imported.has(module));
  const common = loadersOf(graph, COMMON);
  const others = loadersOf(graph, new Set([...programs, ...all.flatMap(({ later }) => later)]));
  const chunks = new Map();
  for (const module of imported) {
    const loaders = (common.get(module) ?? others.get(module)).join();
    chunks.set(loaders, [...(chunks.get(loaders) ?? []), module]);
  }
  return new Map([...chunks].flatMap(([loaders, members]) => members.map((one) => [one, nameOf(loaders, members)])));
}

/** Modules find their files and threads by `import.meta.url`, so it stays the URL of their own file. */
const ownUrls = (moduleOf) => ({
  name: 'own-urls',
  transform: {
    filter: { code: 'import.meta.url' },
    handler: (code, id) => ({
      code: code.replaceAll('import.meta.url', `__urlOf("${moduleOf(id).replace(/ts$/, 'js')}")`),
      map: null,
    }),
  },
  renderChunk: (code, { fileName }) => {
    const urlOf = (_, path) => `new URL("./${posix.relative(posix.dirname(fileName), path)}", import.meta.url).href`;
    return { code: code.replace(OWN_URL, urlOf), map: null };
  },
});

/** Gives each file's path under dist/, and its content. */
export async function bundleSource(root, sources) {
  const { rolldown } = await import('rolldown');
  const moduleOf = (path) => relative(root, path).replaceAll(sep, '/');
  const modules = new Set(sources.map((source) => moduleOf(join(root, source))));
  const chunkNames = chunkNamesOf(graphOf(root, modules));
  const bundle = await rolldown({
    cwd: root,
    input: Object.fromEntries([...modules].map((module) => [module.replace(/\.ts$/, ''), `./${module}`])),
    external: /^(node:|[^./:][^:]*$)/,
    platform: 'node',
    transform: { target: 'node20' },
    preserveEntrySignatures: 'allow-extension',
    treeshake: false,
    plugins: [ownUrls(moduleOf)],
    checks: { pluginTimings: false },
  });
  const { output } = await bundle.generate({
    dir: 'dist',
    chunkFileNames: `${CHUNKS}/[name].js`,
    codeSplitting: {
      includeDependenciesRecursively: false,
      groups: [{ name: (id) => chunkNames.get(moduleOf(id)) ?? null }],
    },
    minifyInternalExports: false,
    comments: false,
    // Node reads a map that lies in a file of its own only with --enable-source-maps, so it costs nothing otherwise.
    sourcemap: true,
    sourcemapExcludeSources: true,
  });
  await bundle.close();
  return new Map(output.map(({ fileName, code, source }) => [join('dist', fileName), code ?? source]));
}
