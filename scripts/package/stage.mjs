// Lays Logboom out in one folder that needs only Node: what the image, the tarball and the .deb all hold.
import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { binariesFor, copyPackage } from './carried.mjs';
import { LIBRARIES } from './libraries.mjs';
import { manifestOf, ROOT } from './manifests.mjs';

const RUBY = '@ruby/3.2-wasm-wasi';
/** Two thirds of Ruby's package are builds that Logboom does not run. */
const RUBY_FILES = ['package.json', 'dist/LICENSE', 'dist/NOTICE', 'dist/ruby+stdlib.wasm'];

const copy = (path, folder, filter) => cpSync(join(ROOT, path), join(folder, path), { recursive: true, filter });

function useBinariesOf(arch, folder) {
  for (const [name] of binariesFor('x64')) rmSync(join(folder, LIBRARIES, name), { recursive: true });
  for (const [name, version] of binariesFor(arch)) copyPackage(name, version, join(folder, LIBRARIES, name));
}

/** The packages that package.json has under `dependencies`, and theirs. The build bundles none of these. */
function unbundledPackages() {
  const { packages } = JSON.parse(readFileSync(join(ROOT, 'package-lock.json'), 'utf8'));
  const isNeeded = ([path, { dev, optional, devOptional }]) => path && !dev && !optional && !devOptional;
  return Object.entries(packages)
    .filter(isNeeded)
    .map(([path]) => path);
}

/** It takes the build of `setup.mjs --package`. */
export function stage(folder, arch) {
  const { files, scripts, devDependencies, optionalDependencies, ...manifest } = manifestOf(ROOT);
  // The image's build is given no docs.
  const shipped = [...files, 'LICENSE', 'README.md'].filter((path) => existsSync(join(ROOT, path)));
  for (const path of shipped) copy(path, folder, (file) => !/\.(map|tmp)$/.test(file));
  for (const path of [...RUBY_FILES.map((file) => join('node_modules', RUBY, file)), ...unbundledPackages()])
    copy(path, folder);
  if (arch !== 'x64') useBinariesOf(arch, folder);
  manifest.optionalDependencies = { [RUBY]: optionalDependencies[RUBY] };
  writeFileSync(join(folder, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`);
}
